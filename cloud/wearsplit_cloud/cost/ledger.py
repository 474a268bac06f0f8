"""`cost --device`: the same figures from a wearer's ledger and their agent's own meter."""

from itertools import accumulate
from typing import Any

from sqlalchemy import Connection, func, select

from wearsplit_cloud.cost.energy import DAY_S, Exchange, Setting
from wearsplit_cloud.cost.figures import Trip, day_figures
from wearsplit_cloud.store.schema import ledger, meters
from wearsplit_shared.times import now_ms

# What MQTT and TLS 1.3 add to a batch, and the whole of an acknowledgement, as `cost FILE` counts
# them.
_FRAMING_BYTES = 47
_ACK_BYTES = 60


def from_ledger(
    connection: Connection, wearer: Any, setting: Setting, days: float
) -> dict[str, Any]:
    since_ms, m = now_ms() - days * 1000 * DAY_S, meters.c
    rows = connection.execute(
        select(ledger)
        .where(ledger.c.device == wearer.id, ledger.c.at_ms >= since_ms)
        .order_by(ledger.c.at_ms)
    ).all()
    totals = select(func.sum(m.seconds), func.sum(m.cpu_s), func.sum(m.bytes), func.avg(m.watts))
    metered_s, cpu_s, socket_bytes, watts = connection.execute(
        totals.where(m.device == wearer.id, m.at_ms >= since_ms)
    ).one()
    modes = {}
    for mode in sorted({row.mode for row in rows if row.windows}):
        own = [row for row in rows if row.mode == mode]
        seconds = sum(row.span_ms for row in own) / 1000
        # A fast replay's messages are placed where they would have been live.
        live = (own[-1].at_ms - own[0].at_ms) / 1000 > seconds / 2
        times = (
            [row.at_ms / 1000 for row in own]
            if live
            else list(accumulate(row.span_ms / 1000 for row in own))
        )
        trips = [
            Trip.of(
                row,
                Exchange(at_s, row.bytes + _FRAMING_BYTES, _ACK_BYTES),
                row.link_ms / 1000,
                row.cloud_ms / 1000,
            )
            for row, at_s in zip(own, times, strict=True)
        ]
        cpu_s_per_day = cpu_s * DAY_S / metered_s if metered_s else 0.0
        figures = day_figures(
            trips, seconds, 0, cpu_s_per_day, 1, setting
        )  # measured on the board itself
        modes["raw_csv" if mode == "csv" else mode] = figures | {
            "windows": sum(row.windows for row in own),
            "measured_watts": watts,
        }
    return {
        "source": wearer.name,
        "seconds": round(sum(row.span_ms for row in rows) / 1000),
        "modes": modes,
        "socket_bytes_per_day": round(float(socket_bytes) * DAY_S / metered_s)
        if metered_s
        else None,
        "battery_percent": (wearer.report or {}).get("battery"),
        "notes": [
            "traffic is each batch's size plus its fixed framing; socket_bytes_per_day is the "
            "agent's own count, handshakes and plans included",
            "link time is half the round trip that the agent measured",
        ],
    }
