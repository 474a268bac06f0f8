"""This rule finds a long period of sitting, and gives praise for ending one."""

from collections.abc import Iterator
from typing import NamedTuple

from wearsplit_cloud.activities.catalogue import UNOBSERVED
from wearsplit_cloud.alerts.rules.rule_input import RuleInput
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.day import clipped
from wearsplit_cloud.days.profile import DAYTIME, rising
from wearsplit_cloud.domain import INFO, STILL, Finding
from wearsplit_shared.times import MINUTE_MS

KIND, PRAISE = "long sitting", "praise"
_BREAK_MS, _WALKING_BREAK_MS = MINUTE_MS, 15_000
_PERHAPS_OFF_MS = 45 * MINUTE_MS  # still for so long, the device may not be on a wrist
_PRAISE_WITHIN_MS, _WORTH_PRAISE_S = 30 * MINUTE_MS, 120


class _Sit(NamedTuple):
    start_ms: int
    end_ms: int  # the last time that the wearer was seen to be sedentary
    is_over: bool


def _sits(given: RuleInput) -> Iterator[_Sit]:
    day, catalogue = given.day, given.catalogue
    start_ms, end_ms = day.at(DAYTIME[0]), min(day.at(DAYTIME[1]), given.until_ms)
    if given.baseline.up:  # lying in bed is not sitting
        up = rising(day, catalogue, given.until_ms)
        start_ms = max(start_ms, up.at_ms if up else end_ms)
    since_ms, last_ms, away_ms = None, 0, 0
    for begin_ms, finish_ms, activity in clipped(day.segments, start_ms, end_ms):
        length_ms = finish_ms - begin_ms
        if catalogue.kind(activity) == "sedentary":
            since_ms, last_ms, away_ms = since_ms or begin_ms, finish_ms, 0
        elif activity != STILL or length_ms > _PERHAPS_OFF_MS:
            away_ms += length_ms
            is_a_walk = catalogue.of(activity).habit == "walking" and length_ms >= _WALKING_BREAK_MS
            if since_ms and (is_a_walk or away_ms >= _BREAK_MS):
                yield _Sit(since_ms, last_ms, is_over=activity not in (STILL, *UNOBSERVED))
                since_ms = None
    if since_ms:
        yield _Sit(since_ms, last_ms, is_over=False)


def long_sitting(given: RuleInput) -> Iterator[Finding]:
    day, limit_ms = given.day, given.settings.sitting_minutes * MINUTE_MS
    if not limit_ms or "sedentary" not in map(given.catalogue.kind, given.trusted):
        return
    for sit in _sits(given):
        if sit.end_ms - sit.start_ms >= limit_ms:
            yield Finding(
                KIND,
                str(sit.start_ms),
                INFO,
                f"Sitting or lying since {phrases.when(sit.start_ms, day.zone)}, without a break "
                "that could be seen. A short walk would help.",
                day.on,
                resolution=f"Moved at {phrases.clock(sit.end_ms, day.zone)}."
                if sit.is_over
                else "",
            )
            yield from _praise(given, sit)


def _praise(given: RuleInput, sit: _Sit) -> Iterator[Finding]:
    """Yield praise for activity after a long sit, but only at the time: later it means nothing."""
    seconds = given.day.seconds(sit.end_ms, sit.end_ms + _PRAISE_WITHIN_MS)
    active_s = sum(s for name, s in seconds.items() if given.catalogue.kind(name) == "active")
    if active_s >= _WORTH_PRAISE_S and given.now_ms < sit.end_ms + 2 * _PRAISE_WITHIN_MS:
        text = f"Well done: {active_s / 60:.0f} min on the move after a long sit."
        yield Finding(PRAISE, str(sit.start_ms), INFO, text, given.day.on, needs_no_answer=True)
