"""These pages let someone choose a password with a link: an invitation, or a reset by mail."""

from fastapi import APIRouter, BackgroundTasks, HTTPException, Response

from wearsplit_cloud.domain import User
from wearsplit_cloud.store import accounts, attempts, passwords, second_factors, wearers
from wearsplit_cloud.web import password_reset
from wearsplit_cloud.web.auth import Anyone, Visitor
from wearsplit_cloud.web.pages.access import begin_session, status_for
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError

router = APIRouter()


def _holder(visitor: Visitor, link: str, kind: str) -> User:
    with visitor.database.read() as tx:
        if user := accounts.holder(tx, link, kind):
            return user
    raise HTTPException(403, "This link has been used or has expired. Ask for a new one.")


def _form(visitor: Visitor, user: User, status: int = 200, problem: str = "") -> Response:
    with visitor.database.read() as tx:
        needs_code = second_factors.is_on(tx, user)
    return page("welcome", visitor, status, person=user, needs_code=needs_code, problem=problem)


def _choose(visitor: Visitor, link: str, kind: str) -> Response:
    user = _holder(visitor, link, kind)
    password, code = visitor.form.get("password", ""), visitor.field("code")
    try:
        session = passwords.choose(
            visitor.database, link, password, kind=kind, code=code, address=visitor.address
        )
    except WearsplitError as error:
        return _form(visitor, user, status_for(error), str(error))
    with visitor.database.read() as tx:
        is_new_site = user.role == "administrator" and not wearers.everyone(tx)
    return begin_session(visitor, session, "/setup" if is_new_site else "/")


@router.get("/welcome/{invitation}")
def welcome_form(visitor: Anyone, invitation: str) -> Response:
    return _form(visitor, _holder(visitor, invitation, accounts.INVITATION))


@router.post("/welcome/{invitation}")
def welcome(visitor: Anyone, invitation: str) -> Response:
    return _choose(visitor, invitation, accounts.INVITATION)


@router.get("/reset-password/{link}")
def reset_form(visitor: Anyone, link: str) -> Response:
    return _form(visitor, _holder(visitor, link, accounts.RESET))


@router.post("/reset-password/{link}")
def reset(visitor: Anyone, link: str) -> Response:
    return _choose(visitor, link, accounts.RESET)


@router.get("/forgot-password")
def forgot_form(visitor: Anyone) -> Response:
    with visitor.database.read() as tx:
        can_reset = password_reset.is_available(tx)
    return page("forgot_password", visitor, can_reset=can_reset, problem="")


@router.post("/forgot-password")
def ask_for_reset(visitor: Anyone, afterwards: BackgroundTasks) -> Response:
    """Answer before the name is looked up, so that neither words nor delay tell who has a login."""
    try:
        with visitor.database.write() as tx:
            if not password_reset.is_available(tx):
                return go(visitor, "/forgot-password")
            attempts.count_reset(tx, visitor.address)
    except attempts.TooManyAttemptsError as error:
        return page("forgot_password", visitor, 429, can_reset=True, problem=str(error))
    name = visitor.field("name")
    afterwards.add_task(password_reset.send_link, visitor.database, name, visitor.address)
    notice = (
        "If that name has a confirmed mail address here, a link is on its way. "
        "If none comes, ask the administrator for one."
    )
    return go(visitor, "/sign-in", notice)
