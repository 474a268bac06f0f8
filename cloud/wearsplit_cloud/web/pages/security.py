"""These pages manage a user's own second factor, and say how a lost password can be reset."""

import pyotp
import segno
from fastapi import APIRouter, Response

from wearsplit_cloud.care import account_security
from wearsplit_cloud.store import accounts, passwords, second_factors
from wearsplit_cloud.web import password_reset
from wearsplit_cloud.web.auth import Member, SignedIn
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

_PATH = "/account/security"
_SET_UP_MS = 30 * 60_000

router = APIRouter(prefix=_PATH)


def _security(member: Member, new_codes: list[str]) -> Response:
    with member.database.read() as tx:
        return page(
            "security",
            member,
            is_on=second_factors.is_on(tx, member.user),
            codes_left=second_factors.recovery_codes_left(tx, member.user),
            new_codes=new_codes,
            can_reset=password_reset.is_available(tx),
            mailboxes=[each.label for each in password_reset.recipients(tx, member.user)],
        )


def _confirm_password(member: Member) -> None:
    password = member.form.get("password", "")
    passwords.confirm(member.database, member.user, password, member.address)


def _set_up_form(member: Member, secret: str, status: int = 200, problem: str = "") -> Response:
    uri = pyotp.TOTP(secret).provisioning_uri(member.user.name, issuer_name="wearsplit")
    # The picture is inline SVG, because the content security policy allows no data: address.
    qr_code = segno.make_qr(uri).svg_inline(omitsize=True)
    return page(
        "second_factor", member, status, secret=secret, uri=uri, qr_code=qr_code, problem=problem
    )


@router.get("")
def security(member: SignedIn) -> Response:
    return _security(member, [])


@router.post("/start")
def start_setting_up(member: SignedIn) -> Response:
    """Show a new secret. Until a code confirms it, it is only in this browser's signed cookie."""
    _confirm_password(member)
    secret = pyotp.random_base32()
    member.request.session["new_factor"] = (secret, now_ms() + _SET_UP_MS)
    return _set_up_form(member, secret)


@router.post("/turn-on")
def turn_on(member: SignedIn) -> Response:
    session, user = member.request.session, member.user
    secret, expires_ms = session.get("new_factor", ("", 0))
    if now_ms() > expires_ms:
        return go(member, _PATH, "That page had expired, so nothing has changed.")
    try:
        with member.database.write() as tx:
            codes = account_security.turn_on_second_factor(tx, user, secret, member.field("code"))
            token = accounts.issue(tx, user.id, accounts.SESSION)
    except WearsplitError as error:
        return _set_up_form(member, secret, 400, str(error))
    del session["new_factor"]
    session["token"] = token
    return _security(member, codes)


@router.post("/recovery-codes")
def replace_recovery_codes(member: SignedIn) -> Response:
    _confirm_password(member)
    with member.database.write() as tx:
        codes = second_factors.new_recovery_codes(tx, member.user)
    return _security(member, codes)


@router.post("/turn-off")
def turn_off(member: SignedIn) -> Response:
    _confirm_password(member)
    with member.database.write() as tx:
        account_security.turn_off_second_factor(tx, member.user)
    return go(member, _PATH, "Your second factor is off.")
