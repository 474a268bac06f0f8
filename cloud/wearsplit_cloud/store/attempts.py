"""Limits how often a password may be guessed, and how often a reset may be asked for."""

from sqlalchemy import delete, func, select

from wearsplit_cloud.store import accounts
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import AttemptRow
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

_SIGN_IN, _RESET = "sign-in", "reset"
_PERIOD_MS = 15 * 60_000
# These many are allowed in one period.
_FOR_A_NAME_FROM_AN_ADDRESS, _FOR_A_NAME, _FROM_AN_ADDRESS = 5, 25, 50
_RESETS_FROM_AN_ADDRESS = 5


class TooManyAttemptsError(WearsplitError):
    pass


def count_sign_in(tx: Transaction, name: str, address: str) -> None:
    """Count an attempt to sign in, or raise if there have been too many."""
    name = _digest(name)
    _delete_expired(tx)
    if (
        _count(tx, _SIGN_IN, name=name, address=address) >= _FOR_A_NAME_FROM_AN_ADDRESS
        or _count(tx, _SIGN_IN, name=name) >= _FOR_A_NAME
        or _count(tx, _SIGN_IN, address=address) >= _FROM_AN_ADDRESS
    ):
        raise TooManyAttemptsError("too many wrong tries; wait a quarter of an hour")
    tx.add(AttemptRow(purpose=_SIGN_IN, name=name, address=address, at_ms=now_ms()))


def count_reset(tx: Transaction, address: str) -> None:
    """Count a request for a reset, or raise if there have been too many. It never hinders a
    sign-in."""
    _delete_expired(tx)
    if _count(tx, _RESET, address=address) >= _RESETS_FROM_AN_ADDRESS:
        raise TooManyAttemptsError("too many requests; wait a quarter of an hour")
    tx.add(AttemptRow(purpose=_RESET, name="", address=address, at_ms=now_ms()))


def clear(tx: Transaction, name: str, address: str | None = None) -> None:
    """Forget the attempts to sign in with this name, from one address or else from all."""
    same = delete(AttemptRow).filter_by(name=_digest(name))
    tx.execute(same if address is None else same.filter_by(address=address))


def _digest(name: str) -> str:
    # What was typed as a name is often a password, so it is not stored.
    return accounts.digest(accounts.key_of(name))


def _count(tx: Transaction, purpose: str, **same: str) -> int:
    return tx.scalar(select(func.count(AttemptRow.id)).filter_by(purpose=purpose, **same)) or 0


def _delete_expired(tx: Transaction) -> None:
    tx.execute(delete(AttemptRow).where(AttemptRow.at_ms < now_ms() - _PERIOD_MS))
