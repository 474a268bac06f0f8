"""This module finds, adds and tests a member's own channels, for the pages that offer that."""

from fastapi import HTTPException

from wearsplit_cloud.domain import Channel, ChannelPreferences, check_name
from wearsplit_cloud.notify import allowlist, apprise_channel, texts
from wearsplit_cloud.store import channels, consent, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.web.auth import Member
from wearsplit_shared.times import now_ms, system_timezone


def find(tx: Transaction, member: Member, channel: int) -> Channel:
    if (found := channels.get(tx, channel)) and found.user == member.user.id:
        return found
    raise HTTPException(403, "This is not one of your channels.")


def _likely_zone(tx: Transaction, member: Member) -> str:
    seen = (wearers.get(tx, each) for each in consent.wearers_of(tx, member.user))
    return next((wearer.timezone for wearer in seen if wearer), system_timezone())


def add(member: Member, url: str, label: str) -> Channel:
    """Add a channel if the allowlist permits it. Without a label, it is named after its kind."""
    with member.database.read() as tx:
        allowed = allowlist.in_force(tx)
        preferences = ChannelPreferences(timezone=_likely_zone(tx, member))
    kind = allowed.check(url)
    with member.database.write() as tx:
        return channels.add(tx, member.user, check_name(label or kind), url, preferences)


def send_test(member: Member, channel: int, *, is_urgent: bool) -> str:
    """Send a test message. Return "" if the server accepted it, or else the problem."""
    with member.database.write() as tx:
        url = find(tx, member, channel).url
        channels.begin_test(tx, channel, now_ms())
        allowed, text = allowlist.in_force(tx), texts.test_message(tx, is_urgent=is_urgent)
    problem = apprise_channel.send(url, allowed, text)
    with member.database.write() as tx:
        channels.set_problem(tx, channel, problem)
    return problem
