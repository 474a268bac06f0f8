"""Lists the files in a folder or a zip, at any depth, without those that cannot be recordings."""

import os
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, cast

from wearsplit_shared.errors import Message, WearsplitError, one_line
from wearsplit_shared.readers.delimited import text
from wearsplit_shared.readers.formats import unread
from wearsplit_shared.readers.random_access import random_access
from wearsplit_shared.readers.recording import ENDINGS

MAX_MEMBERS = 100_000
MAX_UNPACKED_BYTES = 8_000_000_000
_MAX_RATIO = 300  # real recordings shrink twentyfold at most
_ZIP_ENDINGS = (".zip", ".gt3x", ".zip.gz", ".gt3x.gz")
_JUNK_STARTS = (".", "~$", "__macosx", "$recycle.bin", "system volume information")
_LOCAL_HEADER = struct.Struct("<4s22xHH")  # the mark, and the lengths of the name and the extras


@dataclass
class Members:
    """Members are named by their paths within the bundle. A zip inside counts as a folder."""

    openers: dict[PurePosixPath, text.Opener] = field(default_factory=dict)
    problems: dict[PurePosixPath, str] = field(default_factory=dict)  # why one cannot be read

    def add(self, name: PurePosixPath, opener: text.Opener) -> None:
        if len(self.openers) >= MAX_MEMBERS:
            raise WearsplitError(f"it holds more than {MAX_MEMBERS:,} files; name one person's")
        self.openers[name] = opener

    @contextmanager
    def noting_problem(self, name: PurePosixPath) -> Iterator[None]:
        try:
            yield
        except WearsplitError as error:
            self.problems[name] = error.message
        except OSError as error:
            self.problems[name] = Message(error.strerror or one_line(error))


def members_of(path: Path) -> Members:
    members = Members()
    if not path.is_dir():
        _add_zip(members, PurePosixPath(), path)
        return members
    for file in _files_under(path):
        name = PurePosixPath(file.relative_to(path).as_posix())
        if not _is_wanted(name):
            continue
        if name.name.lower().endswith(_ZIP_ENDINGS):
            with members.noting_problem(name):
                _add_zip(members, name, file)
        else:
            members.add(name, partial(text.open_bytes, file))
    return members


def _is_junk(name: str) -> bool:
    return name.lower().startswith(_JUNK_STARTS)


def _is_wanted(name: PurePosixPath) -> bool:
    own = name.name.lower()
    is_about_data = own.startswith("readme") or own.endswith(".days.csv")
    is_junk = is_about_data or any(map(_is_junk, name.parts))
    return own.endswith(ENDINGS + unread.ENDINGS) and not is_junk


def _files_under(root: Path) -> Iterator[Path]:
    seen = set()  # a link may lead back to a folder above it
    for folder, folders, files in os.walk(root, followlinks=True):
        seen.add(Path(folder).resolve())
        folders[:] = sorted(
            each
            for each in folders
            if not _is_junk(each) and Path(folder, each).resolve() not in seen
        )
        yield from filter(Path.is_file, (Path(folder, each) for each in sorted(files)))


def _add_zip(members: Members, name: PurePosixPath, path: Path) -> None:
    """Add a zip's files, and those of the zips in it, such as a .gt3x, but go no deeper."""
    room = min(MAX_UNPACKED_BYTES, max(_MAX_RATIO * path.stat().st_size, 50_000_000))
    files, _ = _zipped_files(partial(text.open_bytes, path), room)
    for inner, opener in files.items():
        if not inner.name.lower().endswith(_ZIP_ENDINGS):
            members.add(name / inner, opener)
            continue
        with members.noting_problem(name / inner):
            nested, size = _zipped_files(opener, room)
            room -= size
            for innermost, each in nested.items():
                members.add(name / inner / innermost, each)


def _zipped_files(opener: text.Opener, room: int) -> tuple[dict[PurePosixPath, text.Opener], int]:
    """Return the wanted files of a zip, and the bytes that it unpacks to, which must fit `room`."""
    try:
        with random_access(opener) as file, zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise WearsplitError("the zip is damaged or cut short; export it again") from error
    if (size := sum(entry.file_size for entry in entries)) > room:
        raise WearsplitError(
            f"it unpacks to {size:,} bytes; the limit is {MAX_UNPACKED_BYTES:,}, and {_MAX_RATIO} "
            "times its own size. Unpack it, and name the folder"
        )
    if any(entry.filename in ("[Content_Types].xml", "mimetype") for entry in entries):
        raise WearsplitError("this is a spreadsheet; save or export it as CSV")
    if any(entry.flag_bits & 1 for entry in entries):
        raise WearsplitError("the zip has a password; unpack it first")
    files: dict[PurePosixPath, text.Opener] = {}
    for entry in entries:
        name = PurePosixPath(entry.filename.replace("\\", "/").lstrip("/"))
        if entry.file_size and _is_wanted(name):
            files[name] = partial(_unzipped, opener, entry)
    return files, size


@contextmanager
def _unzipped(archive: text.Opener, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    """Open one file of a zip. `ZipFile` would read the whole index again for each of thousands."""
    try:
        with text.unpacked(archive) as file:
            file.seek(entry.header_offset)
            mark, *lengths = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
            if mark != b"PK\x03\x04":
                raise zipfile.BadZipFile
            file.read(sum(lengths))
            with zipfile.ZipExtFile(file, "r", entry) as member:
                try:
                    yield cast(IO[bytes], member)
                except (EOFError, zlib.error) as error:  # or gzip would take the blame
                    raise zipfile.BadZipFile from error
    except NotImplementedError as error:
        raise WearsplitError("the zip is compressed in an unusual way; unpack it first") from error
    except (OSError, OverflowError, UnicodeError, struct.error, zipfile.BadZipFile) as error:
        raise WearsplitError(f"{entry.filename} is damaged in the zip; export it again") from error
