"""This page lets a person take an urgent alert from the link in its message, without signing in.

Strangers may read a push topic, so the page says nothing about the wearer, the alert or the person.
It uses no cookie and no CSRF token: the link is the secret, and ntfy's button posts straight to it.
"""

from fastapi import APIRouter, Request, Response

from wearsplit_cloud.alerts import response
from wearsplit_cloud.notify import links
from wearsplit_cloud.store.database import Database
from wearsplit_cloud.web.render import page
from wearsplit_shared.times import now_ms

router = APIRouter(prefix="/take")


def _is_valid(database: Database, token: str) -> bool:
    with database.read() as tx:
        return links.redeem(tx, token, now_ms()) is not None


def _no_longer_valid() -> Response:
    return page("take", None, 410, step="gone")


@router.get("/{token}")
def ask(request: Request, token: str) -> Response:
    """Show the button and change nothing, because mail scanners and chat previews open links."""
    is_valid = _is_valid(request.app.state.site.database, token)
    return page("take", None, step="ask") if is_valid else _no_longer_valid()


@router.post("/{token}")
def take(request: Request, token: str) -> Response:
    database: Database = request.app.state.site.database
    if not _is_valid(database, token):  # so that a stranger cannot hold the lock for writing
        return _no_longer_valid()
    with database.write() as tx:
        found = links.redeem(tx, token, now_ms())
        is_taken = found is not None and response.take(tx, *found, now_ms())
    return page("take", None, step="taken") if is_taken else _no_longer_valid()
