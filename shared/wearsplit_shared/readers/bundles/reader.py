"""Opens a folder or a zip as one recording, and says which of its files were left out."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path, PurePosixPath

from wearsplit_shared.errors import Message, WearsplitError, option
from wearsplit_shared.readers.bundles.contents import Contents
from wearsplit_shared.readers.bundles.joining import joined
from wearsplit_shared.readers.bundles.members import Members, members_of
from wearsplit_shared.readers.formats import empatica, gt3x
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import Recording

Problems = dict[PurePosixPath, str]


def open_bundle(path: Path, options: ReadOptions) -> Recording:
    members = members_of(path)
    if gt3x.is_gt3x(by_name := {str(name): each for name, each in members.openers.items()}):
        return gt3x.open_gt3x(path, by_name, options)
    contents = _with_date_order(path, members, options)
    parts, problems = contents.parts, contents.problems
    if not any(part.gravity or any("eog" in name for name in part.channels) for part in parts):
        raise _likeliest(problems)
    recording = joined(path, parts)
    if any(part.about.format == empatica.FORMAT for part in parts) and problems:
        recording.note("of an E4's files, only ACC.csv and TEMP.csv are used")
        problems = {n: why for n, why in problems.items() if n.name.lower() not in empatica.UNUSED}
    _note_left_out(recording, problems)
    return recording


def _with_date_order(path: Path, members: Members, options: ReadOptions) -> Contents:
    """Find the contents. A file of 13/02 settles whether the one of 12/02 has the day first."""
    contents = Contents(path, members, options)
    unsure = {n: why for n, why in contents.problems.items() if option("date-order") in why}
    if not unsure or not contents.parts:
        return contents
    dmy, mdy = (Contents(path, members, replace(options, date_order=x)) for x in ("dmy", "mdy"))
    if len(dmy.problems) != len(mdy.problems):
        return min(dmy, mdy, key=lambda each: len(each.problems))
    if any(part.gravity and PurePosixPath(part.name) in unsure for part in dmy.parts):
        raise _likeliest(unsure)
    return contents


def _likeliest(problems: Problems) -> WearsplitError:
    """Return the problem of the file that most likely holds the acceleration."""
    if not problems:
        return WearsplitError("it holds no file with acceleration")
    name = max(problems, key=lambda name: any(w in str(name).lower() for w in ("acc", "raw")))
    return WearsplitError(f"{name}: " if name.parts else "", problems[name])


def _note_left_out(recording: Recording, problems: Problems) -> None:
    """Make one note for all the files that have the same problem, since there may be thousands."""
    names = defaultdict(list)
    for name, why in problems.items():
        names[why].append(str(name))
    for why, alike in names.items():
        more = f" and {len(alike) - 3:,} more" if len(alike) > 3 else ""
        recording.note(Message(f"left out {', '.join(alike[:3])}{more}: ", why))
