"""This module says whether and when a wearer is watched, for the pages, the API and commands."""

from pydantic import BaseModel

from wearsplit_cloud.alerts.safety import status
from wearsplit_cloud.alerts.safety.episodes import LONGEST
from wearsplit_cloud.care import stated_hours
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.summaries import PauseSummary
from wearsplit_cloud.domain import Pause, Wearer, WearerSettings, WeeklyHours
from wearsplit_cloud.store import pauses
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.times import iso


class PauseInForce(PauseSummary):
    by: str


class WatchSummary(BaseModel):
    watched: bool
    why_not: str | None
    doubt: str | None  # why it cannot be said that all is well
    last_moved: str | None
    last_check: str | None
    out: bool
    can_tell_somebody: bool
    pause: PauseInForce | None
    unwatched_hours: list[WeeklyHours]


def pause_summary(pause: Pause, wearer: Wearer) -> PauseInForce:
    start, end = iso(pause.start_ms, wearer.zone), iso(pause.end_ms, wearer.zone)
    return PauseInForce(start=start, end=end, reason=pause.reason, by=pause.author)


def summary(tx: Transaction, wearer: Wearer, now_ms: int) -> WatchSummary:
    found, pause = status.of_wearer(tx, wearer, now_ms), pauses.in_force(tx, wearer.id, now_ms)
    why_not = found.unwatched
    if not why_not and abs(now_ms - (found.checked_ms or 0)) > status.CHECK_OVERDUE_MS:
        why_not = "Not watched: no check has succeeded lately."
    return WatchSummary(
        watched=not why_not,
        why_not=why_not or None,
        doubt=found.doubt or None,
        last_moved=iso(found.moved_ms, wearer.zone) if found.moved_ms else None,
        last_check=iso(found.checked_ms, wearer.zone) if found.checked_ms else None,
        out=found.is_out,
        can_tell_somebody=found.can_tell_somebody,
        pause=pause_summary(pause, wearer) if pause else None,
        unwatched_hours=list(wearer.settings.excused_hours),
    )


def in_words(settings: WearerSettings) -> list[str]:
    """Say in a few sentences what these settings watch, and what they do not."""
    if not (limit := min(settings.no_movement_minutes, LONGEST)):
        return ["The no-movement alarm is turned off, so a lack of movement is never reported."]
    hours = [f"Not watched {each}." for each in settings.excused_hours]
    if hours:
        total = phrases.duration(60 * stated_hours.minutes_a_day(settings.excused_hours))
        hours.append(f"That leaves {total} a day unwatched, on average.")
    by_day, at_most = phrases.duration(60 * limit), f"{LONGEST // 60} hours"
    return [
        *(hours or ["Watched round the clock."]),
        f"While they are watched, somebody is told after {by_day} without movement by day, and "
        f"within {at_most} at night.",
        f"If they usually walk, {at_most} of the day without a walk raise the alarm too."
        if settings.walks
        else "They are not expected to walk, so five minutes of arm movement count instead.",
        f"While the wearable is out of reach or reports its charger, nothing is seen. Somebody is "
        f"told if that lasts {at_most}.",
    ]
