"""Reads several files as one recording: an app's zip, or a folder with a file for each sensor."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np

from wearsplit_shared.errors import Message, WearsplitError
from wearsplit_shared.readers.delimited import text, timing
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.readers.delimited.numbers import NUMBER, TEXT
from wearsplit_shared.readers.delimited.reader import TableReader
from wearsplit_shared.readers.formats import (
    embraceplus,
    empatica,
    gt3x,
    mhealth,
    radar_base,
    sensor_logger,
)
from wearsplit_shared.readers.formats.tables import hints_for
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import UNDATED, Recording, errors_naming_file
from wearsplit_shared.signal.samples import ACC, ACC_UNITS, SECOND, Samples, gather, time_slices

MAX_MEMBERS = 200
MAX_UNPACKED_BYTES = 8_000_000_000
_MAX_RATIO = 300  # real recordings shrink twentyfold at most

Members = dict[str, text.Opener]


@contextmanager
def _member(path: Path, name: str) -> Iterator[IO[bytes]]:
    try:
        with zipfile.ZipFile(path) as archive, archive.open(name) as file:
            yield file
    except (
        OSError,
        UnicodeError,
        EOFError,
        zlib.error,
        zipfile.BadZipFile,
        NotImplementedError,
    ) as error:
        raise WearsplitError(f"{name} is damaged in the zip; export it again") from error


def _zip_members(path: Path) -> Members:
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise WearsplitError("the zip is damaged or cut short; export it again") from error
    size = sum(entry.file_size for entry in entries)
    if size > min(MAX_UNPACKED_BYTES, max(_MAX_RATIO * path.stat().st_size, 50_000_000)):
        raise WearsplitError(
            f"it unpacks to {size:,} bytes; the limit is {MAX_UNPACKED_BYTES:,}, and {_MAX_RATIO} "
            "times its own size"
        )
    if any(
        entry.filename == "[Content_Types].xml" or entry.filename == "mimetype" for entry in entries
    ):
        raise WearsplitError("this is a spreadsheet; save or export it as CSV")
    if any(entry.flag_bits & 1 for entry in entries):
        raise WearsplitError("the zip has a password; unpack it first")
    return {
        entry.filename: partial(_member, path, entry.filename)
        for entry in entries
        if entry.file_size
    }


def open_bundle(path: Path, options: ReadOptions) -> Recording:
    if path.is_dir():
        found = (each for each in sorted([*path.glob("*"), *path.glob("meta/*")]) if each.is_file())
        members: Members = {each.name: partial(text.open_bytes, each) for each in found}
    else:
        members = _zip_members(path)
    if gt3x.is_gt3x(members):
        return gt3x.open_gt3x(path, members, options)
    if avros := sorted(name for name in members if re.search(r"(^|/)[^./][^/]*\.avro$", name)):
        return embraceplus.open_avro(path, [members[name] for name in avros], options)
    if len(members) > MAX_MEMBERS:
        raise WearsplitError(f"it holds more than {MAX_MEMBERS} files")
    named = {PurePosixPath(name).name: opener for name, opener in members.items()}
    members = {
        n: opener
        for n, opener in named.items()
        if n.lower().endswith((".csv", ".txt", ".tsv", ".gz")) and n[0] != "."
    }
    stems = {name.lower().removesuffix(".csv"): name for name in members}
    if "metadata" in stems and any(way[0] in stems for way in sensor_logger.WAYS):
        return _merged(path, _sensor_logger(path, members, stems, options))
    recording = _merged(path, _concatenated(_tables(path, members, options)))
    if recording.format == "phyphox" and "time" in stems:
        with errors_naming_file(stems["time"]):
            _follow_pauses(recording, Table(members[stems["time"]]))
    return recording


def _tables(path: Path, members: Members, options: ReadOptions) -> list[Recording]:
    parts, problems, origin_us = [], [], None
    for name, opener in members.items():
        try:
            table = Table(opener)
            hints = hints_for(table, name)
            if hints.anchor and origin_us is not None and not hints.counter:  # one clock for all
                hints = replace(hints, anchor=None, start_us=origin_us)
            reader = TableReader(path, table, hints, options)
        except WearsplitError as error:
            problems.append(Message(f"{name}: ", error.message))
            continue
        origin_us = reader.times.origin_us if hints.anchor else origin_us
        parts.append(reader.recording)
    if not any(part.gravity or any("eog" in name for name in part.channels) for part in parts):
        likeliest = max(
            problems,
            key=lambda problem: any(w in problem.lower().partition(":")[0] for w in ("acc", "raw")),
            default="",
        )
        raise WearsplitError(likeliest or "it holds no file with acceleration")
    is_e4 = any(part.format == empatica.FORMAT for part in parts)
    if is_e4 and problems:
        parts[0].note("of an E4's files, only ACC.csv and TEMP.csv are used")
    for problem in problems:
        is_expected = is_e4 and problem.lower().startswith(empatica.UNUSED)
        if not (is_expected or problem.startswith(("time.csv", "device.csv"))):
            parts[0].note(Message("left out ", problem))
    return sorted(parts, key=lambda part: (part.gravity != "included", not part.gravity))


def _concatenated(parts: list[Recording]) -> list[Recording]:
    """Join the files of a format that has one for each hour. Other parts are left as they are."""
    kinds = {(part.format, part.channels) for part in parts}
    if len(kinds) > 1 or parts[0].format not in (mhealth.FORMAT, radar_base.FORMAT):
        return parts
    parts = sorted(parts, key=lambda part: next(filter(len, part.chunks())).times_us[0])
    whole = replace(parts[0], notes=[])

    def chunks() -> Iterator[Samples]:
        for part in parts:
            yield from part.streams[0]()
            for note in part.notes:
                whole.note(note)

    whole.streams = [lambda: timing.in_order(chunks(), whole.note)]
    whole.notes += parts[0].notes
    return [whole]


def _merged(path: Path, parts: list[Recording]) -> Recording:
    """Merge the parts into one recording. The first part to offer a channel supplies it."""
    whole = replace(parts[0], path=path)
    for part in parts[1:]:
        if (
            part.gravity
            and part.gravity == whole.gravity
            and set(part.channels) & set(whole.channels)
        ):
            raise WearsplitError(
                "it holds more than one recording of acceleration; name a single file"
            )
        if not set(part.channels) & set(whole.channels):
            whole.channels += part.channels
            whole.streams = whole.streams + part.streams
            whole.doubts |= part.doubts
            for note in part.notes:
                whole.note(note)
    return whole


def _sensor_logger(
    path: Path, members: Members, stems: dict[str, str], options: ReadOptions
) -> list[Recording]:
    rows = csv.DictReader(io.StringIO(next(text.blocks(members[stems["metadata"]]))))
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
    gyroscope = sensor_logger.gyroscope_for(way)
    return [acc, *([read(gyroscope)] if gyroscope in stems else [])]


def _summed(
    movement: Callable[[], Iterator[Samples]], gravity: Callable[[], Iterator[Samples]]
) -> Iterator[Samples]:
    names = ("pull_x", "pull_y", "pull_z")
    gravities = (Samples(names, chunk.times_us, chunk.values) for chunk in gravity())
    for _, chunks in time_slices([movement(), gravities], 60 * SECOND):
        if len(moving := gather(chunks, ACC)) and len(static := gather(chunks, names)):
            yield sensor_logger.plus_gravity(moving, static)


def _follow_pauses(recording: Recording, events: Table) -> None:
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
