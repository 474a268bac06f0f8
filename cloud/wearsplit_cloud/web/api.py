"""The JSON API. docs/api.md describes it."""

from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Body, Path
from pydantic import AwareDatetime

from wearsplit_cloud.care.summaries import day_summary
from wearsplit_cloud.jobs import check_alerts
from wearsplit_cloud.web import queries
from wearsplit_cloud.web.auth import (
    Acknowledges,
    Administrator,
    Corrects,
    SeesDays,
    SeesTrends,
    SignedIn,
)
from wearsplit_shared.times import iso

router = APIRouter(prefix="/api/v1")

RowId = Annotated[int, Path(ge=0, lt=2**62)]


@router.get("/wearers")
def list_wearers(visitor: SignedIn) -> dict[str, Any]:
    return {"wearers": queries.now(visitor)}


@router.get("/wearers/{wearer}/days/{day}")
def read_day(visitor: SeesDays, day: date) -> dict[str, Any]:
    (found,), classes = queries.load(visitor, day, day)
    timeline = [
        {"start": iso(a, found.zone), "end": iso(b, found.zone), "activity": name}
        for a, b, name in found.stretches
    ]
    return day_summary(found, visitor.catalogue, classes) | {
        "timezone": visitor.wearer.timezone,
        "timeline": timeline,
    }


@router.get("/wearers/{wearer}/trends")
def read_trends(visitor: SeesTrends, first: date, last: date) -> dict[str, Any]:
    return queries.trends(visitor, first, last)


@router.post("/wearers/{wearer}/labels", status_code=204)
def add_label(
    visitor: Corrects,
    start: Annotated[AwareDatetime, Body()],
    end: Annotated[AwareDatetime, Body()],
    label: Annotated[str, Body()],
) -> None:
    queries.correct(visitor, round(start.timestamp() * 1000), round(end.timestamp() * 1000), label)


@router.get("/wearers/{wearer}/alerts")
def list_alerts(visitor: SeesDays) -> dict[str, Any]:
    with visitor.database.read() as connection:
        return {"alerts": check_alerts.listing(connection, visitor.wearer)}


@router.post("/wearers/{wearer}/alerts/{alert}/acknowledge", status_code=204)
def acknowledge_alert(visitor: Acknowledges, alert: RowId) -> None:
    with visitor.database.write() as connection:
        check_alerts.acknowledge(connection, visitor.wearer.id, alert, visitor.user.name)


@router.get("/costs")
def list_costs(visitor: Administrator, link: str = "wifi") -> dict[str, Any]:
    return {"devices": queries.costs(visitor, link), "link": link, "energy": "modelled"}


@router.get("/models")
def list_models(visitor: Administrator) -> dict[str, Any]:
    return queries.models(visitor)
