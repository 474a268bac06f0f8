"""Alerts: raising each once, sending it, and acknowledging it."""

from typing import Literal

from sqlalchemy import func, select, update

from wearsplit_cloud.domain import Alert
from wearsplit_cloud.store import audit
from wearsplit_cloud.store.database import Transaction, upsert
from wearsplit_cloud.store.schema import AlertRow
from wearsplit_shared.times import now_ms

Channel = Literal["mqtt", "webhook"]

_SENT = {"mqtt": AlertRow.sent_mqtt, "webhook": AlertRow.sent_webhook}
_MOST_LISTED, _MOST_AT_ONCE = 200, 50


def _alert(row: AlertRow) -> Alert:
    return Alert(
        row.id, row.wearer, row.at_ms, row.kind, row.text, row.acknowledged_ms, row.acknowledged_by
    )


def raise_once(
    tx: Transaction,
    wearer: str,
    kind: str,
    key: str,
    text: str,
    at_ms: int,
    *,
    is_open: bool = True,
) -> None:
    insert = upsert(tx, AlertRow).values(
        wearer=wearer,
        kind=kind,
        key=key,
        text=text,
        at_ms=at_ms,
        sent_mqtt=False,
        sent_webhook=False,
        acknowledged_ms=None if is_open else at_ms,
    )
    tx.execute(insert.on_conflict_do_nothing())


def restate(
    tx: Transaction, wearer: str, kind: str, key: str, text: str, at_ms: int, *, is_open: bool
) -> None:
    """Raise it; or if it has been raised with other words, say it again with these."""
    raise_once(tx, wearer, kind, key, text, at_ms, is_open=is_open)
    same = update(AlertRow).filter_by(wearer=wearer, kind=kind, key=key)
    tx.execute(
        same.where(AlertRow.text != text).values(
            text=text,
            sent_mqtt=False,
            sent_webhook=False,
            acknowledged_ms=None if is_open else at_ms,
            acknowledged_by=None,
        )
    )


def last_raised_ms(tx: Transaction, wearer: str, kind: str) -> int | None:
    return tx.scalar(select(func.max(AlertRow.at_ms)).filter_by(wearer=wearer, kind=kind))


def of_wearer(tx: Transaction, wearer: str, *, only_open: bool = False) -> list[Alert]:
    """Open ones first, and the newest first."""
    query = select(AlertRow).filter_by(wearer=wearer)
    if only_open:
        query = query.where(AlertRow.acknowledged_ms.is_(None))
    query = query.order_by(AlertRow.acknowledged_ms.is_not(None), AlertRow.at_ms.desc())
    return [_alert(row) for row in tx.scalars(query.limit(_MOST_LISTED))]


def acknowledge(tx: Transaction, wearer: str, alert: int, actor: str) -> None:
    still_open = update(AlertRow).filter_by(id=alert, wearer=wearer, acknowledged_ms=None)
    change = still_open.values(acknowledged_ms=now_ms(), acknowledged_by=actor)
    if tx.scalar(change.returning(AlertRow.id)):
        audit.record(tx, "alert acknowledged", str(alert), wearer, actor)


def unsent(tx: Transaction, channel: Channel, since_ms: int) -> list[Alert]:
    query = select(AlertRow).where(~_SENT[channel], AlertRow.at_ms > since_ms)
    return [_alert(row) for row in tx.scalars(query.order_by(AlertRow.id).limit(_MOST_AT_ONCE))]


def mark(tx: Transaction, alert: int, channel: Channel, *, sent: bool) -> bool:
    """Returns False if another worker has done so already."""
    change = update(AlertRow).where(AlertRow.id == alert, _SENT[channel] != sent)
    return tx.scalar(change.values({_SENT[channel]: sent}).returning(AlertRow.id)) is not None
