"""Formats the cost figures as tables, with a column for each mode."""

from collections.abc import Sequence
from typing import Any

_ROWS = (
    ("Traffic, MB a day, both ways", "bytes_per_day", 1e-6, ".3f"),
    ("  With TCP/IP headers (estimated)", "billed_bytes_per_day", 1e-6, ".3f"),
    ("  And if idle links drop in 4 min", "dropped_billed_bytes_per_day", 1e-6, ".3f"),
    ("  Messages a day", "messages_per_day", 1, ",d"),
    ("  Reconnects a day (modelled)", "reconnects_per_day", 1, ",d"),
    ("  Handshake and plan, kB, once", "handshake_bytes", 1e-3, ".1f"),
    ("Latency, s: median", "latency_p50_s", 1, ".2f"),
    ("  95th percentile", "latency_p95_s", 1, ".2f"),
    ("  99th percentile", "latency_p99_s", 1, ".2f"),
    ("  Median batching wait, s", "wait_p50_s", 1, ".2f"),
    ("  Median compute, ms", "compute_p50_s", 1e3, ".1f"),
    ("  Median link, ms", "link_p50_s", 1e3, ".1f"),
    ("  Median cloud, ms", "cloud_p50_s", 1e3, ".1f"),
    ("Agent CPU, s a day", "cpu_s_per_day", 1, ".1f"),
    ("Radio, J a day (modelled)", "radio_joules_per_day", 1, ",.0f"),
    ("  If idle links drop in 4 min", "dropped_joules_per_day", 1, ",.0f"),
    ("  mAh a day", "radio_mah_per_day", 1, ",.1f"),
    ("  Days on the battery, radio alone", "radio_battery_days", 1, ",.1f"),
    ("Whole device, J a day (modelled)", "device_joules_per_day", 1, ",.0f"),
    ("  mAh a day", "device_mah_per_day", 1, ",.0f"),
    ("  Days on the battery", "device_battery_days", 1, ",.2f"),
    ("Power, W (measured)", "measured_watts", 1, ".2f"),
    ("Accuracy", "accuracy", 1, ".3f"),
)
_WEARABLE_ROWS = (
    ("Bluetooth, MB a day, both ways", "bytes_per_day", 1e-6, ".2f"),
    ("Transfer, minutes a day (modelled)", "transfer_s_per_day", 1 / 60, ".0f"),
    ("Radio, mAh a day (modelled)", "radio_mah_per_day", 1, ".1f"),
    ("Whole wearable, mAh a day (modelled)", "device_mah_per_day", 1, ".1f"),
    ("  Days on its battery", "device_battery_days", 1, ".1f"),
)
_WAYS = {"lines": "text lines", "blocks": "packed blocks", "features": "features (modelled)"}
_KINDS = {
    "routine": "Routine",
    "watched": "While someone is watching",
    "urgent": "A possible fall, from the impact",
}


def cost_table(modes: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    return ["Agent to service", *modes], _rows(modes, _ROWS)


def wearable_table(ways: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    return ["Wearable to agent", *(_WAYS[way] for way in ways)], _rows(ways, _WEARABLE_ROWS)


def _rows(modes: dict[str, Any], wanted: Sequence[tuple[str, str, float, str]]) -> list[list[str]]:
    return [
        [label, *(format(figures[key] * scale, form) for figures in modes.values())]
        for label, key, scale, form in wanted
        if modes and all(figures.get(key) is not None for figures in modes.values())
    ]


def latency_table(kinds: dict[str, dict[str, float]]) -> tuple[list[str], list[list[str]]]:
    rows = [[_KINDS[kind], *(f"{s:.1f}" for s in each.values())] for kind, each in kinds.items()]
    return ["Latency of features, s", "median", "95th percentile"], rows
