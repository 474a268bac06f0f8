"""The pages about one wearer's life."""

import csv
import io
from datetime import date, time, timedelta
from typing import Literal

from fastapi import APIRouter, Response

from wearsplit_cloud.care.day import PARTS, local_ms
from wearsplit_cloud.care.summaries import DayTotals, day_with_times
from wearsplit_cloud.domain import NOT_WORN, STILL, UNKNOWN
from wearsplit_cloud.measures.offline import as_text
from wearsplit_cloud.web import queries, timeline
from wearsplit_cloud.web.auth import (
    Corrects,
    SeesDays,
    SeesTrends,
    SignedIn,
)
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError

router = APIRouter()

Period = Literal["week", "month"]
_ONE_DAY = timedelta(1)


@router.get("/")
def now(member: SignedIn) -> Response:
    return page("now", member, wearers=queries.now(member))


@router.get("/wearers/{wearer}/day")
def day(viewer: SeesDays, on: date | None = None) -> Response:
    on = on or queries.today(viewer)
    (found,) = queries.load(viewer, on, on)
    rows = timeline.rows(found, viewer.catalogue, 4)
    return page(
        "day",
        viewer,
        on=on,
        before=on - _ONE_DAY,
        after=on + _ONE_DAY if on < queries.today(viewer) else None,
        summary=day_with_times(found, viewer.catalogue, viewer.known),
        rows=rows,
        colours={block["colour"] for row in rows for block in row["blocks"]},
        choices=sorted({*viewer.known.classes, *viewer.catalogue.habits, STILL, NOT_WORN, UNKNOWN}),
    )


@router.post("/wearers/{wearer}/labels")
def correct(viewer: Corrects) -> Response:
    zone = viewer.wearer.zone
    try:
        on = date.fromisoformat(viewer.field("on"))
        start, end = (
            time.fromisoformat(viewer.field(name)).replace(tzinfo=None) for name in ("start", "end")
        )
        end_day = on + _ONE_DAY if end == time() else on
        span_ms = local_ms(on, zone, start), local_ms(end_day, zone, end)
    except (ValueError, OverflowError):
        raise WearsplitError("give a time for both From and To") from None
    label = viewer.field("label")
    known = label.lower().replace(" ", "_")  # "Brushing teeth" as the page shows it
    queries.correct(
        viewer,
        *span_ms,
        known if known in (*viewer.catalogue.activities, NOT_WORN, UNKNOWN) else label,
    )
    return go(
        viewer,
        f"/wearers/{viewer.wearer.id}/day?on={on}",
        f"Saved: {label} from {start:%H:%M} to {end:%H:%M}.",
    )


@router.get("/wearers/{wearer}/watch")
def watch(viewer: SeesDays, on: date | None = None) -> Response:
    on = on or queries.today(viewer)
    (found,) = queries.load(viewer, on, on)
    hours = timeline.rows(found, viewer.catalogue, 1)
    return page("watch", viewer, on=on, hours=hours[::-1], parts=found.parts(viewer.catalogue))


@router.get("/wearers/{wearer}/trends")
def trends(viewer: SeesTrends, period: Period = "week", on: date | None = None) -> Response:
    first, last = queries.period(viewer, period, on)
    after = last + _ONE_DAY if last < queries.today(viewer) else None
    return page(
        "trends",
        viewer,
        period=period,
        first=first,
        last=last,
        before=first - _ONE_DAY,
        after=after,
        trends=queries.trends(viewer, first, last),
    )


_MEASURES = (
    "steps",
    "longest_walk_s",
    "night_s",
    "wakings",
    "times_up",
    "naps_s",
    "possible_falls",
)


def _measures(day: DayTotals) -> list[object]:
    walked = (day.stepping.steps, day.stepping.longest_walk_s) if day.stepping else (None,) * 2
    sleep = day.sleep
    slept = (sleep.night_s, sleep.wakings, sleep.times_up, sleep.naps_s) if sleep else (None,) * 4
    return [*walked, *slept, day.possible_falls]


@router.get("/wearers/{wearer}/trends.csv")
def trends_csv(viewer: SeesTrends, period: Period = "week", on: date | None = None) -> Response:
    first, last = queries.period(viewer, period, on)
    found, text = queries.trends(viewer, first, last), io.StringIO()
    names, writer = [each.activity for each in found.activities], csv.writer(text)
    writer.writerow(
        [
            "wearer",
            "date",
            "met_hours",
            *(f"{part}_s" for part in PARTS),
            *(as_text(f"{name} (s)") for name in names),
            *_MEASURES,
        ]
    )
    for each in found.days:
        seconds = {total.activity: total.seconds for total in each.activities}
        amounts = [*each.parts_s.values(), *(seconds.get(name, 0) for name in names)]
        writer.writerow(
            [
                as_text(viewer.wearer.name),
                each.date,
                each.met_hours,
                *(round(amount, 3) for amount in amounts),
                *_measures(each),
            ]
        )
    headers = {"Content-Disposition": f'attachment; filename="wearsplit-{first}-to-{last}.csv"'}
    return Response(text.getvalue().encode("utf-8-sig"), media_type="text/csv", headers=headers)
