"""These pages sign people in and out."""

from fastapi import APIRouter, Response

from wearsplit_cloud.store import accounts, consent_requests, passwords
from wearsplit_cloud.store.attempts import TooManyAttemptsError
from wearsplit_cloud.web import password_reset
from wearsplit_cloud.web.auth import Anyone, SignedIn, Visitor, own_path
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError

router = APIRouter()


def begin_session(visitor: Visitor, token: str, path: str) -> Response:
    """Put a new session in the cookie, and lead to `path`."""
    visitor.request.session.clear()
    visitor.request.session["token"] = token
    with visitor.database.read() as tx:
        user = accounts.holder(tx, token, accounts.SESSION)
        is_asked = user and user.wearer and consent_requests.to_wearer(tx, user.wearer)
    notice = "You have been asked to share with someone. Please answer on your Sharing page."
    return go(visitor, path, notice if is_asked else "")


def status_for(error: WearsplitError) -> int:
    return 429 if isinstance(error, TooManyAttemptsError) else 400


def _wanted(visitor: Visitor) -> str:
    return own_path(visitor.request.session.get("wanted", ""), "/")


def _form(visitor: Visitor, status: int = 200, problem: str = "") -> Response:
    with visitor.database.read() as tx:
        return page(
            "sign_in",
            visitor,
            status,
            problem=problem,
            first_start=not any(user.has_password for user in accounts.everyone(tx)),
            can_reset=password_reset.is_available(tx),
        )


@router.get("/sign-in")
def sign_in_form(visitor: Anyone) -> Response:
    return _form(visitor)


@router.post("/sign-in")
def sign_in(visitor: Anyone) -> Response:
    name, password = visitor.field("name"), visitor.form.get("password", "")
    try:
        signed = passwords.sign_in(visitor.database, name, password, visitor.address)
    except TooManyAttemptsError as error:
        return _form(visitor, 429, str(error))
    if signed is None:
        return _form(visitor, 401, "that name and password do not match")
    if signed.needs_code:
        visitor.request.session["awaiting_code"] = signed.token
        return go(visitor, "/sign-in/code")
    return begin_session(visitor, signed.token, _wanted(visitor))


def _code_form(visitor: Visitor, status: int = 200, problem: str = "") -> Response:
    token = visitor.request.session.get("awaiting_code", "")
    with visitor.database.read() as tx:
        if accounts.holder(tx, token, accounts.AWAITING_CODE) is None:
            return go(visitor, "/sign-in", "Give your password first, and then the code.")
    return page("sign_in_code", visitor, status, problem=problem)


@router.get("/sign-in/code")
def code_form(visitor: Anyone) -> Response:
    return _code_form(visitor)


@router.post("/sign-in/code")
def give_code(visitor: Anyone) -> Response:
    token, code = visitor.request.session.get("awaiting_code", ""), visitor.field("code")
    try:
        session = passwords.finish_sign_in(visitor.database, token, code, visitor.address)
    except WearsplitError as error:
        return _code_form(visitor, status_for(error), str(error))
    return begin_session(visitor, session, _wanted(visitor))


@router.post("/sign-out")
def sign_out(visitor: SignedIn) -> Response:
    with visitor.database.write() as tx:
        accounts.withdraw(tx, visitor.request.session["token"])
    visitor.request.session.clear()
    return go(visitor, "/sign-in")
