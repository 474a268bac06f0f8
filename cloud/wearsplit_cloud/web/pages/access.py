"""Signing in, one's own account, and a wearer's say over who sees what."""

from fastapi import APIRouter, HTTPException, Response
from sqlalchemy import select

from wearsplit_cloud.domain import check_name
from wearsplit_cloud.store import accounts, consent, wearers
from wearsplit_cloud.store.database import recent_events, record
from wearsplit_cloud.store.schema import consents, events, tokens, users
from wearsplit_cloud.web.api import RowId
from wearsplit_cloud.web.auth import Anyone, Shares, SignedIn, Visitor
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import iso

router = APIRouter()


def _begin_session(visitor: Visitor, token: str) -> Response:
    visitor.request.session.clear()
    visitor.request.session["token"] = token
    return go(visitor, "/")


@router.get("/sign-in")
def sign_in_form(visitor: Anyone) -> Response:
    with visitor.database.read() as connection:
        first_start = (
            connection.scalar(select(users.c.id).where(users.c.password.is_not(None)).limit(1))
            is None
        )
    return page("sign_in", visitor, problem="", first_start=first_start)


@router.post("/sign-in")
def sign_in(visitor: Anyone) -> Response:
    address = visitor.request.client.host if visitor.request.client else ""
    try:
        token = accounts.sign_in(
            visitor.database, visitor.field("name"), visitor.form.get("password", ""), address
        )
    except accounts.TooManyGuessesError as error:
        return page("sign_in", visitor, 429, problem=str(error), first_start=False)
    if token is None:
        return page(
            "sign_in",
            visitor,
            401,
            problem="that name and password do not match",
            first_start=False,
        )
    return _begin_session(visitor, token)


@router.post("/sign-out")
def sign_out(visitor: SignedIn) -> Response:
    with visitor.database.write() as connection:
        accounts.withdraw(connection, visitor.request.session["token"])
    visitor.request.session.clear()
    return go(visitor, "/sign-in")


def _invited(visitor: Visitor, invitation: str) -> str:
    with visitor.database.read() as connection:
        if (user := accounts.holder(connection, invitation, accounts.INVITATION)) is None:
            raise HTTPException(403, "This link has been used or has expired. Ask for a new one.")
    return str(user.name)


@router.get("/welcome/{invitation}")
def welcome_form(visitor: Anyone, invitation: str) -> Response:
    return page("welcome", visitor, name=_invited(visitor, invitation), problem="")


@router.post("/welcome/{invitation}")
def welcome(visitor: Anyone, invitation: str) -> Response:
    name = _invited(visitor, invitation)
    try:
        return _begin_session(
            visitor, accounts.accept(visitor.database, invitation, visitor.form.get("password", ""))
        )
    except WearsplitError as error:
        return page("welcome", visitor, 400, name=name, problem=str(error))


def _account(visitor: Visitor, new_token: str = "") -> Response:
    with visitor.database.read() as connection:
        rows = connection.execute(
            select(tokens).where(tokens.c.user == visitor.user.id, tokens.c.kind == accounts.API)
        ).all()
    return page(
        "account",
        visitor,
        tokens=[(row.id, row.label, iso(row.expires_ms)[:10]) for row in rows],
        new_token=new_token,
    )


@router.get("/account")
def account(visitor: SignedIn) -> Response:
    return _account(visitor)


@router.post("/account/tokens")
def add_token(visitor: SignedIn) -> Response:
    with visitor.database.write() as connection:
        token = accounts.issue(
            connection, visitor.user.id, accounts.API, check_name(visitor.field("label"))
        )
        record(connection, "token made", visitor.field("label"), actor=visitor.user.name)
    return _account(visitor, token)


@router.post("/account/tokens/{token}/revoke")
def revoke_token(visitor: SignedIn, token: RowId) -> Response:
    with visitor.database.write() as connection:
        if connection.execute(
            tokens.delete().where(tokens.c.id == token, tokens.c.user == visitor.user.id)
        ).rowcount:
            record(connection, "token revoked", actor=visitor.user.name)
    return go(visitor, "/account", "Revoked.")


def _may_grant(visitor: Visitor) -> bool:
    with visitor.database.read() as connection:
        return visitor.user.device == visitor.wearer.id or not consent.decides_alone(
            connection, visitor.wearer.id
        )


def _basis(visitor: Visitor) -> str:
    """On what ground something is being shared."""
    if visitor.user.device == visitor.wearer.id:
        return "given by the wearer"
    if not _may_grant(visitor):
        raise HTTPException(403, "This wearer signs in, and so decides for themselves.")
    if not (basis := "".join(filter(str.isprintable, visitor.field("basis")[:200]))):
        raise WearsplitError("say how the wearer, or whoever may speak for them, agreed")
    return basis


@router.get("/wearers/{wearer}/sharing")
def sharing(visitor: Shares) -> Response:
    with visitor.database.read() as connection:
        given = connection.execute(
            select(consents, users.c.name, users.c.role)
            .join(users)
            .where(consents.c.device == visitor.wearer.id)
        ).all()
        log = recent_events(connection, 50, events.c.device == visitor.wearer.id)
        # A wearer is not shown who else uses the site.
        names = (
            connection.scalars(select(users.c.name).order_by(users.c.key)).all()
            if visitor.user.role == "administrator"
            else []
        )
    home_assistant = (visitor.wearer.care or {}).get("home_assistant", False)
    return page(
        "sharing",
        visitor,
        given=[(row, iso(row.given_ms)[:10]) for row in given],
        log=log,
        names=names,
        may_grant=_may_grant(visitor),
        home_assistant=home_assistant,
    )


@router.post("/wearers/{wearer}/consent")
def change_consent(visitor: Shares) -> Response:
    scope = visitor.field("scope") or None
    basis = _basis(visitor) if scope else ""
    with visitor.database.write() as connection:
        if (person := accounts.named(connection, visitor.field("person"))) is None:
            raise WearsplitError("nobody has that name here; the administrator can invite them")
        consent.set_consent(connection, visitor.wearer.id, person, scope, visitor.user.name, basis)
    return go(
        visitor,
        f"/wearers/{visitor.wearer.id}/sharing",
        f"{person.name} now sees {scope or 'nothing'}.",
    )


@router.post("/wearers/{wearer}/home-assistant")
def home_assistant(visitor: Shares) -> Response:
    share = visitor.field("share") == "yes"
    basis = {"home_assistant_basis": _basis(visitor)} if share else {}
    with visitor.database.write() as connection:
        wearers.change_care(
            connection, visitor.wearer.id, visitor.user.name, home_assistant=share, **basis
        )
    return go(visitor, f"/wearers/{visitor.wearer.id}/sharing", "Saved.")
