"""The administrator's pages. None of them shows what a wearer did."""

from fastapi import APIRouter, Response
from sqlalchemy import select

from wearsplit_cloud.cost.energy import load_setting
from wearsplit_cloud.cost.table import cost_table
from wearsplit_cloud.store import accounts, consent, wearers
from wearsplit_cloud.store.database import recent_events
from wearsplit_cloud.store.schema import devices, users
from wearsplit_cloud.web import queries
from wearsplit_cloud.web.auth import Administrator, Visitor
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError

router = APIRouter()


@router.get("/costs")
def costs(visitor: Administrator, link: str = "wifi") -> Response:
    found = queries.costs(visitor, link)
    columns = {
        f"{device['source']}: {mode}": figures
        for device in found
        for mode, figures in device["modes"].items()
    }
    links = load_setting(link, "pi-zero-2w").links
    return page(
        "costs",
        visitor,
        table=cost_table(columns),
        link=link,
        links=links,
        **queries.models(visitor),
    )


def _people(visitor: Visitor, invited: tuple[str, str] | None = None) -> Response:
    with visitor.database.read() as connection:
        people = connection.execute(select(users).order_by(users.c.key)).all()
        enrolled = connection.scalars(select(devices.c.name).order_by(devices.c.name)).all()
        log = recent_events(connection, 100)
    return page(
        "people",
        visitor,
        people=people,
        enrolled=enrolled,
        roles=accounts.ROLES,
        invited=invited,
        log=log,
    )


@router.get("/people")
def people(visitor: Administrator) -> Response:
    return _people(visitor)


@router.post("/people")
def invite(visitor: Administrator) -> Response:
    name, role = visitor.field("name"), visitor.field("role") or None
    with visitor.database.write() as connection:
        device = wearers.find(connection, visitor.field("wearer")).id if role == "wearer" else None
        if device and consent.decides_alone(connection, device):
            raise WearsplitError("this wearer already signs in")
        token = accounts.invite(connection, name, role, device, visitor.user.name)
    return _people(visitor, (name, f"{visitor.request.base_url}welcome/{token}"))


@router.post("/people/remove")
def remove(visitor: Administrator) -> Response:
    if visitor.field("name").casefold() == visitor.user.key:
        raise WearsplitError("you cannot remove yourself")
    with visitor.database.write() as connection:
        accounts.remove(connection, visitor.field("name"), visitor.user.name)
    return go(visitor, "/people", "Removed.")
