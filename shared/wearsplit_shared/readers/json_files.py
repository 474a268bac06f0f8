"""Reads the JSON of Movesense and Sensor Logger. A file is read whole, so its size is limited."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.readers import units
from wearsplit_shared.readers.delimited import text, timing
from wearsplit_shared.readers.formats import sensor_logger
from wearsplit_shared.readers.recording import UNDATED, Recording
from wearsplit_shared.signal.quantiles import median
from wearsplit_shared.signal.samples import ACC, GYRO, G, Samples

MAX_BYTES = 64_000_000
_MOVESENSE = {"ArrayAcc": (ACC, 1 / G), "ArrayGyro": (GYRO, 1.0)}


class OtherJsonError(WearsplitError):
    """This is raised for sound JSON that holds no acceleration."""


def open_json(path: Path, opener: text.Opener) -> Recording:
    with text.unpacked(opener) as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise WearsplitError(f"JSON may have {MAX_BYTES:,} bytes at most; export it as CSV")
    try:
        objects = list(_objects(list(_documents(data.decode(text.encoding_of(data[:256]))))))
        if any("ArrayAcc" in each for each in objects):
            kind, streams = "movesense", _movesense(objects)
        else:
            kind, streams = sensor_logger.FORMAT, _sensor_logger(objects)
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise WearsplitError(
            f"its JSON is damaged or cut short ({one_line(error)[:100]})"
        ) from error
    channels = tuple(name for stream in streams for name in stream.channels)
    readers = [partial(lambda whole: timing.in_order(iter([whole])), stream) for stream in streams]
    recording = Recording(path, kind, channels, list(readers), units.gravity_in(streams[0].values))
    recording.note(UNDATED if streams[0].times_us[0] < 6e14 else "")
    return recording


def _documents(content: str) -> Iterator[Any]:
    """Yield each JSON value in the text. A log of HTTP pushes holds several, one after another."""
    decoder, at, start = json.JSONDecoder(), 0, re.compile(r"[\[{]")
    while found := start.search(content, at):
        document, at = decoder.raw_decode(content, found.start())
        yield document


def _objects(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict) and {"ArrayAcc", "ArrayGyro", "sensor", "name"} & set(value):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _objects(each)


def _movesense(objects: list[dict[str, Any]]) -> list[Samples]:
    """Return a stream for each sensor. A packet holds several samples but only the first one's
    time, so the other times are interpolated."""
    packets = defaultdict(list)
    for each in objects:
        for key in set(_MOVESENSE) & set(each):
            packets[key].append(
                (float(each["Timestamp"]), [[p["x"], p["y"], p["z"]] for p in each[key]])
            )
    streams = []
    for key, found in sorted(packets.items()):
        starts_us = np.array([ms * 1000 for ms, _ in found])
        counts = np.array([len(rows) for _, rows in found])
        if len(found) < 2 or not counts.all() or not (np.abs(starts_us) < 7e15).all():
            raise ValueError("it needs two or more packets, each with samples and a time")
        steps_us = np.diff(starts_us) / counts[:-1]
        usual_us = steps_us[steps_us <= 1.5 * abs(median(steps_us))].mean()
        steps_us = np.append(np.where(steps_us <= 1.5 * usual_us, steps_us, usual_us), usual_us)
        times = np.concatenate(
            [
                start + step * np.arange(n)
                for start, step, n in zip(starts_us, steps_us, counts, strict=True)
            ]
        )
        channels, scale = _MOVESENSE[key]
        streams.append(
            Samples(
                channels,
                np.rint(times),
                np.array([row for _, rows in found for row in rows], float) * scale,
            )
        )
    return streams


def _sensor_logger(objects: list[dict[str, Any]]) -> list[Samples]:
    if not (found := sensor_logger.readings(objects)):
        present = sorted({str(each.get("name") or each.get("sensor")) for each in objects})
        raise OtherJsonError(
            f"it has no acceleration, only {', '.join(present)[:200] or 'other JSON'}"
        )
    about = next((each for each in objects if each.get("sensor") == "Metadata"), {})
    return sensor_logger.Converter(sensor_logger.platform_of(about))(found)
