"""Works out the cost of the first hop, from the wearable to the agent, for three ways of sending.

The bytes of lines and blocks are those of the recording. Time and energy are modelled, and so is
everything about features, because the encoder does not fit the watch."""

from typing import Any

import numpy as np

from wearsplit_cloud.cost.energy import DAY_S, Wearable
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.protocol import watch_blocks
from wearsplit_shared.protocol.watch_blocks import RATE_HZ, SAMPLES_PER_BLOCK, WatchBlock
from wearsplit_shared.signal.samples import SECOND, Floats, Samples

_BLOCK_S = SAMPLES_PER_BLOCK / RATE_HZ
_WORTH_IT = 0.95  # features pay if they need less than this share of the energy


def line_of(row: Floats) -> str:
    """Return a sample as the `uart:` source has a watch print it."""
    return ",".join(str(round(1000 * value)) for value in row.tolist()) + "\r\n"


def _bytes_per_s(acc: Samples, plan: Plan) -> dict[str, float]:
    times_us = np.arange(acc.times_us[0], acc.times_us[-1], SECOND / RATE_HZ)
    rows = -acc.values[acc.times_us.searchsorted(times_us)]  # as the watch would have read them
    largest = watch_blocks.LARGEST_COUNT
    counts = np.rint(rows * watch_blocks.COUNTS_PER_G).clip(-largest - 1, largest).astype(np.int64)
    blocks = np.split(counts, range(SAMPLES_PER_BLOCK, len(counts), SAMPLES_PER_BLOCK))
    sizes = (len(WatchBlock(0, 0, 0, 0, block).encode()) for block in blocks)
    codes_bytes = round(plan.width * 1000 * _BLOCK_S / plan.framing.stride_ms)
    return {
        "lines": sum(len(line_of(row)) for row in rows) * RATE_HZ / len(rows),
        "blocks": sum(map(watch_blocks.bytes_on_link, sizes)) * RATE_HZ / len(rows),
        "features": watch_blocks.bytes_on_link(codes_bytes) / _BLOCK_S,
    }


def first_hop(acc: Samples, plan: Plan, wearable: Wearable) -> dict[str, dict[str, float]]:
    """Return a day's bytes, transfer time, charge and battery life for each way of sending."""
    busy_shares = {
        "lines": RATE_HZ * wearable.line_ms / 1000,
        "blocks": RATE_HZ * wearable.block_ms / 1000,
        "features": wearable.window_ms / plan.framing.stride_ms,
    }
    figures = {}
    for way, bytes_per_s in _bytes_per_s(acc, plan).items():
        sending_share = bytes_per_s / wearable.bytes_per_s
        radio_ma = wearable.connected_ma + sending_share * wearable.sending_ma
        device_ma = radio_ma + wearable.idle_ma + busy_shares[way] * wearable.busy_ma
        figures[way] = {
            "bytes_per_day": round(DAY_S * bytes_per_s),
            "transfer_s_per_day": round(DAY_S * sending_share),
            "radio_mah_per_day": round(24 * radio_ma, 1),
            "device_mah_per_day": round(24 * device_ma, 1),
            "device_battery_days": round(wearable.mah / (24 * device_ma), 1),
        }
    return figures


def where_features_pay(result: dict[str, Any]) -> list[str]:
    """Say for each hop what features do to the bytes, and to the whole device's energy."""
    modes, hop = result["modes"], result.get("wearable", {})
    raw = modes.get("raw_batched") or modes.get("raw")
    pairs = {
        "On the wearable, against packed blocks": (hop.get("features"), hop.get("blocks")),
        "On the agent, against packed raw in the same batches": (modes.get("features"), raw),
    }
    return [_verdict(where, *pair) for where, pair in pairs.items() if all(pair)]


def _verdict(where: str, features: dict[str, float], raw: dict[str, float]) -> str:
    size, energy = (features[key] / raw[key] for key in ("bytes_per_day", "device_mah_per_day"))
    pays = "they save battery" if energy < _WORTH_IT else "they do not pay in battery"
    return (
        f"{where}, features take {size:.0%} of the bytes and {energy:.0%} of the whole device's "
        f"energy, so {pays}."
    )
