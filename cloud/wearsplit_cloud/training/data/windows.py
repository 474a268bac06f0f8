"""A data set cut into windows, by the same code that cuts them live."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.domain import Span
from wearsplit_cloud.progress import track
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.signal.samples import Bools, Floats, Ints
from wearsplit_shared.signal.windows import Framing, Window, Windower

Names = NDArray[np.str_]

PURITY = 0.95  # the share of a window that one label must cover for the window to have it


@dataclass(frozen=True)
class Examples:
    """Every window of every session, in time order. An unlabelled window's label is empty."""

    framing: Framing
    windows: Floats  # (n, channels, length)
    starts_ms: Ints
    labels: Names
    people: Names
    sessions: Ints

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Bools | Ints) -> "Examples":
        columns = ("windows", "starts_ms", "labels", "people", "sessions")
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})

    def by_session(self) -> Iterator[list[Window]]:
        for rows in np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.sessions)) + 1):
            yield [Window(int(self.starts_ms[row]), self.windows[row]) for row in rows]

    def bouts(self) -> list[Ints]:
        """The rows of each unbroken run of one label."""
        broken = (np.diff(self.starts_ms) != self.framing.stride_ms) | (np.diff(self.sessions) != 0)
        broken |= self.labels[1:] != self.labels[:-1]
        return np.split(np.arange(len(self), dtype=np.int64), np.flatnonzero(broken) + 1)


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


def cut(dataset: Dataset, framing: Framing, purity: float = PURITY) -> Examples:
    for channel in set(framing.channels) & set(dataset.doubts):
        raise WearsplitError(dataset.doubts[channel])
    windows: list[Window] = []
    labels, people, sessions = [], [], []
    for number, session in enumerate(track(dataset.sessions, "Cutting windows")):
        found = list(Windower(framing).push(session.samples, final=True))
        starts_ms = np.array([window.start_ms for window in found], np.int64)
        labels += label_windows(starts_ms, framing.window_ms, session.spans, purity).tolist()
        windows += found
        people += [session.person] * len(found)
        sessions += [number] * len(found)
    if not any(labels):
        raise WearsplitError(
            f"{dataset.name} has no labelled stretch of {framing.window_ms / 1000:g} s with "
            f"{', '.join(sensor.name for sensor in framing.sensors)} at "
            f"{framing.sensors[0].min_rate_hz:g} Hz or more. "
            "Check its labels, or use a shorter --window or fewer --channels"
        )
    starts_ms = np.array([window.start_ms for window in windows], np.int64)
    values = np.stack([window.values for window in windows])
    return Examples(
        framing, values, starts_ms, np.array(labels), np.array(people), np.array(sessions)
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
            f"are {len(units)}; "
            "add people or change --folds"
        )
    groups: list[list[str]] = [[] for _ in range(count or len(units))]
    shuffled = [units[index] for index in np.random.default_rng(0).permutation(len(units))]
    for unit in sorted(shuffled, key=len, reverse=True):
        min(groups, key=len).extend(unit)
    return groups
