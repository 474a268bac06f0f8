"""These pages manage a user's own password, notification channels and API tokens."""

from datetime import time
from zoneinfo import available_timezones

from fastapi import APIRouter, Response

from wearsplit_cloud.domain import LEVELS, ChannelPreferences, check_name
from wearsplit_cloud.notify import allowlist, hours
from wearsplit_cloud.store import accounts, audit, channels, passwords
from wearsplit_cloud.web.api import RowId
from wearsplit_cloud.web.auth import Member, SignedIn
from wearsplit_cloud.web.pages import own_channels
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms, zone_named

router = APIRouter()


def _account(member: Member, new_token: str = "") -> Response:
    with member.database.read() as tx:
        allowed = allowlist.in_force(tx)
        return page(
            "account",
            member,
            tokens=accounts.api_tokens(tx, member.user),
            new_token=new_token,
            channels=channels.of_user(tx, member.user.id),
            server_for=allowed.server_for,
            examples={kind: allowlist.KINDS[kind].example for kind in allowed.kinds},
            has_site_mail=bool(allowed.mail_url) and "mail" in allowed.kinds,
            is_expert="expert" in member.request.query_params,
            zones=sorted(available_timezones()),
        )


@router.get("/account")
def account(member: SignedIn) -> Response:
    return _account(member)


@router.post("/account/password")
def change_password(member: SignedIn) -> Response:
    old, new = (member.form.get(name, "") for name in ("old", "password"))
    session = passwords.change(member.database, member.user, old, new, member.address)
    member.request.session["token"] = session
    return go(member, "/account", "Your password has been changed.")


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


@router.post("/account/channels")
def add_channel(member: SignedIn) -> Response:
    own_channels.add(member, member.field("url"), member.field("label"))
    return go(member, "/account", "Added. Send it a test.")


def _preferences(member: Member, before: ChannelPreferences) -> ChannelPreferences:
    def time_in(name: str) -> time | None:
        try:
            text = member.field(name)
            return time.fromisoformat(text).replace(tzinfo=None) if text else None
        except ValueError:
            raise WearsplitError("times must be like 22:00") from None

    zone_named(timezone := member.field("timezone"))
    if bool(member.field("quiet_from")) != bool(member.field("quiet_until")):
        raise WearsplitError("quiet hours need both a start and an end")
    return ChannelPreferences(
        levels=[level for level in LEVELS if member.field(level)],
        timezone=timezone,
        quiet_from=time_in("quiet_from"),
        quiet_until=time_in("quiet_until"),
        daily_at=time_in("daily_at"),
        confirmed=before.confirmed,
    )


@router.post("/account/channels/{channel}")
def change_channel(member: SignedIn, channel: RowId) -> Response:
    with member.database.write() as tx:
        preferences = _preferences(member, own_channels.find(tx, member, channel).preferences)
        channels.set_preferences(tx, channel, preferences)
        hours.plan_daily_digest(tx, channel, preferences, now_ms())
    return go(member, "/account", "Saved.")


@router.post("/account/channels/{channel}/test")
def try_channel(member: SignedIn, channel: RowId) -> Response:
    is_urgent = member.field("test") == "urgent"
    problem = own_channels.send_test(member, channel, is_urgent=is_urgent)
    sent = "Sent. Would it have woken you?" if is_urgent else "Sent. Did it arrive?"
    return go(member, "/account", f"Not sent: {problem}." if problem else sent)


@router.post("/account/channels/{channel}/remove")
def remove_channel(member: SignedIn, channel: RowId) -> Response:
    with member.database.write() as tx:
        own_channels.find(tx, member, channel)
        channels.remove(tx, member.user, channel)
    return go(member, "/account", "Removed.")
