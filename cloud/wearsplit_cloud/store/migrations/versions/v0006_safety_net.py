"""Adds what the safety net keeps: pauses, devices' periods, alerts' history and contact cards."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_JSON = sa.JSON(none_as_null=True)
_SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def upgrade() -> None:
    _add_columns()
    _add_tables()
    _state_the_unwatched_nights()
    _note_how_far_checks_came()


def _add_columns() -> None:
    op.add_column("wearers", sa.Column("succeeded_ms", sa.BigInteger))
    op.add_column("wearers", sa.Column("evaluated_ms", sa.BigInteger))
    op.add_column("wearers", sa.Column("is_due_soon", sa.Boolean))
    op.add_column("wearers", sa.Column("safety_memory", _JSON))
    op.add_column("wearers", sa.Column("contact_card", _JSON))
    op.add_column("consents", sa.Column("sees_contact_card", sa.Boolean))
    op.add_column("alerts", sa.Column("closed_by", sa.Text))
    op.add_column("outbox", sa.Column("notice", _JSON))


def _link(table: str) -> sa.ForeignKey:
    return sa.ForeignKey(f"{table}.id", ondelete="CASCADE")


def _add_tables() -> None:
    op.create_table(
        "pauses",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("wearer", sa.Text, _link("wearers"), nullable=False),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in ("start_ms", "end_ms")),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("reason", "author")),
    )
    op.create_index("pauses_by_wearer", "pauses", ["wearer"])
    op.create_table(
        "device_periods",
        sa.Column("device", sa.Text, _link("devices"), primary_key=True),
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("start_ms", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("end_ms", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "alert_history",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("alert", sa.BigInteger, _link("alerts"), nullable=False),
        sa.Column("at_ms", sa.BigInteger, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("change", "person", "detail")),
    )
    op.create_index("history_by_alert", "alert_history", ["alert"])


def _state_the_unwatched_nights() -> None:
    """Record 21:00 to 08:00 as stated hours for every wearer.

    Earlier releases did not watch at night, so a device may be on its charger then."""
    wearers = sa.table("wearers", sa.column("id"), sa.column("care", _JSON))
    nights = {"excused_hours": [{"reason": "upgrade", "start": "21:00:00", "end": "08:00:00"}]}
    for wearer, care in op.get_bind().execute(wearers.select()).all():
        op.execute(wearers.update().filter_by(id=wearer).values(care=(care or {}) | nights))


def _note_how_far_checks_came() -> None:
    """Keep the new rules from raising alerts about days that an earlier release has checked."""
    names = ("id", "checked_ms", "succeeded_ms", "evaluated_ms")
    wearers = sa.table("wearers", *map(sa.column, names), sa.column("safety_memory", _JSON))
    checked = sa.select(wearers.c.id, wearers.c.checked_ms).where(wearers.c.checked_ms.is_not(None))
    for wearer, at_ms in op.get_bind().execute(checked).all():
        known = {"succeeded_ms": at_ms, "safety_memory": {"followed_ms": at_ms}}
        op.execute(wearers.update().filter_by(id=wearer).values(evaluated_ms=at_ms, **known))
