"""Stores and checks second factors: an authenticator app's codes (RFC 6238), and recovery codes."""

import base64
import hmac
import secrets

import pyotp
from sqlalchemy import delete, func, select

from wearsplit_cloud.domain import User
from wearsplit_cloud.store import accounts, audit
from wearsplit_cloud.store.attempts import TooManyAttemptsError
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_cloud.store.schema import RecoveryCodeRow, SecondFactorRow
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

_STEP_MS = 30_000
_RECOVERY_CODES = 10
# From this many wrong codes in a row, each further try has to wait.
_MOST_FAILURES, _WAIT_MS = 5, 15 * 60_000


def is_on(tx: Transaction, user: User) -> bool:
    return tx.get(SecondFactorRow, user.id) is not None


def users_with_one(tx: Transaction) -> set[int]:
    return set(tx.scalars(select(SecondFactorRow.user)))


def turn_on(tx: Transaction, user: User, secret: str, code: str) -> list[str]:
    """Store the secret if `code` shows that the app has it, and return new recovery codes.

    Every session and token of the user ends, because the password alone was enough to get it."""
    if is_on(tx, user):
        raise WearsplitError("your second factor is on already")
    if (step := _step_of(secret, _plain(code))) is None:
        raise WearsplitError("that is not the app's code; check that the phone's clock is right")
    tx.add(
        SecondFactorRow(user=user.id, secret=secret, last_step=step, failures=0, locked_until_ms=0)
    )
    accounts.withdraw_every_token(tx, user)
    audit.record(tx, "second factor turned on", wearer=user.wearer, actor=user.name)
    return new_recovery_codes(tx, user)


def turn_off(tx: Transaction, user: User, actor: str) -> None:
    if not is_on(tx, user):
        raise WearsplitError(f"{user.name} has no second factor")
    for table in (SecondFactorRow, RecoveryCodeRow):
        tx.execute(delete(table).filter_by(user=user.id))
    audit.record(tx, "second factor turned off", user.name, user.wearer, actor)


def new_recovery_codes(tx: Transaction, user: User) -> list[str]:
    """Replace the user's recovery codes, and return them. They cannot be read back later."""
    if not is_on(tx, user):
        raise WearsplitError("recovery codes go with a second factor; turn that on first")
    tx.execute(delete(RecoveryCodeRow).filter_by(user=user.id))
    # Eighty random bits are too many to search for, so a fast hash is enough.
    codes = [
        base64.b32encode(secrets.token_bytes(10)).decode().lower() for _ in range(_RECOVERY_CODES)
    ]
    tx.add_all(RecoveryCodeRow(user=user.id, digest=accounts.digest(code)) for code in codes)
    audit.record(tx, "recovery codes made", wearer=user.wearer, actor=user.name)
    return ["-".join(code[i : i + 4] for i in range(0, len(code), 4)) for code in codes]


def recovery_codes_left(tx: Transaction, user: User) -> int:
    return tx.scalar(select(func.count(RecoveryCodeRow.digest)).filter_by(user=user.id)) or 0


def verify(database: Database, user: User, code: str, address: str) -> None:
    """Use up an app's code or a recovery code, or raise if it is neither.

    A user who has no second factor needs no code."""
    with database.write() as tx:
        factor = tx.get(SecondFactorRow, user.id, with_for_update=True)
        if factor is None:
            return
        if now_ms() < factor.locked_until_ms:
            raise TooManyAttemptsError("too many wrong codes; wait a quarter of an hour")
        if _use_app_code(factor, _plain(code)) or _use_recovery_code(tx, user, _plain(code)):
            factor.failures = 0
            return
        factor.failures += 1
        if factor.failures >= _MOST_FAILURES:
            factor.locked_until_ms = now_ms() + _WAIT_MS
        audit.record(tx, "wrong code", f"from {address}", actor=user.name)
    # This comes after the commit, so that the failure is counted.
    raise WearsplitError("that code is wrong, or has been used; try the app's next one")


def _use_app_code(factor: SecondFactorRow, code: str) -> bool:
    step = _step_of(factor.secret, code)
    if step is None or step <= factor.last_step:
        return False
    factor.last_step = step
    return True


def _use_recovery_code(tx: Transaction, user: User, code: str) -> bool:
    same = delete(RecoveryCodeRow).filter_by(user=user.id, digest=accounts.digest(code))
    if tx.scalar(same.returning(RecoveryCodeRow.user)) is None:
        return False
    audit.record(tx, "recovery code used", wearer=user.wearer, actor=user.name)
    return True


def _step_of(secret: str, code: str) -> int | None:
    """Return the time step that has this code, allowing for a clock that is one step out."""
    present = now_ms() // _STEP_MS
    for step in (present + 1, present, present - 1):
        if hmac.compare_digest(pyotp.HOTP(secret).at(step).encode(), code.encode()):
            return step
    return None


def _plain(code: str) -> str:
    return "".join(filter(str.isalnum, code)).lower()
