"""These pages show one of a wearer's days, compared with their baseline."""

from datetime import date

from fastapi import APIRouter, Response

from wearsplit_cloud.days import comparison, intensity, like_hours
from wearsplit_cloud.days.profile import profile_of
from wearsplit_cloud.days.summaries import day_with_times
from wearsplit_cloud.domain import STILL, UNKNOWN
from wearsplit_cloud.store import days, labels, notes
from wearsplit_cloud.web import queries, timeline
from wearsplit_cloud.web.auth import SeesDays
from wearsplit_cloud.web.render import page
from wearsplit_shared.times import now_ms

router = APIRouter(prefix="/wearers/{wearer}")


@router.get("/day")
def day(viewer: SeesDays, on: date | None = None) -> Response:
    today, wearer = queries.today(viewer), viewer.wearer.id
    (found,) = queries.load(viewer, on := on or today, on)
    if on == today:
        viewer.watch(viewer.wearer)
    with viewer.database.read() as tx:
        is_pruned = bool(days.between(tx, wearer, on, on, "profile", only_final=True))
        written = notes.on_days(tx, wearer, on, on)
        corrections = labels.listing(tx, wearer, found.start_ms, found.end_ms)
    kept = queries.profiles(viewer, on, on)[0] if is_pruned else None
    profile = kept or profile_of(found, viewer.catalogue)
    minute = found.minute_of(max(now_ms(), found.start_ms))
    earlier = queries.baseline_before(viewer, min(on, today)).days
    return page(
        "day",
        viewer,
        on=on,
        today=today,
        has_data=profile.has_data,
        is_pruned=is_pruned,
        is_paused=profile.is_paused,
        pauses=found.pauses,
        was_out=profile.out_s > 0,
        is_whole=like_hours.is_whole(profile, minute),
        is_comparable=like_hours.is_comparable(profile, minute),
        is_accounted_for=like_hours.is_accounted_for(profile, minute),
        compared=comparison.compare_day(queries.figure_names(viewer), profile, earlier, minute),
        unknown_s=found.totals_s.get(UNKNOWN, 0),
        still_s=found.totals_s.get(STILL, 0),
        summary=day_with_times(found, viewer.catalogue, viewer.capabilities),
        strips=timeline.strips(found, viewer.catalogue, viewer.capabilities.weak, 4),
        alerts=[
            alert for alert in queries.all_alerts(viewer) if (alert.day or alert.at[:10]) == str(on)
        ],
        notes=written,
        corrections=corrections,
    )


@router.get("/watch")
def watch(viewer: SeesDays, on: date | None = None) -> Response:
    (found,) = queries.load(viewer, on := on or queries.today(viewer), on)
    if on == queries.today(viewer):
        viewer.watch(viewer.wearer)
    hours = timeline.strips(found, viewer.catalogue, viewer.capabilities.weak, 1)
    parts = intensity.parts_s(found, viewer.catalogue)
    return page("watch", viewer, on=on, hours=hours[::-1], parts=parts)
