"""An authenticator app, written from RFC 6238 so that it shares no code with the service."""

import base64
import hmac
import re

from support.visitors import PASSWORD
from wearsplit_shared.times import now_ms


def code_of(secret, steps_ahead=0):
    counter = (now_ms() // 30_000 + steps_ahead).to_bytes(8, "big")
    mac = hmac.digest(base64.b32decode(secret), counter, "sha1")
    offset = mac[-1] & 15
    return f"{(int.from_bytes(mac[offset : offset + 4], 'big') & 0x7FFFFFFF) % 10**6:06}"


def start_setting_up(visitor):
    """Returns the secret."""
    page = visitor.post("/account/security/start", password=PASSWORD).text
    return re.search(r'id="secret">(.+?)<', page)[1].replace(" ", "")


def recovery_codes_on(answer):
    return re.search(r'id="recovery-codes">(.+?)<', answer.text, re.DOTALL)[1].split()


def set_up(visitor):
    """Returns the secret and the recovery codes."""
    secret = start_setting_up(visitor)
    answer = visitor.post("/account/security/turn-on", code=code_of(secret))
    return secret, recovery_codes_on(answer)
