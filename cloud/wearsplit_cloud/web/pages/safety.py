"""These pages show and change when a wearer is watched: pauses, stated hours and the limit."""

from collections.abc import Callable, Iterable, Sequence
from datetime import timedelta

from fastapi import APIRouter, Response
from pydantic import JsonValue

from wearsplit_cloud.alerts import pausing
from wearsplit_cloud.alerts.safety import status, suggestions
from wearsplit_cloud.alerts.safety.episodes import LONGEST
from wearsplit_cloud.care import stated_hours, watching
from wearsplit_cloud.domain import DAY_NAMES, EVERY_DAY, WeeklyHours
from wearsplit_cloud.store import consent, pauses, wearers
from wearsplit_cloud.web import queries
from wearsplit_cloud.web.auth import Acknowledges, Configures, SeesDays, Viewer
from wearsplit_cloud.web.pages.alerts import read_minutes
from wearsplit_cloud.web.pages.contact import card_for
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

router = APIRouter(prefix="/wearers/{wearer}")


@router.get("/safety")
def safety(viewer: SeesDays) -> Response:
    wearer, today = viewer.wearer, queries.today(viewer)
    with viewer.database.read() as tx:
        watch = status.of_wearer(tx, wearer, now_ms())
        pause = pauses.in_force(tx, wearer.id, now_ms())
        may_change = consent.SETTINGS in viewer.rights
        suggested = suggestions.for_wearer(tx, wearer, now_ms()) if may_change else []
    return page(
        "safety",
        viewer,
        watch=watch,
        pause=pause,
        pause_dates=(today, today + timedelta(pausing.LONGEST_DAYS - 2)),
        in_words=watching.in_words(wearer.settings),
        suggestions=suggested,
        longest=LONGEST,
        day_names=DAY_NAMES,
        card=card_for(viewer, wearer),
    )


def _back(viewer: Viewer, notice: str = "Saved.") -> Response:
    return go(viewer, viewer.back(f"/wearers/{viewer.wearer.id}/safety"), notice)


@router.post("/pause")
def pause(viewer: Acknowledges) -> Response:
    until = f"{viewer.field('until')} {viewer.field('time')}"
    until_ms = stated_hours.read_pause_end(until, viewer.wearer.zone)
    with viewer.database.write() as tx:
        reason, actor = viewer.field("reason"), viewer.user.name
        pausing.pause(tx, viewer.wearer, until_ms, reason, actor, now_ms())
    return _back(viewer, "Paused.")


@router.post("/resume")
def resume(viewer: Acknowledges) -> Response:
    with viewer.database.write() as tx:
        was_paused = pausing.resume(tx, viewer.wearer, viewer.user.name, now_ms())
    return _back(viewer, "The pause is over." if was_paused else "The pause had already ended.")


def _change(viewer: Viewer, **changes: JsonValue) -> None:
    with viewer.database.write() as tx:
        wearers.change_settings(tx, viewer.wearer.id, viewer.user.name, **changes)


@router.post("/no-movement")
def no_movement(viewer: Configures) -> Response:
    minutes = read_minutes(viewer, "minutes", may_be_off=True)
    _change(viewer, no_movement_minutes=minutes)
    if minutes > LONGEST:
        return _back(viewer, f"Saved, but four hours is the most: the limit is {LONGEST} minutes.")
    return _back(viewer, "Saved." if minutes else "The no-movement alarm is turned off.")


@router.post("/night")
def night(viewer: Configures) -> Response:
    span = stated_hours.read_night(viewer.field("start"), viewer.field("end"))
    _change(viewer, night=stated_hours.night_setting(span))
    return _back(viewer)


@router.post("/walks")
def walks(viewer: Configures) -> Response:
    if viewer.field("walks") not in ("yes", "no"):
        raise WearsplitError("say whether they walk")
    _change(viewer, walks=viewer.field("walks") == "yes")
    return _back(viewer)


@router.post("/suggestions")
def accept_suggestion(viewer: Configures) -> Response:
    wearer = viewer.wearer
    with viewer.database.read() as tx:
        offered = {each.key: each for each in suggestions.for_wearer(tx, wearer, now_ms())}
    with viewer.database.write() as tx:
        wearers.lock(tx, wearer.id)
        # A suggestion holds the whole list of hours, so it would undo a change made meanwhile.
        current, chosen = wearers.get(tx, wearer.id), offered.get(viewer.field("key"))
        if not (chosen and current and current.settings == wearer.settings):
            return _back(viewer, "That is no longer suggested, so nothing was changed.")
        wearers.change_settings(tx, wearer.id, viewer.user.name, **chosen.changes)
    return _back(viewer)


def _change_hours(
    viewer: Viewer, action: str, change: Callable[[Sequence[WeeklyHours]], Iterable[WeeklyHours]]
) -> Response:
    """Apply a change to the hours as they are stored now, so that no other change is lost."""
    with viewer.database.write() as tx:
        wearers.lock(tx, viewer.wearer.id)
        before = (wearers.get(tx, viewer.wearer.id) or viewer.wearer).settings.excused_hours
        after = stated_hours.as_setting(change(before), before)
        wearers.change_settings(tx, viewer.wearer.id, viewer.user.name, action, excused_hours=after)
    return _back(viewer)


@router.post("/hours")
def add_hours(viewer: Configures) -> Response:
    new = stated_hours.weekly(
        viewer.field("reason"),
        stated_hours.read_span(viewer.field("start"), viewer.field("end")),
        [day for day in EVERY_DAY if viewer.field(f"day_{day}")],
    )
    return _change_hours(viewer, "unwatched hours added", lambda before: [*before, new])


@router.post("/hours/remove")
def remove_hours(viewer: Configures) -> Response:
    def others(before: Sequence[WeeklyHours]) -> list[WeeklyHours]:
        return [each for each in before if str(each) != viewer.field("hours")]

    return _change_hours(viewer, "unwatched hours removed", others)


@router.post("/hours/confirm")
def confirm_hours(viewer: Configures) -> Response:
    """Record that the device really is off in the hours that an upgrade left unwatched."""

    def confirmed(hours: WeeklyHours) -> WeeklyHours:
        return hours.model_copy(update={"reason": "off"}) if hours.reason == "upgrade" else hours

    return _change_hours(viewer, "unwatched hours confirmed", lambda before: map(confirmed, before))
