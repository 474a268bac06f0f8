"""The pages about one wearer's life."""

import csv
import io
from datetime import date, time, timedelta
from typing import Literal

from fastapi import APIRouter, Response

from wearsplit_cloud.care.day import PARTS, local_ms
from wearsplit_cloud.care.summaries import day_summary
from wearsplit_cloud.domain import NOT_WORN, STILL, UNKNOWN
from wearsplit_cloud.jobs import check_alerts
from wearsplit_cloud.measures.offline import as_text
from wearsplit_cloud.store import wearers
from wearsplit_cloud.web import queries, timeline
from wearsplit_cloud.web.api import RowId
from wearsplit_cloud.web.auth import (
    Acknowledges,
    Configures,
    Corrects,
    SeesDays,
    SeesTrends,
    SignedIn,
)
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import zone_named

router = APIRouter()

Period = Literal["week", "month"]
_ONE_DAY = timedelta(1)


@router.get("/")
def now(visitor: SignedIn) -> Response:
    return page("now", visitor, wearers=queries.now(visitor))


@router.get("/wearers/{wearer}/day")
def day(visitor: SeesDays, on: date | None = None) -> Response:
    on = on or queries.today(visitor)
    (found,), classes = queries.load(visitor, on, on)
    rows = timeline.rows(found, visitor.catalogue, 4)
    return page(
        "day",
        visitor,
        on=on,
        before=on - _ONE_DAY,
        after=on + _ONE_DAY if on < queries.today(visitor) else None,
        summary=day_summary(found, visitor.catalogue, classes),
        rows=rows,
        colours={block["colour"] for row in rows for block in row["blocks"]},
        choices=sorted({*classes, *visitor.catalogue.habits, STILL, NOT_WORN, UNKNOWN}),
    )


@router.post("/wearers/{wearer}/labels")
def correct(visitor: Corrects) -> Response:
    zone = zone_named(visitor.wearer.timezone)
    try:
        on = date.fromisoformat(visitor.field("on"))
        start, end = (
            time.fromisoformat(visitor.field(name)).replace(tzinfo=None)
            for name in ("start", "end")
        )
        span_ms = local_ms(on, zone, start), local_ms(on + _ONE_DAY * (end == time()), zone, end)
    except (ValueError, OverflowError):
        raise WearsplitError("give a time for both From and To") from None
    label = visitor.field("label")
    known = label.lower().replace(" ", "_")  # "Brushing teeth" as the page shows it
    queries.correct(
        visitor,
        *span_ms,
        known if known in (*visitor.catalogue.activities, NOT_WORN, UNKNOWN) else label,
    )
    return go(
        visitor,
        f"/wearers/{visitor.wearer.id}/day?on={on}",
        f"Saved: {label} from {start:%H:%M} to {end:%H:%M}.",
    )


@router.get("/wearers/{wearer}/watch")
def watch(visitor: SeesDays, on: date | None = None) -> Response:
    on = on or queries.today(visitor)
    (found,), _ = queries.load(visitor, on, on)
    hours = timeline.rows(found, visitor.catalogue, 1)
    return page("watch", visitor, on=on, hours=hours[::-1], parts=found.parts(visitor.catalogue))


@router.get("/wearers/{wearer}/trends")
def trends(visitor: SeesTrends, period: Period = "week", on: date | None = None) -> Response:
    first, last = queries.period(visitor, period, on)
    after = last + _ONE_DAY if last < queries.today(visitor) else None
    return page(
        "trends",
        visitor,
        period=period,
        first=first,
        last=last,
        before=first - _ONE_DAY,
        after=after,
        trends=queries.trends(visitor, first, last),
        date=date,
    )


@router.get("/wearers/{wearer}/trends.csv")
def trends_csv(visitor: SeesTrends, period: Period = "week", on: date | None = None) -> Response:
    first, last = queries.period(visitor, period, on)
    found, text = queries.trends(visitor, first, last), io.StringIO()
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
                as_text(visitor.wearer.name),
                each["date"],
                each["met_hours"],
                *(round(amount, 3) for amount in amounts),
            ]
        )
    headers = {"Content-Disposition": f'attachment; filename="wearsplit-{first}-to-{last}.csv"'}
    return Response(text.getvalue().encode("utf-8-sig"), media_type="text/csv", headers=headers)


@router.get("/wearers/{wearer}/alerts")
def list_alerts(visitor: SeesDays) -> Response:
    with visitor.database.read() as connection:
        found = check_alerts.listing(connection, visitor.wearer)
    return page(
        "alerts",
        visitor,
        alerts=found,
        care={
            "sitting_minutes": check_alerts.SITTING_MINUTES,
            "routines": {},
            **(visitor.wearer.care or {}),
        },
    )


@router.post("/wearers/{wearer}/alerts/{alert}/acknowledge")
def acknowledge(visitor: Acknowledges, alert: RowId) -> Response:
    with visitor.database.write() as connection:
        check_alerts.acknowledge(connection, visitor.wearer.id, alert, visitor.user.name)
    return go(
        visitor,
        "/" if visitor.field("from") == "now" else f"/wearers/{visitor.wearer.id}/alerts",
        "Acknowledged.",
    )


@router.post("/wearers/{wearer}/reminders")
def reminders(visitor: Configures) -> Response:
    try:
        routines = {
            habit: f"{time.fromisoformat(by):%H:%M}"
            for habit in visitor.catalogue.habits
            if (by := visitor.field(f"by_{habit}"))
        }
        if (minutes := int(visitor.field("sitting_minutes") or 0)) and not 30 <= minutes <= 600:
            raise ValueError(minutes)
    except ValueError:
        raise WearsplitError(
            "times must be like 10:00, and sitting from 30 to 600 minutes"
        ) from None
    with visitor.database.write() as connection:
        wearers.change_care(
            connection,
            visitor.wearer.id,
            visitor.user.name,
            routines=routines,
            sitting_minutes=minutes,
        )
    return go(visitor, f"/wearers/{visitor.wearer.id}/alerts", "Saved.")
