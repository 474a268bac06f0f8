"""`cost FILE`: the real agent and service run on a recording in each mode, over a shaped link."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from wearsplit_cloud.cost.energy import DAY_S, Exchange, Setting
from wearsplit_cloud.cost.figures import Trip, day_figures
from wearsplit_cloud.datasets.sessions import read_session
from wearsplit_cloud.domain import Span
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.lab.relay import Passage, Relay
from wearsplit_cloud.lab.rig import Rig
from wearsplit_cloud.measures.offline import encode_recording
from wearsplit_cloud.progress import track
from wearsplit_cloud.store import ledger, registry
from wearsplit_cloud.training.data.windows import label_windows
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.protocol import messages
from wearsplit_shared.readers import Recording, open_recording
from wearsplit_shared.readers.plain import PlainWriter
from wearsplit_shared.signal.samples import SECOND, gather, join

MODES = {"raw_csv": "csv", "raw": "raw", "float32": "features", "features": "features"}
# TLS hides what a message is, but of all the cloud's answers only an acknowledgement has this size.
_ACK_BYTES = range(55, 70)
_LONGEST_GAP_US = 2 * SECOND


@dataclass
class _Turn:
    """What the agent said, and the answer, as the relay saw them."""

    up: list[Passage]
    down: list[Passage]

    def sizes(self) -> tuple[int, int]:
        return sum(p.size for p in self.up), sum(p.size for p in self.down)


def study(
    recording: Recording, model: Model, setting: Setting, batch_s: float, minutes: float
) -> dict[str, Any]:
    if reason := recording.misfit(model.plan):
        raise WearsplitError(reason)
    with tempfile.TemporaryDirectory(prefix="wearsplit-cost-") as scratch:
        folder = Path(scratch)
        seconds, spans = _excerpt(recording, model.plan, minutes, folder / "excerpt.csv")
        encode_recording(
            replace(open_recording(folder / "excerpt.csv"), path=recording.path), model.plan
        )
        model.save(folder / "model")
        modes = {}
        with Rig(folder / "cloud", folder / "model") as rig:
            for mode in track(MODES, "Running each mode"):
                with rig.database.write() as tx:
                    registry.add(tx, served := _unquantised(model) if mode == "float32" else model)
                    registry.promote(tx, served.id, "cost study")
                modes[mode] = _run(
                    rig, mode, folder / "excerpt.csv", seconds, spans, batch_s, setting
                )
    notes = [*recording.notes]
    if seconds < 2 * batch_s:
        notes.append(f"{seconds:.0f} s is under two batches, so the figures for a day are rough")
    return {
        "source": recording.path.name,
        "seconds": round(seconds),
        "batch_s": batch_s,
        "modes": modes,
        "notes": notes,
    }


def _excerpt(
    recording: Recording, plan: Plan, minutes: float, path: Path
) -> tuple[float, list[Span]]:
    """The first minutes, with gaps closed: a day's cost is that of a day of signal."""
    chunks, lead = [], plan.framing.sensors[0].channels
    skipped_us, last_us, seconds = 0, None, 0.0
    for _, found in recording.slices(SECOND):
        if len(times := gather(found, lead).times_us):
            step_us = 0 if last_us is None else int(times[0]) - last_us
            if step_us > _LONGEST_GAP_US:
                skipped_us, step_us = skipped_us + step_us - SECOND // 10, SECOND // 10
            seconds, last_us = (
                seconds + (step_us + int(times[-1] - times[0])) / SECOND,
                int(times[-1]),
            )
        if len(times) or (last_us and found[0].times_us[0] - last_us < _LONGEST_GAP_US):
            chunks += [chunk.shifted(-skipped_us) for chunk in found]
        if seconds >= 60 * minutes:
            break
    whole = sorted(join(chunks), key=lambda chunk: chunk.channels)
    with path.open("w", newline="") as file:
        PlainWriter(file, plan.framing.channels).write(
            [gather(whole, s.channels) for s in plan.framing.sensors]
        )
    return seconds, read_session(replace(recording, streams=[lambda: iter(whole)]), "").spans


def _unquantised(model: Model) -> Model:
    floats = replace(model.plan.quantiser, bits=32)
    codes = floats.encode(model.plan.quantiser.decode(model.reference.codes))
    reference = Exemplars(codes, model.reference.labels, model.classes)
    return replace(model, plan=replace(model.plan, quantiser=floats), reference=reference)


def _turns(passages: list[Passage]) -> list[_Turn]:
    turns: list[_Turn] = []
    for passage in passages:
        if passage.up and (not turns or turns[-1].down):
            turns.append(_Turn([], []))
        (turns[-1].up if passage.up else turns[-1].down).append(passage)
    return turns


def _run(
    rig: Rig,
    mode: str,
    path: Path,
    seconds: float,
    spans: list[Span],
    batch_s: float,
    setting: Setting,
) -> dict[str, Any]:
    link = setting.link
    with Relay(rig.mqtt_port, link.delay_s, link.up_mbit_s * 1e6, link.down_mbit_s * 1e6) as relay:
        device = rig.replay(mode, path, relay, "--mode", MODES[mode], "--batch", str(batch_s))
    with rig.database.read() as tx:
        sent = ledger.deliveries(tx, device.id)
    rows, turns = rig.rows(mode), _turns(relay.passages)
    batches = [turn for turn in turns if turn.sizes()[1] in _ACK_BYTES]
    if len(batches) != len(sent):
        raise WearsplitError(
            "batches were sent twice, as this link or machine is too slow for them; try a shorter "
            "--batch"
        )
    # Messages that leave together, and the last such group, which is cut short by the file's end.
    rounds = np.cumsum([0, *(row.backlog_s == 0 for row in sent[:-1])])
    full = int(min(rounds[-1], seconds // batch_s))
    kept = rounds < full
    if not any(row.windows for row, keep in zip(sent, kept, strict=True) if keep):
        kept[:] = True
    trips = [
        Trip.of(
            row,
            Exchange(number * batch_s, *turn.sizes()),
            turn.up[-1].arrives - turn.up[0].enters,
            turn.down[0].enters - turn.up[-1].arrives,
        )
        for row, turn, number, keep in zip(sent, batches, rounds, kept, strict=True)
        if keep
    ]
    hello = turns[turns.index(batches[0]) - 1]  # the same exchange recurs as the agent's report
    reports_bytes = sum(hello.sizes()) * DAY_S / max(messages.REPORT_EVERY_S, batch_s)
    covered_s = seconds if kept.all() else full * batch_s
    figures = day_figures(
        trips,
        covered_s,
        reports_bytes,
        device.report.cpu_s * DAY_S / seconds,
        setting.board.slowdown,
        setting,
    )
    truth = label_windows(
        np.array([row.start_ms for row in rows]), rows[0].end_ms - rows[0].start_ms, spans
    )
    right = (truth == [row.activity for row in rows])[truth != ""]
    return figures | {
        "handshake_bytes": sum(sum(turn.sizes()) for turn in turns[: turns.index(batches[0])]),
        "socket_bytes": relay.total_bytes,
        "windows": len(rows),
        "accuracy": round(float(right.mean()), 4) if len(right) else None,
        "measured_watts": device.report.watts,
    }
