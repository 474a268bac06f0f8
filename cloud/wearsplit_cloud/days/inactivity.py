"""Spells without real movement. Nothing here tells a still wearer from a device on a table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from wearsplit_cloud.activities.catalogue import LATER, Catalogue
from wearsplit_cloud.domain import MISSING, NOT_WORN, STILL, Stretch

MOTIONLESS = (STILL, NOT_WORN)
_STIR_MS = 150_000  # a twitch or a knock, with the minute that it takes to be called still again


@dataclass
class Spell:
    """Missing data does not end one, and does not add to it."""

    moved_ms: int | None  # the end of the real movement before it, if that is among the stretches
    runs: list[list[Stretch]] = field(default_factory=lambda: [[]])  # parted by stirs
    end_ms: int | None = None  # None while it lasts

    @property
    def stretches(self) -> list[Stretch]:
        return [stretch for run in self.runs for stretch in run]


def _state(stretch: Stretch) -> str:
    if stretch.activity in (MISSING, LATER):
        return MISSING
    return STILL if stretch.activity in MOTIONLESS else "moving"


def spells(stretches: Sequence[Stretch], catalogue: Catalogue) -> Iterator[Spell]:
    """One before, between and after the real movements, so some hold no stretch at all."""
    spell, before = Spell(None), MISSING
    for state, group in groupby(stretches, _state):
        run = list(group)
        if state == STILL:
            spell.runs[-1] += run
        elif state != MISSING:
            if _is_real_movement(run, catalogue):
                spell.end_ms = run[0].start_ms
                yield spell
                spell = Spell(run[-1].end_ms)
            elif before != MISSING:  # after a drop-out, stillness takes a minute to be recognised
                spell.runs.append([])
        before = state
    yield spell


def _is_real_movement(run: list[Stretch], catalogue: Catalogue) -> bool:
    is_long = run[-1].end_ms - run[0].start_ms > _STIR_MS
    return is_long or any(catalogue.of(each.activity).habit == "walking" for each in run)
