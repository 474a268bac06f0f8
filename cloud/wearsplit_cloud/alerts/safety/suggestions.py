"""This module suggests settings that fit a wearer's habits. Only a carer can apply one."""

import calendar
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import time
from typing import Literal

import numpy as np
from pydantic import JsonValue

from wearsplit_cloud.alerts.safety import excuses, habits, minutes
from wearsplit_cloud.alerts.safety.episodes import LONGEST
from wearsplit_cloud.alerts.safety.excuses import Excuse
from wearsplit_cloud.alerts.safety.habits import DAY, OrdinaryDays, in_runs
from wearsplit_cloud.alerts.safety.minutes import Minutes, Seen, inside
from wearsplit_cloud.domain import EVERY_DAY, NightHours, Wearer, WeeklyHours
from wearsplit_cloud.store import devices
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.measures.epoch_summary import SkinContact
from wearsplit_shared.signal.samples import Bools, Ints
from wearsplit_shared.times import DAY_MS

LOOK_BACK_MS = 22 * DAY_MS  # this holds three of each weekday
_FEWEST_DAYS, _TWO_WEEKENDS = 3, 4

# These are in minutes.
_STEP = 30  # suggested times are rounded to this
_LONG_OFF, _LONG_OUT = 90, 180  # anything shorter raises no alert, and so needs no excuse
_SHORTEST_HOURS, _LONGEST_HOURS = 60, 14 * 60
_LONGEST_NIGHT = 14 * 60
_NIGHT_SLACK = 60  # the net allows this much at each end of the night


@dataclass(frozen=True)
class Suggestion:
    key: str  # the same for as long as the same change is suggested
    text: str
    changes: dict[str, JsonValue]  # for `wearers.change_settings`


def for_wearer(tx: Transaction, wearer: Wearer, now_ms: int) -> list[Suggestion]:
    """Return what the last three weeks suggest. Accepting one may change the others."""
    own, span_ms = devices.of_wearer(tx, wearer.id), (now_ms - LOOK_BACK_MS, now_ms)
    seen, excused = minutes.read(tx, own, *span_ms), excuses.between(tx, wearer, own, *span_ms)
    return from_minutes(wearer, seen, excused)


def from_minutes(wearer: Wearer, seen: Minutes, excused: Sequence[Excuse]) -> list[Suggestion]:
    """Return what these minutes suggest, given what was excused during them."""
    days = habits.ordinary_days(seen, excuses.periods(excused, "pause"), wearer.zone)
    if len(days.dates) < _FEWEST_DAYS:
        return []
    is_open = ~inside(seen.starts_ms, excuses.periods(excused))
    is_night = inside(seen.starts_ms, excuses.nights(wearer, *seen.starts_ms[[0, -1]].tolist()))
    return [
        *_watch_nights(wearer, days),
        *_device_off(wearer, days, is_open, is_night),
        *_outings(wearer, days, is_open),
        *_night_hours(wearer, days),
        *_does_not_walk(wearer, days, is_open & ~is_night),
    ]


def _time(minute: int) -> time:
    return time(*divmod(minute % DAY, 60))


def _minute(at: time) -> int:
    return 60 * at.hour + at.minute


def _stated(hours: Iterable[WeeklyHours]) -> dict[str, JsonValue]:
    return {"excused_hours": [each.model_dump(mode="json") for each in hours]}


def _watch_nights(wearer: Wearer, days: OrdinaryDays) -> Iterator[Suggestion]:
    """Suggest watching the nights that an upgrade left unwatched, if the device is worn then."""
    stated = wearer.settings.excused_hours
    if not (nights := next((each for each in stated if each.reason == "upgrade"), None)):
        return
    is_idle = days.by_day(in_runs(days.minutes.seen < Seen.STIR, LONGEST))
    worn = int(
        (~is_idle[:, (_minute(nights.start) + np.arange(nights.minutes)) % DAY]).all(1).sum()
    )
    if worn >= 0.8 * len(days.dates):
        text = (
            f"The device was worn through the night on {worn} of the last {len(days.dates)} "
            f"ordinary days, but {nights.start:%H:%M} to {nights.end:%H:%M} is not watched. If the "
            "nights are watched too, a collapse at night is reported within four hours, and "
            "leaving the device off for a night raises an alarm."
        )
        yield Suggestion("watch-nights", text, _stated(e for e in stated if e.reason != "upgrade"))


def _device_off(
    wearer: Wearer, days: OrdinaryDays, is_open: Bools, is_night: Bools
) -> Iterator[Suggestion]:
    seen = days.minutes
    # Without a skin sensor, a nap looks the same. With no data, it may be switched off to charge.
    is_idle = (seen.seen == Seen.NOTHING) | (seen.seen == Seen.STILL)
    is_idle &= (seen.skin != SkinContact.PRESENT) & is_open
    is_off = in_runs(is_idle, LONGEST) | (in_runs(is_idle, _LONG_OFF) & ~is_night)
    for hours, count, out_of in _regular_hours(days, is_off, "off"):
        evidence = (
            f"The device showed no movement for a long time around these hours on {count} of the "
            f"last {out_of}. It may be taken off or charged then, but a deep sleep looks the same."
        )
        yield _excuse(wearer, hours, evidence)


def _outings(wearer: Wearer, days: OrdinaryDays, is_open: Bools) -> Iterator[Suggestion]:
    is_out = in_runs((days.minutes.seen == Seen.OUT) & is_open, _LONG_OUT)
    for hours, count, out_of in _regular_hours(days, is_out, "out"):
        evidence = (
            f"The wearable was out of reach for a long time around these hours on {count} of the "
            f"last {out_of}, so they seem to go out then."
        )
        yield _excuse(wearer, hours, evidence)


def _regular_hours(
    days: OrdinaryDays, flags: Bools, reason: Literal["off", "out"]
) -> Iterator[tuple[WeeklyHours, int, str]]:
    """Yield the hours that are flagged on many days, with on how many, and out of what.

    The first of these to show a habit is taken: every day, Monday to Friday, and each weekday.
    """
    by_day, weekdays = days.by_day(flags), np.array([on.weekday() for on in days.dates])
    groups = [(EVERY_DAY, "days", 0.25), (EVERY_DAY[:5], "weekdays", 0.5)]
    groups += [((day,), f"{calendar.day_name[day]}s", 1) for day in EVERY_DAY]
    is_taken = np.zeros((7, DAY), np.bool_)
    for group, name, share in groups:
        rows = by_day[np.isin(weekdays, group)]
        for start, end in _usual_spans(rows, max(share * len(rows), _FEWEST_DAYS)):
            covered = np.arange(start, end) % DAY
            is_met, cells = by_day[:, covered].sum(axis=1) > 0, np.ix_(np.array(group), covered)
            if _fits(group, weekdays, is_met) and not is_taken[cells].any():
                is_taken[cells] = True
                hours = WeeklyHours(reason=reason, start=_time(start), end=_time(end), days=group)
                yield hours, int(rows[:, covered].any(axis=1).sum()), f"{len(rows)} {name}"


def _usual_spans(rows: Bools, fewest: float) -> Iterator[tuple[int, int]]:
    """Yield the rounded spans of the day whose peak is flagged in so many rows.

    A span reaches as far as half of its peak does, as the habit's time and length may vary.
    """
    counts = rows.sum(axis=0)
    while (peak := counts.max()) >= fewest:
        spans = habits.daily_runs(2 * counts > peak)
        first, last = next(s for s in spans if counts[np.arange(*s) % DAY].max() == peak)
        # What is left of this habit on either side is not another habit.
        counts[np.arange(first - _LONG_OFF, last + _LONG_OFF) % DAY] = 0
        start, end = (_STEP * round(each / _STEP) for each in (first, last))
        if _SHORTEST_HOURS <= end - start <= _LONGEST_HOURS:
            yield start, end


def _fits(group: Sequence[int], weekdays: Ints, is_met: Bools) -> bool:
    """Return whether a habit belongs to all of these weekdays, and not just to some of them.

    A day centre on Mondays, Wednesdays and Fridays must not leave the other days unwatched.
    """
    skipped = [day for day in group if not is_met[weekdays == day].any()]
    if sum((weekdays == day).sum() >= _FEWEST_DAYS for day in skipped) >= 2:
        return False
    on_weekend = is_met[weekdays >= calendar.SATURDAY]
    if calendar.SATURDAY in group and len(on_weekend) >= _TWO_WEEKENDS and not on_weekend.any():
        return False
    return len(set(weekdays[is_met]) & set(group)) >= min(len(group), _FEWEST_DAYS)


def _excuse(wearer: Wearer, hours: WeeklyHours, evidence: str) -> Suggestion:
    key = f"{hours.reason}-{hours.start:%H%M}-{hours.end:%H%M}-{''.join(map(str, hours.days))}"
    text = (
        f"Leave {hours} unwatched? {evidence} Nobody would be told of a collapse during those "
        "hours, and the time until an alarm would count only outside them."
    )
    return Suggestion(key, text, _stated([*wearer.settings.excused_hours, hours]))


def _night_hours(wearer: Wearer, days: OrdinaryDays) -> Iterator[Suggestion]:
    """Suggest a longer night for someone who often settles before it, or gets up after it."""
    night, in_bed = wearer.settings.night, habits.times_in_bed(days)
    end = _minute(night.end)
    start = end - night.minutes
    early, late = np.sort(in_bed[:, 0]), np.sort(in_bed[:, 1])[::-1]
    if len(in_bed) < _FEWEST_DAYS:
        return
    often, evidence = max(len(in_bed) // 5, 2), []
    if (settled := int(early[often - 1])) < start - _NIGHT_SLACK:
        start = settled - settled % _STEP + _STEP
        evidence.append(f"settled by {_time(settled):%H:%M} on {(early <= settled).sum()}")
    if (up := int(late[often - 1])) > end + _NIGHT_SLACK:
        end = up - up % _STEP
        evidence.append(f"were not up before {_time(up):%H:%M} on {(late >= up).sum()}")
    if evidence and end - start <= _LONGEST_NIGHT:
        longer = NightHours(start=_time(start), end=_time(end))
        text = (
            f"Count {longer} as the night, in place of {night}? They {', and '.join(evidence)} of "
            f"the last {len(in_bed)} nights. The added hours would still be watched, but a "
            "sleeper's small movements would be enough in them, and lying motionless would be "
            "reported after three hours."
        )
        key = f"night-{longer.start:%H%M}-{longer.end:%H%M}"
        yield Suggestion(key, text, {"night": longer.model_dump(mode="json")})


def _does_not_walk(wearer: Wearer, days: OrdinaryDays, is_awake: Bools) -> Iterator[Suggestion]:
    seen = days.minutes
    is_counted = (seen.seen >= Seen.STILL) & seen.counts_steps & is_awake
    long_gaps = days.by_day(in_runs(is_counted & (seen.seen < Seen.SHORT_WALK), LONGEST))
    count = int((long_gaps & days.by_day(seen.seen == Seen.SUSTAINED)).any(axis=1).sum())
    if wearer.settings.walks and count >= max(len(days.dates) / 2, _FEWEST_DAYS):
        text = (
            f"Stop expecting a walk? On {count} of the last {len(days.dates)} ordinary days, the "
            "arm moved but no walk was seen for four hours or more. They may not walk, or may use "
            "a frame, which hides the steps. If they used to walk, find out why they have stopped. "
            "Five minutes of arm movement would then end an alarm, so someone who lies on the "
            "floor and keeps moving an arm would not be noticed."
        )
        yield Suggestion("does-not-walk", text, {"walks": False})
