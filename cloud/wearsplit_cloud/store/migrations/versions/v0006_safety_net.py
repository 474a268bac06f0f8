"""Adds what the safety net keeps: pauses, devices' periods, alerts' history and contact cards.

It also withdraws the consent that migration 0004 recorded for a house or webhook never in use."""

import time
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_JSON = sa.JSON(none_as_null=True)
_SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")
_DAY_MS = 86_400_000
_ASSUMED = "in use before this site was upgraded"  # the basis that migration 0004 recorded
_SETTINGS = sa.table("settings", sa.column("name"), sa.column("value", sa.JSON))


def upgrade() -> None:
    _add_columns()
    _add_tables()
    _state_the_unwatched_nights()
    _note_how_far_checks_came()
    _withdraw_assumed_consent()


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


def _withdraw_assumed_consent() -> None:
    """Withdraw the consent that was assumed, unless the house or the webhook was really in use."""
    wearers = sa.table(
        "wearers", sa.column("id"), sa.column("care", _JSON), sa.column("home_login", _JSON)
    )
    any_house_can_listen, used_webhook = _any_house_can_listen(), _used_webhook()
    withdrawn = []
    for wearer, care, home_login in op.get_bind().execute(wearers.select()).all():
        in_use = {
            "home_alerts": any_house_can_listen or home_login or care.get("home_assistant"),
            "webhook": used_webhook,
        }
        for name in in_use:
            if in_use[name] or not care.get(name) or care.get(f"{name}_basis") != _ASSUMED:
                continue
            care |= {name: False, f"{name}_basis": ""}
            op.execute(wearers.update().filter_by(id=wearer).values(care=care))
            withdrawn.append([wearer, name])
    if withdrawn:  # the first start settles these, in store/assumed_consent.py
        value = {"consents": withdrawn, "had_no_webhook": _had_no_webhook()}
        op.execute(_SETTINGS.insert().values(name="assumed consent withdrawn", value=value))


def _setting(name: str) -> Any:
    return op.get_bind().scalar(sa.select(_SETTINGS.c.value).filter_by(name=name))


def _any_house_can_listen() -> bool:
    """Return whether there is a site-wide home login, or a broker whose logins are not ours."""
    endpoint, secrets = _setting("endpoint"), _setting("secrets")
    is_foreign = endpoint and secrets and endpoint["ca"] != secrets["authority"]["certificate"]
    return bool(_setting("home login") or is_foreign)


def _has_webhook_message(condition: str) -> bool:
    query = f"SELECT 1 FROM outbox WHERE route = 'webhook' AND ({condition}) LIMIT 1"
    return op.get_bind().scalar(sa.text(query)) is not None


def _used_webhook() -> bool:
    config = op.get_context().config
    in_first_release = bool(config and config.attributes.get("first_release_used_webhook"))
    return in_first_release or _has_webhook_message("sent_ms IS NOT NULL OR tries > 0")


def _had_no_webhook() -> bool:
    """Return whether a message has waited for days, as it would not have with a webhook to try."""
    return _has_webhook_message(f"due_ms < {time.time_ns() // 10**6 - 2 * _DAY_MS}")
