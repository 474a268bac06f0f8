"""Defines devices, the status that they report, and the streams that they send."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from pydantic import BaseModel, BeforeValidator

from wearsplit_shared.protocol.messages import REPORT_EVERY_S

_MOST_SENSORS = 16
_SHARED_FOR_MS = 120_000
_LATE_STATUS_MS = 300_000
_DEFAULT_INTERVAL_S, _LONGEST_INTERVAL_S = 60, 86_400  # between batches; 60 in the first release


def _text(value: object) -> str:
    return "".join(filter(str.isprintable, str(value)[:300]))


def _amount(value: object) -> float | None:
    return value if isinstance(value, int | float) and 0 <= value < 2**53 else None


def _states(value: object) -> dict[str, str]:
    pairs = list(value.items())[:_MOST_SENSORS] if isinstance(value, dict) else []
    return {_text(name): _text(state) for name, state in pairs}


_Text = Annotated[str, BeforeValidator(_text)]
_Flag = Annotated[bool, BeforeValidator(lambda value: value is True)]
_Count = Annotated[int, BeforeValidator(lambda value: int(_amount(value) or 0))]
_Total = Annotated[float, BeforeValidator(lambda value: _amount(value) or 0)]
_Gauge = Annotated[int | float | None, BeforeValidator(_amount)]


class DeviceStatus(BaseModel, frozen=True):
    """An agent reports this status about itself (docs/mqtt.md).

    Any release may send one, so a field that cannot be understood is ignored, and the status is
    never refused."""

    online: _Flag = False
    probe: _Flag = False  # the agent only asks for the time and the plan
    plan: _Text | None = None  # None only in an MQTT last will
    plans: _Count = 1  # the newest plan format that it can run
    refused: _Text = ""  # a plan that it cannot follow
    why: _Text = ""
    sensors: Annotated[dict[str, str], BeforeValidator(_states)] = {}
    spool: _Text = ""  # why the spool cannot be written
    backlog: _Count = 0
    dropped: _Count = 0
    raw: _Text = ""  # a request for samples that it refuses
    raw_why: _Text = ""
    run: _Text = ""  # the totals below count from the start of this run
    s: _Total = 0
    cpu_s: _Total = 0
    bytes: _Count = 0
    watts: _Gauge = None
    battery: _Gauge = None
    wearable_battery: _Gauge = None  # as last heard; `battery` is that of the agent's machine
    watch: _Text = ""  # "near" or "away", if the wearable is one that the wearer can answer
    charging: _Flag = False  # the wearable is on its charger, and so is not being worn
    batch_s: _Gauge = None  # the longest that it waits between batches
    auto: _Flag = False  # it chooses when to send, and can be asked to hurry
    earlier_run: _Text = ""  # the run before this one; the cloud sets this and the next field
    shared_ms: _Count = 0  # when two agents were last seen to use this device's file

    def is_shared(self, now_ms: int) -> bool:
        """Return whether two agents have recently been seen running as this one device."""
        return bool(self.shared_ms) and now_ms < self.shared_ms + _SHARED_FOR_MS


class RawRequest(BaseModel, frozen=True):
    id: str
    start_ms: int
    end_ms: int


class Backlog(NamedTuple):
    """A backlog records how much data is still on a device, and whether that is shrinking."""

    seconds: int
    least_s: int  # the smallest that the backlog has been since it was last empty
    caught_up_ms: int  # when the backlog was last empty, or reached a new low

    def after_batch(self, seconds: int, at_ms: int) -> "Backlog":
        if not self.seconds or seconds < self.least_s:
            return Backlog(seconds, seconds, at_ms)
        return Backlog(seconds, self.least_s, self.caught_up_ms)


@dataclass(frozen=True, slots=True)
class Device:
    id: str  # topics carry this, so that a broker never learns a name
    wearer: str
    label: str
    revoked: bool
    enrolled_ms: int
    seen_ms: int | None
    report: DeviceStatus
    backlog: Backlog
    changed_ms: int | None  # the alert rules have not seen its data from this time on
    raw_request: RawRequest | None

    @property
    def interval_ms(self) -> int:
        """Return the longest normal gap between the device's batches. A shorter silence means
        nothing."""
        return round(1000 * min(self.report.batch_s or _DEFAULT_INTERVAL_S, _LONGEST_INTERVAL_S))

    @property
    def can_ask_wearer(self) -> bool:
        """Return whether a question would reach the wrist now, as far as is known."""
        report = self.report
        return report.online and report.watch == "near" and not (report.charging or self.revoked)

    @property
    def contact_ms(self) -> int:
        """Return the longest that a live agent goes without a status. One goes with a batch."""
        return 1000 * REPORT_EVERY_S + self.interval_ms + _LATE_STATUS_MS


@dataclass(frozen=True, slots=True)
class Stream:
    """A stream holds one device's data under one plan and one clock."""

    id: int
    device: str
    uid: str  # the device's name for it
    plan: str
    clock: int
    acknowledged: int  # the end of its newest batch: in windows, or in samples if it is raw
    windows: int  # the number of its next window
    sealed: int  # the windows before this number are in full-sized blocks
    pipeline: bytes | None  # a raw stream's saved pipeline state, with its unfinished window


class Delivery(NamedTuple):
    """A delivery is the ledger's entry for one batch. A resent batch has one too, as it costs
    traffic."""

    device: str
    at_ms: int
    mode: str
    model: str
    bytes: int
    windows: int
    span_ms: int
    backlog_s: int
    # A window's latency is the sum of these three; the first is the mean over the batch.
    wait_ms: int
    link_ms: int
    cloud_ms: float
