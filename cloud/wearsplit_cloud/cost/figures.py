"""Scales a period of batches up to a day's traffic, latency and energy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearsplit_cloud.cost.energy import (
    DAY_S,
    Exchange,
    Hardware,
    LinkProfile,
    battery_figures,
    radio_joules,
)
from wearsplit_cloud.domain import Delivery

FRAMING_BYTES = 47  # what MQTT and TLS 1.3 add to a batch
HEADER_BYTES = 52  # IPv4 and TCP with timestamps
SEGMENT_BYTES = 1448
_RECONNECT_S = 3  # from sending into a dead connection until the agent has opened another
_SHORT_IDLE_S = 240  # the shortest idle timeout among carriers
SWEEP_S = (5, 10, 20, 30, 60, 120, 300, 600, 1800)


@dataclass(frozen=True)
class RoundTrip:
    """A round trip is one batch and its acknowledgement."""

    exchange: Exchange
    payload_bytes: int
    windows: int
    span_s: float
    wait_s: float  # how long its windows waited to be sent, on average
    link_s: float
    cloud_s: float

    @classmethod
    def of(cls, row: Delivery, exchange: Exchange, link_s: float, cloud_s: float) -> "RoundTrip":
        return cls(
            exchange,
            row.bytes,
            row.windows,
            row.span_ms / 1000,
            row.wait_ms / 1000,
            link_s,
            cloud_s,
        )


@dataclass(frozen=True)
class TrafficPeriod:
    """Holds everything that a device sent during a period of `seconds`."""

    trips: Sequence[RoundTrip]
    seconds: float
    events: Sequence[Exchange] = ()
    report: Exchange | None = None
    report_every_s: float = DAY_S
    connecting: Sequence[Exchange] = ()  # from the handshake to the first status

    @property
    def exchanges(self) -> list[Exchange]:
        return sorted([*(trip.exchange for trip in self.trips), *self.events])

    def after_idling(self, idle_s: float) -> list[Exchange]:
        """Return the messages that follow more than `idle_s` of silence, and so find their
        connection dropped. The period is taken to repeat all day."""
        if not (idle_s and self.connecting):
            return []
        exchanges = self.exchanges
        before_s = [exchanges[-1].at_s - self.seconds, *(each.at_s for each in exchanges[:-1])]
        pairs = zip(exchanges, before_s, strict=True)
        return [each for each, last_s in pairs if each.at_s - last_s > idle_s]

    def with_reconnects(self, idle_s: float) -> list[Exchange]:
        """Return the exchanges, adding a lost message and a reconnection for each dropped link."""
        exchanges = self.exchanges
        for lost in self.after_idling(idle_s):
            exchanges.append(Exchange(lost.at_s - _RECONNECT_S, lost.up_bytes, 0))
            exchanges += [step._replace(at_s=lost.at_s) for step in self.connecting]
        return exchanges


@dataclass(frozen=True)
class _Day:
    socket_bytes: float
    tcp_ip_bytes: float
    joules: dict[str, float]  # by phase


def tcp_ip_bytes(exchange: Exchange) -> int:
    """Estimate the bytes of TCP/IP headers, assuming full segments and a bare ACK for every two."""
    segments = sum(math.ceil(size / SEGMENT_BYTES) for size in exchange[1:])
    return HEADER_BYTES * (segments + math.ceil(segments / 2))


def _with_headers(exchange: Exchange) -> Exchange:
    return exchange._replace(up_bytes=exchange.up_bytes + tcp_ip_bytes(exchange))


def _day(period: TrafficPeriod, link: LinkProfile, idle_s: float) -> _Day:
    scale, exchanges = DAY_S / period.seconds, period.with_reconnects(idle_s)
    size = scale * sum(e.size for e in exchanges)
    headers = scale * sum(map(tcp_ip_bytes, exchanges))
    phases = radio_joules(map(_with_headers, exchanges), link)
    joules = {phase: scale * each for phase, each in phases.items()}
    if report := period.report:  # it goes with a batch, when the radio is awake anyway
        count = DAY_S / period.report_every_s
        size, headers = size + count * report.size, headers + count * tcp_ip_bytes(report)
        joules["transfer"] += count * radio_joules([_with_headers(report)], link)["transfer"]
    return _Day(size, headers, joules)


def day_figures(
    period: TrafficPeriod, cpu_s: float, slowdown: float, hardware: Hardware
) -> dict[str, Any]:
    """Return a day's traffic, latency and energy, scaled up from this period.

    `cpu_s` is the agent's CPU time in a day, and `slowdown` is how many times longer the board
    would take."""
    scale, trips, link = DAY_S / period.seconds, period.trips, hardware.link
    days = {name: _day(period, each, each.idle_drop_s) for name, each in hardware.links.items()}
    day = days[hardware.link_name]
    radio_j = sum(day.joules.values())
    figures = {
        "bytes_per_day": round(day.socket_bytes),
        "payload_bytes_per_day": round(scale * sum(trip.payload_bytes for trip in trips)),
        "down_bytes_per_day": round(scale * sum(e.down_bytes for e in period.exchanges)),
        "tcp_ip_bytes_per_day": round(day.tcp_ip_bytes),
        "billed_bytes_per_day": round(day.socket_bytes + day.tcp_ip_bytes),
        "messages_per_day": round(scale * len(period.exchanges)),
        **_latencies(trips, cpu_s / max(scale * sum(trip.windows for trip in trips), 1)),
        "cpu_s_per_day": round(cpu_s, 1),
        "joules_per_day": round(radio_j, 1),
        **battery_figures(radio_j, cpu_s * slowdown, hardware),
        "radios": {
            name: {phase: round(joules, 1) for phase, joules in each.joules.items()}
            for name, each in days.items()
        },
    }
    if period.connecting:
        dropped = _day(period, link, _SHORT_IDLE_S)
        figures |= {
            "reconnects_per_day": round(scale * len(period.after_idling(link.idle_drop_s))),
            "dropped_billed_bytes_per_day": round(dropped.socket_bytes + dropped.tcp_ip_bytes),
            "dropped_joules_per_day": round(sum(dropped.joules.values()), 1),
        }
    return figures


def _latencies(trips: Sequence[RoundTrip], compute_s: float) -> dict[str, float]:
    counts = [trip.windows for trip in trips]
    waits = np.concatenate(
        [
            t.wait_s + (np.arange(t.windows) - (t.windows - 1) / 2) * t.span_s / max(t.windows, 1)
            for t in trips
        ]
    )
    parts = {
        "wait": waits,
        "compute": np.full(len(waits), compute_s),
        "link": np.repeat([trip.link_s for trip in trips], counts),
        "cloud": np.repeat([trip.cloud_s for trip in trips], counts),
    }
    return {
        f"{name}_p{rank}_s": round(float(np.percentile(values, rank)), 4)
        for name, values in {**parts, "latency": sum(parts.values())}.items()
        for rank in (50, 95, 99)
    }


def sweep(figures: dict[str, Any], hardware: Hardware) -> list[dict[str, Any]]:
    """Model what other batch intervals would cost, from the sizes measured at one interval."""
    messages = max(figures["messages_per_day"], 1)
    down = figures["down_bytes_per_day"] / messages
    overhead = (figures["bytes_per_day"] - figures["payload_bytes_per_day"]) / messages - down
    rows = []
    for batch_s in SWEEP_S:
        up = overhead + figures["payload_bytes_per_day"] * batch_s / DAY_S
        day = [_with_headers(Exchange(at_s, up, down)) for at_s in range(0, DAY_S, batch_s)]
        rows.append(
            {
                "batch_s": batch_s,
                "latency_p50_s": round(
                    batch_s / 2
                    + sum(figures[f"{part}_p50_s"] for part in ("compute", "link", "cloud")),
                    2,
                ),
                "bytes_per_day": round(len(day) * (up + down)),
                "joules_per_day": {
                    name: round(sum(radio_joules(day, link).values()), 1)
                    for name, link in hardware.links.items()
                },
            }
        )
    return rows
