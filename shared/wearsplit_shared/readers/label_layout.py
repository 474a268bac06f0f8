"""Tells a label sheet from a recording, and finds the sheet's columns."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited import text

_MOST_TITLE_LINES = 20
_START, _END = "(?:start|started|begin|from|onset)", "(?:end|ended|stop|finish|to|until|offset)"
_TIME = "(?:(?:time|datetime|timestamp|at)?(?:s|sec|seconds|ms|utc|local)?)"
_NUMBER = r"[-+]?[.,]?\d[\d.,' \u00a0\u202f]*([eE][-+]?\d+)?"
_HEADINGS = {
    "start": f"{_START}{_TIME}|time{_START}",
    "end": f"{_END}{_TIME}|time{_END}",
    "start_date": f"{_START}da(?:te|y)|date{_START}",
    "end_date": f"{_END}da(?:te|y)|date{_END}",
    "date": "date|day",
    "seconds": "duration(?:s|sec|secs|seconds)",
    "minutes": "duration(?:m|min|mins|minutes)|minutes",
    "label": "label|activity(?:name|label|type)?",
    "other_label": "annotation|behaviou?r|class|event|task|action|description|what",
}

Row = tuple[int, list[str]]  # with its line number


def columns_named(cells: list[str]) -> dict[str, int] | None:
    """Return the index of each column, if these cells are a label sheet's header."""
    names = [re.sub("[^a-z]", "", cell.lower()) for cell in cells]
    found = {
        key: places[0]
        for key, pattern in _HEADINGS.items()
        if (places := [at for at, name in enumerate(names) if re.fullmatch(pattern, name)])
    }
    for key, stand_in in (("start", "start_date"), ("end", "end_date"), ("label", "other_label")):
        if key not in found and stand_in in found:
            found[key] = found.pop(stand_in)
    has_end = not {"end", "seconds", "minutes"}.isdisjoint(found)
    return found if has_end and {"start", "label"} <= set(found) else None


def _rows(content: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(
        io.StringIO(content.replace("\0", "")), delimiter=delimiter, skipinitialspace=True
    )
    try:
        for cells in reader:
            if "".join(cells).strip():
                yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise WearsplitError(f"line {reader.line_num}: {error}") from error


def find_layout(content: str) -> tuple[dict[str, int], Iterator[Row]] | None:
    """Return a label sheet's columns and its rows of spans, or None if the text is no sheet."""
    for delimiter in ",;\t| ":
        rows = _rows(content, delimiter)
        for _, cells in islice(rows, _MOST_TITLE_LINES):
            if columns := columns_named(cells):
                return columns, rows
    for delimiter in ",;\t| ":  # with no header: two times, and then a name
        _, cells = next(_rows(content, delimiter), (0, []))
        are_times = [bool(re.fullmatch(r"[\d.,]+|.*\d:\d\d.*", cell)) for cell in cells]
        if are_times == [True, True, False] and not re.fullmatch(_NUMBER, cells[2]):
            return {"start": 0, "end": 1, "label": 2}, _rows(content, delimiter)
    return None


def is_sheet(opener: text.Opener, name: str) -> bool:
    """Return whether the file is a label sheet. Its header decides, or else its name does, if it
    has too few numbers to be a recording."""
    try:
        content = next(text.blocks(opener), "")
        if find_layout(content[:20_000]):
            return True
    except WearsplitError:
        return False
    lines = content.split("\n", 200)[1:200]
    numbers = sum(len(re.findall(r"(?<![\d:./-])-?\d+(?:[.,]\d+)?(?![\d:./-])", x)) for x in lines)
    is_named_so = bool(re.search(r"labels?\.(csv|tsv|txt)$", name, re.I))
    return is_named_so and numbers <= 2.5 * len(lines)
