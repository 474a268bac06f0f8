"""Finds the recordings among a bundle's files, and keeps the reason why any other is left out."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.readers import label_layout
from wearsplit_shared.readers.bundles import phone_apps
from wearsplit_shared.readers.bundles.members import Members
from wearsplit_shared.readers.bundles.parts import Part, parts_of
from wearsplit_shared.readers.delimited import text
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.readers.delimited.mixtures import SeveralWearersError
from wearsplit_shared.readers.formats import embraceplus, gt3x
from wearsplit_shared.readers.json_files import OtherJsonError
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import UNDATED, Recording, errors_naming_file
from wearsplit_shared.readers.single_file import open_file
from wearsplit_shared.signal.samples import SECOND, Samples
from wearsplit_shared.times import iso

_TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz", ".json")
_PHYPHOX_METADATA = ("time.csv", "device.csv")
_SAME_CLOCK_US = 120 * SECOND
_ORIGINAL_FORMATS = {"actigraph": "actigraph_gt3x", "geneactiv": "geneactiv_bin"}  # of CSV exports
_ZONES_APART_US = 26 * 3600 * SECOND


class Contents:
    """The contents of a bundle are its `parts`, and the `problems` of files that gave none."""

    def __init__(self, path: Path, members: Members, options: ReadOptions) -> None:
        self._path, self._openers, self._options = path, members.openers, options
        self._origins_us: list[int] = []
        self.parts: list[Part] = []
        self.problems = dict(members.problems)
        for name, open_it in self._sources():
            try:
                self.parts += parts_of(str(name) if name.parts else path.name, open_it)
            except SeveralWearersError:
                with errors_naming_file(str(name)):
                    raise
            except OtherJsonError:  # a schema, or an app's settings
                continue
            except WearsplitError as error:
                if not self._is_beside_the_data(name):
                    self.problems[name] = error.message
            except OSError as error:
                self.problems[name] = error.strerror or one_line(error)
        self.parts = [self._in_zone_of_original(part) for part in self.parts]

    def _in_zone_of_original(self, part: Part) -> Part:
        """Read an export in the zone that its original states, or it would pass for new data."""
        if not (original_format := _ORIGINAL_FORMATS.get(part.about.format)):
            return part
        for other in self.parts:
            is_near = abs(other.start_us - part.start_us) <= _ZONES_APART_US
            if other.about.format == original_format and other.about.zone and is_near:
                offset = iso(0, other.about.zone)[-len("+00:00") :]
                options = replace(self._options, timezone=offset)
                return parts_of(part.name, partial(self._open, PurePosixPath(part.name), options))[
                    0
                ]
        return part

    def _is_beside_the_data(self, name: PurePosixPath) -> bool:
        if name not in self._openers:
            return False
        return name.name in _PHYPHOX_METADATA or label_layout.is_sheet(
            self._openers[name], name.name
        )

    def _sources(self) -> Iterator[tuple[PurePosixPath, Callable[[], Recording]]]:
        """Yield a name and a way to open it for each file, or each set that makes one export."""
        path, options = self._path, self._options
        folders: dict[PurePosixPath, dict[str, text.Opener]] = defaultdict(dict)
        for name, opener in self._openers.items():
            folders[name.parent][name.name] = opener
        if avros := sorted(name for name in self._openers if name.suffix.lower() == ".avro"):
            openers = [self._openers[name] for name in avros]
            name = avros[0] if len(avros) == 1 else avros[0].with_name("*.avro")
            yield name, partial(embraceplus.open_avro, path, openers, options)
        for folder, files in folders.items():
            if gt3x.is_gt3x(files):
                yield folder, partial(gt3x.open_gt3x, path, files, options)
                continue
            if is_export := phone_apps.is_sensor_logger(files):
                yield folder, partial(phone_apps.open_sensor_logger, path, files, options)
            # The tables beside Avro files are summaries of them.
            taken = (".avro", *_TABLE_ENDINGS) if is_export or avros else ()
            for file in files:
                if not file.lower().endswith(taken):
                    yield folder / file, partial(self._open, folder / file, options)

    def _open(self, name: PurePosixPath, options: ReadOptions) -> Recording:
        recording = open_file(self._path / name, self._openers[name], options)
        if recording.clock_origin_us is not None:
            self._share_clock(recording, recording.clock_origin_us)
        events = self._openers.get(name.parent / "meta/time.csv")
        if recording.format == "phyphox":
            events = events or self._openers.get(name.parent / "time.csv")
        if events and (recording.format == "phyphox" or UNDATED in recording.notes):
            with errors_naming_file("time.csv"):
                phone_apps.follow_pauses(recording, Table(events))
        return recording

    def _share_clock(self, recording: Recording, own_us: int) -> None:
        """Date the files of one sensor clock alike. The phone dates each a little differently."""

        def shifted(stream: Callable[[], Iterator[Samples]]) -> Iterator[Samples]:
            return (chunk.shifted(near_us[0] - own_us) for chunk in stream())

        if near_us := [each for each in self._origins_us if abs(each - own_us) < _SAME_CLOCK_US]:
            recording.streams = [partial(shifted, stream) for stream in recording.streams]
        else:
            self._origins_us.append(own_us)
