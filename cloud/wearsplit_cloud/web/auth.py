"""This module works out who is making a request, and whether they may.

Every route but the public ones depends on one of its annotated types, such as `SeesDays`.
"""

import hmac
import re
import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import Depends, HTTPException, Request

from wearsplit_cloud.activities.capabilities import Capabilities, capabilities_of
from wearsplit_cloud.activities.catalogue import Catalogue, CatalogueFile
from wearsplit_cloud.activities.config_file import ConfigFile
from wearsplit_cloud.broker.refused_devices import RefusedDevice
from wearsplit_cloud.care.needs.rules import Rulebook, load_rulebook
from wearsplit_cloud.domain import Device, User, Wearer
from wearsplit_cloud.store import accounts, audit, consent, devices, wearers
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_shared.times import now_ms

_LOG_AGAIN_MS = 600_000
_WATCH_S = 60  # an open page asks again well within this


@dataclass(frozen=True)
class Site:
    """This holds what the pages need from the rest of the service."""

    database: Database
    catalogue: CatalogueFile
    problem: Callable[[], str]  # what is wrong with the worker, if anything
    metrics: Callable[[], bytes]
    webhook_host: str = ""
    rulebook: ConfigFile[Rulebook] = field(default_factory=lambda: ConfigFile(load_rulebook))
    watch: Callable[[Iterable[Device], int], None] = lambda devices, seconds: None
    has_watchdog: bool = False  # whether something outside would notice the service dying
    refused_devices: Callable[[Transaction], list[RefusedDevice]] = lambda tx: []


def path_of(request: Request) -> str:
    return f"{request.url.path}?{request.url.query}" if request.url.query else request.url.path


def own_path(path: str, otherwise: str) -> str:
    """Return `path` if it can lead only to a page of this site, and `otherwise` if not."""
    return path if re.fullmatch(r"/(?!/)[\w/.?=&%+-]{0,300}", path, re.ASCII) else otherwise


@dataclass(frozen=True)
class Visitor:
    """A visitor is whoever makes a request, whether or not they have signed in."""

    request: Request
    database: Database
    catalogue: Catalogue
    form: dict[str, str]

    @property
    def csrf(self) -> str:
        return str(self.request.session.setdefault("csrf", secrets.token_urlsafe(24)))

    @property
    def site(self) -> Site:
        site: Site = self.request.app.state.site
        return site

    @property
    def address(self) -> str:
        return self.request.client.host if self.request.client else ""

    @property
    def path(self) -> str:
        """Return the path at which the page on view can be fetched again."""
        if self.request.method == "GET":
            return path_of(self.request)
        return self.request.url.path.removesuffix("/start")

    def back(self, otherwise: str) -> str:
        """Return the path of the page that the form came from, or `otherwise` if it names none."""
        return own_path(self.field("back"), otherwise)

    def field(self, name: str) -> str:
        return self.form.get(name, "").strip()


@dataclass(frozen=True)
class Member(Visitor):
    """A member is a visitor who has signed in."""

    user: User

    def watch(self, wearer: Wearer, seconds: int = _WATCH_S) -> None:
        """Ask the wearer's devices to send their data as it comes, for so many seconds."""
        with self.database.read() as tx:
            self.site.watch(devices.of_wearer(tx, wearer.id), seconds)

    def audit(self, action: str, detail: str = "", wearer: str | None = None) -> None:
        """Record an action in the audit log, unless the same was logged in the last ten minutes."""
        event = (action, detail, wearer, self.user.name)
        with self.database.read() as tx:
            if audit.has_recorded(tx, *event, since_ms=now_ms() - _LOG_AGAIN_MS):
                return
        with self.database.write() as tx:
            audit.record(tx, *event)


@dataclass(frozen=True)
class Viewer(Member):
    """A viewer is a member who has a right over the wearer named in the request's path."""

    wearer: Wearer
    rights: set[str]
    capabilities: Capabilities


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


Anyone = Annotated[Visitor, Depends(_anyone)]


def signed_in(visitor: Anyone) -> Member:
    """Return the signed-in member, or raise a 401 error.

    The API takes tokens and never cookies, so no other site can call it in a user's name.
    """
    request = visitor.request
    if is_api(request):
        kind, token = accounts.API, request.headers.get("Authorization", "").removeprefix("Bearer ")
    else:
        kind, token = accounts.SESSION, request.session.get("token", "")
    with visitor.database.read() as tx:
        user = accounts.holder(tx, token, kind)
    if user is None:
        raise HTTPException(401, "Send an API token as: Authorization: Bearer TOKEN")
    return Member(**vars(visitor), user=user)


SignedIn = Annotated[Member, Depends(signed_in)]


def administrator(member: SignedIn) -> Member:
    if member.user.role != "administrator":
        member.audit("refused", "an administrator's page")
        raise HTTPException(403, "This is for administrators.")
    return member


def _with_right(right: str) -> Callable[..., Viewer]:
    def check(wearer: str, member: SignedIn) -> Viewer:
        with member.database.read() as tx:
            found = wearers.get(tx, wearer) if wearer.isalnum() else None
            rights = consent.rights(tx, member.user, wearer) if found else set()
        if found is None or right not in rights:
            member.audit("refused", right, wearer if found else None)
            raise HTTPException(403, "This has not been shared with you.")
        if member.request.method == "GET" and right != consent.SHARING:
            member.audit("viewed", right, wearer)
        with member.database.read() as tx:
            capabilities = capabilities_of(tx, wearer)
        member = replace(member, catalogue=capabilities.catalogue(member.catalogue))
        return Viewer(**vars(member), wearer=found, rights=rights, capabilities=capabilities)

    return check


Administrator = Annotated[Member, Depends(administrator)]
SeesTrends = Annotated[Viewer, Depends(_with_right(consent.TRENDS))]
SeesDays = Annotated[Viewer, Depends(_with_right(consent.DAYS))]
Acknowledges = Annotated[Viewer, Depends(_with_right(consent.ACKNOWLEDGE))]
Corrects = Annotated[Viewer, Depends(_with_right(consent.CORRECT))]
Configures = Annotated[Viewer, Depends(_with_right(consent.SETTINGS))]
Shares = Annotated[Viewer, Depends(_with_right(consent.SHARING))]
