"""Devices, what they say about themselves, and the streams that they send."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from pydantic import BaseModel, BeforeValidator

_MOST_SENSORS = 16
_SHARED_FOR_MS = 120_000
_FIRST_RELEASE_S, _LONGEST_INTERVAL_S = 60, 86_400  # between batches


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
    """What an agent says about itself (docs/mqtt.md). Any release may send one, so what cannot be
    understood is left out, and never refused."""

    online: _Flag = False
    probe: _Flag = False  # it only asks for the time and the plan
    plan: _Text | None = None  # only a last will has none
    plans: _Count = 1  # the newest plan format that it can run
    refused: _Text = ""  # a plan that it cannot follow
    why: _Text = ""
    sensors: Annotated[dict[str, str], BeforeValidator(_states)] = {}
    spool: _Text = ""  # why it cannot be written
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
    batch_s: _Gauge = None  # the longest that it waits between batches
    auto: _Flag = False  # it chooses when to send, and can be asked to hurry
    earlier_run: _Text = ""  # these two are the cloud's own notes
    shared_ms: _Count = 0  # when two agents were last seen to take turns

    def is_shared(self, now_ms: int) -> bool:
        return bool(self.shared_ms) and now_ms < self.shared_ms + _SHARED_FOR_MS


class RawRequest(BaseModel, frozen=True):
    id: str
    start_ms: int
    end_ms: int


class Backlog(NamedTuple):
    """The data that is still on a device, and whether it is getting less."""

    seconds: int
    least_s: int  # since there was none
    caught_up_ms: int  # when there was last none, or less than before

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
        """For so long, no news from it is no sign of anything."""
        return round(1000 * min(self.report.batch_s or _FIRST_RELEASE_S, _LONGEST_INTERVAL_S))


@dataclass(frozen=True, slots=True)
class Stream:
    """One device's data under one plan and one clock."""

    id: int
    device: str
    uid: str  # the device's name for it
    plan: str
    clock: int
    acknowledged: int  # the end of its newest batch: in windows, or in samples if it is raw
    windows: int  # the number of its next window
    sealed: int  # the windows before this number are in full-sized blocks
    pipeline: bytes | None  # a raw stream's unfinished window


class Delivery(NamedTuple):
    """The ledger's entry for one batch. Repeats have one too, as they cost traffic."""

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
