"""Finds the people of a study in its folder, and names them."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from wearsplit_cloud.progress import say
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions, open_recording
from wearsplit_shared.readers.formats import radar_base

PAGE_ENDING, EVERYONE = ".report.html", "all recordings"
_OWN_ENDINGS = (PAGE_ENDING, ".days.csv", ".nights.csv", ".people.csv", ".dictionary.csv")
_SYSTEM_FILES = (".", "~$", "__macosx", "thumbs.db", "desktop.ini", "readme", EVERYONE)
_DOCUMENTS = (".md", ".pdf", ".doc", ".docx", ".xls", ".xlsx", ".html", ".jpg", ".png", ".r", ".py")
_LISTS_OF_PEOPLE = ("participants", "subjects", "demographics", "metadata")
_SESSION_PARTS = (".csv", ".txt", ".tsv", ".gz", ".avro", ".json", "meta")
_HOURLY_NAME = re.compile(r"\d{8}_\d\d00")


class Person(NamedTuple):
    name: str
    stem: str  # of the files that are written for them
    source: Path  # a file, or a folder or zip of files to join


def people_in(path: Path, options: ReadOptions, out: Path | None = None) -> list[Person]:
    """Return a person for each file, folder or zip in a folder, apart from the folder `out`.

    A folder is one person's if all of its files are parts of one session, as an Empatica's are."""
    if not path.is_dir():
        return named([path])
    entries = [each for each in sorted(path.iterdir()) if not _is_passed_over(each, out)]
    if documents := [each for each in entries if _is_a_document(each)]:
        say(f"Left out, as they are not recordings: {', '.join(d.name for d in documents)}.")
        entries = [each for each in entries if each not in documents]
    if not entries:
        raise WearsplitError(f"{path}: there is no recording in it")
    return named([path] if _is_one_session(path, entries, options) else entries)


def named(sources: Sequence[Path]) -> list[Person]:
    """Name each person for their source. A file's ending stays only if two would be alike."""
    stems = [Path(source.resolve().name.removesuffix(".gz")).stem for source in sources]
    uses = Counter(stem.casefold() for stem in stems)
    people = []
    for stem, source in zip(stems, sources, strict=True):
        own = stem if uses[stem.casefold()] == 1 else source.name
        people.append(Person(source.resolve().name if source.is_dir() else own, own, source))
    return people


def _is_a_document(entry: Path) -> bool:
    is_a_list = entry.stem.lower() in _LISTS_OF_PEOPLE and entry.suffix.lower() in (".csv", ".tsv")
    return entry.is_file() and (is_a_list or entry.suffix.lower() in _DOCUMENTS)


def _is_passed_over(entry: Path, out: Path | None) -> bool:
    from wearsplit_cloud.datasets.label_sheets import is_label_sheet  # slow to import

    if entry.name.lower().startswith(_SYSTEM_FILES) or entry.name.endswith(_OWN_ENDINGS):
        return True
    if not entry.is_dir():
        return is_label_sheet(entry)
    names = [each.name for each in entry.iterdir() if not each.name.startswith(".")]
    is_output = all(name.endswith(_OWN_ENDINGS) or name.startswith(EVERYONE) for name in names)
    return is_output or (out is not None and entry.resolve() == out.resolve())


def _is_one_session(folder: Path, entries: list[Path], options: ReadOptions) -> bool:
    if len(entries) > 1 and all(each.name.lower().endswith(_SESSION_PARTS) for each in entries):
        with suppress(WearsplitError):
            if _HOURLY_NAME.match(entries[0].name) and _is_radar(entries[0], options):
                return True  # an hour is no recording, so any fault is the whole folder's
            recording = open_recording(folder, options)
            is_partly_read = any(note.startswith("left out") for note in recording.notes)
            return not (recording.joined_files or is_partly_read)
    return False


def _is_radar(file: Path, options: ReadOptions) -> bool:
    return open_recording(file, options).format == radar_base.FORMAT
