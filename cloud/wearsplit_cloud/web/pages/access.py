"""Signing in, one's own account, and a wearer's say over who sees what."""

from fastapi import APIRouter, HTTPException, Response

from wearsplit_cloud.domain import check_name
from wearsplit_cloud.store import accounts, audit, consent, passwords, wearers
from wearsplit_cloud.web.api import RowId
from wearsplit_cloud.web.auth import Anyone, Member, Shares, SignedIn, Viewer, Visitor
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError

router = APIRouter()


def _begin_session(visitor: Visitor, token: str) -> Response:
    visitor.request.session.clear()
    visitor.request.session["token"] = token
    return go(visitor, "/")


@router.get("/sign-in")
def sign_in_form(visitor: Anyone) -> Response:
    with visitor.database.read() as tx:
        first_start = not any(user.has_password for user in accounts.everyone(tx))
    return page("sign_in", visitor, problem="", first_start=first_start)


@router.post("/sign-in")
def sign_in(visitor: Anyone) -> Response:
    address = visitor.request.client.host if visitor.request.client else ""
    try:
        token = passwords.sign_in(
            visitor.database, visitor.field("name"), visitor.form.get("password", ""), address
        )
    except passwords.TooManyGuessesError as error:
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
    with visitor.database.write() as tx:
        accounts.withdraw(tx, visitor.request.session["token"])
    visitor.request.session.clear()
    return go(visitor, "/sign-in")


def _invited(visitor: Visitor, invitation: str) -> str:
    with visitor.database.read() as tx:
        if (user := accounts.holder(tx, invitation, accounts.INVITATION)) is None:
            raise HTTPException(403, "This link has been used or has expired. Ask for a new one.")
    return user.name


@router.get("/welcome/{invitation}")
def welcome_form(visitor: Anyone, invitation: str) -> Response:
    return page("welcome", visitor, name=_invited(visitor, invitation), problem="")


@router.post("/welcome/{invitation}")
def welcome(visitor: Anyone, invitation: str) -> Response:
    name = _invited(visitor, invitation)
    try:
        session = passwords.choose(visitor.database, invitation, visitor.form.get("password", ""))
    except WearsplitError as error:
        return page("welcome", visitor, 400, name=name, problem=str(error))
    return _begin_session(visitor, session)


def _account(member: Member, new_token: str = "") -> Response:
    with member.database.read() as tx:
        tokens = accounts.api_tokens(tx, member.user)
    return page("account", member, tokens=tokens, new_token=new_token)


@router.get("/account")
def account(member: SignedIn) -> Response:
    return _account(member)


@router.post("/account/tokens")
def add_token(member: SignedIn) -> Response:
    label = check_name(member.field("label"))
    with member.database.write() as tx:
        token = accounts.issue(tx, member.user.id, accounts.API, label)
        audit.record(tx, "token made", label, actor=member.user.name)
    return _account(member, token)


@router.post("/account/tokens/{token}/revoke")
def revoke_token(member: SignedIn, token: RowId) -> Response:
    with member.database.write() as tx:
        accounts.revoke_token(tx, member.user, token)
    return go(member, "/account", "Revoked.")


def _is_the_wearer(viewer: Viewer) -> bool:
    return viewer.user.wearer == viewer.wearer.id


def _may_grant(viewer: Viewer) -> bool:
    with viewer.database.read() as tx:
        return _is_the_wearer(viewer) or not consent.decides_alone(tx, viewer.wearer.id)


def _basis(viewer: Viewer) -> str:
    """On what ground something is being shared."""
    if _is_the_wearer(viewer):
        return "given by the wearer"
    if not _may_grant(viewer):
        raise HTTPException(403, "This wearer signs in, and so decides for themselves.")
    if not (basis := "".join(filter(str.isprintable, viewer.field("basis")[:200]))):
        raise WearsplitError("say how the wearer, or whoever may speak for them, agreed")
    return basis


@router.get("/wearers/{wearer}/sharing")
def sharing(viewer: Shares) -> Response:
    with viewer.database.read() as tx:
        given = consent.given_by(tx, viewer.wearer.id)
        log = audit.recent(tx, 50, wearer=viewer.wearer.id)
        # A wearer is not shown who else uses the site.
        people = accounts.everyone(tx) if viewer.user.role == "administrator" else []
    names = [person.name for person in people]
    return page("sharing", viewer, given=given, log=log, names=names, may_grant=_may_grant(viewer))


@router.post("/wearers/{wearer}/consent")
def change_consent(viewer: Shares) -> Response:
    scope = viewer.field("scope") or None
    basis = _basis(viewer) if scope else ""
    with viewer.database.write() as tx:
        if (person := accounts.named(tx, viewer.field("person"))) is None:
            raise WearsplitError("nobody has that name here; the administrator can invite them")
        consent.set_consent(tx, viewer.wearer.id, person, scope, viewer.user.name, basis)
    notice = f"{person.name} now sees {scope or 'nothing'}."
    return go(viewer, f"/wearers/{viewer.wearer.id}/sharing", notice)


@router.post("/wearers/{wearer}/home-assistant")
def home_assistant(viewer: Shares) -> Response:
    share = viewer.field("share") == "yes"
    basis = {"home_assistant_basis": _basis(viewer)} if share else {}
    with viewer.database.write() as tx:
        wearers.change_care(tx, viewer.wearer.id, viewer.user.name, home_assistant=share, **basis)
    return go(viewer, f"/wearers/{viewer.wearer.id}/sharing", "Saved.")
