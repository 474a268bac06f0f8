"""Reads the exports of Sensor Logger and phyphox, whose files make sense only together."""

import csv
import io
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited import text
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.readers.delimited.numbers import NUMBER, TEXT
from wearsplit_shared.readers.delimited.reader import TableReader
from wearsplit_shared.readers.formats import sensor_logger
from wearsplit_shared.readers.formats.tables import hints_for
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import UNDATED, Recording, errors_naming_file
from wearsplit_shared.signal.samples import ACC, ACC_UNITS, SECOND, Samples, gather, time_slices


def _stems(members: Mapping[str, text.Opener]) -> dict[str, str]:
    return {name.lower().removesuffix(".csv"): name for name in members}


def is_sensor_logger(members: Mapping[str, text.Opener]) -> bool:
    stems = _stems(members)
    return "metadata" in stems and any(way[0] in stems for way in sensor_logger.WAYS)


def open_sensor_logger(
    path: Path, members: Mapping[str, text.Opener], options: ReadOptions
) -> Recording:
    """Open the acceleration of one export, and its rotation if it has any."""
    stems = _stems(members)
    rows = csv.DictReader(io.StringIO(next(text.blocks(members[stems["metadata"]]), "")))
    platform = sensor_logger.platform_of({str(key): value for key, value in next(rows, {}).items()})

    def read(stem: str) -> Recording:
        with errors_naming_file(stems[stem]):
            table = Table(members[stems[stem]])
            hints = replace(hints_for(table, stems[stem]), doubt="")
            if stem in ("accelerometer", "gravity") or (len(way) == 2 and stem in way):
                hints.scales["acc"], hints.sign = ACC_UNITS["m/s2"], -1 if platform == "ios" else 1
            return TableReader(path, table, hints, options).recording

    way = sensor_logger.best_way(stems)
    acc = read(way[0])
    if len(way) == 2:
        acc.streams = [partial(_summed, acc.streams[0], read(way[1]).streams[0])]
        acc.gravity = "included"
    acc.note(f"acceleration is from {' plus '.join(stems[stem] for stem in way)}")
    if (stem := sensor_logger.gyroscope_for(way)) in stems:
        gyro = read(stem)
        if set(gyro.channels).isdisjoint(acc.channels):
            acc.channels, acc.streams = acc.channels + gyro.channels, acc.streams + gyro.streams
            for note in gyro.notes:
                acc.note(note)
    return acc


def _summed(
    movement: Callable[[], Iterator[Samples]], gravity: Callable[[], Iterator[Samples]]
) -> Iterator[Samples]:
    names = ("pull_x", "pull_y", "pull_z")
    gravities = (Samples(names, chunk.times_us, chunk.values) for chunk in gravity())
    for _, chunks in time_slices([movement(), gravities], 60 * SECOND):
        if len(moving := gather(chunks, ACC)) and len(static := gather(chunks, names)):
            yield sensor_logger.plus_gravity(moving, static)


def follow_pauses(recording: Recording, events: Table) -> None:
    """Give a phyphox recording its true times. The app's clock stops during a pause, and
    meta/time.csv has the true time of each start."""
    if events.width < 3:
        raise WearsplitError("it lacks the columns of phyphox's events")
    rows = [
        row
        for _, block in events.read({0: TEXT, 1: NUMBER, 2: NUMBER})
        for row in zip(*block.values(), strict=True)
    ]
    starts = np.array([row[1:] for row in rows if row[0] == "START"]).reshape(-1, 2) * SECOND
    if not len(starts) or not (np.abs(starts) < 7e15).all():
        return
    own_us, true_us = np.rint(starts).astype(np.int64).T

    def dated(stream: Callable[[], Iterator[Samples]]) -> Iterator[Samples]:
        for chunk in stream():
            run = np.maximum(np.searchsorted(own_us, chunk.times_us, "right") - 1, 0)
            yield Samples(chunk.channels, chunk.times_us + (true_us - own_us)[run], chunk.values)

    recording.streams = [partial(dated, stream) for stream in recording.streams]
    recording.notes[:] = [note for note in recording.notes if note != UNDATED]
