"""This rule finds a long inactive spell, and gives praise for ending one.

The alert's kind is `long sitting`, though a wrist does not show posture. Any sign of being active
ends a spell: one minute of light intensity, ten steps, 15 seconds of walking, or a minute of an
activity that is not sedentary. Where intensity is measured, that activity must be a trusted one.
"""

from collections.abc import Iterator
from typing import NamedTuple

from wearsplit_cloud.activities.catalogue import UNOBSERVED
from wearsplit_cloud.alerts.rules.rule_input import RuleInput
from wearsplit_cloud.days import intensity, phrases
from wearsplit_cloud.days.day import clipped, seconds_in
from wearsplit_cloud.days.intensity import ACTIVE, ACTIVE_INTENSITIES, SEDENTARY
from wearsplit_cloud.days.intervals import Interval, difference, total_ms, union
from wearsplit_cloud.days.profile import DAYTIME, rising
from wearsplit_cloud.domain import INFO, STILL, Finding, Segment
from wearsplit_shared.times import MINUTE_MS

KIND, PRAISE = "long sitting", "praise"
_BREAK_MS, _WALKING_BREAK_MS = MINUTE_MS, 15_000
_PERHAPS_OFF_MS = 45 * MINUTE_MS  # still for so long, the device may not be on a wrist
_DOZE_MS = 20 * MINUTE_MS  # a longer sleep ends a spell, even if it is too doubtful to be a nap
_PRAISE_WITHIN_MS, _WORTH_PRAISE_S = 30 * MINUTE_MS, 120


class _Spell(NamedTuple):
    start_ms: int
    end_ms: int  # the last time that the wearer was seen to be inactive
    is_over: bool  # the wearer was then seen to move


def _lasting(periods: list[Interval], least_ms: int) -> list[Interval]:
    return [(start, end) for start, end in union(periods) if end - start >= least_ms]


def _movements(given: RuleInput, kinds: list[Segment]) -> list[Interval]:
    """Return the times at which the wearer was active enough to end a spell."""
    day, catalogue = given.day, given.catalogue
    walking = [name for name in day.totals_s if catalogue.of(name).habit == "walking"]
    trusted = [name for name in given.trusted if catalogue.kind(name) == ACTIVE]
    not_resting = [each[:2] for each in kinds if each.activity not in (SEDENTARY, STILL)]
    return [
        *day.walks,
        *(each[:2] for each in day.measured if each.activity in ACTIVE_INTENSITIES),
        *_lasting(day.times_of(*walking), _WALKING_BREAK_MS),
        *_lasting(day.times_of(*trusted), _BREAK_MS),
        *_lasting(difference(not_resting, day.times_of(*UNOBSERVED)), _BREAK_MS),
    ]


def _interruptions(given: RuleInput) -> list[Interval]:
    """Return the times at which the wearer was asleep, or may not have had the device on."""
    day = given.day
    night, naps = day.sleep or (None, [])
    return [
        *day.off,
        *(nap[:2] for nap in naps),
        *_lasting(list(day.asleep), _DOZE_MS),
        *([(night.to_bed_ms, night.up_ms)] if night else []),
        *_lasting(day.times_of(*UNOBSERVED), _BREAK_MS),
        *_lasting(day.times_of(STILL), _PERHAPS_OFF_MS),
    ]


def _spells(given: RuleInput, kinds: list[Segment], least_ms: int) -> Iterator[_Spell]:
    """Yield the daytime's inactive spells that last this long, not counting any doze in them."""
    day = given.day
    from_ms, until_ms = day.at(DAYTIME[0]), min(day.at(DAYTIME[1]), given.until_ms)
    if given.baseline.up:  # time in bed does not count
        up = rising(day, given.catalogue, given.until_ms)
        from_ms = max(from_ms, up.at_ms if up else until_ms)
    movements = union(_movements(given, kinds))
    unbroken = difference([(from_ms, until_ms)], [*movements, *_interruptions(given)])
    for period in _lasting(unbroken, least_ms):
        if inactive := [each for each in clipped(kinds, *period) if each.activity == SEDENTARY]:
            start_ms, end_ms = inactive[0].start_ms, inactive[-1].end_ms
            if total_ms(difference([(start_ms, end_ms)], day.asleep)) >= least_ms:
                moves_next = any(began_ms == period[1] for began_ms, _ in movements)
                yield _Spell(start_ms, end_ms, is_over=moves_next)


def long_sitting(given: RuleInput) -> Iterator[Finding]:
    day, limit_ms = given.day, given.settings.sitting_minutes * MINUTE_MS
    is_by_name = given.profile.active_from != "intensity"
    if not limit_ms or (is_by_name and SEDENTARY not in map(given.catalogue.kind, given.trusted)):
        return
    kinds = intensity.kinds(day, given.catalogue)
    for spell in _spells(given, kinds, limit_ms):
        yield Finding(
            KIND,
            str(spell.start_ms),
            INFO,
            f"Inactive since {phrases.when(spell.start_ms, day.zone)}, without a break that could "
            "be seen. A short walk, or other movement, would help.",
            day.on,
            resolution=f"Moved at {phrases.clock(spell.end_ms, day.zone)}." * spell.is_over,
        )
        yield from _praise(given, kinds, spell)


def _praise(given: RuleInput, kinds: list[Segment], spell: _Spell) -> Iterator[Finding]:
    """Yield praise for activity after a spell, but only at the time: later it means nothing."""
    after = clipped(kinds, spell.end_ms, spell.end_ms + _PRAISE_WITHIN_MS)
    active_s = seconds_in(after).get(ACTIVE, 0)
    if active_s >= _WORTH_PRAISE_S and given.now_ms < spell.end_ms + 2 * _PRAISE_WITHIN_MS:
        text = f"Well done: {active_s / 60:.0f} min on the move after a long inactive spell."
        yield Finding(PRAISE, str(spell.start_ms), INFO, text, given.day.on, needs_no_answer=True)
