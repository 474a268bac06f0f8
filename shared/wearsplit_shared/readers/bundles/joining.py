"""Joins the parts of a bundle: each sensor's files in order of time, and sensors side by side."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from wearsplit_shared.errors import Message, WearsplitError
from wearsplit_shared.readers.bundles.parts import Part
from wearsplit_shared.readers.bundles.timeline import Timeline
from wearsplit_shared.readers.delimited.mixtures import SeveralWearersError
from wearsplit_shared.readers.formats import mhealth, radar_base
from wearsplit_shared.readers.recording import LABEL, Recording, errors_naming_file
from wearsplit_shared.signal.samples import SECOND, Samples

_HOURLY_FORMATS = (mhealth.FORMAT, radar_base.FORMAT)
_SAME_SESSION_US = 60 * SECOND  # the files of one session start within this of each other


def joined(path: Path, parts: list[Part]) -> Recording:
    """Return the parts as one recording. The first sensor to offer a channel supplies it, and
    acceleration with gravity comes first."""
    _refuse_several_wearers(parts)
    main, *others = _by_sensor(parts)
    whole = Recording(path, "", (), [], main[0].gravity)
    kept = _add_sensor(whole, main, is_strict=True)
    formats = list(dict.fromkeys(part.about.format for part in kept))
    whole.format = " and ".join(formats)
    whole.zone = next((part.about.zone for part in kept if part.about.zone), None)
    if len(main) > 1 and whole.format not in _HOURLY_FORMATS:
        whole.joined_files = len(kept)
    if whole.joined_files > 1:
        whole.note(
            f"{len(kept):,} files, from {kept[0].name} to {kept[-1].name}, are joined in order of "
            "time as one person's"
        )
    for sensor in others:
        if set(sensor[0].channels).isdisjoint(whole.channels):
            is_strict = sensor[0].gravity is not None
            wanted = sensor if is_strict or len(main) > 1 else _without_variants(sensor)
            _add_sensor(whole, wanted, is_strict=is_strict)
        elif sensor[0].gravity == "removed":
            _note_lost_time(whole, sensor, kept)
    return whole


def _refuse_several_wearers(parts: list[Part]) -> None:
    seen: dict[str, tuple[str, Part]] = {}
    for part in parts:
        for heading, wearer in part.about.wearer_ids.items():
            first_wearer, first = seen.setdefault(heading, (wearer, part))
            if wearer != first_wearer:
                raise WearsplitError(
                    f"its files are of several people: the column {heading} has {first_wearer!r} "
                    f"in {first.name} and {wearer!r} in {part.name}. Give each person a folder"
                )


def _by_sensor(parts: list[Part]) -> list[list[Part]]:
    sensors = defaultdict(list)
    for part in sorted(parts, key=lambda part: (part.gravity != "included", not part.gravity)):
        sensors[part.channels[0], part.gravity].append(part)
    return list(sensors.values())


def _without_variants(parts: list[Part]) -> list[Part]:
    """Keep the first of a session's files for one sensor. Others, such as an uncalibrated
    gyroscope's, start at the same time."""
    first, *rest = parts
    return [
        first,
        *(each for each in rest if abs(each.start_us - first.start_us) > _SAME_SESSION_US),
    ]


def _note_lost_time(whole: Recording, without_gravity: list[Part], kept: list[Part]) -> None:
    """Name a file without gravity, unless it merely accompanies one that has it."""
    for part in without_gravity:
        if all(abs(part.start_us - each.start_us) > _SAME_SESSION_US for each in kept):
            whole.note(f"left out {part.name}: its acceleration lacks gravity, unlike the others'")


def _add_sensor(whole: Recording, parts: list[Part], *, is_strict: bool) -> list[Part]:
    """Add one sensor's parts to the recording as a stream, and return those that will be read."""
    timeline = Timeline(parts, whole.note, is_strict=is_strict)
    names = dict.fromkeys(name for part in timeline.parts for name in part.columns)
    channels = tuple(name for name in names if name != LABEL and name not in whole.channels)
    columns = (*channels, LABEL) if LABEL in names else channels
    read = partial(_read, whole, columns, is_alone=len(timeline.parts) == 1)
    whole.channels += channels
    whole.streams.append(partial(timeline.chunks, read))
    for part in timeline.parts:
        whole.doubts |= part.about.doubts
        for note in part.about.notes:
            whole.note(note)
    return timeline.parts


def _read(
    whole: Recording, columns: tuple[str, ...], part: Part, *, is_alone: bool
) -> Iterator[Samples]:
    """Yield a part's samples in these columns. Damage costs the rest of that part, and no other."""
    try:
        recording = part.open()
        for chunk in filter(len, recording.streams[part.stream]()):
            yield _widened(_relabelled(chunk, recording.labels, whole.labels), columns)
            for note in recording.notes:
                whole.note(note)
        for note in recording.notes:
            whole.note(note)
    except WearsplitError as error:
        if is_alone or isinstance(error, SeveralWearersError):
            with errors_naming_file(part.name):
                raise
        whole.note(Message(f"left out the rest of {part.name}: ", error.message))


def _relabelled(chunk: Samples, own: list[str], shared: list[str]) -> Samples:
    """Turn indices into a file's own labels into indices into `shared`, which may grow."""
    if chunk.channels[-1] != LABEL:
        return chunk
    shared += [label for label in own if label not in shared]
    indices, values = np.array([*map(shared.index, own), np.nan]), chunk.values.copy()
    values[:, -1] = indices[np.nan_to_num(values[:, -1], nan=len(own)).astype(np.intp)]
    return Samples(chunk.channels, chunk.times_us, values)


def _widened(chunk: Samples, columns: tuple[str, ...]) -> Samples:
    if chunk.channels == columns:
        return chunk
    values = np.full((len(chunk), len(columns)), np.nan, np.float32)
    for place, name in enumerate(columns):
        if name in chunk.channels:
            values[:, place] = chunk.values[:, chunk.channels.index(name)]
    return Samples(columns, chunk.times_us, values)
