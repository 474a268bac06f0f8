"""Works out the figures of `cost --device` from a device's ledger and its agent's own meter."""

from itertools import accumulate

from pydantic import BaseModel, JsonValue

from wearsplit_cloud.cost.energy import DAY_S, Exchange, Hardware
from wearsplit_cloud.cost.figures import FRAMING_BYTES, RoundTrip, TrafficPeriod, day_figures
from wearsplit_cloud.domain import Delivery, Device, Wearer
from wearsplit_cloud.store import devices, ledger
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

_ACK_BYTES = 60  # with MQTT and TLS, as `cost FILE` counts it
_NOTES = [
    "traffic is each batch's size plus its fixed framing; socket_bytes_per_day is the agent's own "
    "count, handshakes and plans included",
    "link time is half the round trip that the agent measured",
]


class DeviceCost(BaseModel):
    source: str
    seconds: int
    modes: dict[str, dict[str, JsonValue]]  # docs/cost.md has the figures of a mode
    socket_bytes_per_day: int | None
    battery_percent: int | float | None
    notes: list[str]


def from_ledger(
    tx: Transaction, wearer: Wearer, device: Device, hardware: Hardware, days: float
) -> DeviceCost:
    if wearer.settings.is_simulated:
        raise WearsplitError(f"{wearer.name} has no real device, so there is no cost to measure")
    since_ms = round(now_ms() - days * 1000 * DAY_S)
    deliveries = ledger.deliveries(tx, device.id, since_ms)
    usage = ledger.usage(tx, device.id, since_ms)
    to_a_day = DAY_S / usage.seconds if usage.seconds else 0.0
    modes = {}
    for mode in sorted({each.mode for each in deliveries if each.windows}):
        own = [each for each in deliveries if each.mode == mode]
        seconds = sum(each.span_ms for each in own) / 1000
        # No slowdown, as the CPU time was measured on the board itself.
        period = TrafficPeriod(_trips(own, seconds), seconds)
        figures = day_figures(period, usage.cpu_s * to_a_day, 1, hardware)
        figures |= {"windows": sum(each.windows for each in own), "measured_watts": usage.watts}
        modes["raw_csv" if mode == "csv" else mode] = figures
    is_only_device = len(devices.of_wearer(tx, wearer.id)) == 1
    return DeviceCost(
        source=wearer.name if is_only_device else f"{wearer.name} ({device.label})",
        seconds=round(sum(each.span_ms for each in deliveries) / 1000),
        modes=modes,
        socket_bytes_per_day=round(usage.bytes * to_a_day) if usage.seconds else None,
        battery_percent=device.report.battery,
        notes=_NOTES,
    )


def _trips(deliveries: list[Delivery], seconds: float) -> list[RoundTrip]:
    times_s = [each.at_ms / 1000 for each in deliveries]
    if times_s[-1] - times_s[0] <= seconds / 2:  # a fast replay: place them as if it had been live
        times_s = list(accumulate(each.span_ms / 1000 for each in deliveries))
    return [
        RoundTrip.of(
            each,
            Exchange(at_s, each.bytes + FRAMING_BYTES, _ACK_BYTES),
            each.link_ms / 1000,
            each.cloud_ms / 1000,
        )
        for each, at_s in zip(deliveries, times_s, strict=True)
    ]
