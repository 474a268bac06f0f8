"""Loads the user's own data set: a folder of recordings for each person.

Labels are a column of a recording, or a CSV of start, end, label beside it: NAME.labels.csv for the
recording NAME.*, and any other name for all of that person's recordings.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from pathlib import Path

from wearsplit_cloud.datasets.dataset import Dataset, Session
from wearsplit_cloud.datasets.label_sheets import is_label_sheet, read_sheet
from wearsplit_cloud.datasets.sessions import first_time_us, read_session
from wearsplit_cloud.domain import Span
from wearsplit_cloud.progress import say, track
from wearsplit_shared.errors import Message, WearsplitError
from wearsplit_shared.readers import ENDINGS, ReadOptions, open_recording

_NAMED_FOR = r"[._ -]labels?\.\w+$"


def _owners(sheet: Path, recordings: list[Path]) -> list[Path]:
    """Return the recordings that the label sheet is named for, or else all those beside it."""
    beside = [path for path in recordings if path.parent == sheet.parent]
    name = re.sub(_NAMED_FOR, "", sheet.name.casefold())
    own = [
        path
        for path in beside
        if name in (each.casefold() for each in (path.name, path.stem, path.name.partition(".")[0]))
    ]
    return own or beside


def _spans_from(
    sheet: Path, owners: list[Path], options: ReadOptions, origin_us: int
) -> list[Span]:
    found = read_sheet(sheet, options, origin_us)
    if found.is_relative and len(owners) > 1 and not re.search(_NAMED_FOR, sheet.name.casefold()):
        say(f"{sheet}: its times are counted from the start of each recording beside it.")
    elif found.is_relative and len(owners) > 1:
        raise WearsplitError(
            f"{sheet}: its times count from the start of a recording, but of which? Name it for "
            f"that one, as in {owners[0].name.partition('.')[0]}.labels.csv"
        )
    return found.spans


def _note_unused(sheet: Path, spans: Collection[Span], sessions: list[Session]) -> None:
    reaches = [(c.times_us[0], c.times_us[-1]) for each in sessions for c in each.samples]
    unused = [s for s in spans if not any(a < s.end_us and s.start_us < b for a, b in reaches)]
    if unused:
        names = ", ".join(sorted({span.label for span in unused}))
        say(f"{sheet}: {len(unused)} of its spans lie outside the recording ({names}).")


def _note_similar_labels(dataset: Dataset) -> None:
    spellings: dict[str, str] = {}
    for label in sorted({span.label for session in dataset.sessions for span in session.spans}):
        if (twin := spellings.setdefault(re.sub(r"[\s_.]", "", label.casefold()), label)) != label:
            say(
                f"{twin!r} and {label!r} count as two activities; spell them alike if they are one."
            )


def _entries(root: Path) -> list[Path]:
    found = [
        path
        for path in sorted(root.glob("*/*"))
        if not any(part.lower().startswith((".", "__", "readme")) for part in path.parts[-2:])
    ]
    for path in found:
        if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
            say(f"{path} is a spreadsheet, and was left out; save it as CSV.")
    return [path for path in found if path.name.lower().endswith(ENDINGS) or path.is_dir()]


def load(root: Path, options: ReadOptions, wording: Callable[[str], str]) -> Dataset | None:
    entries = _entries(root)
    sheets = {path for path in entries if path.is_file() and is_label_sheet(path)}
    if not (files := [path for path in entries if path not in sheets]):
        return None
    owners = {sheet: _owners(sheet, files) for sheet in sorted(sheets)}
    dataset, gravities = Dataset(root.resolve().name, []), {}
    notes: dict[str, Path] = {}
    sheet_spans: dict[Path, set[Span]] = defaultdict(set)
    for path in track(files, "Reading recordings"):
        recording, spans = open_recording(path, options), []
        for sheet in (sheet for sheet in owners if path in owners[sheet]):
            own = _spans_from(sheet, owners[sheet], options, first_time_us(recording))
            spans += own
            sheet_spans[sheet].update(own)
        dataset.sessions.append(read_session(recording, path.parent.name, spans))
        dataset.doubts |= {key: Message(f"{path}: ", why) for key, why in recording.doubts.items()}
        notes |= {note: path for note in recording.notes if note not in notes}
        if recording.gravity:
            gravities[recording.gravity] = path
    sessions = dict(zip(files, dataset.sessions, strict=True))
    for sheet, paths in owners.items():
        _note_unused(sheet, sheet_spans[sheet], [sessions[path] for path in paths])
        if not paths:
            say(f"{sheet}: there is no recording beside it.")
    _note_similar_labels(dataset)
    for note, path in notes.items():
        say(f"{path}: {wording(note)}")
    if len(gravities) > 1:
        raise WearsplitError(
            f"acceleration includes gravity in {gravities['included']} but not in "
            f"{gravities['removed']}; one model cannot learn from both"
        )
    dataset.gravity = next(iter(gravities), "any")
    return dataset
