"""These pages let a wearer decide who sees what, and who is told of alerts."""

from typing import Literal

from fastapi import APIRouter, HTTPException, Response
from pydantic import JsonValue

from wearsplit_cloud.alerts import recipients
from wearsplit_cloud.broker import homes
from wearsplit_cloud.care.sharing import change_consent, check_basis, reachable_people
from wearsplit_cloud.domain import User
from wearsplit_cloud.store import accounts, audit, channels, consent, consent_requests, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.web.auth import Shares, Viewer
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError

router = APIRouter(prefix="/wearers/{wearer}")


def _is_the_wearer(viewer: Viewer) -> bool:
    return viewer.user.wearer == viewer.wearer.id


def _may_grant(viewer: Viewer) -> bool:
    with viewer.database.read() as tx:
        return _is_the_wearer(viewer) or not consent.gives_own_consent(tx, viewer.wearer.id)


def _basis(viewer: Viewer) -> str:
    """Return the basis of consent to record, or raise an error if the viewer cannot give one."""
    if _is_the_wearer(viewer):
        return "given by the wearer"
    if not _may_grant(viewer):
        raise HTTPException(403, "This wearer signs in, and so decides for themselves.")
    return check_basis(viewer.field("basis"))


def _person(tx: Transaction, viewer: Viewer) -> User:
    if person := accounts.named(tx, viewer.field("person")):
        return person
    raise WearsplitError("nobody has that name here; the administrator can invite them")


def _back(viewer: Viewer, notice: str = "Saved.") -> Response:
    return go(viewer, f"/wearers/{viewer.wearer.id}/sharing", notice)


@router.get("/sharing")
def sharing(viewer: Shares) -> Response:
    wearer = viewer.wearer.id
    with viewer.database.read() as tx:
        given = consent.given_by(tx, wearer)
        # A wearer is not shown who else uses the site.
        people = accounts.everyone(tx) if viewer.user.role == "administrator" else []
        has_own_login = wearer in wearers.home_logins(tx)
        return page(
            "sharing",
            viewer,
            given=given,
            requests=consent_requests.to_wearer(tx, wearer),
            reachable=reachable_people(tx, viewer.wearer),
            reaches_nobody=not recipients.can_tell_somebody(tx, viewer.wearer),
            log=audit.recent(tx, 50, wearer=wearer),
            people=people,
            may_grant=_may_grant(viewer),
            shares_a_home_login=not has_own_login and homes.SITE_WIDE_LOGIN.get(tx) is not None,
            webhook_host=viewer.site.webhook_host,
        )


@router.get("/stop-sharing")
def confirm_stopping(
    viewer: Shares, person: str = "", route: Literal["house", "webhook"] | None = None
) -> Response:
    """Ask before a person, the house or the webhook stops being told of alerts."""
    wearer = viewer.wearer
    with viewer.database.read() as tx:
        given = next((c for c in consent.given_by(tx, wearer.id) if c.name == person), None)
        others = [name for name in reachable_people(tx, wearer) if name != person]
        has_channel = bool(given and channels.of_user(tx, given.user))
    if not (given or route):
        return _back(viewer, "Nothing is shared with that person.")
    if wearer.settings.home_alerts and route != "house":
        others.append("the house")
    if wearer.settings.webhook and viewer.site.webhook_host and route != "webhook":
        others.append("the webhook")
    return page(
        "stop_sharing", viewer, given=given, route=route, others=others, has_channel=has_channel
    )


@router.post("/consent")
def give_or_revoke(viewer: Shares) -> Response:
    scope = viewer.field("scope") or None
    basis = _basis(viewer) if scope else ""
    with viewer.database.write() as tx:
        person = _person(tx, viewer)
        change_consent(tx, viewer.wearer, person, scope, viewer.user.name, basis)
    return _back(viewer, f"{person.name} now sees {scope or 'nothing'}.")


@router.post("/decline-request")
def decline_request(viewer: Shares) -> Response:
    """Let the wearer decline a request to share, or an administrator withdraw it."""
    action = "request declined" if _is_the_wearer(viewer) else "request withdrawn"
    with viewer.database.write() as tx:
        person = _person(tx, viewer)
        if consent_requests.remove(tx, viewer.wearer.id, person):
            audit.record(tx, action, person.name, viewer.wearer.id, viewer.user.name)
    return _back(viewer, f"Nothing new is shared with {person.name}.")


@router.post("/contact-card-consent")
def share_contact_card(viewer: Shares) -> Response:
    basis = _basis(viewer) if viewer.field("share") == "yes" else None
    with viewer.database.write() as tx:
        person = _person(tx, viewer)
        consent.share_contact_card(tx, viewer.wearer.id, person, viewer.user.name, basis)
    return _back(viewer, f"{person.name} {'now' if basis else 'no longer'} sees the contact card.")


@router.post("/tell-first")
def tell_first(viewer: Shares) -> Response:
    with viewer.database.write() as tx:
        consent.tell_first(tx, viewer.wearer.id, _person(tx, viewer), viewer.user.name)
    return _back(viewer)


def _share_with(viewer: Viewer, **agreed: bool) -> Response:
    changes: dict[str, JsonValue] = {**agreed}
    changes |= {f"{name}_basis": _basis(viewer) for name in agreed if agreed[name]}
    with viewer.database.write() as tx:
        wearers.change_settings(tx, viewer.wearer.id, viewer.user.name, **changes)
    return _back(viewer)


@router.post("/home-assistant")
def home_assistant(viewer: Shares) -> Response:
    share = viewer.field("share")
    return _share_with(
        viewer, home_assistant=share == "yes", home_alerts=share in ("yes", "alerts")
    )


@router.post("/retraining")
def retraining(viewer: Shares) -> Response:
    return _share_with(viewer, retraining=viewer.field("share") == "yes")


@router.post("/webhook")
def webhook(viewer: Shares) -> Response:
    return _share_with(viewer, webhook=viewer.field("share") == "yes")
