"""These pages correct an hour's labels, and undo a correction."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import Annotated

from fastapi import APIRouter, Query, Response

from wearsplit_cloud.activities import names
from wearsplit_cloud.activities.catalogue import LATER
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.day import clipped
from wearsplit_cloud.store import labels, wearers
from wearsplit_cloud.web import queries, timeline
from wearsplit_cloud.web.api import RowId
from wearsplit_cloud.web.auth import Corrects, Viewer
from wearsplit_cloud.web.render import go, page, words
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import HOUR_MS, local_date, now_ms

router = APIRouter(prefix="/wearers/{wearer}")

Period = tuple[int, int]
_LATEST_MS = 7 * 10**12
_PART = "part_"  # a checkbox's name is this prefix and its period's start and end


def _hour(viewer: Viewer, at_ms: int, problem: str = "") -> Response:
    on = local_date(at_ms := min(at_ms, now_ms()), viewer.wearer.zone)
    (day,) = queries.load(viewer, on, on)
    if at_ms > now_ms() - 2 * HOUR_MS:
        viewer.watch(viewer.wearer)
    start_ms = at_ms - (at_ms - day.start_ms) % HOUR_MS
    segments = clipped(day.segments, start_ms, start_ms + HOUR_MS)
    parts = [each for each in timeline.by_minute(segments) if each.activity != LATER]
    return page(
        "correct",
        viewer,
        400 if problem else 200,
        on=on,
        start_ms=start_ms,
        has_next=start_ms + HOUR_MS < now_ms(),
        strip=timeline.strip(segments, viewer.catalogue),
        parts=[(each, timeline.colour(each.activity, viewer.catalogue)) for each in parts],
        choices=names.choices(viewer.catalogue, viewer.capabilities),
        problem=problem,
    )


@router.get("/correct")
def hour(
    viewer: Corrects, at: Annotated[int | None, Query(ge=0, lt=_LATEST_MS)] = None
) -> Response:
    return _hour(viewer, now_ms() if at is None else at)


def chosen_activity(viewer: Viewer) -> tuple[str, str | None]:
    """Return the name of the activity chosen in the form, and its kind if it is new."""
    if new := viewer.field("new"):
        if not viewer.field("kind"):
            raise WearsplitError(f"say what kind of activity {new!r} is")
        return new, viewer.field("kind")
    if not viewer.field("label"):
        raise WearsplitError("choose an activity from the list, or name a new one")
    return viewer.field("label"), None


def _moment_ms(viewer: Viewer, on: date, clock: time, near_ms: int | None) -> int:
    """Return the moment of a clock time on this date.

    When the clocks go back a time comes twice. Its offset, or the hour on view, then says which.
    """
    zone = clock.tzinfo or viewer.wearer.zone
    either = {
        round(datetime.combine(on, clock.replace(fold=f), zone).timestamp() * 1000) for f in (0, 1)
    }
    if len(either) > 1 and near_ms is None:
        raise WearsplitError(
            f"the clocks changed around {clock:%H:%M}; choose that hour on the timeline"
        )
    return min(either, key=lambda each: abs(each - (near_ms or 0) - HOUR_MS // 2))


def _typed(viewer: Viewer, near_ms: int | None) -> Period:
    try:
        on = date.fromisoformat(viewer.field("on"))
        start, end = (time.fromisoformat(viewer.field(name)) for name in ("start", "end"))
        end_day = on + timedelta(1) if end.replace(tzinfo=None) == time() else on
        period = _moment_ms(viewer, on, start, near_ms), _moment_ms(viewer, end_day, end, near_ms)
    except (ValueError, OverflowError):
        raise WearsplitError("tick what to correct, or give a time for both From and To") from None
    if period[1] <= period[0]:
        raise WearsplitError(f"To ({end:%H:%M}) must be after From ({start:%H:%M})")
    return period


def _ticked(viewer: Viewer) -> list[Period]:
    """Return the periods that were ticked in the form, with adjacent ones joined."""
    names = (
        name.removeprefix(_PART).partition("_") for name in viewer.form if name.startswith(_PART)
    )
    parts = [
        (int(a), int(b)) for a, _, b in names if (a + b).isdecimal() and 0 < len(a) == len(b) < 15
    ]
    joined: list[Period] = []
    for start_ms, end_ms in sorted(parts):
        joined.append(
            (joined.pop()[0] if joined and joined[-1][1] == start_ms else start_ms, end_ms)
        )
    return joined


def save_and_teach(viewer: Viewer, periods: Sequence[Period], text: str, kind: str | None) -> str:
    """Save a correction, ask for the wearer's model to learn it, and return the activity's name."""
    name = queries.correct(viewer, periods, text, kind)
    with viewer.database.write() as tx:
        wearers.ask_for_teaching(tx, viewer.wearer.id, min(periods[-1][1], now_ms()) - 10_000)
    return name


@router.post("/labels")
def correct(viewer: Corrects) -> Response:
    at = viewer.field("at")
    near_ms = int(at) if at.isdecimal() and len(at) < 14 else None
    try:
        is_typed = viewer.field("start") or viewer.field("end")
        periods = (not is_typed and _ticked(viewer)) or [_typed(viewer, near_ms)]
        name = save_and_teach(viewer, periods, *chosen_activity(viewer))
    except WearsplitError as error:
        if near_ms is None:
            raise
        return _hour(viewer, near_ms, str(error))
    zone = viewer.wearer.zone
    start, end = phrases.clock(periods[0][0], zone), phrases.clock(periods[-1][1], zone)
    notice = f"Saved: {words(name).lower()}, between {start} and {end}. It will learn from this."
    return go(
        viewer, f"/wearers/{viewer.wearer.id}/day?on={local_date(periods[0][0], zone)}", notice
    )


@router.post("/labels/{correction}/undo")
def undo(viewer: Corrects, correction: RowId) -> Response:
    with viewer.database.write() as tx:
        labels.undo(tx, viewer.wearer.id, correction, viewer.user.name)
        wearers.ask_for_teaching(tx, viewer.wearer.id, 0)
    return go(viewer, viewer.back(f"/wearers/{viewer.wearer.id}/teach"), "Undone.")
