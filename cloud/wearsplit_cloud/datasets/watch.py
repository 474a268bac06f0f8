"""Loads the watch recordings in the seglearn wheel: ten people doing seven shoulder exercises."""

import hashlib
import io
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset, Session, even_times
from wearsplit_cloud.domain import Span
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.signal.samples import ACC, GYRO, GYRO_UNITS, SECOND, Samples

_SHA256 = "eb122f23cdf06ef6bd6c6c5312958ec5cf9d038e2e6d457b8081662c75a42537"
_CREDIT = (
    "Shoulder exercises from the study arXiv:1802.01489, as David Burns published them in "
    "seglearn (BSD)"
)
_EXERCISES = (
    "pendulum", "abduction", "forward_elevation", "internal_rotation", "external_rotation",
    "trapezius_extension", "upright_row",
)  # fmt: skip


def load() -> Dataset:
    spec = find_spec("seglearn")
    if spec is None or spec.origin is None:
        raise WearsplitError(
            "the demo's recordings are not installed; run: pip install seglearn==1.2.5"
        )
    data = (Path(spec.origin).parent / "data/watch_dataset.npy").read_bytes()
    if hashlib.sha256(data).hexdigest() != _SHA256:  # it is a pickle, and so could run anything
        raise WearsplitError(
            "seglearn's recordings are not the known ones; install seglearn==1.2.5"
        )
    table = np.load(io.BytesIO(data), allow_pickle=True).item()
    sessions = []
    for values, label, person in zip(table["X"], table["y"], table["subject"], strict=True):
        times = even_times(len(values), 50)
        samples = Samples(ACC + GYRO, times, values * np.repeat([1, GYRO_UNITS["rad/s"]], 3))
        span = Span(0, int(times[-1]) + SECOND // 50, _EXERCISES[label])
        sessions.append(Session(f"{person:02d}", [samples], [span]))
    return Dataset("seglearn watch", sessions, "wrist", _CREDIT)
