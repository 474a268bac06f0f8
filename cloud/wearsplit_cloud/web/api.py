"""This module is the JSON API. docs/api.md describes it, and /openapi.json gives its schema."""

from datetime import date
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Path
from fastapi.security import HTTPBearer
from pydantic import AwareDatetime, BaseModel, Field

from wearsplit_cloud.cost.ledger import DeviceCost
from wearsplit_cloud.days import summaries
from wearsplit_cloud.days.summaries import AlertSummary, DayWithTimes, TimelineEntry, Trends
from wearsplit_cloud.domain import OUTCOMES
from wearsplit_cloud.web import queries
from wearsplit_cloud.web.auth import (
    Acknowledges,
    Administrator,
    Corrects,
    SeesDays,
    SeesTrends,
    SignedIn,
)
from wearsplit_cloud.web.queries import Models, WearerNow

RowId = Annotated[int, Path(ge=0, lt=2**62)]


class Problem(BaseModel):
    error: str


class Wearers(BaseModel):
    wearers: list[WearerNow]


class WholeDay(DayWithTimes):
    timezone: str
    timeline: list[TimelineEntry]


class Alerts(BaseModel):
    alerts: list[AlertSummary]


class NewLabel(BaseModel):
    start: AwareDatetime
    end: AwareDatetime
    label: str
    kind: str | None = None  # of a new activity


class Closing(BaseModel):
    outcome: str = Field(json_schema_extra={"enum": [*OUTCOMES]})
    note: str | None = None


class Costs(BaseModel):
    devices: list[DeviceCost]
    link: str
    energy: Literal["modelled"]


router = APIRouter(
    prefix="/api/v1",
    dependencies=[Depends(HTTPBearer(auto_error=False))],  # for the schema; `auth` does the check
    responses={"4XX": {"model": Problem}, 503: {"model": Problem}},
)


@router.get("/wearers", response_model_exclude_unset=True)
def list_wearers(member: SignedIn) -> Wearers:
    return Wearers(wearers=queries.now(member))


@router.get("/wearers/{wearer}/days/{day}")
def read_day(viewer: SeesDays, day: date) -> WholeDay:
    (found,) = queries.load(viewer, day, day)
    return WholeDay(
        **dict(summaries.day_with_times(found, viewer.catalogue, viewer.capabilities)),
        timezone=viewer.wearer.timezone,
        timeline=summaries.timeline(found),
    )


@router.get("/wearers/{wearer}/trends")
def read_trends(viewer: SeesTrends, first: date, last: date) -> Trends:
    return queries.trends(viewer, first, last)


@router.post("/wearers/{wearer}/labels", status_code=204)
def add_label(viewer: Corrects, new: NewLabel) -> None:
    start_ms, end_ms = (round(moment.timestamp() * 1000) for moment in (new.start, new.end))
    # A program cannot be asked what it meant, and the first release took any name.
    queries.correct(viewer, [(start_ms, end_ms)], new.label, new.kind, accepts_typos=True)


@router.get("/wearers/{wearer}/alerts")
def list_alerts(viewer: SeesDays) -> Alerts:
    return Alerts(alerts=queries.all_alerts(viewer))


@router.post("/wearers/{wearer}/alerts/{alert}/acknowledge", status_code=204)
def acknowledge_alert(viewer: Acknowledges, alert: RowId) -> None:
    queries.acknowledge(viewer, alert)


@router.post("/wearers/{wearer}/alerts/{alert}/close", status_code=204)
def close_alert(viewer: Acknowledges, alert: RowId, closing: Closing) -> None:
    queries.close(viewer, alert, closing.outcome, (closing.note or "").strip())


@router.get("/costs")
def list_costs(member: Administrator, link: str = "wifi") -> Costs:
    return Costs(devices=queries.costs(member, link), link=link, energy="modelled")


@router.get("/models")
def list_models(member: Administrator) -> Models:
    return queries.models(member)
