"""Stores each person's notification channels."""

from sqlalchemy import delete, or_, select, update

from wearsplit_cloud.domain import Channel, ChannelPreferences, User
from wearsplit_cloud.store import audit
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import ChannelRow
from wearsplit_shared.errors import WearsplitError

_MOST_EACH = 10
_BETWEEN_TESTS_MS = 10_000


class TestTooSoonError(WearsplitError):
    """This error says that a channel's last test was sent too recently for another."""


def _channel(row: ChannelRow) -> Channel:
    preferences = ChannelPreferences.model_validate(row.preferences)
    problem, was_tested = row.problem or "", row.tested_ms is not None
    return Channel(row.id, row.user, row.label, row.url, preferences, problem, was_tested)


def get(tx: Transaction, channel: int) -> Channel | None:
    row = tx.get(ChannelRow, channel)
    return _channel(row) if row else None


def of_user(tx: Transaction, user: int) -> list[Channel]:
    rows = tx.scalars(select(ChannelRow).filter_by(user=user).order_by(ChannelRow.id))
    return [_channel(row) for row in rows]


def add(
    tx: Transaction, user: User, label: str, url: str, preferences: ChannelPreferences
) -> Channel:
    if len(of_user(tx, user.id)) >= _MOST_EACH:
        raise WearsplitError(f"a person can have {_MOST_EACH} channels; remove one first")
    document = preferences.model_dump(mode="json")
    row = ChannelRow(user=user.id, label=label, url=url, preferences=document)
    tx.add(row)
    tx.flush()
    audit.record(tx, "channel added", actor=user.name)
    return _channel(row)


def remove(tx: Transaction, user: User, channel: int) -> None:
    if tx.scalar(delete(ChannelRow).filter_by(id=channel, user=user.id).returning(ChannelRow.id)):
        audit.record(tx, "channel removed", actor=user.name)


def _change(tx: Transaction, channel: int, **columns: object) -> None:
    tx.execute(update(ChannelRow).filter_by(id=channel).values(columns))


def set_preferences(tx: Transaction, channel: int, preferences: ChannelPreferences) -> None:
    _change(tx, channel, preferences=preferences.model_dump(mode="json"))


def confirm(tx: Transaction, user: User, channel: Channel, *, has_arrived: bool) -> None:
    """Record the owner's answer to whether the test arrived."""
    if has_arrived and (channel.problem or not channel.was_tested):
        raise WearsplitError("no test has got through to this channel yet; send one first")
    preferences = channel.preferences.model_copy(update={"confirmed": has_arrived})
    set_preferences(tx, channel.id, preferences)
    action = "channel confirmed" if has_arrived else "channel's test did not arrive"
    audit.record(tx, action, actor=user.name)


def set_problem(tx: Transaction, channel: int, problem: str) -> None:
    _change(tx, channel, problem=problem)


def set_next_daily(tx: Transaction, channel: int, at_ms: int | None) -> None:
    _change(tx, channel, next_daily_ms=at_ms)


def due_for_digest(tx: Transaction, at_ms: int) -> list[Channel]:
    query = select(ChannelRow).where(ChannelRow.next_daily_ms <= at_ms).limit(100)
    return [_channel(row) for row in tx.scalars(query.with_for_update(skip_locked=True))]


def begin_test(tx: Transaction, channel: int, at_ms: int) -> None:
    """Record that a test message is being sent, or raise if the last was sent too recently."""
    last_ms = ChannelRow.tested_ms
    is_allowed = or_(last_ms.is_(None), last_ms < at_ms - _BETWEEN_TESTS_MS)
    change = update(ChannelRow).where(ChannelRow.id == channel, is_allowed).values(tested_ms=at_ms)
    if tx.scalar(change.returning(ChannelRow.id)) is None:
        raise TestTooSoonError("wait ten seconds between tests")
