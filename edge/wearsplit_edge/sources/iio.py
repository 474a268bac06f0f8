"""Read a sensor that is wired to the machine, through Linux's industrial I/O (IIO) files."""

import os
import re
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from wearsplit_edge.sources.base import Connection, Spec
from wearsplit_edge.sources.sink import Sink
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.signal.samples import ACC, ACC_UNITS, GYRO, GYRO_UNITS, Floats, Samples

_DEVICES = Path("/sys/bus/iio/devices")
_LEAST_HZ = 10
_SENSORS = {"accel": (ACC, ACC_UNITS["m/s2"]), "anglvel": (GYRO, GYRO_UNITS["rad/s"])}


def _find(target: str) -> Path:
    """Return an accelerometer's folder, given its path or the chip's name. An empty target means
    the first one found."""
    for folder in [Path(target)] if "/" in target else sorted(_DEVICES.glob("iio:device*")):
        if (folder / "in_accel_x_raw").exists() and (
            not target or "/" in target or (folder / "name").read_text().strip() == target
        ):
            return folder
    raise WearsplitError(
        f"found no accelerometer {f'at {target}' if target else f'under {_DEVICES}'}; is its "
        "driver loaded?"
    )


def _constant(folder: Path, kind: str, axis: str, name: str, default: float) -> float:
    for path in (folder / f"in_{kind}_{axis}_{name}", folder / f"in_{kind}_{name}"):
        with suppress(FileNotFoundError):
            return float(path.read_text())
    return default


def _setting(folder: Path, kind: str, name: str) -> Path | None:
    """Return the file of a setting: the sensor's own, or else the one for the whole chip."""
    paths = (folder / f"in_{kind}_{name}", folder / f"in_{name}", folder / name)
    return next((path for path in paths if path.exists()), None)


def _set_rate(folder: Path, kind: str, wanted_hz: float) -> float:
    """Raise the chip's rate to the slowest on offer that reaches `wanted_hz`, unless it is already
    that fast. Return the rate at which it then runs."""
    if (path := _setting(folder, kind, "sampling_frequency")) is None:
        return wanted_hz
    listing = _setting(folder, kind, "sampling_frequency_available")
    offers = listing.read_text().split() if listing else []
    offers = sorted(offers, key=float) if offers and "[" not in offers[0] else [f"{wanted_hz:g}"]
    best = next((offer for offer in offers if float(offer) >= wanted_hz), offers[-1])
    try:
        if float(path.read_text()) < float(best):
            path.write_text(f"{best}\n")
    except OSError as error:
        if (rate_hz := float(path.read_text())) < min(_LEAST_HZ, wanted_hz):
            raise WearsplitError(
                f"it runs at {rate_hz:g} Hz, and that cannot be changed ({error.strerror}); as "
                f"root, write {best} to {path}"
            ) from error
    return float(path.read_text())


def _mounting(folder: Path, kind: str) -> Floats:
    """Return the matrix that rotates the chip's axes to the device's."""
    path = _setting(folder, kind, "mount_matrix")
    cells = re.split("[,;]", path.read_text()) if path else []
    return np.array(cells, float).reshape(3, 3) if cells else np.eye(3)


def source(spec: Spec) -> Connection:
    spec.allow("rate")
    wanted_hz = spec.reading.rate or 50

    def connect(sink: Sink) -> None:
        folder = _find(spec.target)

        def kinds() -> list[str]:
            return [
                k
                for k, (names, _) in _SENSORS.items()
                if (folder / f"in_{k}_x_raw").exists() and (sink.wants(names) or k == "accel")
            ]

        chosen = kinds()
        chip_hz = [_set_rate(folder, kind, wanted_hz) for kind in chosen]
        rate_hz = max(min(wanted_hz, chip_hz[0]), 1)
        mountings = np.array([_mounting(folder, kind) for kind in chosen])
        axes = [(kind, axis) for kind in chosen for axis in "xyz"]
        channels = tuple(name for kind in chosen for name in _SENSORS[kind][0])
        offsets = np.array([_constant(folder, *each, "offset", 0) for each in axes])
        scales = np.array(
            [_constant(folder, *each, "scale", 1) * _SENSORS[each[0]][1] for each in axes]
        )
        with ExitStack() as stack:
            files = [
                stack.enter_context((folder / f"in_{kind}_{axis}_raw").open("rb"))
                for kind, axis in axes
            ]
            due = time.monotonic()
            while sink.alive and kinds() == chosen:
                times, rows = [], []
                for _ in range(max(round(rate_hz / 2), 1)):
                    due = max(due + 1 / rate_hz, time.monotonic())
                    time.sleep(max(due - time.monotonic(), 0))
                    times.append(sink.now_us())
                    rows.append([float(os.pread(file.fileno(), 32, 0)) for file in files])
                read = ((np.array(rows) + offsets) * scales).reshape(len(rows), -1, 3, 1)
                sink.put(
                    Samples(channels, np.array(times), (mountings @ read).reshape(len(rows), -1))
                )

    return connect
