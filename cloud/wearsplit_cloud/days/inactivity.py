"""This module finds inactivity bouts. It cannot tell a still wearer from a device on a table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from wearsplit_cloud.activities.catalogue import LATER, Catalogue
from wearsplit_cloud.domain import MISSING, NOT_WORN, STILL, Segment

MOTIONLESS = (STILL, NOT_WORN)
_BRIEF_MOVEMENT_MS = 150_000  # a twitch or a knock, plus the minute until it is `still` again


@dataclass
class InactivityBout:
    """An inactivity bout is the motionless time between two real movements.

    Missing data does not end a bout, and does not add to it.
    """

    runs: list[list[Segment]] = field(default_factory=lambda: [[]])  # split at brief movements

    @property
    def segments(self) -> list[Segment]:
        return [segment for run in self.runs for segment in run]


def _state(segment: Segment) -> str:
    if segment.activity in (MISSING, LATER):
        return MISSING
    return STILL if segment.activity in MOTIONLESS else "moving"


def inactivity_bouts(segments: Sequence[Segment], catalogue: Catalogue) -> Iterator[InactivityBout]:
    """Yield the bouts before, between and after the real movements. A bout may be empty.

    The method is this project's own. Segments that are `still` or `not_worn` are motionless. A real
    movement is one that includes walking or lasts over 150 s. A briefer movement does not end the
    bout, but starts a new run within it.
    """
    bout, before = InactivityBout(), MISSING
    for state, group in groupby(segments, _state):
        run = list(group)
        if state == STILL:
            bout.runs[-1] += run
        elif state != MISSING:
            if _is_real_movement(run, catalogue):
                yield bout
                bout = InactivityBout()
            elif before != MISSING:  # after a drop-out, stillness takes a minute to be recognised
                bout.runs.append([])
        before = state
    yield bout


def _is_real_movement(run: list[Segment], catalogue: Catalogue) -> bool:
    is_long = run[-1].end_ms - run[0].start_ms > _BRIEF_MOVEMENT_MS
    return is_long or any(catalogue.of(each.activity).habit == "walking" for each in run)
