"""Who is asking, and whether they may. Every route but the public ones depends on one of these."""

import hmac
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Any
from urllib.parse import parse_qsl

from fastapi import Depends, HTTPException, Request
from sqlalchemy import select

from wearsplit_cloud.care.catalogue import Catalogue, CatalogueFile
from wearsplit_cloud.store import accounts, consent
from wearsplit_cloud.store.database import Database, record
from wearsplit_cloud.store.schema import devices, events
from wearsplit_shared.times import now_ms

_LOG_AGAIN_MS = 600_000


@dataclass(frozen=True)
class Site:
    database: Database
    catalogue: CatalogueFile


@dataclass
class Visitor:
    request: Request
    database: Database
    catalogue: Catalogue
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


def _anyone(request: Request, form: Annotated[dict[str, str], Depends(_form)]) -> Visitor:
    site: Site = request.app.state.site
    return Visitor(request, site.database, site.catalogue(), form)


def signed_in(visitor: Annotated[Visitor, Depends(_anyone)]) -> Visitor:
    """The API takes tokens and never cookies, so no other site can call it in a user's name."""
    request = visitor.request
    if is_api(request):
        secret, kind = (
            request.headers.get("Authorization", "").removeprefix("Bearer "),
            accounts.API,
        )
    else:
        secret, kind = request.session.get("token", ""), accounts.SESSION
    with visitor.database.read() as connection:
        visitor.user = accounts.holder(connection, secret, kind)
    if visitor.user is None:
        raise HTTPException(
            401, "Send an API token as: Authorization: Bearer TOKEN", {"WWW-Authenticate": "Bearer"}
        )
    return visitor


def administrator(visitor: Annotated[Visitor, Depends(signed_in)]) -> Visitor:
    if visitor.user.role != "administrator":
        visitor.audit("refused", "an administrator's page")
        raise HTTPException(403, "This is for administrators.")
    return visitor


def _with_right(right: str) -> Callable[..., Visitor]:
    def check(wearer: str, visitor: Annotated[Visitor, Depends(signed_in)]) -> Visitor:
        with visitor.database.read() as connection:
            visitor.wearer = (
                connection.execute(select(devices).where(devices.c.id == wearer)).first()
                if wearer.isalnum()
                else None
            )
            visitor.rights = (
                consent.rights(connection, visitor.user, wearer) if visitor.wearer else set()
            )
        if right not in visitor.rights:
            visitor.audit("refused", right, visitor.wearer and wearer)
            raise HTTPException(403, "This has not been shared with you.")
        if visitor.request.method == "GET" and right != consent.SHARING:
            visitor.audit("viewed", right, wearer)
        return visitor

    return check


Anyone = Annotated[Visitor, Depends(_anyone)]
SignedIn = Annotated[Visitor, Depends(signed_in)]
Administrator = Annotated[Visitor, Depends(administrator)]
SeesTrends = Annotated[Visitor, Depends(_with_right(consent.TRENDS))]
SeesDays = Annotated[Visitor, Depends(_with_right(consent.DAYS))]
Acknowledges = Annotated[Visitor, Depends(_with_right(consent.ACKNOWLEDGE))]
Corrects = Annotated[Visitor, Depends(_with_right(consent.CORRECT))]
Configures = Annotated[Visitor, Depends(_with_right(consent.SETTINGS))]
Shares = Annotated[Visitor, Depends(_with_right(consent.SHARING))]
