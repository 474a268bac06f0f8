"""These pages lead a person from no channel to a test that they have seen on their phone.

A channel is stored only when its test is sent. ntfy accepts messages for a topic that nobody reads,
so a channel from an abandoned attempt would pass for somebody who can be told.
"""

import segno
from fastapi import APIRouter, Response

from wearsplit_cloud.notify import allowlist, ntfy
from wearsplit_cloud.store import channels
from wearsplit_cloud.web.api import RowId
from wearsplit_cloud.web.auth import Member, SignedIn, own_path
from wearsplit_cloud.web.pages import own_channels
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError

router = APIRouter(prefix="/account/phone")
# These are keys of the session.
_TOPIC, _RETURN_TO = "ntfy topic", "after phone"


def _qr_code(subscription: ntfy.Subscription) -> str:
    """Return the app's link as inline SVG, so that the topic is in no image's URL."""
    return str(segno.make_qr(subscription.app_link, error="m").svg_inline(scale=5))


def _choices(member: Member, problem: str = "") -> Response:
    with member.database.read() as tx:
        allowed, server = allowlist.in_force(tx), ntfy.chosen_server(tx)
        is_default = allowlist.ALLOWLIST.get(tx) is None
    return page(
        "phone",
        member,
        400 if problem else 200,
        problem=problem,
        server=server,
        offers_ntfy=ntfy.is_allowed(server, allowed),
        is_default=is_default,
        mail_server=allowed.site_mail_server(),
    )


@router.get("")
def choose(member: SignedIn, back: str = "") -> Response:
    if back:
        member.request.session[_RETURN_TO] = own_path(back, "/")
    return _choices(member)


@router.get("/ntfy")
def subscribe(member: SignedIn) -> Response:
    with member.database.read() as tx:
        allowed, server = allowlist.in_force(tx), ntfy.chosen_server(tx)
    if not ntfy.is_allowed(server, allowed):
        return go(member, "/account/phone")
    # A phone may reload this page while its owner is in the app, and the topic must not change.
    topic = member.request.session.setdefault(_TOPIC, ntfy.new_topic())
    subscription = ntfy.Subscription(server, topic)
    return page("phone_ntfy", member, subscription=subscription, qr_code=_qr_code)


def _test_and_ask(member: Member, channel: int) -> Response:
    path = f"/account/phone/{channel}"
    try:
        problem = own_channels.send_test(
            member, channel, is_urgent=member.field("test") == "urgent"
        )
    except channels.TestTooSoonError:
        return go(member, path, "A test was sent a moment ago. Wait ten seconds to send another.")
    return go(member, path, "" if problem else "A test has been sent.")


def _channel_at(member: Member, url: str, label: str) -> int:
    """Return the member's channel with this address, so that a form sent twice adds only one."""
    with member.database.read() as tx:
        same = [each for each in channels.of_user(tx, member.user.id) if each.url == url]
    return (same[0] if same else own_channels.add(member, url, label)).id


@router.post("/ntfy")
def add_ntfy(member: SignedIn) -> Response:
    if not ntfy.is_generated(topic := member.field("topic")):
        raise WearsplitError("that topic was not made here; go back and reload the page")
    with member.database.read() as tx:
        subscription = ntfy.Subscription(ntfy.chosen_server(tx), topic)
    channel = _channel_at(member, subscription.address, "ntfy app")
    member.request.session.pop(_TOPIC, None)
    return _test_and_ask(member, channel)


@router.post("/mail")
def add_mail(member: SignedIn) -> Response:
    if not allowlist.is_mail_address(address := member.field("address")):
        return _choices(member, "a mail address goes like name@example.org")
    try:
        channel = _channel_at(member, address, "Mail")
    except WearsplitError as error:
        return _choices(member, str(error))
    return _test_and_ask(member, channel)


@router.get("/{channel}")
def outcome(member: SignedIn, channel: RowId) -> Response:
    with member.database.read() as tx:
        found, allowed = own_channels.find(tx, member, channel), allowlist.in_force(tx)
    return page(
        "phone_test",
        member,
        channel=found,
        server=allowed.server_for(found.url),
        subscription=ntfy.subscription_in(found.url),
        mail_address=found.url if allowlist.is_mail_address(found.url) else "",
        qr_code=_qr_code,
        return_to=member.request.session.get(_RETURN_TO, "/"),
    )


@router.post("/{channel}/test")
def send_another_test(member: SignedIn, channel: RowId) -> Response:
    return _test_and_ask(member, channel)


@router.post("/{channel}/answer")
def answer(member: SignedIn, channel: RowId) -> Response:
    with member.database.write() as tx:
        found = own_channels.find(tx, member, channel)
        channels.confirm(tx, member.user, found, has_arrived=member.field("arrived") == "yes")
    return go(member, f"/account/phone/{channel}")
