"""People who sign in, and the secrets that they do it with. Only hashes are stored."""

import hashlib
import secrets
import threading
from functools import cache
from typing import Any

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy import Connection, func, select

from wearsplit_cloud.domain import check_name
from wearsplit_cloud.store.database import Database, record
from wearsplit_cloud.store.schema import attempts, tokens, users
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

ROLES = ("wearer", "family", "carer", "clinician", "administrator")
SESSION, API, INVITATION = "session", "api", "invitation"
LIFE_DAYS = {SESSION: 30, API: 366, INVITATION: 7}
MIN_PASSWORD = 10

_GUESSING_MS = 15 * 60_000
# Failures allowed in that time: for a name from one address, for a name, and from an address.
_GUESSES = (5, 25, 50)
_hasher = PasswordHasher()
_hashing = threading.Semaphore(2)  # each hash takes 64 MB


class TooManyGuessesError(WearsplitError):
    pass


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def issue(connection: Connection, user: int, kind: str, label: str = "") -> str:
    token = secrets.token_urlsafe(24)
    connection.execute(tokens.delete().where(tokens.c.expires_ms < now_ms()))
    expires_ms = now_ms() + LIFE_DAYS[kind] * 86_400_000
    connection.execute(
        tokens.insert().values(
            digest=_digest(token), user=user, kind=kind, label=label, expires_ms=expires_ms
        )
    )
    return token


def holder(connection: Connection, token: str, kind: str) -> Any:
    valid = (
        (tokens.c.digest == _digest(token))
        & (tokens.c.kind == kind)
        & (tokens.c.expires_ms > now_ms())
    )
    return connection.execute(select(users).join(tokens).where(valid)).first()


def withdraw(connection: Connection, token: str) -> None:
    connection.execute(tokens.delete().where(tokens.c.digest == _digest(token)))


def named(connection: Connection, name: str) -> Any:
    return connection.execute(select(users).where(users.c.key == name.strip().casefold())).first()


def invite(
    connection: Connection,
    name: str,
    role: str | None,
    wearer: str | None = None,
    actor: str = "command line",
) -> str:
    """Add a person, or let one choose a new password. Returns the token for their link."""
    user = named(connection, check_name(name))
    if user is None:
        if role not in ROLES:
            raise WearsplitError(f"a new person needs a role: {', '.join(ROLES)}")
        if (role == "wearer") != bool(wearer):
            raise WearsplitError(
                "the role wearer, and no other, goes with the name of an enrolled wearer"
            )
        connection.execute(
            users.insert().values(name=name, key=name.casefold(), role=role, device=wearer)
        )
        user = named(connection, name)
    elif role not in (None, user.role):
        raise WearsplitError(
            f"{user.name} already has the role {user.role}; remove them first to change it"
        )
    connection.execute(tokens.delete().where(tokens.c.user == user.id, tokens.c.kind == INVITATION))
    record(connection, "invited", f"{user.name} as {user.role}", user.device, actor)
    return issue(connection, user.id, INVITATION)


def remove(connection: Connection, name: str, actor: str = "command line") -> None:
    if (user := named(connection, check_name(name))) is None:
        raise WearsplitError(f"there is nobody called {name!r}")
    connection.execute(users.delete().where(users.c.id == user.id))
    record(connection, "person removed", user.name, user.device, actor)


def accept(database: Database, invitation: str, password: str) -> str:
    """Set the password, end every earlier session and token, and return a new session."""
    if not MIN_PASSWORD <= len(password) <= 200 or len(set(password)) < 5:
        raise WearsplitError(
            f"choose a password of at least {MIN_PASSWORD} characters; a few words do well"
        )
    with _hashing:
        hashed = _hasher.hash(password)
    with database.write() as connection:
        if (user := holder(connection, invitation, INVITATION)) is None:
            raise WearsplitError("this link has been used or has expired; ask for a new one")
        connection.execute(users.update().where(users.c.id == user.id).values(password=hashed))
        connection.execute(tokens.delete().where(tokens.c.user == user.id))
        record(connection, "password set", device=user.device, actor=user.name)
        return issue(connection, user.id, SESSION)


@cache
def _decoy() -> str:
    return _hasher.hash(secrets.token_hex())


def sign_in(database: Database, name: str, password: str, address: str) -> str | None:
    """A new session, or None. An unknown name takes as long as a wrong password."""
    c, name = attempts.c, "".join(filter(str.isprintable, name[:64]))
    same_name, same_address = c.name == _digest(name.strip().casefold()), c.address == address
    with (
        database.write() as connection
    ):  # counted first, so that guessing in parallel gains nothing
        connection.execute(attempts.delete().where(c.at_ms < now_ms() - _GUESSING_MS))
        for condition, most in zip(
            (same_name & same_address, same_name, same_address), _GUESSES, strict=True
        ):
            if (
                connection.scalar(select(func.count()).select_from(attempts).where(condition)) or 0
            ) >= most:
                raise TooManyGuessesError("too many wrong tries; wait a quarter of an hour")
        connection.execute(
            attempts.insert().values(
                name=_digest(name.strip().casefold()), address=address, at_ms=now_ms()
            )
        )
        user = named(connection, name)
    try:
        with _hashing:
            right: bool = _hasher.verify(
                user.password if user and user.password else _decoy(), password[:200]
            )
    except VerificationError:
        right = False
    with database.write() as connection:
        # An unknown name is not logged: it is often a password typed into the wrong box.
        record(
            connection,
            "signed in" if right else "sign-in failed",
            f"from {address}",
            actor=user.name if user else "unknown",
        )
        if not right:
            return None
        connection.execute(attempts.delete().where(same_name & same_address))
        return issue(connection, user.id, SESSION)
