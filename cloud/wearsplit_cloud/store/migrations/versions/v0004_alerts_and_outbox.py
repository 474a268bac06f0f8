"""Lets alerts be cleared, and adds the outbox, notification channels and stored days."""

import time
from datetime import UTC, datetime

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_JSON = sa.JSON(none_as_null=True)
_SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")
_DAY_MS = 86_400_000
_BASIS = "in use before this site was upgraded"


def upgrade() -> None:
    _add_columns()
    _add_tables()
    _move_unsent_alerts()
    _keep_sending()
    _go_on_from_the_judged_day()
    for column in ("sent_mqtt", "sent_webhook"):
        op.drop_column("alerts", column)
    op.drop_column("wearers", "judged_day")


def _link(table: str) -> sa.ForeignKey:
    return sa.ForeignKey(f"{table}.id", ondelete="CASCADE")


def _add_columns() -> None:
    op.add_column("alerts", sa.Column("level", sa.Text, nullable=False, server_default="warning"))
    op.add_column("alerts", sa.Column("day", sa.Text))
    op.add_column("alerts", sa.Column("cleared_ms", sa.BigInteger))
    op.add_column("alerts", sa.Column("passed", sa.Text))
    op.execute(
        "UPDATE alerts SET level = 'info' WHERE kind IN ('praise', 'reminder', 'long sitting')"
    )
    op.execute(
        "UPDATE alerts SET day = substr(key, 1, 10) "
        "WHERE kind IN ('reminder', 'skipped meal', 'unusual day', 'decline')"
    )
    for name in ("changed_ms", "least_backlog_s", "caught_up_ms"):
        op.add_column("devices", sa.Column(name, sa.BigInteger))
    op.execute("UPDATE devices SET least_backlog_s = backlog_s, caught_up_ms = seen_ms")
    op.add_column("wearers", sa.Column("home_login", _JSON))
    op.add_column("consents", sa.Column("turn", sa.BigInteger))


def _add_tables() -> None:
    op.create_table(
        "channels",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("user", sa.BigInteger, _link("users"), nullable=False),
        sa.Column("label", sa.Text, nullable=False),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("wishes", sa.JSON, nullable=False),
        sa.Column("problem", sa.Text),
        sa.Column("tested_ms", sa.BigInteger),
        sa.Column("next_daily_ms", sa.BigInteger),
    )
    op.create_table(
        "outbox",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("alert", sa.BigInteger, _link("alerts")),
        sa.Column("route", sa.Text, nullable=False),
        sa.Column("channel", sa.BigInteger, _link("channels")),
        *(
            sa.Column(name, sa.BigInteger, nullable=False)
            for name in ("turn", "edition", "tries", "written_ms", "leased_until_ms")
        ),
        sa.Column("due_ms", sa.BigInteger),
        sa.Column("sent_ms", sa.BigInteger),
        sa.Column("problem", sa.Text),
    )
    op.create_index("outbox_by_time", "outbox", ["due_ms"])
    op.create_index("outbox_by_alert", "outbox", ["alert"])
    op.create_table(
        "days",
        sa.Column("wearer", sa.Text, _link("wearers"), primary_key=True),
        sa.Column("day", sa.Text, primary_key=True),
        sa.Column("totals", sa.JSON, nullable=False),
        sa.Column("rhythm", sa.JSON, nullable=False),
        sa.Column("final", sa.Boolean, nullable=False),
    )
    op.create_table(
        "kept_examples",
        sa.Column("wearer", sa.Text, _link("wearers"), primary_key=True),
        sa.Column("plan", sa.Text, primary_key=True),
        sa.Column("examples", sa.LargeBinary, nullable=False),
    )


def _move_unsent_alerts() -> None:
    """Queue the last day's unsent alerts in the outbox. Older ones were no longer being sent."""
    since_ms = time.time_ns() // 10**6 - _DAY_MS
    for route in ("mqtt", "webhook"):
        op.execute(
            "INSERT INTO outbox (alert, route, turn, edition, tries, written_ms, leased_until_ms, "
            f"due_ms) SELECT id, '{route}', 0, 1, 0, at_ms, 0, at_ms FROM alerts "
            f"WHERE NOT sent_{route} AND at_ms > {since_ms}"
        )


def _keep_sending() -> None:
    """Record consent for the house and the webhook, so that they still get everybody's alerts."""
    wearers = sa.table("wearers", sa.column("id"), sa.column("care", _JSON))
    agreed = {"home_alerts": True, "home_alerts_basis": _BASIS}
    agreed |= {"webhook": True, "webhook_basis": _BASIS}
    for wearer, care in op.get_bind().execute(wearers.select()).all():
        op.execute(wearers.update().filter_by(id=wearer).values(care=(care or {}) | agreed))


def _go_on_from_the_judged_day() -> None:
    wearers = sa.table("wearers", sa.column("id"), sa.column("judged_day"))
    devices = sa.table("devices", sa.column("wearer"), sa.column("changed_ms", sa.BigInteger))
    for wearer, judged in op.get_bind().execute(wearers.select()).all():
        midnight = datetime.fromisoformat(judged or "1970-01-01").replace(tzinfo=UTC)
        changed_ms = round(midnight.timestamp() * 1000) + _DAY_MS
        op.execute(devices.update().filter_by(wearer=wearer).values(changed_ms=changed_ms))
