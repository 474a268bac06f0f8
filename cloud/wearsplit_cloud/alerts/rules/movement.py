"""No movement in the wearer's waking hours."""

from collections.abc import Iterator, Sequence

from wearsplit_cloud.alerts.rules import not_up
from wearsplit_cloud.alerts.rules.rule_input import Evidence
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.day import clipped
from wearsplit_cloud.days.inactivity import Spell, spells
from wearsplit_cloud.domain import URGENT, Finding, Stretch
from wearsplit_shared.times import FAR_PAST, MINUTE_MS

KIND = "no_movement"
_WITH_STIRS = 1.5  # times the limit: a nap has them too


def no_movement(evidence: Evidence) -> Iterator[Finding]:
    day, days = evidence.day, (evidence.day_before, evidence.day)
    waking = [each.period(hours) for each in days for hours in evidence.usual.waking_hours]
    stretches = clipped([s for each in days for s in each.stretches], FAR_PAST, evidence.until_ms)
    for spell in spells(stretches, evidence.catalogue):
        if spell.end_ms is not None and spell.end_ms < day.start_ms:
            continue
        key, seen = _key(spell, evidence), _what_was_seen(spell, waking, evidence)
        if not seen and (KIND, key) not in evidence.standing:
            continue
        is_since_the_night = (spell.moved_ms or 0) < (not_up.due_ms(evidence) or 0)
        yield Finding(
            KIND,
            key,
            URGENT,
            f"{seen}: not worn, or not moving. {_what_is_usual(evidence)} The device may have "
            "been taken off or left on its charger, or this may be a long sleep.",
            day.on,
            passed=f"Moving again at {phrases.when(spell.end_ms, day.zone)}."
            if spell.end_ms
            else "",
            replaces=(not_up.KIND, day.on.isoformat()) if is_since_the_night else None,
        )


def _key(spell: Spell, evidence: Evidence) -> str:
    """The last real movement, however long ago that was."""
    earlier = (day.moved_ms for day in reversed(evidence.earlier))
    before_ms = evidence.day_before.start_ms
    moved_ms = spell.moved_ms or next((at for at in earlier if at and at <= before_ms), None)
    raised = [key for kind, key in evidence.standing if kind == KIND]
    return str(moved_ms or min(raised, default=0))


def _what_was_seen(spell: Spell, waking: list[tuple[int, int]], evidence: Evidence) -> str:
    """Nothing, if the spell is too short to speak of."""

    def waking_ms(stretches: Sequence[Stretch]) -> int:
        inside = (each for hours in waking for each in clipped(stretches, *hours))
        return sum(each.end_ms - each.start_ms for each in inside)

    limit_ms, zone = evidence.care.no_movement_minutes * MINUTE_MS, evidence.day.zone
    if not limit_ms or not spell.stretches:
        return ""
    for run in spell.runs:
        if waking_ms(run) >= limit_ms:
            return f"No movement since {phrases.when(run[0].start_ms, zone)}"
    if waking_ms(spell.stretches) >= _WITH_STIRS * limit_ms:
        return f"Hardly any movement since {phrases.when(spell.stretches[0].start_ms, zone)}"
    return ""


def _what_is_usual(evidence: Evidence) -> str:
    if not (hours := evidence.usual.waking_hours):
        return ""
    start, end = phrases.time_of_day(hours[0][0]), phrases.time_of_day(hours[-1][1])
    if evidence.usual.up:
        return f"They are usually up and about from {start} to {end}."
    return f"Until their own hours are known, {start} to {end} counts as waking hours."
