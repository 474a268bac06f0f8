"""From a stretch of batches to a day's traffic, latency and energy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wearsplit_cloud.cost.energy import DAY_S, Exchange, Setting, battery_figures, radio_joules
from wearsplit_cloud.domain import Delivery

HEADER_BYTES = 52  # IPv4 and TCP with timestamps
SEGMENT_BYTES = 1448
SWEEP_S = (5, 10, 20, 30, 60, 120, 300, 600, 1800)


@dataclass(frozen=True)
class Trip:
    """One batch and its acknowledgement."""

    exchange: Exchange
    payload_bytes: int
    windows: int
    span_s: float
    wait_s: float  # the mean of its windows
    link_s: float
    cloud_s: float

    @classmethod
    def of(cls, row: Delivery, exchange: Exchange, link_s: float, cloud_s: float) -> "Trip":
        return cls(
            exchange,
            row.bytes,
            row.windows,
            row.span_ms / 1000,
            row.wait_ms / 1000,
            link_s,
            cloud_s,
        )


def tcp_ip_bytes(exchange: Exchange) -> int:
    """An estimate: full segments, and a bare acknowledgement for every two."""
    segments = sum(math.ceil(size / SEGMENT_BYTES) for size in exchange[1:])
    return HEADER_BYTES * (segments + math.ceil(segments / 2))


def _with_headers(exchange: Exchange) -> Exchange:
    return exchange._replace(up_bytes=exchange.up_bytes + tcp_ip_bytes(exchange))


def day_figures(
    trips: Sequence[Trip],
    seconds: float,
    extra_bytes_per_day: float,
    cpu_s: float,
    slowdown: float,
    setting: Setting,
) -> dict[str, Any]:
    """`seconds` is the time that the trips cover, and `cpu_s` the agent's CPU time in a day."""
    scale, exchanges = DAY_S / seconds, [trip.exchange for trip in trips]
    counts = [trip.windows for trip in trips]
    waits = np.concatenate(
        [
            t.wait_s + (np.arange(t.windows) - (t.windows - 1) / 2) * t.span_s / max(t.windows, 1)
            for t in trips
        ]
    )
    parts = {
        "wait": waits,
        "compute": np.full(len(waits), cpu_s / max(scale * sum(counts), 1)),
        "link": np.repeat([trip.link_s for trip in trips], counts),
        "cloud": np.repeat([trip.cloud_s for trip in trips], counts),
    }
    percentiles = {
        name: np.percentile(values, [50, 95, 99])
        for name, values in {**parts, "": sum(parts.values())}.items()
    }
    radios = {
        name: radio_joules(map(_with_headers, exchanges), link)
        for name, link in setting.links.items()
    }
    radio_j = scale * sum(radios[setting.link_name].values())
    return {
        "bytes_per_day": round(
            scale * sum(e.up_bytes + e.down_bytes for e in exchanges) + extra_bytes_per_day
        ),
        "payload_bytes_per_day": round(scale * sum(trip.payload_bytes for trip in trips)),
        "down_bytes_per_day": round(scale * sum(e.down_bytes for e in exchanges)),
        "tcp_ip_bytes_per_day": round(scale * sum(map(tcp_ip_bytes, exchanges))),
        "messages_per_day": round(scale * len(trips)),
        **{
            f"{name or 'latency'}_p{rank}_s": round(float(value), 4)
            for name, values in percentiles.items()
            for rank, value in zip((50, 95, 99), values, strict=True)
        },
        "cpu_s_per_day": round(cpu_s, 1),
        "joules_per_day": round(radio_j, 1),
        **battery_figures(radio_j, cpu_s * slowdown, setting),
        "radios": {
            name: {phase: round(scale * j, 1) for phase, j in phases.items()}
            for name, phases in radios.items()
        },
    }


def sweep(figures: dict[str, Any], setting: Setting) -> list[dict[str, Any]]:
    """What other batch intervals would cost, modelled from the sizes measured at one."""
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
                    for name, link in setting.links.items()
                },
            }
        )
    return rows
