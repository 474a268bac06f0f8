"""Measures `cost FILE`: it replays a recording through the real agent and service in each mode,
over a link with a set delay and bandwidth."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from wearsplit_cloud.cost.energy import DAY_S, Exchange, Hardware
from wearsplit_cloud.cost.figures import TrafficPeriod, day_figures
from wearsplit_cloud.cost.wearable import first_hop
from wearsplit_cloud.domain import Device, Row, Span
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.lab.excerpt import Excerpt, write_excerpt
from wearsplit_cloud.lab.exchanges import Burst, RequestReply, bursts_of, opening, request_replies
from wearsplit_cloud.lab.relay import Relay
from wearsplit_cloud.lab.rig import Rig
from wearsplit_cloud.measures.offline import encode_recording
from wearsplit_cloud.progress import track
from wearsplit_cloud.store import ledger, registry
from wearsplit_cloud.training.data.windows import label_windows
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.measures.impacts import AFTERMATH_US
from wearsplit_shared.protocol.messages import QUIET_S, REPORT_EVERY_S, ROUTINE_S, WATCHED_S
from wearsplit_shared.readers import Recording, open_recording
from wearsplit_shared.signal.samples import ACC, SECOND, gather

_RAW_BATCH_S = 60  # the raw modes' interval when the agent chooses its own for features
_WATCHING_S = 120
_LEAST_FOR_AUTO_S = QUIET_S + 60  # the short first batch, and one of the longest interval


@dataclass(frozen=True)
class Mode:
    name: str
    sends: str  # the agent's --mode
    batch_s: float | None  # None lets the agent choose when to send


def all_modes(batch_s: float | None) -> list[Mode]:
    raw_s = _RAW_BATCH_S if batch_s is None else batch_s
    modes = [Mode("raw_csv", "csv", raw_s), Mode("raw", "raw", raw_s)]
    if batch_s is None:
        modes.append(Mode("raw_batched", "raw", None))
    return [*modes, Mode("float32", "features", batch_s), Mode("features", "features", batch_s)]


def study(
    recording: Recording,
    model: Model,
    hardware: Hardware,
    batch_s: float | None,
    minutes: float,
    only: Sequence[str] = (),
) -> dict[str, Any]:
    """Replay up to `minutes` of a recording in each mode, and return the figures for a day.

    If `batch_s` is None, the agent's own batching is measured. `only` limits the study to the modes
    that it names."""
    if reason := recording.misfit(model.plan):
        raise WearsplitError(reason)
    with tempfile.TemporaryDirectory(prefix="wearsplit-cost-") as scratch:
        folder = Path(scratch)
        once = write_excerpt(recording, model.plan, folder / "once.csv", 60 * minutes)
        encode_recording(replace(open_recording(once.path), path=recording.path), model.plan)
        long = once
        if batch_s is None and once.seconds < _LEAST_FOR_AUTO_S:
            path = folder / "long.csv"
            long = write_excerpt(recording, model.plan, path, 60 * minutes, _LEAST_FOR_AUTO_S)
        model.save(folder / "model")
        modes, result = {}, dict[str, Any]()
        if len(acc := gather(open_recording(once.path).chunks(), ACC)):
            result["wearable"] = first_hop(acc, model.plan, hardware.wearable)
        with Rig(folder / "cloud", folder / "model") as rig:
            bench = _Bench(rig, hardware, model.classes)
            chosen = [mode for mode in all_modes(batch_s) if mode.name in only or not only]
            for mode in track(chosen, "Running each mode"):
                bench.serve(_unquantised(model) if mode.name == "float32" else model)
                modes[mode.name] = bench.run(mode, long if mode.batch_s is None else once)
            if batch_s is None and "features" in modes:
                brief = write_excerpt(recording, model.plan, folder / "brief.csv", _WATCHING_S)
                watched = bench.run(Mode("watched", "features", WATCHED_S), brief)
                result["latency"] = _latencies(modes["features"], watched, model)
    notes = [*recording.notes]
    if long.repeats > 1:
        notes.append(
            f"{once.seconds:.0f} s was repeated {long.repeats} times to fill the agent's own "
            "batches, which may flatter the compression in raw_batched"
        )
    if once.seconds < 2 * (batch_s or _RAW_BATCH_S):
        notes.append(
            f"{once.seconds:.0f} s is under two batches, so the figures for a day are rough"
        )
    return result | {
        "source": recording.path.name,
        "seconds": round(once.seconds),
        "batch_s": batch_s or ROUTINE_S,
        "auto": batch_s is None,
        "modes": modes,
        "notes": notes,
    }


def _unquantised(model: Model) -> Model:
    floats = replace(model.plan.quantiser, bits=32)
    codes = floats.encode(model.plan.quantiser.decode(model.reference.codes))
    reference = Exemplars(codes, model.reference.labels, model.classes)
    return replace(model, plan=replace(model.plan, quantiser=floats), reference=reference)


def _latencies(routine: dict[str, Any], watched: dict[str, Any], model: Model) -> dict[str, Any]:
    """Return the latency of routine data, of data that someone is watching, and of a possible fall.

    A possible fall waits for no batch, only for the seconds that the agent needs to detect it."""
    found = {
        name: {"p50_s": figures["latency_p50_s"], "p95_s": figures["latency_p95_s"]}
        for name, figures in (("routine", routine), ("watched", watched))
    }
    if model.plan.outputs:
        found["urgent"] = {
            rank: round(
                AFTERMATH_US / SECOND + watched[f"link_{rank}"] + watched[f"cloud_{rank}"], 4
            )
            for rank in ("p50_s", "p95_s")
        }
    return found


class _Bench:
    def __init__(self, rig: Rig, hardware: Hardware, classes: Sequence[str]) -> None:
        self._rig, self._hardware, self._classes = rig, hardware, classes
        self._connecting: list[Exchange] = []

    def serve(self, model: Model) -> None:
        with self._rig.database.write() as tx:
            registry.add(tx, model)
            registry.promote(tx, model.id, "cost study")

    def run(self, mode: Mode, excerpt: Excerpt) -> dict[str, Any]:
        device, pairs = self._replay(mode, excerpt)
        with self._rig.database.read() as tx:
            bursts = bursts_of(pairs, ledger.deliveries(tx, device.id))
        handshake = [pair.exchange() for pair in opening(pairs)]
        period = replace(
            _steady_period(bursts, mode.batch_s, excerpt.seconds),
            report=handshake[-1],  # the status message, which the agent repeats
            report_every_s=max(REPORT_EVERY_S, mode.batch_s or 0),
            connecting=self._connecting,
        )
        cpu_s = device.report.cpu_s * DAY_S / excerpt.seconds
        rows = self._rig.rows(mode.name)
        return day_figures(period, cpu_s, self._hardware.board.slowdown, self._hardware) | {
            "handshake_bytes": sum(exchange.size for exchange in handshake),
            "socket_bytes": sum(pair.exchange().size for pair in pairs),
            "windows": len(rows),
            "accuracy": _accuracy(rows, excerpt.spans, self._classes),
            "measured_watts": device.report.watts,
        }

    def _replay(self, mode: Mode, excerpt: Excerpt) -> tuple[Device, list[RequestReply]]:
        link, rig = self._hardware.link, self._rig
        flags = ("--mode", mode.sends, "--batch", str(mode.batch_s or "auto"))
        shape = link.delay_s, link.up_mbit_s * 1e6, link.down_mbit_s * 1e6
        with Relay(rig.mqtt_port, *shape) as relay:
            device = rig.replay(mode.name, excerpt.path, relay, *flags)
            packets = list(relay.packets)
            if not self._connecting:  # an agent that has its plan and nothing to send only connects
                rig.run_agent(mode.name, excerpt.path, *flags)
                again = opening(request_replies(relay.packets[len(packets) :]))
                self._connecting = [pair.exchange() for pair in again]
        return device, request_replies(packets)


def _steady_period(bursts: list[Burst], batch_s: float | None, seconds: float) -> TrafficPeriod:
    """Return the period made of the bursts that are typical of a whole day.

    The last burst is left out because the file's end cuts it short. So is the first when the agent
    chooses its own interval, because it is sent early."""
    kept = (
        bursts[1:-1] if batch_s is None else bursts[: min(len(bursts) - 1, int(seconds // batch_s))]
    )
    if any(each.seconds for each in kept):
        lengths_s = [batch_s or each.seconds for each in kept]
    else:
        kept, lengths_s = bursts, [seconds / len(bursts)] * len(bursts)
    trips, events = [], []
    for each, at_s in zip(kept, np.cumsum(lengths_s).tolist(), strict=True):
        trips += [pair.trip(row, at_s) for row, pair in each.batches]
        # With a fixed interval an event goes by itself, at some time between two bursts.
        events += [pair.exchange(at_s - (batch_s or 0) / 2) for pair in each.events]
    return TrafficPeriod(trips, sum(lengths_s), events)


def _accuracy(rows: list[Row], spans: list[Span], classes: Sequence[str]) -> float | None:
    """Return the share of labelled windows that were recognised correctly, or None if the recording
    has no label that the model knows."""
    if not any(span.label in classes for span in spans):
        return None
    starts_ms = np.array([row.start_ms for row in rows])
    truth = label_windows(starts_ms, rows[0].end_ms - rows[0].start_ms, spans)
    right = (truth == [row.activity for row in rows])[truth != ""]
    return round(float(right.mean()), 4) if len(right) else None
