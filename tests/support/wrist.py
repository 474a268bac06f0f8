"""Made-up falls, walks and nights, for the code behind the measures. They say nothing about
accuracy."""

import numpy as np

from support.signals import T0
from wearsplit_shared.measures import enmo, epoch_summary
from wearsplit_shared.measures.epoch_summary import SkinContact
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.readers.plain import PlainWriter
from wearsplit_shared.signal.samples import ACC, SECOND, Samples

HANGING, FLAT = np.array([-0.95, -0.25, 0.15]), np.array([0.1, -0.3, 0.95])
ENMO_MG = {"walk": 150, "busy": 60}


def walk(seconds, steps_per_s=1.8, rate_hz=50):
    phase = 2 * np.pi * steps_per_s * np.arange(round(seconds * rate_hz))[:, None] / rate_hz
    bounce = 0.22 * np.sin(phase) + 0.06 * np.sin(2 * phase + 1)
    return HANGING * (1 + bounce) + 0.15 * np.sin(phase / 2) * [0.2, -1, 0.2]


def lying(seconds, rate_hz=50):
    return np.tile(FLAT, (round(seconds * rate_hz), 1))


def tumble(rate_hz=50):
    """A second and a half: the arm flies up, the body drops, hits the floor and settles."""
    t = np.arange(round(1.5 * rate_hz)) / rate_hz
    size = np.interp(
        t,
        [0, 0.15, 0.3, 0.55, 0.68, 0.75, 0.85, 1, 1.2, 1.5],
        [1, 1.5, 0.5, 0.3, 1, 7, 1.8, 0.6, 1.3, 1],
    )
    turned = np.interp(t, [0.2, 0.8], [0, 1])[:, None]
    direction = (
        (1 - turned) * HANGING
        + turned * FLAT
        + 1.2 * np.sin(30 * t)[:, None] * np.sin(np.pi * t / 1.5)[:, None] * [0, 1, 0.3]
    )
    return size[:, None] * direction / np.linalg.norm(direction, axis=1, keepdims=True)


def as_samples(*parts, start_us=T0, rate_hz=50):
    values = np.concatenate(parts)
    values = np.round(values + np.random.default_rng(0).normal(0, 0.003, values.shape), 3)
    return Samples(ACC, start_us + np.rint(np.arange(len(values)) * SECOND / rate_hz), values)


def write(path, samples):
    with path.open("w", newline="") as file:
        PlainWriter(file, samples.channels).write([samples])
    return path


def as_codes(model, *parts, start_ms=T0 // 1000, body=SkinContact.NO_SIGN):
    """Windows as the edge would send them, for parts of (kind, minutes). A sleeper turns over every
    20 minutes."""
    starts_ms, rows, rng = [], [], np.random.default_rng(0)
    for kind, minutes in parts:
        for number in range(round(12 * minutes)):
            levels = {
                "walk": (9, 16, 1),
                "busy": (0, int(rng.integers(4, 18)), int(rng.integers(6))),
                "sleep": (0, 14, 8) if number % 240 == 200 else (0, 0, 0),
                "table": (0, 0, 0),
            }
            if kind != "gap":
                starts_ms.append(start_ms)
                rows.append(
                    model.reference.codes[0].tobytes()
                    + bytes([enmo.level_of(ENMO_MG.get(kind, 2))] * model.plan.has_enmo)
                    + epoch_summary.pack(np.array([[*levels[kind], body]]).T).tobytes()
                )
            start_ms += 5000
    table = np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), -1)
    return Codes(np.array(starts_ms), np.zeros(len(rows), bool), table)
