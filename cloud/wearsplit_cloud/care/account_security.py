"""This module changes a person's second factor, and tells them, in case it was not they who did."""

from wearsplit_cloud.domain import User
from wearsplit_cloud.store import accounts, channels, outbox, second_factors
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.times import now_ms


def turn_on_second_factor(tx: Transaction, user: User, secret: str, code: str) -> list[str]:
    """Turn the second factor on, and return its recovery codes."""
    recovery_codes = second_factors.turn_on(tx, user, secret, code)
    _tell(tx, user, "your second factor is on", "Signing in now needs a code from your app.")
    return recovery_codes


def turn_off_second_factor(tx: Transaction, user: User) -> None:
    second_factors.turn_off(tx, user, user.name)
    _tell(tx, user, "your second factor is off", "Signing in now needs only your password.")


def reset_second_factor(tx: Transaction, user: User, actor: str) -> None:
    """Let in someone who has lost their phone, and end whatever that phone could still open."""
    second_factors.turn_off(tx, user, actor)
    for kind in (accounts.SESSION, accounts.AWAITING_CODE, accounts.API, accounts.CALENDAR):
        accounts.withdraw_all(tx, user, kind)
    news = "An administrator turned it off. Sign in with your password, and set it up again."
    _tell(tx, user, "your second factor is off", news)


def _tell(tx: Transaction, user: User, title: str, news: str) -> None:
    body = f"{news} If you did not ask for this, tell the site's administrator."
    for channel in channels.of_user(tx, user.id):
        outbox.write_notice(tx, channel.id, f"wearsplit: {title}", body, now_ms())
