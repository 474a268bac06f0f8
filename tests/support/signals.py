"""Synthetic signals. They exercise the code and say nothing about accuracy."""

from dataclasses import replace

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset, Session
from wearsplit_cloud.domain import Span
from wearsplit_cloud.training.recipe import load_recipe
from wearsplit_shared.readers.plain import PlainWriter
from wearsplit_shared.signal.samples import ACC, SECOND, Samples

T0 = 1_767_600_000 * SECOND  # 2026-01-05 08:00 UTC
MOVES = {
    "walking": (1.8, 0.35),
    "brushing": (4.5, 0.2),
    "sitting": (0.3, 0.04),
    "waving": (0.9, 0.9),
    "resting": (0, 0),
}
KNOWN = ("walking", "brushing", "sitting")


def movement(name, seconds, start_us=T0, rate_hz=25, seed=0):
    rng = np.random.default_rng([seed, start_us // SECOND])
    t = np.arange(round(seconds * rate_hz)) / rate_hz
    hz, size = np.array(MOVES[name]) * rng.uniform(0.9, 1.1, 2)
    swing = size * np.sin(2 * np.pi * hz * t[:, None] + [0, 1, 2]) * [1, 0.6, 0.3]
    values = np.round(
        np.array([0.1, 0.2, 0.97]) + swing + rng.normal(0, 0.003 + size / 10, swing.shape), 3
    )
    return Samples(ACC, start_us + np.rint(t * SECOND).astype(int), values)


def routine(steps, start_us=T0, **options):
    """Steps are (name, seconds); the name None is a gap. Returns chunks and their spans."""
    chunks, spans = [], []
    for name, seconds in steps:
        if name:
            chunks.append(movement(name, seconds, start_us, **options))
            spans.append(Span(start_us, start_us + seconds * SECOND, name))
        start_us += seconds * SECOND
    return chunks, spans


def write_recording(path, steps, **options):
    chunks, spans = routine(steps, **options)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        writer = PlainWriter(file, ACC, labelled=True)
        for chunk, span in zip(chunks, spans, strict=True):
            writer.write([chunk], span.label)
    return path


def make_dataset(people=4, names=KNOWN):
    steps = [(name, 45) for name in names] * 3
    return Dataset(
        "synthetic", [Session(f"p{seed}", *routine(steps, seed=seed)) for seed in range(people)]
    )


def write_dataset(root, people=3, names=KNOWN):
    for seed in range(people):
        write_recording(
            root / f"p{seed}" / "day.csv", [(name, 45) for name in names] * 2, seed=seed
        )
    return root


def small_recipe(**changes):
    sections = {
        "augment": {},
        "select": {"kind": "importance", "count": 16},
        "code": {"bits": 6},
        "classifier": {
            "kind": "mlp",
            "hidden_layer_sizes": [16],
            "max_iter": 200,
            "learning_rate_init": 0.01,
        },
    }
    return replace(load_recipe("compact").changed("accel"), **sections | changes)
