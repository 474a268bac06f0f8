"""This module says whether a wearer is being watched, and what shows that all is well."""

from collections import Counter
from dataclasses import dataclass

from wearsplit_cloud.alerts import recipients
from wearsplit_cloud.alerts.safety import absence, assess, excuses, minutes
from wearsplit_cloud.alerts.safety.assess import Assessment, Readings
from wearsplit_cloud.alerts.safety.minutes import Seen
from wearsplit_cloud.days import phrases
from wearsplit_cloud.domain import Wearer
from wearsplit_cloud.store import devices
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.times import DAY_MS, HOUR_MS, MINUTE_MS

CHECK_OVERDUE_MS = 30 * MINUTE_MS
_RECENT_MS = HOUR_MS
_LONGEST_WELL = {"still": 60, "stirring": 120, "not walking": 180}  # minutes on each clock
_WORTH_SAYING_MINUTES = 30


@dataclass(frozen=True)
class WatchStatus:
    """Each text is a whole sentence, or is empty if it does not apply."""

    moved_ms: int | None  # the end of the last minute with any movement
    checked_ms: int | None  # when a check last succeeded
    last_moved: str
    unwatched: str  # why the wearer is not being watched now
    doubt: str  # why it cannot be said that all is well
    is_excused: bool
    is_out: bool
    can_tell_somebody: bool

    @property
    def is_well(self) -> bool:
        return not self.doubt


def of_wearer(tx: Transaction, wearer: Wearer, now_ms: int) -> WatchStatus:
    readings = assess.read(tx, wearer, now_ms)
    found = assess.assess(tx, wearer, readings, now_ms)
    moved_ms = found.machine.moved_ms and min(found.machine.moved_ms, readings.newest_ms or now_ms)
    unwatched = _why_unwatched(wearer, readings, found, now_ms)
    is_unseen = found.absence is not None or not absence.in_use(readings.devices)
    doubt = unwatched if is_unseen else _doubt(wearer, readings, found, moved_ms, now_ms)
    return WatchStatus(
        moved_ms=moved_ms,
        checked_ms=readings.succeeded_ms,
        last_moved=f"Last moved at {_when(moved_ms, wearer, now_ms)}." if moved_ms else "",
        unwatched=unwatched,
        doubt=doubt,
        is_excused=found.excuse is not None,
        is_out=found.absence is not None and found.absence.whereabouts == "out",
        can_tell_somebody=recipients.can_tell_somebody(tx, wearer),
    )


def _when(at_ms: int, wearer: Wearer, now_ms: int) -> str:
    """Give the time, with its date unless that is plain."""
    is_near = abs(at_ms - now_ms) < DAY_MS // 2
    return (phrases.clock if is_near else phrases.when)(at_ms, wearer.zone)


def _why_unwatched(wearer: Wearer, readings: Readings, found: Assessment, now_ms: int) -> str:
    excuse, absent = found.excuse, found.absence
    if not absence.in_use(readings.devices):
        return "Not watched: no device is enrolled."
    if excuse and excuse.kind != "charger":
        words = "Paused" if excuse.kind == "pause" else "Not watched"
        return phrases.sentence(
            f"{words} until {_when(excuse.end_ms, wearer, now_ms)}: {excuse.reason}"
        )
    if absent is None:
        return "" if found.machine.limit else "Not watched: the no-movement alarm is turned off."
    since, until = _when(absent.since_ms, wearer, now_ms), ""
    if absent.minutes_left > 0:
        due_ms = excuses.after_unexcused(wearer, now_ms, absent.minutes_left)
        due = _when(due_ms, wearer, now_ms)
        until = f" If that lasts, somebody is told from {due}."
    if absent.whereabouts == "charging":
        return f"Not watched: the device has been on its charger since {since}.{until}"
    if absent.whereabouts == "out":
        return f"Out since {since}, it seems: the wearable is out of reach, so not watched.{until}"
    return f"Not watched: no data {f'since {since}' if readings.newest_ms else 'yet'}.{until}"


def _doubt(
    wearer: Wearer, readings: Readings, found: Assessment, moved_ms: int | None, now_ms: int
) -> str:
    """Say what is missing for good news about a wearer whose data is arriving."""
    if moved_ms is None:
        return "No movement has been seen yet."
    if now_ms - moved_ms >= _RECENT_MS:
        return f"No movement has been seen since {_when(moved_ms, wearer, now_ms)}."
    for cause, clock in found.machine.episode.clocks.items():
        if clock.minutes >= _LONGEST_WELL[cause]:
            seen = "No walk" if cause == "not walking" else "Hardly any movement"
            return f"{seen} has been seen since {_when(clock.since_ms, wearer, now_ms)}."
    if readings.succeeded_ms is None:
        return "Waiting for the first check."
    if abs(now_ms - readings.succeeded_ms) > CHECK_OVERDUE_MS:
        return f"No check has succeeded since {_when(readings.succeeded_ms, wearer, now_ms)}."
    return ""


def unwatched_in_last_day(tx: Transaction, wearer: Wearer, now_ms: int) -> str:
    """Say for how long and why the wearer was not watched in the last 24 hours, or return ""."""
    own = devices.of_wearer(tx, wearer.id)
    start_ms = max(now_ms - DAY_MS, own[0].enrolled_ms)
    found = minutes.read(tx, own, start_ms, now_ms - max(device.interval_ms for device in own))
    is_watched, totals = found.seen >= 0, Counter[str]()
    reasons = [
        (
            f"paused: {each.reason}" if each.kind == "pause" else each.reason,
            minutes.inside(found.starts_ms, [(each.start_ms, each.end_ms)])
            & ((each.kind != "charger") | (found.seen < Seen.STILL)),
        )
        for each in excuses.between(tx, wearer, own, start_ms, now_ms)
    ]
    reasons += [("out of reach", found.seen == Seen.OUT), ("no data", found.seen == Seen.NOTHING)]
    for reason, applies in reasons:
        totals[reason] += int((applies & is_watched).sum())
        is_watched &= ~applies
    parts = [
        f"{phrases.duration(60 * count)} ({reason})"
        for reason, count in totals.most_common()
        if count >= _WORTH_SAYING_MINUTES
    ]
    return f"Not watched in the last day: {'; '.join(parts)}." if parts else ""
