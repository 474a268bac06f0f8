"""The pages about one wearer's life."""

import csv
import io
from datetime import date, time, timedelta
from typing import Literal

from fastapi import APIRouter, Response

from wearsplit_cloud.care import alerts
from wearsplit_cloud.care.day import PARTS, local_ms
from wearsplit_cloud.care.summaries import day_summary
from wearsplit_cloud.models.labeller import NOT_WORN, STILL, UNKNOWN
from wearsplit_cloud.models.offline import as_text
from wearsplit_cloud.store import wearers
from wearsplit_cloud.web import timeline, views
from wearsplit_cloud.web.api import RowId
from wearsplit_cloud.web.render import go, page
from wearsplit_cloud.web.visit import (
    Acknowledges,
    Configures,
    Corrects,
    SeesDays,
    SeesTrends,
    SignedIn,
)
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import zone_named

router = APIRouter()

Period = Literal["week", "month"]
_ONE_DAY = timedelta(1)


@router.get("/")
def now(visit: SignedIn) -> Response:
    return page("now", visit, wearers=views.now(visit))


@router.get("/wearers/{wearer}/day")
def day(visit: SeesDays, on: date | None = None) -> Response:
    on = on or views.today(visit)
    (found,), classes = views.load(visit, on, on)
    rows = timeline.rows(found, visit.meanings, 4)
    return page(
        "day",
        visit,
        on=on,
        before=on - _ONE_DAY,
        after=on + _ONE_DAY if on < views.today(visit) else None,
        summary=day_summary(found, visit.meanings, classes),
        rows=rows,
        colours={block["colour"] for row in rows for block in row["blocks"]},
        choices=sorted({*classes, *visit.meanings.habits, STILL, NOT_WORN, UNKNOWN}),
    )


@router.post("/wearers/{wearer}/labels")
def correct(visit: Corrects) -> Response:
    zone = zone_named(visit.wearer.timezone)
    try:
        on = date.fromisoformat(visit.field("on"))
        start, end = (
            time.fromisoformat(visit.field(name)).replace(tzinfo=None) for name in ("start", "end")
        )
        span_ms = local_ms(on, zone, start), local_ms(on + _ONE_DAY * (end == time()), zone, end)
    except (ValueError, OverflowError):
        raise WearsplitError("give a time for both From and To") from None
    label = visit.field("label")
    known = label.lower().replace(" ", "_")  # "Brushing teeth" as the page shows it
    views.correct(
        visit,
        *span_ms,
        known if known in (*visit.meanings.activities, NOT_WORN, UNKNOWN) else label,
    )
    return go(
        visit,
        f"/wearers/{visit.wearer.id}/day?on={on}",
        f"Saved: {label} from {start:%H:%M} to {end:%H:%M}.",
    )


@router.get("/wearers/{wearer}/watch")
def watch(visit: SeesDays, on: date | None = None) -> Response:
    on = on or views.today(visit)
    (found,), _ = views.load(visit, on, on)
    hours = timeline.rows(found, visit.meanings, 1)
    return page("watch", visit, on=on, hours=hours[::-1], parts=found.parts(visit.meanings))


@router.get("/wearers/{wearer}/trends")
def trends(visit: SeesTrends, period: Period = "week", on: date | None = None) -> Response:
    first, last = views.period(visit, period, on)
    after = last + _ONE_DAY if last < views.today(visit) else None
    return page(
        "trends",
        visit,
        period=period,
        first=first,
        last=last,
        before=first - _ONE_DAY,
        after=after,
        trends=views.trends(visit, first, last),
        date=date,
    )


@router.get("/wearers/{wearer}/trends.csv")
def trends_csv(visit: SeesTrends, period: Period = "week", on: date | None = None) -> Response:
    first, last = views.period(visit, period, on)
    found, text = views.trends(visit, first, last), io.StringIO()
    names, writer = [each["activity"] for each in found["activities"]], csv.writer(text)
    writer.writerow(
        [
            "wearer",
            "date",
            "met_hours",
            *(f"{part}_s" for part in PARTS),
            *(as_text(f"{name} (s)") for name in names),
        ]
    )
    for each in found["days"]:
        seconds = {row["activity"]: row["seconds"] for row in each["activities"]}
        amounts = [*each["parts_s"].values(), *(seconds.get(name, 0) for name in names)]
        writer.writerow(
            [
                as_text(visit.wearer.name),
                each["date"],
                each["met_hours"],
                *(round(amount, 3) for amount in amounts),
            ]
        )
    headers = {"Content-Disposition": f'attachment; filename="wearsplit-{first}-to-{last}.csv"'}
    return Response(text.getvalue().encode("utf-8-sig"), media_type="text/csv", headers=headers)


@router.get("/wearers/{wearer}/alerts")
def list_alerts(visit: SeesDays) -> Response:
    with visit.database.read() as connection:
        found = alerts.listing(connection, visit.wearer)
    return page(
        "alerts",
        visit,
        alerts=found,
        care={
            "sitting_minutes": alerts.SITTING_MINUTES,
            "routines": {},
            **(visit.wearer.care or {}),
        },
    )


@router.post("/wearers/{wearer}/alerts/{alert}/acknowledge")
def acknowledge(visit: Acknowledges, alert: RowId) -> Response:
    with visit.database.write() as connection:
        alerts.acknowledge(connection, visit.wearer.id, alert, visit.user.name)
    return go(
        visit,
        "/" if visit.field("from") == "now" else f"/wearers/{visit.wearer.id}/alerts",
        "Acknowledged.",
    )


@router.post("/wearers/{wearer}/reminders")
def reminders(visit: Configures) -> Response:
    try:
        routines = {
            habit: f"{time.fromisoformat(by):%H:%M}"
            for habit in visit.meanings.habits
            if (by := visit.field(f"by_{habit}"))
        }
        if (minutes := int(visit.field("sitting_minutes") or 0)) and not 30 <= minutes <= 600:
            raise ValueError(minutes)
    except ValueError:
        raise WearsplitError(
            "times must be like 10:00, and sitting from 30 to 600 minutes"
        ) from None
    with visit.database.write() as connection:
        wearers.change_care(
            connection, visit.wearer.id, visit.user.name, routines=routines, sitting_minutes=minutes
        )
    return go(visit, f"/wearers/{visit.wearer.id}/alerts", "Saved.")
