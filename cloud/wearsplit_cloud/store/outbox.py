"""Stores outgoing notifications, with a row for each alert, recipient and channel.

A worker leases a row, sends outside any transaction, and marks it afterwards. If it dies in
between, the lease runs out and the message goes again: it may come twice, but is never lost."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import func, select, update

from wearsplit_cloud.domain import CALL_FOR_HELP
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import AlertRow, ChannelRow, OutboxRow, UserRow

Route = Literal["mqtt", "webhook", "channel"]


@dataclass(frozen=True)
class Destination:
    route: Route
    channel: int | None = None


@dataclass(frozen=True)
class Notification:
    id: int
    alert: int | None  # None for a daily digest or a notice
    to: Destination
    escalation_step: int  # step 0 is sent at once; later steps only if nobody has acknowledged
    revision: int  # it rises whenever there is more to say
    written_ms: int
    tries: int  # failed tries of this revision
    was_sent: bool  # some revision has arrived, or may have
    due_ms: int | None  # None when there is nothing more to send
    notice: dict[str, str] | None  # the title and body of a message that is about no alert


@dataclass(frozen=True)
class DeliveryStatus:
    """Tells the people who look at an alert whether one of its notifications has been sent."""

    alert: int
    recipient: str  # a person's name, or else the route
    sent_ms: int | None
    due_ms: int | None
    problem: str


def _notification(row: OutboxRow) -> Notification:
    return Notification(
        id=row.id,
        alert=row.alert,
        to=Destination(row.route, row.channel),
        escalation_step=row.escalation_step,
        revision=row.revision,
        written_ms=row.written_ms,
        tries=row.tries,
        was_sent=row.sent_ms is not None or row.leased_until_ms > 0,
        due_ms=row.due_ms,
        notice=row.notice,
    )


def for_alert(tx: Transaction, alert: int) -> list[Notification]:
    query = select(OutboxRow).filter_by(alert=alert).order_by(OutboxRow.id).with_for_update()
    return [_notification(row) for row in tx.scalars(query)]


def write(
    tx: Transaction,
    alert: int | None,
    to: Destination,
    at_ms: int,
    escalation_step: int = 0,
    wait_ms: int = 0,
) -> None:
    """Queue a notification, or a new revision if this destination already has one for this
    alert."""
    same = select(OutboxRow).filter_by(alert=alert, route=to.route, channel=to.channel)
    same = same.where(OutboxRow.notice.is_(None))
    row = tx.scalar(same.with_for_update()) or OutboxRow(
        alert=alert, route=to.route, channel=to.channel, revision=0, leased_until_ms=0
    )
    row.revision += 1
    row.escalation_step, row.tries = escalation_step, 0
    row.written_ms, row.due_ms = at_ms, at_ms + wait_ms
    tx.add(row)


def write_notice(tx: Transaction, channel: int, title: str, body: str, at_ms: int) -> None:
    """Queue a message that is about no alert. It is sent without a check of consent."""
    row = OutboxRow(route="channel", channel=channel, notice={"title": title, "body": body})
    row.revision, row.escalation_step, row.tries, row.leased_until_ms = 1, 0, 0, 0
    row.written_ms = row.due_ms = at_ms
    tx.add(row)


def cancel(tx: Transaction, alert: int, to: Destination) -> None:
    """Send nothing more about this alert to this destination, until it is written again."""
    same = update(OutboxRow).filter_by(alert=alert, route=to.route, channel=to.channel)
    tx.execute(same.values(due_ms=None, revision=OutboxRow.revision + 1))


def steps_of(tx: Transaction, alert: int) -> int:
    """Return the number of people that an alert goes round."""
    return 1 + (tx.scalar(select(func.max(OutboxRow.escalation_step)).filter_by(alert=alert)) or 0)


def next_due(
    tx: Transaction, at_ms: int, routes: Collection[Route], except_channels: Collection[int]
) -> Notification | None:
    """Return the next notification that is due, if any, and lock it against other workers until the
    commit. A call for help goes first, and then first tries go before retries."""
    query = select(OutboxRow).where(
        OutboxRow.due_ms <= at_ms,
        OutboxRow.leased_until_ms <= at_ms,
        OutboxRow.route.in_(routes),
        func.coalesce(OutboxRow.channel, 0).not_in(except_channels),
    )
    is_call = select(AlertRow.id).filter_by(id=OutboxRow.alert, kind=CALL_FOR_HELP).exists()
    query = query.order_by(is_call.desc(), OutboxRow.tries, OutboxRow.due_ms, OutboxRow.id).limit(1)
    row = tx.scalar(query.with_for_update(skip_locked=True))
    return _notification(row) if row else None


def _change(tx: Transaction, notification: Notification, **columns: object) -> None:
    tx.execute(update(OutboxRow).filter_by(id=notification.id).values(columns))


def _change_unless_revised(tx: Transaction, notification: Notification, **columns: object) -> None:
    tx.execute(
        update(OutboxRow)
        .filter_by(id=notification.id, revision=notification.revision)
        .values(columns)
    )


def lease(tx: Transaction, notification: Notification, until_ms: int) -> None:
    _change(tx, notification, leased_until_ms=until_ms)


def defer(tx: Transaction, notification: Notification, until_ms: int) -> None:
    _change(tx, notification, leased_until_ms=0)
    _change_unless_revised(tx, notification, due_ms=until_ms)


def drop(tx: Transaction, notification: Notification, why: str) -> None:
    _change(tx, notification, leased_until_ms=0)
    _change_unless_revised(tx, notification, due_ms=None, problem=why)


def mark_sent(
    tx: Transaction, notification: Notification, at_ms: int, again_ms: int | None
) -> None:
    _change(tx, notification, sent_ms=at_ms, leased_until_ms=0, problem=None)
    _change_unless_revised(tx, notification, due_ms=again_ms, tries=0, written_ms=at_ms)


def mark_failed(tx: Transaction, notification: Notification, problem: str, again_ms: int) -> None:
    _change(tx, notification, leased_until_ms=0, problem=problem)
    _change_unless_revised(tx, notification, due_ms=again_ms, tries=notification.tries + 1)


def escalate(tx: Transaction, notification: Notification, at_ms: int) -> None:
    """Make the notifications of the alert's next escalation step due now."""
    if notification.alert is None:
        return
    later = (
        OutboxRow.alert == notification.alert,
        OutboxRow.escalation_step > notification.escalation_step,
    )
    escalation_step = tx.scalar(select(func.min(OutboxRow.escalation_step)).where(*later))
    theirs = update(OutboxRow).where(
        *later, OutboxRow.escalation_step == escalation_step, OutboxRow.due_ms > at_ms
    )
    tx.execute(theirs.values(due_ms=at_ms))


def delivery_statuses(tx: Transaction, alerts: Collection[int]) -> list[DeliveryStatus]:
    query = select(OutboxRow, UserRow.name).select_from(OutboxRow)
    query = query.outerjoin(ChannelRow).outerjoin(UserRow)
    query = query.where(OutboxRow.alert.in_(alerts))
    query = query.order_by(OutboxRow.escalation_step, OutboxRow.id)
    return [
        DeliveryStatus(
            row.alert or 0, name or row.route, row.sent_ms, row.due_ms, row.problem or ""
        )
        for row, name in tx.execute(query)
    ]
