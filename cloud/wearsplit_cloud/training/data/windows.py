"""Cuts a data set into windows, with the same code that cuts them live."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.domain import MISSING, NOT_WORN, STATES, Span
from wearsplit_cloud.progress import say, track
from wearsplit_cloud.training.data.short_takes import short_takes
from wearsplit_shared.errors import Message, WearsplitError, option
from wearsplit_shared.signal.samples import Bools, Floats, Ints, Names
from wearsplit_shared.signal.windows import Framing, Window, Windower

PURITY = 0.95  # the share of a window that one label must cover for the window to have it
FOLDS_OPTION = option("folds", keyword="cv")
_MIDDLE_MS = 1000
_NO_ACTIVITY = (MISSING, NOT_WORN)
_COLUMNS = ("windows", "starts_ms", "labels", "people", "sessions", "sources", "lengths")


@dataclass(frozen=True)
class Examples:
    """Examples hold every window of every session, in time order. An unlabelled window's label is
    empty."""

    framing: Framing
    windows: Floats  # (n, channels, length)
    starts_ms: Ints
    labels: Names
    people: Names
    sessions: Ints
    sources: Names  # the data set that each window comes from
    lengths: Ints  # samples of real signal; fewer than the window's where a take was padded

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Bools | Ints) -> "Examples":
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def __add__(self, other: "Examples") -> "Examples":
        columns = (np.concatenate([getattr(self, n), getattr(other, n)]) for n in _COLUMNS)
        return Examples(self.framing, *columns)

    def whole(self) -> "Examples":
        """Return the examples without the padded short takes, which may be learned from but are
        never scored."""
        is_whole = self.lengths == self.framing.length
        return self if is_whole.all() else self[is_whole]

    def can_be_scored(self) -> bool:
        """Return whether any whole window has a label."""
        return bool(((self.lengths == self.framing.length) & (self.labels != "")).any())

    def by_session(self) -> Iterator[list[Window]]:
        for rows in np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.sessions)) + 1):
            yield [Window(int(self.starts_ms[row]), self.windows[row]) for row in rows]

    def bouts(self) -> list[Ints]:
        """Return the rows of each unbroken run of one label."""
        broken = (np.diff(self.starts_ms) != self.framing.stride_ms) | (np.diff(self.sessions) != 0)
        broken |= self.labels[1:] != self.labels[:-1]
        return np.split(np.arange(len(self), dtype=np.int64), np.flatnonzero(broken) + 1)

    def unbroken_signal(self, *, real_only: bool = True) -> tuple[Floats, Ints, Ints]:
        """Return the bouts' samples end to end, shaped (samples, channels), and for each row where
        its bout begins there and how long it is. `real_only` leaves out the padding of short
        takes."""
        length, pieces, total = self.framing.length, [], 0
        hop = self.framing.stride_ms * self.framing.rate_hz / 1000
        first, size = np.zeros((2, len(self)), np.int64)
        for bout in self.bouts():
            for rows in [bout] if hop <= length else bout[:, None]:
                offsets = np.rint(np.arange(len(rows)) * hop).astype(int)
                piece = np.empty((offsets[-1] + length, self.windows.shape[1]), np.float32)
                for row, offset in zip(rows, offsets, strict=True):
                    piece[offset : offset + length] = self.windows[row].T
                if real_only and (real := self.lengths[rows[0]]) < length:
                    piece = piece[(length - real) // 2 :][:real]
                first[rows], size[rows] = total, len(piece)
                pieces.append(piece)
                total += len(piece)
        return np.concatenate(pieces), first, size


def label_windows(
    starts_ms: Ints, window_ms: int, spans: Sequence[Span], purity: float = PURITY
) -> Names:
    names = ["", *sorted({span.label for span in spans})]
    covered = np.zeros((len(starts_ms), len(names)))
    covered[:, 0] = purity * window_ms - 1e-6
    for span in spans:
        start_ms, end_ms = span.start_us / 1000, span.end_us / 1000
        first, last = np.searchsorted(starts_ms, (start_ms - window_ms, end_ms))
        near = starts_ms[first:last]
        covered[first:last, names.index(span.label)] += np.minimum(
            near + window_ms, end_ms
        ) - np.maximum(near, start_ms)
    labels: Names = np.array(names)[covered.argmax(axis=1)]
    return labels


def label_middles(starts_ms: Ints, window_ms: int, spans: Sequence[Span]) -> Names:
    """Return the label that covers most of each window's middle second."""
    middle_ms = min(_MIDDLE_MS, window_ms)
    return label_windows(starts_ms + (window_ms - middle_ms) // 2, middle_ms, spans, 0.5)


def cut(
    dataset: Dataset,
    framing: Framing,
    purity: float = PURITY,
    *,
    by_middle: bool = False,
    with_short_takes: bool = False,
) -> Examples:
    for channel in set(framing.channels) & set(dataset.doubts):
        raise WearsplitError(dataset.doubts[channel])
    windows: list[Window] = []
    sessions: list[int] = []  # each short take counts as a session of its own
    labels, owners, lengths = [], [], []
    for session in track(dataset.sessions, "Cutting windows"):
        session = replace(session, spans=[s for s in session.spans if s.label not in _NO_ACTIVITY])
        found = list(Windower(framing).push(session.samples, final=True))
        takes = list(short_takes(session, framing)) if with_short_takes else []
        starts_ms = np.array([window.start_ms for window in found], np.int64)
        if by_middle:
            labels += label_middles(starts_ms, framing.window_ms, session.spans).tolist()
        else:
            labels += label_windows(starts_ms, framing.window_ms, session.spans, purity).tolist()
        starts_ms = np.array([take.start_ms for take in takes], np.int64)
        labels += label_middles(starts_ms, framing.window_ms, session.spans).tolist()
        number = sessions[-1] + 1 if sessions else 0
        sessions += [number] * len(found) + list(range(number + 1, number + 1 + len(takes)))
        lengths += [framing.length] * len(found) + [take.length for take in takes]
        windows += found + [Window(take.start_ms, take.values) for take in takes]
        owners += [session] * (len(found) + len(takes))
    _note_lost_labels(dataset, set(labels), framing)
    if not any(labels):
        cure = Message("use a shorter ", option("window"), " or fewer ", option("channels"))
        raise WearsplitError(
            f"{dataset.name} has no labelled stretch of {framing.window_ms / 1000:g} s with "
            f"{', '.join(sensor.name for sensor in framing.sensors)} at "
            f"{framing.sensors[0].min_rate_hz:g} Hz or more. Check its labels, or ",
            cure,
        )
    return Examples(
        framing,
        windows=np.stack([window.values for window in windows]),
        starts_ms=np.array([window.start_ms for window in windows], np.int64),
        labels=np.array(labels),
        people=np.array([session.person for session in owners]),
        sessions=np.array(sessions),
        sources=np.array([session.source or dataset.name for session in owners]),
        lengths=np.array(lengths),
    )


def _note_lost_labels(dataset: Dataset, found: set[str], framing: Framing) -> None:
    given = {span.label for session in dataset.sessions for span in session.spans}
    for label in sorted(given & set(STATES)):
        fate = "was left out" if label in _NO_ACTIVITY else "will be mistaken for that; rename it"
        say(f"The label {label!r} names a state that wearsplit works out itself, and {fate}.")
    if lost := sorted(given - found - set(_NO_ACTIVITY)):
        say(
            f"These labels gave no window of {framing.window_ms / 1000:g} s, and were left out: "
            f"{', '.join(lost)}."
        )


def folds(
    people: Sequence[str], count: int | None, together: Sequence[Sequence[str]] = ()
) -> list[list[str]]:
    """Split people into `count` groups, or one each for None. The split is always the same."""
    present = sorted(set(people))
    bound = [[person for person in group if person in present] for group in together]
    units = [group for group in bound if group]
    units += [[person] for person in present if not any(person in group for group in bound)]
    if len(units) < max(count or 2, 2) or (count is not None and count < 2):
        raise WearsplitError(
            "scoring on unseen people needs at least 2 folds and a person for each, but there "
            f"are {len(units)}; add people or change ",
            FOLDS_OPTION,
        )
    groups: list[list[str]] = [[] for _ in range(count or len(units))]
    shuffled = [units[index] for index in np.random.default_rng(0).permutation(len(units))]
    for unit in sorted(shuffled, key=len, reverse=True):
        min(groups, key=len).extend(unit)
    return groups
