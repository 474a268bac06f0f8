"""Signing in, one's own account, and a wearer's say over who sees what."""

from fastapi import APIRouter, HTTPException, Response
from sqlalchemy import select

from wearsplit_cloud.store import accounts, consent, wearers
from wearsplit_cloud.store.database import recent_events, record
from wearsplit_cloud.store.schema import consents, events, tokens, users
from wearsplit_cloud.web.api import RowId
from wearsplit_cloud.web.render import go, page
from wearsplit_cloud.web.visit import Anyone, Shares, SignedIn, Visit
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import iso

router = APIRouter()


def _begin_session(visit: Visit, token: str) -> Response:
    visit.request.session.clear()
    visit.request.session["token"] = token
    return go(visit, "/")


@router.get("/sign-in")
def sign_in_form(visit: Anyone) -> Response:
    with visit.database.read() as connection:
        first_start = (
            connection.scalar(select(users.c.id).where(users.c.password.is_not(None)).limit(1))
            is None
        )
    return page("sign_in", visit, problem="", first_start=first_start)


@router.post("/sign-in")
def sign_in(visit: Anyone) -> Response:
    address = visit.request.client.host if visit.request.client else ""
    try:
        token = accounts.sign_in(
            visit.database, visit.field("name"), visit.form.get("password", ""), address
        )
    except accounts.TooManyGuessesError as error:
        return page("sign_in", visit, 429, problem=str(error), first_start=False)
    if token is None:
        return page(
            "sign_in", visit, 401, problem="that name and password do not match", first_start=False
        )
    return _begin_session(visit, token)


@router.post("/sign-out")
def sign_out(visit: SignedIn) -> Response:
    with visit.database.write() as connection:
        accounts.withdraw(connection, visit.request.session["token"])
    visit.request.session.clear()
    return go(visit, "/sign-in")


def _invited(visit: Visit, invitation: str) -> str:
    with visit.database.read() as connection:
        if (user := accounts.holder(connection, invitation, accounts.INVITATION)) is None:
            raise HTTPException(403, "This link has been used or has expired. Ask for a new one.")
    return str(user.name)


@router.get("/welcome/{invitation}")
def welcome_form(visit: Anyone, invitation: str) -> Response:
    return page("welcome", visit, name=_invited(visit, invitation), problem="")


@router.post("/welcome/{invitation}")
def welcome(visit: Anyone, invitation: str) -> Response:
    name = _invited(visit, invitation)
    try:
        return _begin_session(
            visit, accounts.accept(visit.database, invitation, visit.form.get("password", ""))
        )
    except WearsplitError as error:
        return page("welcome", visit, 400, name=name, problem=str(error))


def _account(visit: Visit, new_token: str = "") -> Response:
    with visit.database.read() as connection:
        rows = connection.execute(
            select(tokens).where(tokens.c.user == visit.user.id, tokens.c.kind == accounts.API)
        ).all()
    return page(
        "account",
        visit,
        tokens=[(row.id, row.label, iso(row.expires_ms)[:10]) for row in rows],
        new_token=new_token,
    )


@router.get("/account")
def account(visit: SignedIn) -> Response:
    return _account(visit)


@router.post("/account/tokens")
def add_token(visit: SignedIn) -> Response:
    with visit.database.write() as connection:
        token = accounts.issue(
            connection, visit.user.id, accounts.API, wearers.check_name(visit.field("label"))
        )
        record(connection, "token made", visit.field("label"), actor=visit.user.name)
    return _account(visit, token)


@router.post("/account/tokens/{token}/revoke")
def revoke_token(visit: SignedIn, token: RowId) -> Response:
    with visit.database.write() as connection:
        if connection.execute(
            tokens.delete().where(tokens.c.id == token, tokens.c.user == visit.user.id)
        ).rowcount:
            record(connection, "token revoked", actor=visit.user.name)
    return go(visit, "/account", "Revoked.")


def _may_grant(visit: Visit) -> bool:
    with visit.database.read() as connection:
        return visit.user.device == visit.wearer.id or not consent.decides_alone(
            connection, visit.wearer.id
        )


def _basis(visit: Visit) -> str:
    """On what ground something is being shared."""
    if visit.user.device == visit.wearer.id:
        return "given by the wearer"
    if not _may_grant(visit):
        raise HTTPException(403, "This wearer signs in, and so decides for themselves.")
    if not (basis := "".join(filter(str.isprintable, visit.field("basis")[:200]))):
        raise WearsplitError("say how the wearer, or whoever may speak for them, agreed")
    return basis


@router.get("/wearers/{wearer}/sharing")
def sharing(visit: Shares) -> Response:
    with visit.database.read() as connection:
        given = connection.execute(
            select(consents, users.c.name, users.c.role)
            .join(users)
            .where(consents.c.device == visit.wearer.id)
        ).all()
        log = recent_events(connection, 50, events.c.device == visit.wearer.id)
        # A wearer is not shown who else uses the site.
        names = (
            connection.scalars(select(users.c.name).order_by(users.c.key)).all()
            if visit.user.role == "administrator"
            else []
        )
    home_assistant = (visit.wearer.care or {}).get("home_assistant", False)
    return page(
        "sharing",
        visit,
        given=[(row, iso(row.given_ms)[:10]) for row in given],
        log=log,
        names=names,
        may_grant=_may_grant(visit),
        home_assistant=home_assistant,
    )


@router.post("/wearers/{wearer}/consent")
def change_consent(visit: Shares) -> Response:
    scope = visit.field("scope") or None
    basis = _basis(visit) if scope else ""
    with visit.database.write() as connection:
        if (person := accounts.named(connection, visit.field("person"))) is None:
            raise WearsplitError("nobody has that name here; the administrator can invite them")
        consent.set_consent(connection, visit.wearer.id, person, scope, visit.user.name, basis)
    return go(
        visit,
        f"/wearers/{visit.wearer.id}/sharing",
        f"{person.name} now sees {scope or 'nothing'}.",
    )


@router.post("/wearers/{wearer}/home-assistant")
def home_assistant(visit: Shares) -> Response:
    share = visit.field("share") == "yes"
    basis = {"home_assistant_basis": _basis(visit)} if share else {}
    with visit.database.write() as connection:
        wearers.change_care(
            connection, visit.wearer.id, visit.user.name, home_assistant=share, **basis
        )
    return go(visit, f"/wearers/{visit.wearer.id}/sharing", "Saved.")
