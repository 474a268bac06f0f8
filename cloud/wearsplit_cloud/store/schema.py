"""Defines the tables. Times are milliseconds since 1970, UTC. A change here needs a migration."""

import builtins
from typing import Annotated, Literal

from pydantic import JsonValue
from sqlalchemy import JSON, BigInteger, Float, ForeignKey, Index, Integer, Text, UniqueConstraint
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, registry

from wearsplit_cloud.domain import AlertChange, Independence, Level
from wearsplit_cloud.domain import Document as Document

_SERIAL = BigInteger().with_variant(Integer, "sqlite")
_JSON = JSON(none_as_null=True)
_Serial = Annotated[int, mapped_column(_SERIAL, primary_key=True)]
_Key = Annotated[str, mapped_column(primary_key=True)]
_Small = Annotated[int, mapped_column(Integer)]
_OfWearer = Annotated[str, mapped_column(ForeignKey("wearers.id", ondelete="CASCADE"))]
_OfDevice = Annotated[str, mapped_column(ForeignKey("devices.id", ondelete="CASCADE"))]
_OfUser = Annotated[int, mapped_column(BigInteger, ForeignKey("users.id", ondelete="CASCADE"))]


class Base(DeclarativeBase):
    registry = registry(type_annotation_map={str: Text, int: BigInteger, float: Float})


class SettingRow(Base):
    __tablename__ = "settings"

    name: Mapped[_Key]
    value: Mapped[JsonValue] = mapped_column(JSON, nullable=False)


class ModelRow(Base):
    __tablename__ = "models"

    id: Mapped[_Key]
    plan: Mapped[str]
    added_ms: Mapped[int]
    card: Mapped[Document] = mapped_column(JSON)
    file: Mapped[bytes] = mapped_column(deferred=True)
    promoted_ms: Mapped[int | None]  # the latest is in use; an older plan uses its own latest


class WearerRow(Base):
    __tablename__ = "wearers"

    id: Mapped[_Key]
    name: Mapped[str] = mapped_column(unique=True)
    timezone: Mapped[str]
    enrolled_ms: Mapped[int]
    drift: Mapped[str | None]
    settings: Mapped[Document | None] = mapped_column("care", _JSON)
    home: Mapped[list[tuple[int, str, bool]] | None] = mapped_column(_JSON)  # recent readings
    checked_ms: Mapped[int | None]  # when their alerts were last checked
    teach_ms: Mapped[int | None]  # they are to be personalised once their data reaches this
    home_login: Mapped[Document | None] = mapped_column(_JSON)  # their house's broker login
    succeeded_ms: Mapped[int | None]  # when the safety net last checked them without an error
    evaluated_ms: Mapped[int | None]  # how far their data had come when the rules last saw it all
    is_due_soon: Mapped[bool | None]  # one of its limits is near, so they are checked more often
    safety_memory: Mapped[Document | None] = mapped_column(_JSON)
    contact_card: Mapped[Document | None] = mapped_column(_JSON)


class PauseRow(Base):
    __tablename__ = "pauses"
    __table_args__ = (Index("pauses_by_wearer", "wearer"),)

    id: Mapped[_Serial]
    wearer: Mapped[_OfWearer]
    start_ms: Mapped[int]
    end_ms: Mapped[int]
    reason: Mapped[str]
    author: Mapped[str]


class DeviceRow(Base):
    __tablename__ = "devices"
    __table_args__ = (UniqueConstraint("wearer", "label", name="one_device"),)

    id: Mapped[_Key]
    wearer: Mapped[_OfWearer]
    label: Mapped[str]
    enrolled_ms: Mapped[int]
    login: Mapped[dict[str, str] | None] = mapped_column(_JSON)  # hashes; null once revoked
    seen_ms: Mapped[int | None]
    report: Mapped[Document | None] = mapped_column(_JSON)
    backlog_s: Mapped[int | None]
    least_backlog_s: Mapped[int | None]  # the smallest since the backlog was last empty
    caught_up_ms: Mapped[int | None]  # when the backlog was last empty, or reached a new low
    changed_ms: Mapped[int | None]  # the alert rules have not seen its data from this time on
    memory: Mapped[dict[str, Document] | None] = mapped_column(_JSON)  # each measure's state
    raw_request: Mapped[Document | None] = mapped_column(_JSON)


class DevicePeriodRow(Base):
    __tablename__ = "device_periods"

    device: Mapped[_OfDevice] = mapped_column(primary_key=True)
    kind: Mapped[_Key]
    start_ms: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    end_ms: Mapped[int]


class StreamRow(Base):
    __tablename__ = "streams"
    __table_args__ = (UniqueConstraint("device", "uid", name="one_stream"),)

    id: Mapped[_Serial]
    device: Mapped[_OfDevice]
    uid: Mapped[str]
    plan: Mapped[str]
    clock: Mapped[_Small]
    acknowledged: Mapped[int]
    windows: Mapped[int]
    sealed: Mapped[int]
    pipeline: Mapped[bytes | None]


class BlockRow(Base):
    """Holds consecutive windows of one stream. `block_format` describes `results` and `codes`."""

    __tablename__ = "blocks"
    __table_args__ = (Index("blocks_by_time", "device", "start_ms", "end_ms"),)

    stream: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    first: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    device: Mapped[str]
    start_ms: Mapped[int]
    end_ms: Mapped[int]
    count: Mapped[_Small]
    results: Mapped[bytes]
    codes: Mapped[bytes]


class FallRow(Base):
    __tablename__ = "falls"

    device: Mapped[_OfDevice] = mapped_column(primary_key=True)
    stream: Mapped[_Key]  # the device's name for it
    stamp_ms: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)  # by its clock
    at_ms: Mapped[int]
    confidence: Mapped[_Small]
    outcome: Mapped[_Small]


class LabelRow(Base):
    __tablename__ = "labels"
    __table_args__ = (Index("labels_by_time", "wearer", "start_ms"),)

    id: Mapped[_Serial]
    wearer: Mapped[_OfWearer]
    start_ms: Mapped[int]
    end_ms: Mapped[int]
    label: Mapped[str]
    author: Mapped[str]
    added_ms: Mapped[int]


class TaughtRow(Base):
    """Holds the labelled codes that personalise the model for one wearer."""

    __tablename__ = "taught"

    wearer: Mapped[_OfWearer] = mapped_column(primary_key=True)
    plan: Mapped[_Key]
    examples: Mapped[bytes]


class KeptExamplesRow(Base):
    """Holds labelled codes whose windows have been pruned."""

    __tablename__ = "kept_examples"

    wearer: Mapped[_OfWearer] = mapped_column(primary_key=True)
    plan: Mapped[_Key]
    examples: Mapped[bytes]


class DayRow(Base):
    __tablename__ = "days"

    wearer: Mapped[_OfWearer] = mapped_column(primary_key=True)
    day: Mapped[_Key]
    totals: Mapped[Document] = mapped_column(JSON)
    profile: Mapped[Document] = mapped_column("rhythm", JSON)
    final: Mapped[bool]


class LedgerRow(Base):
    __tablename__ = "ledger"
    __table_args__ = (Index("ledger_by_time", "device", "at_ms"),)

    id: Mapped[_Serial]
    device: Mapped[str]
    at_ms: Mapped[int]
    mode: Mapped[str]
    model: Mapped[str]
    bytes: Mapped[_Small]
    windows: Mapped[_Small]
    span_ms: Mapped[int]
    backlog_s: Mapped[int]
    wait_ms: Mapped[int]
    link_ms: Mapped[int]
    cloud_ms: Mapped[float]


class MeterRow(Base):
    """Holds what an agent reports that it has used since its previous status."""

    __tablename__ = "meters"
    __table_args__ = (Index("meters_by_time", "device", "at_ms"),)

    id: Mapped[_Serial]
    device: Mapped[_OfDevice]
    at_ms: Mapped[int]
    seconds: Mapped[float]
    cpu_s: Mapped[float]
    bytes: Mapped[int]
    watts: Mapped[float | None]
    battery: Mapped[float | None]


class SetAsideRow(Base):
    __tablename__ = "set_aside"
    __table_args__ = (Index("set_aside_by_device", "device", "batch"),)

    id: Mapped[_Serial]
    device: Mapped[str]
    at_ms: Mapped[int]
    cause: Mapped[str]
    detail: Mapped[str]
    bytes: Mapped[int]
    message: Mapped[builtins.bytes]
    batch: Mapped[str | None]  # plan, stream and numbers, when they could be read


class RawSpanRow(Base):
    """Holds the answer to a request for raw samples, until it is collected."""

    __tablename__ = "raw_spans"

    id: Mapped[_Key]
    device: Mapped[_OfDevice]
    at_ms: Mapped[int]
    refusal: Mapped[str]
    samples: Mapped[bytes | None]


class CounterRow(Base):
    __tablename__ = "counters"

    name: Mapped[_Key]
    value: Mapped[int]


class AuditRow(Base):
    """Holds one entry of the audit log."""

    __tablename__ = "events"
    __table_args__ = (Index("events_by_time", "at_ms"),)

    id: Mapped[_Serial]
    at_ms: Mapped[int]
    actor: Mapped[str]
    action: Mapped[str]
    detail: Mapped[str]
    wearer: Mapped[str | None]


class AlertRow(Base):
    __tablename__ = "alerts"
    __table_args__ = (
        UniqueConstraint("wearer", "kind", "key", name="one_alert"),
        Index("alerts_by_time", "at_ms"),
    )

    id: Mapped[_Serial]
    wearer: Mapped[_OfWearer]
    at_ms: Mapped[int]
    kind: Mapped[str]
    key: Mapped[str]
    text: Mapped[str]
    level: Mapped[Level] = mapped_column(Text, server_default="warning")
    day: Mapped[str | None]
    acknowledged_ms: Mapped[int | None]
    acknowledged_by: Mapped[str | None]
    cleared_ms: Mapped[int | None]
    resolution: Mapped[str | None] = mapped_column("passed")
    closed_by: Mapped[str | None]
    held_until_ms: Mapped[int | None]


class CallRow(Base):
    """Holds a watch's call for help. Calls that come while one stands share its alert."""

    __tablename__ = "calls"

    device: Mapped[_OfDevice] = mapped_column(primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)  # the watch's
    alert: Mapped[int] = mapped_column(BigInteger, ForeignKey("alerts.id", ondelete="CASCADE"))
    at_ms: Mapped[int]  # when it arrived


class AlertHistoryRow(Base):
    __tablename__ = "alert_history"
    __table_args__ = (Index("history_by_alert", "alert"),)

    id: Mapped[_Serial]
    alert: Mapped[int] = mapped_column(BigInteger, ForeignKey("alerts.id", ondelete="CASCADE"))
    at_ms: Mapped[int]
    change: Mapped[AlertChange] = mapped_column(Text)
    person: Mapped[str]
    detail: Mapped[str]


class NoteRow(Base):
    __tablename__ = "notes"
    __table_args__ = (Index("notes_by_wearer", "wearer"),)

    id: Mapped[_Serial]
    wearer: Mapped[_OfWearer]
    at_ms: Mapped[int]
    author: Mapped[str]
    day: Mapped[str]
    alert: Mapped[int | None] = mapped_column(
        BigInteger, ForeignKey("alerts.id", ondelete="SET NULL")
    )
    text: Mapped[str]


class DecisionRow(Base):
    __tablename__ = "decisions"
    __table_args__ = (Index("decisions_by_wearer", "wearer"),)

    id: Mapped[_Serial]
    wearer: Mapped[_OfWearer]
    at_ms: Mapped[int]
    author: Mapped[str]
    item: Mapped[str]
    level: Mapped[Independence] = mapped_column(Text)
    help: Mapped[Document | None] = mapped_column(_JSON)
    is_accepted: Mapped[bool]
    reason: Mapped[str]
    suggestion: Mapped[Document] = mapped_column(JSON)


class ChannelRow(Base):
    __tablename__ = "channels"

    id: Mapped[_Serial]
    user: Mapped[_OfUser]
    label: Mapped[str]
    url: Mapped[str]
    preferences: Mapped[Document] = mapped_column("wishes", JSON)
    problem: Mapped[str | None]
    tested_ms: Mapped[int | None]
    next_daily_ms: Mapped[int | None]


class OutboxRow(Base):
    __tablename__ = "outbox"
    __table_args__ = (Index("outbox_by_time", "due_ms"), Index("outbox_by_alert", "alert"))

    id: Mapped[_Serial]
    alert: Mapped[int | None] = mapped_column(
        BigInteger, ForeignKey("alerts.id", ondelete="CASCADE")
    )
    route: Mapped[Literal["mqtt", "webhook", "channel"]] = mapped_column(Text)
    channel: Mapped[int | None] = mapped_column(
        BigInteger, ForeignKey("channels.id", ondelete="CASCADE")
    )
    escalation_step: Mapped[int] = mapped_column("turn")
    revision: Mapped[int] = mapped_column("edition")
    tries: Mapped[int]
    written_ms: Mapped[int]
    leased_until_ms: Mapped[int]
    due_ms: Mapped[int | None]  # null when there is nothing more to send
    sent_ms: Mapped[int | None]
    problem: Mapped[str | None]
    notice: Mapped[dict[str, str] | None] = mapped_column(_JSON)  # a title and body of its own


class UserRow(Base):
    __tablename__ = "users"

    id: Mapped[_Serial]
    name: Mapped[str]
    role: Mapped[str]
    key: Mapped[str] = mapped_column(unique=True)  # the name without its case
    password: Mapped[str | None]
    wearer: Mapped[str | None] = mapped_column(ForeignKey("wearers.id", ondelete="CASCADE"))


class TokenRow(Base):
    """Holds the hash of a token. `accounts.LIFE_MS` lists the kinds."""

    __tablename__ = "tokens"

    id: Mapped[_Serial]
    user: Mapped[_OfUser]
    digest: Mapped[str] = mapped_column(unique=True)
    kind: Mapped[str]
    label: Mapped[str]
    expires_ms: Mapped[int]


class SecondFactorRow(Base):
    """Holds the secret that a user's authenticator app shares, once a code has confirmed it."""

    __tablename__ = "second_factors"

    user: Mapped[_OfUser] = mapped_column(primary_key=True, autoincrement=False)
    secret: Mapped[str]
    last_step: Mapped[int]  # the time step of the last code that was accepted
    failures: Mapped[int]  # wrong codes since then
    locked_until_ms: Mapped[int]


class RecoveryCodeRow(Base):
    """Holds the hash of a recovery code that has not been used."""

    __tablename__ = "recovery_codes"

    user: Mapped[_OfUser] = mapped_column(primary_key=True)
    digest: Mapped[_Key]


class ConsentRequestRow(Base):
    """Holds a request that a wearer share with a user, until it is answered."""

    __tablename__ = "consent_requests"

    wearer: Mapped[_OfWearer] = mapped_column(primary_key=True)
    user: Mapped[_OfUser] = mapped_column(primary_key=True)
    scope: Mapped[str]
    asked_by: Mapped[str]
    at_ms: Mapped[int]


class ConsentRow(Base):
    __tablename__ = "consents"

    wearer: Mapped[_OfWearer] = mapped_column(primary_key=True)
    user: Mapped[_OfUser] = mapped_column(primary_key=True)
    scope: Mapped[str]
    given_ms: Mapped[int]
    recorded_by: Mapped[str]
    basis: Mapped[str]
    turn: Mapped[int | None]  # the escalation order for urgent alerts, the lowest first
    sees_contact_card: Mapped[bool | None]


class AttemptRow(Base):
    """Holds a recent attempt to sign in that did not succeed, or a request for a reset."""

    __tablename__ = "attempts"

    id: Mapped[_Serial]
    name: Mapped[str]
    address: Mapped[str]
    at_ms: Mapped[int]
    purpose: Mapped[str] = mapped_column(server_default="sign-in")
