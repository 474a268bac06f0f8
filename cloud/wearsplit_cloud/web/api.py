"""The JSON API. docs/api.md describes it."""

from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Body, Path
from pydantic import AwareDatetime

from wearsplit_cloud.care import alerts
from wearsplit_cloud.care.summaries import day_summary
from wearsplit_cloud.web import views
from wearsplit_cloud.web.visit import (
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
def list_wearers(visit: SignedIn) -> dict[str, Any]:
    return {"wearers": views.now(visit)}


@router.get("/wearers/{wearer}/days/{day}")
def read_day(visit: SeesDays, day: date) -> dict[str, Any]:
    (found,), classes = views.load(visit, day, day)
    timeline = [
        {"start": iso(a, found.zone), "end": iso(b, found.zone), "activity": name}
        for a, b, name in found.stretches
    ]
    return day_summary(found, visit.meanings, classes) | {
        "timezone": visit.wearer.timezone,
        "timeline": timeline,
    }


@router.get("/wearers/{wearer}/trends")
def read_trends(visit: SeesTrends, first: date, last: date) -> dict[str, Any]:
    return views.trends(visit, first, last)


@router.post("/wearers/{wearer}/labels", status_code=204)
def add_label(
    visit: Corrects,
    start: Annotated[AwareDatetime, Body()],
    end: Annotated[AwareDatetime, Body()],
    label: Annotated[str, Body()],
) -> None:
    views.correct(visit, round(start.timestamp() * 1000), round(end.timestamp() * 1000), label)


@router.get("/wearers/{wearer}/alerts")
def list_alerts(visit: SeesDays) -> dict[str, Any]:
    with visit.database.read() as connection:
        return {"alerts": alerts.listing(connection, visit.wearer)}


@router.post("/wearers/{wearer}/alerts/{alert}/acknowledge", status_code=204)
def acknowledge_alert(visit: Acknowledges, alert: RowId) -> None:
    with visit.database.write() as connection:
        alerts.acknowledge(connection, visit.wearer.id, alert, visit.user.name)


@router.get("/costs")
def list_costs(visit: Administrator, link: str = "wifi") -> dict[str, Any]:
    return {"devices": views.costs(visit, link), "link": link, "energy": "modelled"}


@router.get("/models")
def list_models(visit: Administrator) -> dict[str, Any]:
    return views.models(visit)
