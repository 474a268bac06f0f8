"""This module mails a link with which someone who has forgotten their password chooses another."""

import logging

from wearsplit_cloud.domain import WARNING, Channel, User
from wearsplit_cloud.notify import allowlist, apprise_channel
from wearsplit_cloud.notify.texts import MessageText
from wearsplit_cloud.store import accounts, audit, channels
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_cloud.store.settings import PAGES_URL

log = logging.getLogger("wearsplit")

# A new link does not end the earlier ones, or a stranger could keep ending the owner's.
_MOST_LIVE_LINKS = 3


def is_available(tx: Transaction) -> bool:
    """Return whether the site has a mail account, and an address for the link to lead to."""
    allowed = allowlist.in_force(tx)
    return bool(allowed.mail_url and "mail" in allowed.kinds and PAGES_URL.get(tx))


def recipients(tx: Transaction, user: User) -> list[Channel]:
    """Return the user's channels that are plain mail addresses, and that they have confirmed.

    An address that was never confirmed may be mistyped, and so belong to a stranger."""
    return [
        channel
        for channel in channels.of_user(tx, user.id)
        if allowlist.is_mail_address(channel.url) and channel.preferences.confirmed
    ]


def send_link(database: Database, name: str, address: str) -> None:
    """Mail a link to the person with this name, if there is one and they can be reached.

    The mail does not go through the outbox, which would store the link and wait out quiet hours.
    """
    with database.write() as tx:
        user = accounts.named(tx, "".join(filter(str.isprintable, name[:64])))
        if not (user and is_available(tx) and (mailboxes := recipients(tx, user))):
            return
        accounts.lock(tx, user)
        if accounts.count_live(tx, user, accounts.RESET) >= _MOST_LIVE_LINKS:
            return
        link = f"{PAGES_URL.get(tx)}/reset-password/{accounts.issue(tx, user.id, accounts.RESET)}"
        audit.record(tx, "password reset asked for", f"from {address}", actor=user.name)
        allowed = allowlist.in_force(tx)
    body = (
        f"Somebody asked to reset the password of {user.name}. To choose a new one, open this link "
        f"within half an hour. It works once.\n\n{link}\n\n"
        "If it was not you, do nothing. Your password has not changed."
    )
    text = MessageText("wearsplit: choose a new password", body, WARNING)
    for mailbox in mailboxes:
        if problem := apprise_channel.send(mailbox.url, allowed, text):
            log.warning("a mail to reset a password was not sent (%s)", problem)
