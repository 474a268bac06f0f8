"""This is the link that the demo prints, which signs in once and asks for no password."""

from fastapi import APIRouter, HTTPException, Response

from wearsplit_cloud.store import accounts, audit
from wearsplit_cloud.store.demo import DEMO
from wearsplit_cloud.web.auth import Anyone
from wearsplit_cloud.web.pages.access import begin_session
from wearsplit_cloud.web.render import go

router = APIRouter()


@router.get("/demo/{invitation}")
def sign_in_to_demo(visitor: Anyone, invitation: str) -> Response:
    """Exchange an invitation for a session.

    That works only on a site that the demo made, and only for its first administrator until they
    choose a password. So the link never stands in for a password or a second factor.
    """
    session = visitor.request.session
    with visitor.database.read() as tx:
        if DEMO.get(tx) is None:
            raise HTTPException(404, "This site is not a demo.")
        if accounts.holder(tx, session.get("token", ""), accounts.SESSION):
            return go(visitor, "/")
    with visitor.database.write() as tx:
        user = accounts.holder(tx, invitation, accounts.INVITATION)
        if user is None or user.name != accounts.FIRST_ADMINISTRATOR or user.has_password:
            raise HTTPException(
                403,
                "This link has been used or has expired. Sign in with your password, or choose "
                "one at the link in first-sign-in.txt, in the demo's folder.",
            )
        accounts.withdraw(tx, invitation)
        audit.record(tx, "signed in", "by the demo's link", actor=user.name)
        token = accounts.issue(tx, user.id, accounts.SESSION)
    return begin_session(visitor, token, "/")
