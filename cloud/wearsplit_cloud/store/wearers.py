"""Stores wearers and their settings."""

import secrets

from pydantic import JsonValue
from sqlalchemy import insert, select, update

from wearsplit_cloud.domain import (
    ContactCard,
    RoomReading,
    Wearer,
    WearerSettings,
    check_name,
    spellings,
)
from wearsplit_cloud.store import audit, days
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import Document, WearerRow
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

_KEPT_READINGS = 300
_NOTHING_CHOSEN = WearerSettings()
_NEVER_LOGGED = {"excused_hours": "unwatched hours", "night": "night hours"}


def settings_of(document: Document | None) -> WearerSettings:
    return WearerSettings.model_validate(document) if document else _NOTHING_CHOSEN


def from_row(row: WearerRow) -> Wearer:
    settings = settings_of(row.settings)
    return Wearer(row.id, row.name, row.timezone, settings, row.drift or "")


def get(tx: Transaction, wearer: str) -> Wearer | None:
    row = tx.get(WearerRow, wearer)
    return from_row(row) if row else None


def named(tx: Transaction, name: str) -> Wearer | None:
    """Return the wearer with this name, or None.

    The first release stored accents as they were typed, so a site may hold both Unicode forms of a
    name. An exact match is preferred."""
    query = select(WearerRow).where(WearerRow.name.in_(spellings(name)))
    check_name(name)
    row = tx.scalar(query.order_by((WearerRow.name == name).desc()).limit(1))
    return from_row(row) if row else None


def find(tx: Transaction, name: str) -> Wearer:
    if wearer := named(tx, name):
        return wearer
    known = ", ".join(tx.scalars(select(WearerRow.name).order_by(WearerRow.name).limit(12)))
    raise WearsplitError(f"nobody called {name!r} is enrolled; there is {known or 'nobody yet'}")


def everyone(tx: Transaction) -> list[Wearer]:
    return [from_row(row) for row in tx.scalars(select(WearerRow).order_by(WearerRow.name))]


def asked_about_home_assistant(tx: Transaction) -> list[Wearer]:
    """Return the wearers for whom Home Assistant has ever been turned on or off."""
    answer = WearerRow.settings["home_assistant"].as_boolean()
    return [from_row(row) for row in tx.scalars(select(WearerRow).where(answer.is_not(None)))]


def add(tx: Transaction, name: str, timezone: str) -> Wearer:
    row = {"id": secrets.token_hex(4), "name": check_name(name), "timezone": timezone}
    tx.execute(insert(WearerRow).values(enrolled_ms=now_ms(), **row))
    return find(tx, name)


def _change(tx: Transaction, wearer: str, **columns: object) -> None:
    tx.execute(update(WearerRow).filter_by(id=wearer).values(columns))


def set_timezone(tx: Transaction, wearer: str, timezone: str) -> None:
    _change(tx, wearer, timezone=timezone)
    days.discard(tx, wearer)


def set_drift(tx: Transaction, wearer: str, reason: str) -> None:
    _change(tx, wearer, drift=reason)


def set_home_login(tx: Transaction, wearer: str, login: Document) -> None:
    _change(tx, wearer, home_login=login)


def home_logins(tx: Transaction) -> dict[str, Document]:
    """Return the broker login of each wearer's house, keyed by the wearer's id."""
    query = select(WearerRow.id, WearerRow.home_login).where(WearerRow.home_login.is_not(None))
    return {wearer: login for wearer, login in tx.execute(query.order_by(WearerRow.id)) if login}


def lock(tx: Transaction, wearer: str) -> bool:
    """Lock a wearer's row until the commit, and return whether the wearer still exists."""
    query = select(WearerRow.id).filter_by(id=wearer).with_for_update(key_share=True)
    return tx.scalar(query) is not None


def rename(tx: Transaction, wearer: str, name: str, actor: str) -> None:
    if (other := named(tx, name)) and other.id != wearer:
        raise WearsplitError(f"there is a wearer called {other.name} already")
    _change(tx, wearer, name=check_name(name))
    audit.record(tx, "renamed", wearer=wearer, actor=actor)


def ask_for_teaching(tx: Transaction, wearer: str, until_ms: int) -> None:
    """Ask for the wearer's model to be personalised once their data has reached `until_ms`."""
    before_ms = tx.scalar(select(WearerRow.teach_ms).filter_by(id=wearer).with_for_update())
    _change(tx, wearer, teach_ms=max(until_ms, before_ms or 0))


def waiting_to_teach(tx: Transaction) -> dict[str, int]:
    query = select(WearerRow.id, WearerRow.teach_ms).where(WearerRow.teach_ms.is_not(None))
    return {wearer: until_ms or 0 for wearer, until_ms in tx.execute(query)}


def claim_teaching(tx: Transaction, wearer: str, until_ms: int) -> bool:
    """Claim a pending request to personalise. Return False if another worker has claimed it, or if
    it has since been extended."""
    change = update(WearerRow).filter_by(id=wearer, teach_ms=until_ms).values(teach_ms=None)
    return tx.scalar(change.returning(WearerRow.id)) is not None


def change_settings(
    tx: Transaction, wearer: str, actor: str, action: str = "", /, **changes: JsonValue
) -> None:
    """Change some of a wearer's settings, and record that in the audit log.

    Administrators can read the log. If `action` is given, it is logged in place of the new
    values. Stated hours are never logged, because they tell when a home is empty."""
    before = tx.scalar(select(WearerRow.settings).filter_by(id=wearer).with_for_update())
    settings = WearerSettings.model_validate((before or {}) | changes)
    _change(tx, wearer, settings=settings.model_dump(mode="json", exclude_unset=True))
    detail = "; ".join(_in_words(name, value) for name, value in changes.items())
    audit.record(tx, action or "settings changed", "" if action else detail, wearer, actor)


def _in_words(name: str, value: JsonValue) -> str:
    if name in _NEVER_LOGGED:
        return _NEVER_LOGGED[name]
    if isinstance(value, dict):
        value = ", ".join(_in_words(*each) for each in value.items()) or "none"
    elif isinstance(value, bool):
        value = "on" if value else "off"
    return f"{name.replace('_', ' ')} {value}"


def add_reading(tx: Transaction, wearer: str, reading: RoomReading) -> None:
    before = tx.scalar(select(WearerRow.home).filter_by(id=wearer).with_for_update()) or []
    _change(tx, wearer, home=[*before, reading][-_KEPT_READINGS:])


def contact_card(tx: Transaction, wearer: str) -> ContactCard:
    stored = tx.scalar(select(WearerRow.contact_card).filter_by(id=wearer))
    return ContactCard.model_validate(stored or {})


def set_contact_card(tx: Transaction, wearer: str, card: ContactCard, actor: str) -> None:
    _change(tx, wearer, contact_card=card.model_dump())
    audit.record(tx, "contact card changed", wearer=wearer, actor=actor)
