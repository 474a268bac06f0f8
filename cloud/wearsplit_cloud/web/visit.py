"""Who is asking, and whether they may. Every route but the public ones depends on one of these."""

import hmac
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any
from urllib.parse import parse_qsl

from fastapi import Depends, HTTPException, Request
from sqlalchemy import select

from wearsplit_cloud.care.meanings import Meanings, MeaningsFile
from wearsplit_cloud.store import accounts, consent
from wearsplit_cloud.store.database import Database, now_ms, record
from wearsplit_cloud.store.schema import devices, events

_LOG_AGAIN_MS = 600_000


@dataclass(frozen=True)
class Site:
    database: Database
    meanings: MeaningsFile


@dataclass
class Visit:
    request: Request
    database: Database
    meanings: Meanings
    form: dict[str, str]
    user: Any = None
    wearer: Any = None
    rights: set[str] = field(default_factory=set)

    @property
    def csrf(self) -> str:
        return str(self.request.session.setdefault("csrf", secrets.token_urlsafe(24)))

    def field(self, name: str) -> str:
        return self.form.get(name, "").strip()

    def audit(self, action: str, detail: str = "", device: str | None = None) -> None:
        """The same thing twice in ten minutes is logged once."""
        c = events.c
        same = select(c.id).where(
            c.at_ms > now_ms() - _LOG_AGAIN_MS,
            c.actor == self.user.name,
            c.action == action,
            c.detail == detail,
            c.device == device,
        )
        with self.database.read() as connection:
            if connection.scalar(same.limit(1)):
                return
        with self.database.write() as connection:
            record(connection, action, detail, device, self.user.name)


def is_api(request: Request) -> bool:
    return request.url.path.startswith("/api/") or request.url.path == "/metrics"


async def _form(request: Request) -> dict[str, str]:
    if request.method != "POST" or is_api(request):
        return {}
    form = dict(parse_qsl((await request.body()).decode(errors="replace").replace("%00", "")))
    expected = request.session.get("csrf", "")
    if not (expected and hmac.compare_digest(form.get("csrf", "").encode(), expected.encode())):
        raise HTTPException(403, "This form has expired. Go back, reload the page and try again.")
    return form


def _anyone(request: Request, form: Annotated[dict[str, str], Depends(_form)]) -> Visit:
    site: Site = request.app.state.site
    return Visit(request, site.database, site.meanings(), form)


def signed_in(visit: Annotated[Visit, Depends(_anyone)]) -> Visit:
    """The API takes tokens and never cookies, so no other site can call it in a user's name."""
    request = visit.request
    if is_api(request):
        secret, kind = (
            request.headers.get("Authorization", "").removeprefix("Bearer "),
            accounts.API,
        )
    else:
        secret, kind = request.session.get("token", ""), accounts.SESSION
    with visit.database.read() as connection:
        visit.user = accounts.holder(connection, secret, kind)
    if visit.user is None:
        raise HTTPException(
            401, "Send an API token as: Authorization: Bearer TOKEN", {"WWW-Authenticate": "Bearer"}
        )
    return visit


def administrator(visit: Annotated[Visit, Depends(signed_in)]) -> Visit:
    if visit.user.role != "administrator":
        visit.audit("refused", "an administrator's page")
        raise HTTPException(403, "This is for administrators.")
    return visit


def _with_right(right: str) -> Callable[..., Visit]:
    def check(wearer: str, visit: Annotated[Visit, Depends(signed_in)]) -> Visit:
        with visit.database.read() as connection:
            visit.wearer = (
                connection.execute(select(devices).where(devices.c.id == wearer)).first()
                if wearer.isalnum()
                else None
            )
            visit.rights = consent.rights(connection, visit.user, wearer) if visit.wearer else set()
        if right not in visit.rights:
            visit.audit("refused", right, visit.wearer and wearer)
            raise HTTPException(403, "This has not been shared with you.")
        if visit.request.method == "GET" and right != consent.SHARING:
            visit.audit("viewed", right, wearer)
        return visit

    return check


Anyone = Annotated[Visit, Depends(_anyone)]
SignedIn = Annotated[Visit, Depends(signed_in)]
Administrator = Annotated[Visit, Depends(administrator)]
SeesTrends = Annotated[Visit, Depends(_with_right(consent.TRENDS))]
SeesDays = Annotated[Visit, Depends(_with_right(consent.DAYS))]
Acknowledges = Annotated[Visit, Depends(_with_right(consent.ACKNOWLEDGE))]
Corrects = Annotated[Visit, Depends(_with_right(consent.CORRECT))]
Configures = Annotated[Visit, Depends(_with_right(consent.SETTINGS))]
Shares = Annotated[Visit, Depends(_with_right(consent.SHARING))]
