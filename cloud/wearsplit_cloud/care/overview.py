"""This module sums up one wearer's day so far in a headline and a few figures."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from wearsplit_cloud.activities.capabilities import Capabilities
from wearsplit_cloud.activities.catalogue import LATER, Catalogue
from wearsplit_cloud.alerts.rules import battery, decline, meals, nights, not_up, unusual_days
from wearsplit_cloud.alerts.safety.status import WatchStatus
from wearsplit_cloud.days import comparison, like_hours, methods, phrases
from wearsplit_cloud.days.baseline import LEAST_DAYS, Baseline
from wearsplit_cloud.days.comparison import Comparison
from wearsplit_cloud.days.day import ASLEEP, Day, clipped
from wearsplit_cloud.days.described import ACTIVE_WORDS, AT_REST, described
from wearsplit_cloud.days.inactivity import MOTIONLESS, inactivity_bouts
from wearsplit_cloud.days.intensity import INACTIVE
from wearsplit_cloud.days.profile import DayProfile
from wearsplit_cloud.domain import (
    CALL_FOR_HELP,
    INFO,
    MISSING,
    NO_MOVEMENT,
    NOBODY_TO_TELL,
    NOT_WATCHED,
    ON_CHARGER,
    POSSIBLE_FALL,
    RULE_FAILED,
    SILENT_DEVICE,
    STILL,
    STILL_OUT,
    URGENT,
    Alert,
    Row,
)
from wearsplit_shared.times import FAR_PAST

CURRENT_MS = 15 * 60_000  # data is current until the next batch is this much overdue
Concern = Literal["urgent", "warning", "unusual", "unknown", "usual"]
CONCERNS: tuple[Concern, ...] = ("urgent", "warning", "unusual", "unknown", "usual")

# These are in order of gravity.
_HEADLINES = {
    CALL_FOR_HELP: "has called for help",
    POSSIBLE_FALL: "may have fallen",
    NO_MOVEMENT: "has hardly moved for hours, or is not wearing the device",
    NOT_WATCHED: "is not being watched, because of a fault in the service",
    STILL_OUT: "has been out of reach for long",
    SILENT_DEVICE: "no data is arriving",
    ON_CHARGER: "the device has been left on its charger",
    not_up.KIND: "is not up at the usual time",
    RULE_FAILED: "some checks have failed",
    decline.KIND: "has been moving less for weeks",
    battery.KIND: "the battery is low",
    nights.KIND: "had an unusual night",
    meals.KIND: "seems to have skipped a meal",
    unusual_days.KIND: "had an unusual day",
}
_OF_ONE_DAY = (nights.KIND, meals.KIND, unusual_days.KIND)
_UNUSUAL = {
    ("sleep", "low"): "slept less than usual",
    ("night_walks", "high"): "was up more often in the night",
    ("up", "high"): "got up late",
    ("steps", "low"): "fewer steps than usual",
    ("walking", "low"): "less walking than usual",
    ("active", "low"): "less active than usual",
}
_INTERRUPTION_MS = 60_000  # a shorter one does not end what they are doing
_SETTLING_MINUTES = 150  # after their usual rising, until which the night may still grow


@dataclass(frozen=True)
class Overview:
    concern: Concern
    headline: str
    doing: str | None  # as `described` words it; None without recent data
    since_ms: int | None
    figures: dict[str, Comparison]
    last_meal_ms: int | None
    watch: WatchStatus
    has_intensity: bool


def overview(
    days: Sequence[Day],
    today: DayProfile,
    baseline: Baseline,
    newest: Row | None,
    active: Sequence[Alert],
    catalogue: Catalogue,
    capabilities: Capabilities,
    watch: WatchStatus,
    now_ms: int,
    *,
    is_current: bool,
) -> Overview:
    """Sum up the wearer's day so far. `days` must be yesterday and today, in that order."""
    day = days[-1]
    minute = day.minute_of(max(min(newest.end_ms, now_ms), day.start_ms)) if newest else 0
    names = comparison.visible(catalogue, capabilities.trusted)
    usually_up = baseline.up.median if baseline.up else 480
    if today.up is None and minute < usually_up + _SETTLING_MINUTES:
        names = [name for name in names if name != "sleep"]
    compared = comparison.compare_day(names, today, baseline.days, minute)
    concern, headline = (
        _alerts_headline(active, day.on)
        or _doubt_headline(newest, watch, is_current)
        or _day_headline(compared, today, baseline, minute)
    )
    doing, since_ms = (
        _doing(days, newest, catalogue, capabilities.weak)
        if newest and is_current
        else (None, None)
    )
    eaten = (
        [m for each in days for m in each.episodes("eating", catalogue)] if "meals" in names else []
    )
    return Overview(
        concern,
        headline,
        doing,
        since_ms,
        compared,
        eaten[-1].start_ms if eaten else None,
        watch,
        has_intensity=today.active_from == "intensity",
    )


def _alerts_headline(active: Sequence[Alert], today: date) -> tuple[Concern, str] | None:
    """Name the two gravest alerts that are about the present, or return None if there are none.

    An alert that somebody has taken still counts while the wearer may be in danger.
    """
    present = [
        alert
        for alert in active
        if alert.level != INFO
        and alert.kind != NOBODY_TO_TELL  # it is about the carers, and is shown on its own
        and (alert.is_open or alert.is_about_safety or alert.kind == not_up.KIND)
        and not (alert.kind in _OF_ONE_DAY and alert.day and (today - alert.day).days > 1)
    ]
    if not present:
        return None
    kinds = {alert.kind for alert in present}
    words = [text for kind, text in _HEADLINES.items() if kind in kinds] or sorted(kinds)
    is_urgent = any(alert.level == URGENT for alert in present)
    return "urgent" if is_urgent else "warning", phrases.sentence("; ".join(words[:2]))


def _doubt_headline(
    newest: Row | None, watch: WatchStatus, is_current: bool
) -> tuple[Concern, str] | None:
    """Say why there can be no good news, or return None if the safety net has evidence for it."""
    if watch.is_excused and (watch.doubt or not is_current):
        return "unknown", "Not being watched."
    if watch.is_out:
        return "unknown", "Out, it seems."
    if not is_current:
        return "unknown", "No recent data." if newest else "No data yet."
    if watch.doubt:
        return "unknown", "Not being watched." if watch.doubt == watch.unwatched else watch.doubt
    return None


def _day_headline(
    compared: dict[str, Comparison], today: DayProfile, baseline: Baseline, minute: int
) -> tuple[Concern, str]:
    """Sum up a day without alerts. It is called usual only if its movement could be compared."""
    if today.is_paused:
        return "usual", "No alerts. A day with a pause is not compared with the usual."
    odd = {name: _UNUSUAL.get((name, each.outside)) for name, each in compared.items()}
    if odd.get("steps"):
        odd.pop("walking", None)
    if odd.get("steps") or odd.get("walking") or today.active_from != "intensity":
        odd.pop("active", None)
    if any(odd.values()):
        return "unusual", phrases.sentence("; ".join(filter(None, odd.values())))
    if not any(each.usual for each in compared.values() if each.figure.by_hour):
        if (days := len(methods.alike("steps", baseline.days, today))) >= LEAST_DAYS:
            return "usual", "No alerts. This time of day is seldom seen, so nothing is usual yet."
        why = " with a new way of measuring" if days < len(baseline.days) else ""
        learning = f"Still learning what is usual{why}: day {days + 1} of {LEAST_DAYS}."
        return "usual", f"No alerts. {learning}"
    if like_hours.is_whole(today, minute) and not today.out_s:
        return "usual", "A usual day so far."
    if like_hours.is_comparable(today, minute):
        is_all_out = today.out_s and like_hours.is_accounted_for(today, minute)
        return "usual", f"A usual day so far, in the hours {'at home' if is_all_out else 'seen'}."
    if like_hours.is_accounted_for(today, minute):
        return "usual", "No alerts. Too little of today has been seen to compare it yet."
    return "unknown", "Nothing unusual was seen, but part of today is missing."


def _going_on_with(doing: str) -> Collection[str]:
    """Return what counts as more of the same, when working out since when it has gone on."""
    if doing in ACTIVE_WORDS:
        return ACTIVE_WORDS[ACTIVE_WORDS.index(doing) :]
    if doing == INACTIVE:
        return (INACTIVE, STILL, *AT_REST)
    return (doing, STILL) if doing in AT_REST else (doing,)


def _doing(
    days: Sequence[Day], newest: Row, catalogue: Catalogue, weak: Collection[str]
) -> tuple[str, int]:
    """Return what the wearer is doing now, and since when."""
    if newest.asleep:
        sleeps = [period for day in days for period in day.asleep]
        since_ms = newest.start_ms
        for start_ms, end_ms in reversed(sleeps):
            if end_ms >= since_ms - 10 * _INTERRUPTION_MS:
                since_ms = min(start_ms, since_ms)
        return ASLEEP, since_ms
    segments = clipped([s for day in days for s in day.segments], FAR_PAST, newest.end_ms)
    said = clipped([s for day in days for s in described(day, weak)], FAR_PAST, newest.end_ms)
    seen = [each for each in said if each.activity not in (MISSING, LATER)]
    if not seen:
        return newest.activity, newest.start_ms
    doing, since_ms = seen[-1].activity, seen[-1].start_ms
    if doing in MOTIONLESS:  # as the alerts see it, so that a drop-out or a twitch does not end it
        *_, bout = inactivity_bouts(segments, catalogue)
        return doing, bout.segments[0].start_ms
    alike = _going_on_with(doing)
    for start_ms, end_ms, activity in reversed(seen):
        if activity in alike and end_ms >= since_ms - _INTERRUPTION_MS:
            since_ms = start_ms
    return doing, since_ms
