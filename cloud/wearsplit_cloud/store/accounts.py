"""Stores the people who sign in, and their tokens. Only a token's hash is stored."""

import hashlib
import secrets
import unicodedata
from dataclasses import dataclass

from sqlalchemy import delete, func, select, update

from wearsplit_cloud.domain import User, check_name, spellings
from wearsplit_cloud.store import audit
from wearsplit_cloud.store.database import Transaction, upsert
from wearsplit_cloud.store.schema import TokenRow, UserRow
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import DAY_MS, now_ms

ROLES = ("wearer", "family", "carer", "clinician", "administrator")
SESSION, API, INVITATION, CALENDAR = "session", "api", "invitation", "calendar"
AWAITING_CODE, RESET = "awaiting code", "reset"
LIFE_MS = {
    SESSION: 30 * DAY_MS,
    API: 366 * DAY_MS,
    INVITATION: 7 * DAY_MS,
    CALENDAR: 366 * DAY_MS,
    AWAITING_CODE: 10 * 60_000,  # the password was right, and the second factor is still to come
    RESET: 30 * 60_000,
}
FIRST_ADMINISTRATOR = "admin"


@dataclass(frozen=True)
class ApiToken:
    id: int
    label: str
    expires_ms: int


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def key_of(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip().casefold())


def _user(row: UserRow) -> User:
    return User(row.id, row.name, row.role, row.password is not None, row.wearer)


def named(tx: Transaction, name: str) -> User | None:
    query = select(UserRow).where(UserRow.key.in_(spellings(name.strip().casefold())))
    row = tx.scalar(query.order_by((UserRow.key == name.strip().casefold()).desc()).limit(1))
    return _user(row) if row else None


def get(tx: Transaction, user: int) -> User:
    return _user(tx.get_one(UserRow, user))


def lock(tx: Transaction, user: User) -> None:
    """Lock a user's row until the commit."""
    tx.execute(select(UserRow.id).filter_by(id=user.id).with_for_update(key_share=True))


def of_wearer(tx: Transaction, wearer: str) -> list[User]:
    """Return the accounts with which this wearer signs in."""
    return [_user(row) for row in tx.scalars(select(UserRow).filter_by(wearer=wearer))]


def find(tx: Transaction, name: str) -> User:
    if user := named(tx, check_name(name)):
        return user
    raise WearsplitError(f"there is nobody called {name!r}")


def everyone(tx: Transaction) -> list[User]:
    return [_user(row) for row in tx.scalars(select(UserRow).order_by(UserRow.key))]


def _add(tx: Transaction, name: str, role: str, wearer: str | None = None) -> User:
    insert = upsert(tx, UserRow).values(
        name=check_name(name), key=key_of(name), role=role, wearer=wearer
    )
    tx.execute(insert.on_conflict_do_nothing())  # workers may start together
    return find(tx, name)


def invite(
    tx: Transaction,
    name: str,
    role: str | None,
    wearer: str | None = None,
    actor: str = audit.COMMAND_LINE,
) -> str:
    """Add a person, or let one choose a new password. Returns the token for their link."""
    user = named(tx, check_name(name))
    if user is None:
        if role is None or role not in ROLES:
            raise WearsplitError(f"a new person needs a role: {', '.join(ROLES)}")
        if (role == "wearer") != bool(wearer):
            raise WearsplitError(
                "the role wearer, and no other, goes with the name of an enrolled wearer"
            )
        user = _add(tx, name, role, wearer)
    elif role not in (None, user.role):
        raise WearsplitError(
            f"{user.name} already has the role {user.role}; change it on the People page"
        )
    tx.execute(delete(TokenRow).filter_by(user=user.id, kind=INVITATION))
    audit.record(tx, "invited", f"{user.name} as {user.role}", user.wearer, actor)
    return issue(tx, user.id, INVITATION)


def first_invitation(tx: Transaction) -> str | None:
    """Return an invitation token for the first administrator, or None once there is one."""
    administrators = tx.scalars(select(UserRow).filter_by(role="administrator")).all()
    if any(user.password or user.key != FIRST_ADMINISTRATOR for user in administrators):
        return None
    return issue(tx, _add(tx, FIRST_ADMINISTRATOR, "administrator").id, INVITATION)


def rename(tx: Transaction, user: User, name: str) -> str:
    if (other := named(tx, name := check_name(name))) and other.id != user.id:
        raise WearsplitError(f"somebody here is called {other.name} already")
    tx.execute(update(UserRow).filter_by(id=user.id).values(name=name, key=key_of(name)))
    return name


def set_role(tx: Transaction, user: User, role: str, actor: str) -> None:
    if role not in ROLES or "wearer" in (role, user.role):
        raise WearsplitError("the role wearer goes with a wearer, so it cannot be given or taken")
    tx.execute(update(UserRow).filter_by(id=user.id).values(role=role))
    audit.record(tx, "role changed", f"{user.name}: {role}", actor=actor)


def remove(tx: Transaction, name: str, actor: str = audit.COMMAND_LINE) -> None:
    user = find(tx, name)
    tx.execute(delete(UserRow).filter_by(id=user.id))
    audit.record(tx, "person removed", user.name, user.wearer, actor)


def issue(tx: Transaction, user: int, kind: str, label: str = "") -> str:
    """Create a token for a user, and return it. It cannot be read back later."""
    token, expires_ms = secrets.token_urlsafe(24), now_ms() + LIFE_MS[kind]
    tx.execute(delete(TokenRow).where(TokenRow.expires_ms < now_ms()))
    tx.add(TokenRow(digest=digest(token), user=user, kind=kind, label=label, expires_ms=expires_ms))
    return token


def holder(tx: Transaction, token: str, kind: str) -> User | None:
    """Return the user who holds this token, or None if it is unknown or has expired."""
    query = select(UserRow).join(TokenRow).filter_by(digest=digest(token), kind=kind)
    row = tx.scalar(query.where(TokenRow.expires_ms > now_ms()))
    return _user(row) if row else None


def withdraw(tx: Transaction, token: str) -> None:
    tx.execute(delete(TokenRow).filter_by(digest=digest(token)))


def withdraw_all(tx: Transaction, user: User, kind: str) -> None:
    tx.execute(delete(TokenRow).filter_by(user=user.id, kind=kind))


def withdraw_every_token(tx: Transaction, user: User) -> None:
    tx.execute(delete(TokenRow).filter_by(user=user.id))


def count_live(tx: Transaction, user: User, kind: str) -> int:
    """Return the number of the user's tokens of this kind that have not expired."""
    query = select(func.count(TokenRow.id)).filter_by(user=user.id, kind=kind)
    return tx.scalar(query.where(TokenRow.expires_ms > now_ms())) or 0


def api_tokens(tx: Transaction, user: User) -> list[ApiToken]:
    rows = tx.scalars(select(TokenRow).filter_by(user=user.id, kind=API))
    return [ApiToken(row.id, row.label, row.expires_ms) for row in rows]


def revoke_token(tx: Transaction, user: User, token: int) -> None:
    if tx.scalar(delete(TokenRow).filter_by(id=token, user=user.id).returning(TokenRow.id)):
        audit.record(tx, "token revoked", actor=user.name)
