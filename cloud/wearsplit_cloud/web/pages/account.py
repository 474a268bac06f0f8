"""These pages manage a user's own password, notification channels and API tokens."""

from datetime import time
from zoneinfo import available_timezones

from fastapi import APIRouter, HTTPException, Response

from wearsplit_cloud.domain import LEVELS, Channel, ChannelPreferences, check_name
from wearsplit_cloud.notify import allowlist, apprise_channel, hours, texts
from wearsplit_cloud.store import accounts, audit, channels, consent, passwords, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.web.api import RowId
from wearsplit_cloud.web.auth import Member, SignedIn
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms, system_timezone, zone_named

router = APIRouter()


def _likely_zone(tx: Transaction, member: Member) -> str:
    seen = (wearers.get(tx, each) for each in consent.wearers_of(tx, member.user))
    return next((wearer.timezone for wearer in seen if wearer), system_timezone())


def _account(member: Member, new_token: str = "") -> Response:
    with member.database.read() as tx:
        allowed = allowlist.in_force(tx)
        return page(
            "account",
            member,
            tokens=accounts.api_tokens(tx, member.user),
            new_token=new_token,
            channels=channels.of_user(tx, member.user.id),
            examples={kind: allowlist.KINDS[kind].example for kind in allowed.kinds},
            has_site_mail=bool(allowed.mail_url) and "mail" in allowed.kinds,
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
    with member.database.read() as tx:
        allowed = allowlist.in_force(tx)
        preferences = ChannelPreferences(timezone=_likely_zone(tx, member))
    kind = allowed.check(url := member.field("url"))
    with member.database.write() as tx:
        channels.add(tx, member.user, check_name(member.field("label") or kind), url, preferences)
    return go(member, "/account", "Added. Send it a test.")


def _own_channel(tx: Transaction, member: Member, channel: int) -> Channel:
    if (found := channels.get(tx, channel)) and found.user == member.user.id:
        return found
    raise HTTPException(403, "This is not one of your channels.")


def _preferences(member: Member) -> ChannelPreferences:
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
    )


@router.post("/account/channels/{channel}")
def change_channel(member: SignedIn, channel: RowId) -> Response:
    with member.database.write() as tx:
        _own_channel(tx, member, channel)
        channels.set_preferences(tx, channel, preferences := _preferences(member))
        hours.plan_daily_digest(tx, channel, preferences, now_ms())
    return go(member, "/account", "Saved.")


@router.post("/account/channels/{channel}/test")
def try_channel(member: SignedIn, channel: RowId) -> Response:
    is_urgent = member.field("test") == "urgent"
    with member.database.write() as tx:
        url = _own_channel(tx, member, channel).url
        channels.begin_test(tx, channel, now_ms())
        allowed, text = allowlist.in_force(tx), texts.test_message(tx, is_urgent=is_urgent)
    problem = apprise_channel.send(url, allowed, text)
    with member.database.write() as tx:
        channels.set_problem(tx, channel, problem)
    sent = "Sent. Would it have woken you?" if is_urgent else "Sent. Did it arrive?"
    return go(member, "/account", f"Not sent: {problem}." if problem else sent)


@router.post("/account/channels/{channel}/remove")
def remove_channel(member: SignedIn, channel: RowId) -> Response:
    with member.database.write() as tx:
        _own_channel(tx, member, channel)
        channels.remove(tx, member.user, channel)
    return go(member, "/account", "Removed.")
