"""Sets and checks passwords, and begins the sessions that they earn."""

import secrets
import threading
from functools import cache
from typing import NamedTuple

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy import select, update

from wearsplit_cloud.domain import User
from wearsplit_cloud.store import accounts, attempts, audit, second_factors
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_cloud.store.schema import UserRow
from wearsplit_shared.errors import WearsplitError

MIN_LENGTH, _MAX_LENGTH = 10, 200

_hasher = PasswordHasher()
_hashing = threading.Semaphore(2)  # each hash takes 64 MB


class SignIn(NamedTuple):
    token: str
    needs_code: bool  # if so, the token is good only for `finish_sign_in`


def sign_in(database: Database, name: str, password: str, address: str) -> SignIn | None:
    """Begin a session, or its first step if the user has a second factor.

    Return None if the name or the password is wrong."""
    if (user := _authenticate(database, name, password, address)) is None:
        return None
    with database.write() as tx:
        if second_factors.is_on(tx, user):
            return SignIn(accounts.issue(tx, user.id, accounts.AWAITING_CODE), needs_code=True)
        return SignIn(_begin_session(tx, user, address), needs_code=False)


def finish_sign_in(database: Database, token: str, code: str, address: str) -> str:
    """Exchange the first step's token and a code for a session token."""
    with database.read() as tx:
        user = _holder(tx, token, accounts.AWAITING_CODE)
    second_factors.verify(database, user, code, address)
    with database.write() as tx:
        _holder(tx, token, accounts.AWAITING_CODE)
        accounts.withdraw(tx, token)
        return _begin_session(tx, user, address)


def confirm(database: Database, user: User, password: str, address: str) -> None:
    """Raise unless this is the user's password. A wrong one counts as a guess."""
    if _authenticate(database, user.name, password, address) is None:
        raise WearsplitError("that is not your present password")


def change(database: Database, user: User, old: str, new: str, address: str) -> str:
    """Change a user's password, and return a new session token."""
    hashed = _hash(new)
    confirm(database, user, old, address)
    with database.write() as tx:
        return _set(tx, user, hashed, address)


def choose(
    database: Database,
    link: str,
    password: str,
    *,
    kind: str = accounts.INVITATION,
    code: str = "",
    address: str = "",
) -> str:
    """Set a password with the token of an invitation or a reset, and return a new session token.

    For a user who has a second factor, nothing changes without a right `code`."""
    hashed = _hash(password)
    with database.read() as tx:
        user = _holder(tx, link, kind)
    second_factors.verify(database, user, code, address)
    with database.write() as tx:
        accounts.lock(tx, user)  # so that two requests cannot both use the link
        return _set(tx, _holder(tx, link, kind), hashed, address)


def _holder(tx: Transaction, token: str, kind: str) -> User:
    if user := accounts.holder(tx, token, kind):
        return user
    raise WearsplitError("this has been used or has expired; start again")


def _begin_session(tx: Transaction, user: User, address: str) -> str:
    audit.record(tx, "signed in", f"from {address}", actor=user.name)
    return accounts.issue(tx, user.id, accounts.SESSION)


def _set(tx: Transaction, user: User, hashed: str, address: str) -> str:
    """End every earlier session and token, lift any lock on the name, and return a new session."""
    tx.execute(update(UserRow).filter_by(id=user.id).values(password=hashed))
    accounts.withdraw_every_token(tx, user)
    attempts.clear(tx, user.name)
    audit.record(tx, "password set", address and f"from {address}", user.wearer, user.name)
    return accounts.issue(tx, user.id, accounts.SESSION)


def _authenticate(database: Database, name: str, password: str, address: str) -> User | None:
    """Return the user who has this name and password, or None.

    An unknown name takes as long to refuse as a wrong password."""
    typed = "".join(filter(str.isprintable, name[:64]))
    with database.write() as tx:  # counted first, so that guessing in parallel gains nothing
        attempts.count_sign_in(tx, typed, address)
        user = accounts.named(tx, typed)
        hashed = tx.scalar(select(UserRow.password).filter_by(id=user.id)) if user else None
    is_right = _matches(password, hashed or _decoy())
    with database.write() as tx:
        if user and is_right:
            attempts.clear(tx, typed, address)
            return user
        # An unknown name is not logged: it is often a password typed into the wrong box.
        actor = user.name if user else "unknown"
        audit.record(tx, "sign-in failed", f"from {address}", actor=actor)
        return None


def _hash(password: str) -> str:
    if not MIN_LENGTH <= len(password) <= _MAX_LENGTH or len(set(password)) < 5:
        raise WearsplitError(
            f"choose a password of at least {MIN_LENGTH} characters; a few words do well"
        )
    with _hashing:
        return _hasher.hash(password)


def _matches(password: str, hashed: str) -> bool:
    try:
        with _hashing:
            return _hasher.verify(hashed, password[:_MAX_LENGTH])
    except VerificationError:
        return False


@cache
def _decoy() -> str:
    return _hasher.hash(secrets.token_hex())
