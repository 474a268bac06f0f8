"""Runs the demo's real recordings: train, enrol, replay, and compare with the truth."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.domain import Row, Span
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.lab.example import write_recording
from wearsplit_cloud.lab.relay import Relay
from wearsplit_cloud.lab.rig import Rig
from wearsplit_cloud.measures.offline import encode_recording
from wearsplit_cloud.progress import say
from wearsplit_cloud.store import accounts, consent, devices, wearers
from wearsplit_cloud.training.data.windows import label_windows
from wearsplit_cloud.training.recipe import load_recipe
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.readers import open_recording
from wearsplit_shared.signal.samples import SECOND


@dataclass(frozen=True)
class Replay:
    figures: dict[str, Any]
    spans: list[Span]
    rows: list[Row]

    def timeline(self) -> list[tuple[str, str, str]]:
        """Return each exercise's start time, its true label, and the labels of its windows."""
        lines = []
        for span in self.spans:
            seen = Counter(
                r.activity
                for r in self.rows
                if span.start_us <= (r.start_ms + r.end_ms) * 500 < span.end_us
            )
            minute, second = divmod((span.start_us - self.spans[0].start_us) // SECOND, 60)
            lines.append(
                (
                    f"{minute}:{second:02d}",
                    span.label,
                    ", ".join(f"{name} ×{n}" for name, n in seen.most_common()),
                )
            )
        return lines


def _last_person(dataset: Dataset) -> str:
    return max(session.person for session in dataset.sessions)


def train_without_last_person(dataset: Dataset) -> Model:
    say("Training on nine people...")
    others = [s for s in dataset.sessions if s.person != _last_person(dataset)]
    trainer = Trainer(load_recipe("compact"), replace(dataset, sessions=others))
    return trainer.train(trainer.people)


def replay_last_person(dataset: Dataset, model: Model, rig: Rig) -> Replay:
    """Send the recording through the agent twice, as features and raw, and score the labels."""
    folder = rig.folder
    recording = folder / "tenth-person.csv"
    sessions = [s for s in dataset.sessions if s.person == _last_person(dataset)]
    spans = write_recording(sessions, recording)
    traffic, rows = {}, {}
    for mode, name in (("features", "Demo"), ("raw", "Demo (raw)")):
        say(f"Replaying the tenth person through the agent, sending {mode}...")
        with Relay(rig.mqtt_port) as relay:
            device = rig.replay(name, recording, relay, "--mode", mode, "--batch", "60")
        traffic[mode] = relay.total_bytes
        rows[mode] = rig.rows(name)
        with rig.database.write() as tx:
            user = accounts.find(tx, accounts.FIRST_ADMINISTRATOR)
            consent.set_consent(
                tx, device.wearer, user, "everything", "the demo", "public recordings"
            )
            wearers.change_settings(tx, device.wearer, "the demo", is_replay=True)
            devices.revoke(tx, device)  # or its silence would raise alerts
    stored = rows["features"]
    truth = label_windows(
        np.array([row.start_ms for row in stored]), model.plan.framing.window_ms, spans, 0.5
    )
    figures = {
        "windows_sent": len(encode_recording(open_recording(recording), model.plan)),
        "windows_stored": len(stored),
        "accuracy": round(float(np.mean(truth == [row.activity for row in stored])), 4),
        "feature_bytes": traffic["features"],
        "raw_bytes": traffic["raw"],
        "raw_labels_agree": [r.activity for r in rows["raw"]] == [r.activity for r in stored],
        "picture": str(folder / "timeline.png"),
    }
    replay = Replay(figures, spans, stored)
    _draw(replay, model.plan.framing.stride_ms, folder / "timeline.png")
    return replay


def _draw(replay: Replay, stride_ms: int, path: Path) -> None:
    names = sorted({span.label for span in replay.spans} | {row.activity for row in replay.rows})
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    axes, zero_us = figure.subplots(), replay.spans[0].start_us
    for level, name in enumerate(names):
        truth = [
            ((s.start_us - zero_us) / 60e6, (s.end_us - s.start_us) / 60e6)
            for s in replay.spans
            if s.label == name
        ]
        middles_us = [
            (row.start_ms + row.end_ms) * 500 for row in replay.rows if row.activity == name
        ]
        found = [
            ((middle - zero_us - stride_ms * 500) / 60e6, stride_ms / 60e3) for middle in middles_us
        ]
        axes.broken_barh(truth, (level - 0.4, 0.8), color="0.85", label=None if level else "truth")
        axes.broken_barh(
            found,
            (level - 0.2, 0.4),
            color=colormaps["tab10"](0),
            label=None if level else "recognised",
        )
    axes.set_yticks(range(len(names)), [name.replace("_", " ") for name in names])
    axes.set(
        xlabel="minutes",
        title=f"A person the model never saw: {replay.figures['accuracy']:.0%} of windows right",
    )
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=110)
