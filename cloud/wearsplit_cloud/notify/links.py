"""This module makes and checks the links with which one person can take one alert.

Strangers may read a push topic, so a link is good for nothing else. It is signed, it expires, and
it stops working once the alert has been taken, or has been raised again.
"""

import base64
import hmac
import re
import secrets

from wearsplit_cloud.domain import Alert, User
from wearsplit_cloud.store import accounts, alerts, consent
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.settings import PAGES_URL, Setting
from wearsplit_shared.times import DAY_MS

_KEY = Setting("link key", str)
_LIFE_MS = DAY_MS
_TOKEN = re.compile(r"(\d{1,18})-(\d{1,18})-(\d{1,12})-[a-z2-7]{32}", re.ASCII)


def ensure_key(tx: Transaction) -> None:
    if _KEY.get(tx) is None:
        _KEY.put_if_unset(tx, secrets.token_hex(32))


def page_url(tx: Transaction, path: str) -> str:
    return f"{PAGES_URL.get(tx) or ''}{path}"


def _token(key: str, alert: Alert, user: User, expires_s: int) -> str:
    claim = f"{alert.id}-{user.id}-{expires_s}"
    # The database may give an id out again, so the signature also covers what the ids stand for.
    signed = f"{claim} {alert.wearer} {alert.at_ms} {user.name}"
    signature = hmac.digest(key.encode(), signed.encode(), "sha256")[:20]
    return f"{claim}-{base64.b32encode(signature).decode().lower()}"


def _may_take(tx: Transaction, alert: Alert, user: User) -> bool:
    return alert.is_open and consent.ACKNOWLEDGE in consent.rights(tx, user, alert.wearer)


def take_url(tx: Transaction, alert: Alert, user: User, at_ms: int) -> str:
    """Return the link with which this person can take the alert, or "" if they may not."""
    if not ((key := _KEY.get(tx)) and _may_take(tx, alert, user)):
        return ""
    return page_url(tx, f"/take/{_token(key, alert, user, (at_ms + _LIFE_MS) // 1000)}")


def redeem(tx: Transaction, token: str, at_ms: int) -> tuple[Alert, User] | None:
    """Return the alert and the person that a link is for, or None if it is not valid now."""
    if not ((key := _KEY.get(tx)) and (match := _TOKEN.fullmatch(token))):
        return None
    alert_id, user_id, expires_s = map(int, match.groups())
    alert = alerts.get(tx, alert_id)
    user = next((each for each in accounts.everyone(tx) if each.id == user_id), None)
    if alert is None or user is None or at_ms >= 1000 * expires_s:
        return None
    is_genuine = hmac.compare_digest(token, _token(key, alert, user, expires_s))
    return (alert, user) if is_genuine and _may_take(tx, alert, user) else None
