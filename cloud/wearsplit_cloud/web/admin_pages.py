"""The administrator's pages. None of them shows what a wearer did."""

from fastapi import APIRouter, Response
from sqlalchemy import select

from wearsplit_cloud.cost.energy import load_setting
from wearsplit_cloud.cost.table import cost_table
from wearsplit_cloud.store import accounts, consent, wearers
from wearsplit_cloud.store.database import recent_events
from wearsplit_cloud.store.schema import devices, users
from wearsplit_cloud.web import views
from wearsplit_cloud.web.render import go, page
from wearsplit_cloud.web.visit import Administrator, Visit
from wearsplit_shared.errors import WearsplitError

router = APIRouter()


@router.get("/costs")
def costs(visit: Administrator, link: str = "wifi") -> Response:
    found = views.costs(visit, link)
    columns = {
        f"{device['source']}: {mode}": figures
        for device in found
        for mode, figures in device["modes"].items()
    }
    links = load_setting(link, "pi-zero-2w").links
    return page(
        "costs", visit, table=cost_table(columns), link=link, links=links, **views.models(visit)
    )


def _people(visit: Visit, invited: tuple[str, str] | None = None) -> Response:
    with visit.database.read() as connection:
        people = connection.execute(select(users).order_by(users.c.key)).all()
        enrolled = connection.scalars(select(devices.c.name).order_by(devices.c.name)).all()
        log = recent_events(connection, 100)
    return page(
        "people",
        visit,
        people=people,
        enrolled=enrolled,
        roles=accounts.ROLES,
        invited=invited,
        log=log,
    )


@router.get("/people")
def people(visit: Administrator) -> Response:
    return _people(visit)


@router.post("/people")
def invite(visit: Administrator) -> Response:
    name, role = visit.field("name"), visit.field("role") or None
    with visit.database.write() as connection:
        device = wearers.find(connection, visit.field("wearer")).id if role == "wearer" else None
        if device and consent.decides_alone(connection, device):
            raise WearsplitError("this wearer already signs in")
        token = accounts.invite(connection, name, role, device, visit.user.name)
    return _people(visit, (name, f"{visit.request.base_url}welcome/{token}"))


@router.post("/people/remove")
def remove(visit: Administrator) -> Response:
    if visit.field("name").casefold() == visit.user.key:
        raise WearsplitError("you cannot remove yourself")
    with visit.database.write() as connection:
        accounts.remove(connection, visit.field("name"), visit.user.name)
    return go(visit, "/people", "Removed.")
