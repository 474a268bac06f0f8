"""Reads label sheets as people type them: CSVs of start, end and label, apart from the signal."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from itertools import islice
from pathlib import Path

from wearsplit_cloud.datasets.spans import SpanReader, as_number
from wearsplit_cloud.domain import Span, check_label
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions
from wearsplit_shared.readers.delimited import text
from wearsplit_shared.readers.delimited.clocks import day_number_us
from wearsplit_shared.readers.delimited.layout import is_comment
from wearsplit_shared.readers.recording import errors_naming_file
from wearsplit_shared.signal.samples import SECOND

MAX_SPANS = 100_000
_MAX_CHARACTERS = 30_000_000
_MOST_TITLE_LINES = 20
_START, _END = "(?:start|started|begin|from|onset)", "(?:end|ended|stop|finish|to|until|offset)"
_TIME = "(?:(?:time|datetime|timestamp|at)?(?:s|sec|seconds|ms|utc|local)?)"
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


@dataclass(frozen=True)
class Sheet:
    spans: list[Span]
    is_relative: bool  # some of its times count from the recording's start


def _columns(cells: list[str]) -> dict[str, int] | None:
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


def _layout(content: str) -> tuple[dict[str, int], Iterator[Row]] | None:
    for delimiter in ",;\t| ":
        rows = _rows(content, delimiter)
        for _, cells in islice(rows, _MOST_TITLE_LINES):
            if columns := _columns(cells):
                return columns, rows
    for delimiter in ",;\t| ":  # with no header: two times, and then a name
        _, cells = next(_rows(content, delimiter), (0, []))
        are_times = [bool(re.fullmatch(r"[\d.,]+|.*\d:\d\d.*", cell)) for cell in cells]
        if are_times == [True, True, False] and as_number(cells[2]) is None:
            return {"start": 0, "end": 1, "label": 2}, _rows(content, delimiter)
    return None


def is_label_sheet(path: Path) -> bool:
    """Return whether the file is a label sheet. Its header decides, or else its name does, if it
    has too few numbers to be a recording."""
    try:
        content = next(text.blocks(partial(text.open_bytes, path)), "")
        if _layout(content[:20_000]):
            return True
    except WearsplitError:
        return False
    lines = content.split("\n", 200)[1:200]
    numbers = sum(len(re.findall(r"(?<![\d:./-])-?\d+(?:[.,]\d+)?(?![\d:./-])", x)) for x in lines)
    return bool(re.search(r"labels?\.(csv|tsv|txt)$", path.name, re.I)) and numbers <= 2.5 * len(
        lines
    )


def read_sheet(path: Path, options: ReadOptions, origin_us: int | None = None) -> Sheet:
    with errors_naming_file(path):
        content = ""
        for block in text.blocks(partial(text.open_bytes, path)):
            if len(content := content + block) > _MAX_CHARACTERS:
                raise WearsplitError(f"it has more than {_MAX_CHARACTERS:,} characters")
        if not (layout := _layout(content)):
            raise WearsplitError("labels need the columns start, end and label")
        columns, rows = layout
        entries = [
            (line, {key: cells[at] if at < len(cells) else "" for key, at in columns.items()})
            for line, cells in islice(rows, MAX_SPANS + 1)
            if not is_comment(cells[0]) and _columns(cells) is None
        ]
        if len(entries) > MAX_SPANS:
            raise WearsplitError(f"it has more than {MAX_SPANS:,} spans")
        reader, spans = SpanReader(options, origin_us), []
        reader.look_ahead(_dated(cells, "start") for _, cells in entries[:2000])
        for line, cells in entries:
            with errors_naming_file(f"line {line}"):
                spans.append(_span(cells, reader))
        return Sheet(spans, reader.is_relative)


def _dated(cells: dict[str, str], which: str) -> str:
    """Return the row's start or end, adding the date column's value to a bare time of day."""
    day = cells.get(f"{which}_date") or cells.get("start_date") or cells.get("date")
    if not (day and re.fullmatch(r"\d\d?:\d\d[\d:.,]*( ?[ap]m)?", cells[which], re.I)):
        return cells[which]
    if day_us := day_number_us(as_number(day) or 0):
        day = str(date(1970, 1, 1) + timedelta(microseconds=day_us))
    return f"{re.sub(r'[ T]0?0:00(:00)?$', '', day)} {cells[which]}"


def _span(cells: dict[str, str], reader: SpanReader) -> Span:
    start = _dated(cells, "start")
    if not (start and cells["label"] and cells.get("end", "given by its length")):
        raise WearsplitError("a row needs a start, an end and a label; fill it in or delete it")
    if "end" in cells:
        end = _dated(cells, "end")
        is_by_clock = end != cells["end"] and not cells.get("end_date")
        return reader.span(start, end, cells["label"], is_by_clock=is_by_clock)
    unit = "seconds" if "seconds" in cells else "minutes"
    length_s = (as_number(cells[unit]) or 0) * (1 if unit == "seconds" else 60)
    if not 0 < length_s < 1e8:
        raise WearsplitError(f"{cells[unit]!r} is not a number of {unit}")
    start_us = reader.moment(start)
    return Span(start_us, start_us + round(length_s * SECOND), check_label(cells["label"]))
