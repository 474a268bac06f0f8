"""Sets and checks passwords, and limits the rate of guessing."""

import secrets
import threading
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy import delete, func, select, update

from wearsplit_cloud.domain import User
from wearsplit_cloud.store import accounts, audit
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_cloud.store.schema import AttemptRow, TokenRow, UserRow
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

MIN_LENGTH, _MAX_LENGTH = 10, 200

_GUESSING_MS = 15 * 60_000
# The failures that are allowed in that time.
_FOR_A_NAME_FROM_AN_ADDRESS, _FOR_A_NAME, _FROM_AN_ADDRESS = 5, 25, 50
_hasher = PasswordHasher()
_hashing = threading.Semaphore(2)  # each hash takes 64 MB


class TooManyGuessesError(WearsplitError):
    pass


def _hash(password: str) -> str:
    if not MIN_LENGTH <= len(password) <= _MAX_LENGTH or len(set(password)) < 5:
        raise WearsplitError(
            f"choose a password of at least {MIN_LENGTH} characters; a few words do well"
        )
    with _hashing:
        return _hasher.hash(password)


def _set(tx: Transaction, user: User, hashed: str) -> str:
    """End every earlier session and token, and return a new session."""
    tx.execute(update(UserRow).filter_by(id=user.id).values(password=hashed))
    tx.execute(delete(TokenRow).filter_by(user=user.id))
    audit.record(tx, "password set", wearer=user.wearer, actor=user.name)
    return accounts.issue(tx, user.id, accounts.SESSION)


def change(database: Database, user: User, old: str, new: str, address: str) -> str:
    """Change a user's password, and return a new session token. A wrong `old` counts as a guess."""
    hashed = _hash(new)
    if sign_in(database, user.name, old, address) is None:
        raise WearsplitError("that is not your present password")
    with database.write() as tx:
        return _set(tx, user, hashed)


def choose(database: Database, invitation: str, password: str) -> str:
    """Set a password with an invitation token, and return a new session token."""
    hashed = _hash(password)
    with database.write() as tx:
        if (user := accounts.holder(tx, invitation, accounts.INVITATION)) is None:
            raise WearsplitError("this link has been used or has expired; ask for a new one")
        return _set(tx, user, hashed)


def sign_in(database: Database, name: str, password: str, address: str) -> str | None:
    """Return a new session token, or None if the name or password is wrong.

    An unknown name takes as long to refuse as a wrong password."""
    typed = "".join(filter(str.isprintable, name[:64]))
    key = accounts.key_of(typed)
    with database.write() as tx:  # counted first, so that guessing in parallel gains nothing
        _count_attempt(tx, accounts.digest(key), address)
        user = accounts.named(tx, typed)
        hashed = tx.scalar(select(UserRow.password).filter_by(id=user.id)) if user else None
    is_right = _matches(password, hashed or _decoy())
    with database.write() as tx:
        # An unknown name is not logged: it is often a password typed into the wrong box.
        action = "signed in" if is_right else "sign-in failed"
        audit.record(tx, action, f"from {address}", actor=user.name if user else "unknown")
        if not (user and is_right):
            return None
        tx.execute(delete(AttemptRow).filter_by(name=accounts.digest(key), address=address))
        return accounts.issue(tx, user.id, accounts.SESSION)


def _count_attempt(tx: Transaction, name: str, address: str) -> None:
    def failures(**same: str) -> int:
        return tx.scalar(select(func.count(AttemptRow.id)).filter_by(**same)) or 0

    tx.execute(delete(AttemptRow).where(AttemptRow.at_ms < now_ms() - _GUESSING_MS))
    if (
        failures(name=name, address=address) >= _FOR_A_NAME_FROM_AN_ADDRESS
        or failures(name=name) >= _FOR_A_NAME
        or failures(address=address) >= _FROM_AN_ADDRESS
    ):
        raise TooManyGuessesError("too many wrong tries; wait a quarter of an hour")
    tx.add(AttemptRow(name=name, address=address, at_ms=now_ms()))


def _matches(password: str, hashed: str) -> bool:
    try:
        with _hashing:
            return _hasher.verify(hashed, password[:_MAX_LENGTH])
    except VerificationError:
        return False


@cache
def _decoy() -> str:
    return _hasher.hash(secrets.token_hex())
