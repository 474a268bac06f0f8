"""The tables. Times are milliseconds since 1970, UTC. A change here needs a migration."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Float,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    PrimaryKeyConstraint,
    Table,
    Text,
    UniqueConstraint,
)  # fmt: skip

metadata = MetaData()


def _serial() -> Column[int]:
    return Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


def _device() -> Column[str]:
    return Column("device", Text, ForeignKey("devices.id", ondelete="CASCADE"), nullable=False)


def _user() -> Column[int]:
    return Column("user", BigInteger, ForeignKey("users.id", ondelete="CASCADE"), nullable=False)


def _required(**columns: Any) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name, kind in columns.items()]


settings = Table(
    "settings",
    metadata,
    Column("name", Text, primary_key=True),
    *_required(value=JSON),
)

models = Table(
    "models",
    metadata,
    Column("id", Text, primary_key=True),
    *_required(plan=Text, added_ms=BigInteger, card=JSON, file=LargeBinary),
    Column("promoted_ms", BigInteger),  # the latest is in use; so is the latest for an older plan
)

# One for each wearer.
devices = Table(
    "devices",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    *_required(timezone=Text, enrolled_ms=BigInteger),
    Column("login", JSON(none_as_null=True)),  # password hashes; null once revoked
    Column("seen_ms", BigInteger),
    Column("report", JSON),  # what the agent last said about itself
    Column("backlog_s", BigInteger),
    Column("smoother", JSON),
    Column("personal", LargeBinary),  # the wearer's own labelled codes
    Column("personal_plan", Text),
    Column("drift", Text),
    Column("care", JSON(none_as_null=True)),  # reminders, and whether to share with the house
    Column("home", JSON),  # recent readings of the house's sensors
    Column("checked_ms", BigInteger),  # for alerts
    Column("judged_day", Text),
    Column("raw_request", JSON(none_as_null=True)),
)

streams = Table(
    "streams",
    metadata,
    _serial(),
    _device(),
    *_required(uid=Text, plan=Text, clock=Integer, acknowledged=BigInteger, windows=BigInteger),
    Column("pipeline", LargeBinary),  # a raw stream's unfinished window
    UniqueConstraint("device", "uid", name="one_stream"),
)

windows = Table(
    "windows",
    metadata,
    Column("stream", BigInteger, primary_key=True, autoincrement=False),
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    *_required(
        device=Text, start_ms=BigInteger, end_ms=BigInteger, code=LargeBinary, still=Boolean
    ),
    *_required(activity=Text, confidence=Float, best=Text),
    Index("windows_by_time", "device", "start_ms"),
    sqlite_with_rowid=False,
)

labels = Table(
    "labels",
    metadata,
    _serial(),
    _device(),
    *_required(
        start_ms=BigInteger, end_ms=BigInteger, label=Text, author=Text, added_ms=BigInteger
    ),
    Index("labels_by_time", "device", "start_ms"),
)

# One row for each batch received, repeats included: they cost traffic too.
ledger = Table(
    "ledger",
    metadata,
    _serial(),
    *_required(
        device=Text, at_ms=BigInteger, mode=Text, model=Text, bytes=Integer, windows=Integer
    ),
    *_required(
        span_ms=BigInteger,
        backlog_s=BigInteger,
        wait_ms=BigInteger,
        link_ms=BigInteger,
        cloud_ms=Float,
    ),
    Index("ledger_by_time", "device", "at_ms"),
)

# What an agent says that it has used since its report before.
meters = Table(
    "meters",
    metadata,
    _serial(),
    _device(),
    *_required(at_ms=BigInteger, seconds=Float, cpu_s=Float, bytes=BigInteger),
    Column("watts", Float),
    Column("battery", Float),
    Index("meters_by_time", "device", "at_ms"),
)

set_aside = Table(
    "set_aside",
    metadata,
    _serial(),
    *_required(
        device=Text,
        at_ms=BigInteger,
        cause=Text,
        detail=Text,
        bytes=BigInteger,
        message=LargeBinary,
    ),
    Column("batch", Text),  # plan, stream and numbers, when they could be read
    Index("set_aside_by_device", "device", "batch"),
)

# Answers to requests for raw samples, until they are collected.
raw_spans = Table(
    "raw_spans",
    metadata,
    Column("id", Text, primary_key=True),
    _device(),
    *_required(at_ms=BigInteger, refusal=Text),
    Column("samples", LargeBinary),
)

counters = Table(
    "counters",
    metadata,
    Column("name", Text, primary_key=True),
    *_required(value=BigInteger),
)

# What was done, by whom, and why.
events = Table(
    "events",
    metadata,
    _serial(),
    *_required(at_ms=BigInteger, actor=Text, action=Text, detail=Text),
    Column("device", Text),
    Index("events_by_time", "at_ms"),
)

# Each past day's windows, summed up into stretches. It can always be made again.
days = Table(
    "days",
    metadata,
    _device(),
    *_required(day=Text, at_ms=BigInteger, stamp=Text, stretches=JSON),
    PrimaryKeyConstraint("device", "day"),
)

alerts = Table(
    "alerts",
    metadata,
    _serial(),
    _device(),
    *_required(
        at_ms=BigInteger, kind=Text, key=Text, text=Text, sent_mqtt=Boolean, sent_webhook=Boolean
    ),
    Column("acknowledged_ms", BigInteger),
    Column("acknowledged_by", Text),
    UniqueConstraint("device", "kind", "key", name="one_alert"),
    Index("alerts_by_time", "at_ms"),
)

users = Table(
    "users",
    metadata,
    _serial(),
    *_required(name=Text, role=Text),
    Column("key", Text, nullable=False, unique=True),  # the name without its case
    Column("password", Text),
    Column("device", Text, ForeignKey("devices.id", ondelete="CASCADE")),  # a wearer's own
)

# Sessions, API tokens and invitations.
tokens = Table(
    "tokens",
    metadata,
    _serial(),
    _user(),
    Column("digest", Text, nullable=False, unique=True),
    *_required(kind=Text, label=Text, expires_ms=BigInteger),
)

consents = Table(
    "consents",
    metadata,
    _device(),
    _user(),
    *_required(scope=Text, given_ms=BigInteger, recorded_by=Text, basis=Text),
    PrimaryKeyConstraint("device", "user"),
)

# Recent tries at signing in that did not succeed.
attempts = Table(
    "attempts", metadata, _serial(), *_required(name=Text, address=Text, at_ms=BigInteger)
)
