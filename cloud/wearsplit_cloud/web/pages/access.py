"""These pages sign people in and out, and accept invitations."""

from fastapi import APIRouter, HTTPException, Response

from wearsplit_cloud.store import accounts, passwords, wearers
from wearsplit_cloud.web.auth import Anyone, SignedIn, Visitor, own_path
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError

router = APIRouter()


def _begin_session(visitor: Visitor, token: str, path: str = "/") -> Response:
    visitor.request.session.clear()
    visitor.request.session["token"] = token
    return go(visitor, path)


@router.get("/sign-in")
def sign_in_form(visitor: Anyone) -> Response:
    with visitor.database.read() as tx:
        first_start = not any(user.has_password for user in accounts.everyone(tx))
    return page("sign_in", visitor, problem="", first_start=first_start)


@router.post("/sign-in")
def sign_in(visitor: Anyone) -> Response:
    try:
        token = passwords.sign_in(
            visitor.database,
            visitor.field("name"),
            visitor.form.get("password", ""),
            visitor.address,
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
    return _begin_session(visitor, token, own_path(visitor.request.session.get("wanted", ""), "/"))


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
    with visitor.database.read() as tx:
        is_new_site = accounts.find(tx, name).role == "administrator" and not wearers.everyone(tx)
    return _begin_session(visitor, session, "/setup" if is_new_site else "/")
