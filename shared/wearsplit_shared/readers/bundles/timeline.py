"""Puts the files of one sensor in order of time, and settles what happens where they overlap."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from wearsplit_shared.errors import Message, WearsplitError, option
from wearsplit_shared.readers.bundles.copies import longer_copy
from wearsplit_shared.readers.bundles.parts import Part
from wearsplit_shared.readers.delimited.clocks import EARLIEST_DATE_US
from wearsplit_shared.readers.stamps import MOST_SET_BACK_US, Note
from wearsplit_shared.signal.samples import SECOND, Samples
from wearsplit_shared.times import FAR_PAST, iso

_SEAM_SHARE = 10  # a small overlap is a tenth of either file at most
_CURE = "name one of them, or give each person and each device worn at once a folder of its own"


class Timeline:
    """A timeline holds the parts that follow each other. Time that has been read is not read again.

    A strict timeline refuses parts that overlap, unless the overlap is small or they hold the same
    samples. Only the start of each part is known in advance, so it may refuse while it is read.
    """

    def __init__(self, parts: list[Part], note: Note, *, is_strict: bool) -> None:
        self._note, self._is_strict = note, is_strict
        self._copies: dict[tuple[Part, Part], Part] = {}
        self._has_noted_seam = False
        self.parts: list[Part] = []
        # Of copies, the one with the most channels and the plainest name is kept.
        for part in sorted(parts, key=lambda p: (p.start_us, -len(p.columns), len(p.name), p.name)):
            if self.parts and is_strict:
                self._append_unless_copy(part)
            else:
                self.parts.append(part)

    def _append_unless_copy(self, part: Part) -> None:
        last = self.parts[-1]
        is_undated = last.start_us < EARLIEST_DATE_US
        if not is_undated and _could_be_seam(last, part, last.seen_until_us):
            self.parts.append(part)
        elif self._longer_copy(last, part) is last:
            self._note(f"{part.name} repeats the samples of {last.name}, and is not read")
        elif part.start_us - last.start_us < SECOND // 10:
            self._note(f"{last.name} repeats the samples of {part.name}, and is not read")
            self.parts[-1] = part
        else:
            self.parts.append(part)

    def chunks(self, read: Callable[[Part], Iterator[Samples]]) -> Iterator[Samples]:
        """Yield what `read` gives for each part in turn, without the time that repeats."""
        reached_us, furthest = FAR_PAST, self.parts[0]
        for part, following in zip(self.parts, [*self.parts[1:], None], strict=True):
            if self._is_strict and part.start_us <= reached_us:
                self._settle_overlap(furthest, part, reached_us)
            after_us = reached_us
            for chunk in read(part):
                if chunk.times_us[0] <= after_us:
                    chunk = chunk[chunk.times_us > after_us]
                if not len(chunk):
                    continue
                reached_us, furthest = int(chunk.times_us[-1]), part
                if (
                    self._is_strict
                    and following
                    and not _could_be_seam(part, following, reached_us)
                ):
                    self._longer_copy(part, following)  # to refuse now, and not after a week
                yield chunk

    def _settle_overlap(self, earlier: Part, later: Part, reached_us: int) -> None:
        overlap_us = reached_us - later.start_us
        if _could_be_seam(earlier, later, reached_us) and _lasts(later, _SEAM_SHARE * overlap_us):
            if not self._has_noted_seam:
                self._note(_note_on_seam(later, overlap_us))
            self._has_noted_seam = True
        else:
            self._longer_copy(earlier, later)
            self._note(f"{later.name} repeats samples of {earlier.name}, which are read once")

    def _longer_copy(self, earlier: Part, later: Part) -> Part:
        """Return the part that ends later, or refuse the two if their samples differ."""
        if longer := self._copies.get((earlier, later)) or longer_copy(earlier, later):
            self._copies[earlier, later] = longer
            return longer
        both = f"it holds more than one recording: {earlier.name} and {later.name}"
        if earlier.start_us < EARLIEST_DATE_US:
            raise WearsplitError(
                f"{both} cannot be put in order, because {earlier.name} has no date; name a "
                "single file"
            )
        raise WearsplitError(
            f"{both} overlap in time from {iso(later.start_us // 1000)}, as two devices or two "
            f"people would; {_CURE}"
        )


def _note_on_seam(later: Part, overlap_us: int) -> str:
    note = (
        "where a file overlaps the one before, its first samples are not read, as in "
        f"{later.name} ({overlap_us / SECOND:,.4g} s)"
    )
    if abs(overlap_us - 3600 * SECOND) > 60 * SECOND:
        return note
    cure = "; if its clock ignores summer time, pass its offset, such as "
    return Message(note, cure, option("timezone", "+01:00"))


def _could_be_seam(earlier: Part, later: Part, reached_us: int) -> bool:
    """Return whether the overlap is small, or none, if the earlier part ends at `reached_us`."""
    overlap_us, length_us = reached_us - later.start_us, reached_us - earlier.start_us
    return overlap_us <= min(MOST_SET_BACK_US, length_us / _SEAM_SHARE)


def _lasts(part: Part, length_us: int) -> bool:
    end_us = part.start_us + length_us
    with suppress(WearsplitError):
        return part.seen_until_us >= end_us or any(c.times_us[-1] >= end_us for c in part.chunks())
    return False
