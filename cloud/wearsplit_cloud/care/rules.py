"""When to raise an alert. Each rule speaks only of time in which the device was worn and heard."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime, time, tzinfo
from typing import NamedTuple

import numpy as np
from scipy.stats import linregress

from wearsplit_cloud.care.day import Day, clipped, local_ms
from wearsplit_cloud.care.meanings import UNOBSERVED, Meanings

HISTORY_DAYS = 56
PRAISE = "praise"
SILENT_MS = 2 * 3_600_000

_DAYTIME = (8, 21)
_WELL_OBSERVED = 0.8
_USUAL_DAYS, _LEAST_DAYS = 28, 10
_UNUSUAL_Z, _UNUSUAL_TIMES = 4.0, 2.0
_DECLINE_DAYS, _DECLINE_T, _DECLINE_SHARE = 35, 2.7, 0.2
_MEALS = {"breakfast": (5, 11), "lunch": (11, 16), "evening meal": (16, 22)}
_MEAL_HABIT, _MEAL_HIDES_MS = 0.85, 8 * 60_000
_MEAL_GRACE_MS = 30 * 60_000
_BREAK_MS = 60_000  # of movement or of no data, which ends a spell of sitting
_REMINDER_LOOKS_MS = 3 * 3_600_000


class Finding(NamedTuple):
    kind: str
    key: str  # with the kind, it makes the alert happen once
    text: str


def clock(at_ms: int, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(at_ms / 1000, zone):%H:%M}"


def _daytime_minutes(day: Day, meanings: Meanings) -> dict[str, float] | None:
    """Scaled up to the whole daytime, so that a gap does not count as rest."""
    hours = day.at(_DAYTIME[0]), day.at(_DAYTIME[1])
    if (share := day.observed(*hours)) < _WELL_OBSERVED:
        return None
    seconds = day.seconds(*hours)
    return {
        "walking": sum(s for name, s in seconds.items() if meanings.of(name).habit == "walking")
        / 60
        / share,
        "active time": sum(s for name, s in seconds.items() if meanings.kind(name) == "active")
        / 60
        / share,
    }


def finished_day(days: Sequence[Day], meanings: Meanings) -> Iterator[Finding]:
    """Judge the last of these days, and the weeks up to it."""
    seen = [
        (day.on.toordinal(), found) for day in days if (found := _daytime_minutes(day, meanings))
    ]
    if not seen or seen[-1][0] != days[-1].on.toordinal():
        return
    numbers, date = np.array([number for number, _ in seen]), days[-1].on
    unusual, falling = [], []
    for measure in seen[0][1]:
        minutes = np.array([each[measure] for _, each in seen])
        logs = np.log(minutes + 3)
        if len(before := logs[:-1][-_USUAL_DAYS:]) >= _LEAST_DAYS:
            spread = max(1.48 * np.median(np.abs(before - np.median(before))), 0.1)
            if abs(logs[-1] - np.median(before)) > max(_UNUSUAL_Z * spread, np.log(_UNUSUAL_TIMES)):
                unusual.append(
                    f"{measure} was {minutes[-1]:.0f} min, where "
                    f"{np.exp(np.median(before)) - 3:.0f} is usual"
                )
        if len(seen) >= _DECLINE_DAYS and np.ptp(logs) > 0:
            line = linregress(numbers, logs)
            then, now = np.exp(line.intercept + line.slope * numbers[[0, -1]]) - 3
            if line.slope < -_DECLINE_T * line.stderr and now < (1 - _DECLINE_SHARE) * then:
                falling.append(
                    f"{measure} has fallen from about {then:.0f} to {max(now, 0):.0f} min a day"
                )
    if unusual:
        yield Finding(
            "unusual day",
            date.isoformat(),
            f"{date:%A} {date.day} {date:%B} was unusual: {'; '.join(unusual)}.",
        )
    if falling:
        yield Finding(
            "decline",
            date.isoformat(),
            f"Over the last {round(np.ptp(numbers) / 7)} weeks, {'; '.join(falling)}.",
        )


def _ate(day: Day, hours: tuple[int, int], meanings: Meanings) -> bool | None:
    """None if a gap could have hidden the meal. One just outside the hours counts."""
    start_ms, end_ms = day.at(hours[0]), day.at(hours[1])
    if day.occasions("eating", meanings, (start_ms - _MEAL_GRACE_MS, end_ms + _MEAL_GRACE_MS)):
        return True
    gaps = [
        s
        for s in clipped(day.stretches, start_ms, end_ms + _MEAL_GRACE_MS)
        if s.activity in UNOBSERVED
    ]
    return None if sum(s.end_ms - s.start_ms for s in gaps) > _MEAL_HIDES_MS else False


def skipped_meals(days: Sequence[Day], meanings: Meanings) -> Iterator[Finding]:
    """A meal that this wearer nearly always has, and did not on the last of these days."""
    day = days[-1]
    for meal, hours in _MEALS.items():
        if _ate(day, hours, meanings) is False:
            known = [
                ate
                for each in days[:-1][-_USUAL_DAYS:]
                if (ate := _ate(each, hours, meanings)) is not None
            ]
            if len(known) >= _LEAST_DAYS and np.mean(known) >= _MEAL_HABIT:
                text = (
                    f"No {meal} was seen between {hours[0]}:00 and {hours[1]}:00 on "
                    f"{day.on:%A}, although the "
                    f"device was worn. There was one on {sum(known)} of the last {len(known)} days."
                )
                yield Finding("skipped meal", f"{day.on} {meal}", text)


def may_have_skipped(day: Day, meanings: Meanings) -> bool:
    return any(_ate(day, hours, meanings) is False for hours in _MEALS.values())


def long_sitting(day: Day, meanings: Meanings, minutes: float) -> Iterator[Finding]:
    """The spell of sitting that goes on now, or praise for having just ended one."""
    stretches = clipped(day.stretches, day.at(_DAYTIME[0]), day.at(_DAYTIME[1]))
    newest_ms = max((s.end_ms for s in stretches if s.activity not in UNOBSERVED), default=0)
    since_ms, broken_ms, spell = None, 0, None
    for start_ms, end_ms, activity in clipped(stretches, 0, newest_ms):
        if meanings.kind(activity) in ("sedentary", "still"):
            since_ms, broken_ms = start_ms if since_ms is None else since_ms, 0
            spell = (since_ms, end_ms) if end_ms - since_ms >= 60_000 * minutes else spell
        elif (broken_ms := broken_ms + end_ms - start_ms) >= _BREAK_MS:
            since_ms = None
    if spell is None or newest_ms - spell[1] > 1_800_000:
        return
    active_s = sum(
        s for name, s in day.seconds(spell[1], newest_ms).items() if meanings.kind(name) == "active"
    )
    if active_s >= 120:
        yield Finding(
            PRAISE,
            str(spell[0]),
            f"Well done: {active_s / 60:.0f} min on the move after a long sit.",
        )
    elif since_ms == spell[0]:
        yield Finding(
            "long sitting",
            str(spell[0]),
            f"Sitting or still since {clock(spell[0], day.zone)}, with no break of a minute. A "
            "short walk would help.",
        )


def reminders(
    day: Day, meanings: Meanings, routines: dict[str, str], observable: Collection[str], now_ms: int
) -> Iterator[Finding]:
    for habit, by in routines.items():
        due_ms = local_ms(day.on, day.zone, time.fromisoformat(by))
        from_ms = max(due_ms - _REMINDER_LOOKS_MS, day.at(0))
        if (
            habit not in observable
            or habit not in meanings.habits
            or not from_ms < due_ms <= now_ms
            or day.occasions(habit, meanings)
        ):
            continue
        # Up to now, too: it may have been done a minute ago, in a batch that is still on its way.
        if day.observed(from_ms, due_ms) >= 0.98 and day.observed(from_ms, now_ms) >= 0.9:
            text = (
                f"No {habit.replace('_', ' ')} by {by} today. The device has been worn since at "
                f"least {clock(from_ms, day.zone)}."
            )
            yield Finding("reminder", f"{day.on} {habit}", text)


def silence(
    seen_ms: int, newest_ms: int | None, draining: bool, zone: tzinfo, now_ms: int
) -> Iterator[Finding]:
    def when(at_ms: int) -> str:
        return f"{datetime.fromtimestamp(at_ms / 1000, zone):%A} {clock(at_ms, zone)}"

    caveat = "This says nothing about how the wearer is."
    if now_ms - seen_ms > SILENT_MS:
        yield Finding(
            "silent device",
            str(newest_ms or seen_ms),
            f"No contact since {when(seen_ms)}. Check the device's power and network. {caveat}",
        )
    elif newest_ms and now_ms - newest_ms > SILENT_MS and not draining:
        yield Finding(
            "silent device",
            str(newest_ms),
            f"The device is online, but its sensor has sent nothing since {when(newest_ms)}. "
            f"{caveat}",
        )
