"""Reads Empatica EmbracePlus's Avro files, of half an hour each. A file is read whole, so its size
is limited."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.readers.delimited import text, timing
from wearsplit_shared.readers.formats.extra import library
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import Recording
from wearsplit_shared.signal.samples import ACC, SECOND, Ints, Samples

MAGIC = b"Obj\x01"
MAX_BYTES = 16_000_000
_CHANNELS = (*ACC, "temperature")


def open_avro(path: Path, openers: Sequence[text.Opener], options: ReadOptions) -> Recording:
    """Open one or more Avro files as one recording. They must be given in time order."""
    options.refuse_table_flags("an Avro file")
    recording = Recording(path, "embraceplus", _CHANNELS, [], "included")

    def blocks() -> Iterator[Samples]:
        return (samples for opener in openers for samples in _read(opener))

    if not any(map(len, blocks())):
        raise WearsplitError("this EmbracePlus file has no acceleration")
    recording.streams = [lambda: timing.in_order(blocks(), recording.note)]
    return recording


def _read(opener: text.Opener) -> list[Samples]:
    avro = library("fastavro", "an Avro file")
    with text.unpacked(opener) as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise WearsplitError(f"an Avro file may have {MAX_BYTES:,} bytes at most; export it as CSV")
    try:
        reader = avro.reader(io.BytesIO(data))
        if "rawData" in [field["name"] for field in reader.writer_schema["fields"]]:
            found = [record["rawData"] for record in reader]
            return [_samples(each) for each in found if each["accelerometer"]["x"]]
    except Exception as error:  # fastavro lets out whatever the damage leads to
        raise WearsplitError(
            f"this Avro file is damaged or cut short ({one_line(error)[:100]}); download it "
            "again, or export it as CSV"
        ) from error
    raise WearsplitError("this Avro file is not from an EmbracePlus; export it as CSV")


def _times(sensor: dict[str, Any], count: int) -> Ints:
    if not (0 < sensor["timestampStart"] < 4e15 and 0.01 < sensor["samplingFrequency"] < 10_000):
        raise ValueError("a sensor has no usable start or rate")
    within_us = np.rint(np.arange(count) * (SECOND / sensor["samplingFrequency"]))
    return np.asarray(sensor["timestampStart"] + within_us.astype(np.int64), np.int64)


def _samples(raw: dict[str, Any]) -> Samples:
    acc, thermometer = raw["accelerometer"], raw.get("temperature") or {}
    imu, times_us = acc["imuParams"], _times(acc, len(acc["x"]))
    to_g = imu.get("conversionFactor") or (  # files before version 6.5 lack this factor
        (imu["physicalMax"] - imu["physicalMin"]) / (imu["digitalMax"] - imu["digitalMin"])
    )
    if not 0 < to_g < 1:
        raise ValueError("the accelerometer has no usable scale")
    values = np.full((len(times_us), len(_CHANNELS)), np.nan, np.float32)
    values[:, :3] = np.array([acc[axis] for axis in "xyz"], float).T * to_g
    if degrees := thermometer.get("values"):
        values[times_us[:-1].searchsorted(_times(thermometer, len(degrees))), 3] = degrees
    return Samples(_CHANNELS, times_us, values)
