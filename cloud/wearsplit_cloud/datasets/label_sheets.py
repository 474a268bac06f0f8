"""Reads label sheets as people type them: CSVs of start, end and label, apart from the signal."""

import re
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
from wearsplit_shared.readers.label_layout import columns_named, find_layout, is_sheet
from wearsplit_shared.readers.recording import errors_naming_file
from wearsplit_shared.signal.samples import SECOND

MAX_SPANS = 100_000
_MAX_CHARACTERS = 30_000_000


@dataclass(frozen=True)
class Sheet:
    spans: list[Span]
    is_relative: bool  # some of its times count from the recording's start


def is_label_sheet(path: Path) -> bool:
    """Return whether the file is a label sheet, and not a recording."""
    return is_sheet(partial(text.open_bytes, path), path.name)


def read_sheet(path: Path, options: ReadOptions, origin_us: int | None = None) -> Sheet:
    with errors_naming_file(path):
        content = ""
        for block in text.blocks(partial(text.open_bytes, path)):
            if len(content := content + block) > _MAX_CHARACTERS:
                raise WearsplitError(f"it has more than {_MAX_CHARACTERS:,} characters")
        if not (layout := find_layout(content)):
            raise WearsplitError("labels need the columns start, end and label")
        columns, rows = layout
        entries = [
            (line, {key: cells[at] if at < len(cells) else "" for key, at in columns.items()})
            for line, cells in islice(rows, MAX_SPANS + 1)
            if not is_comment(cells[0]) and columns_named(cells) is None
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
    if day and _are_shares_of_a_day(cells, day):
        time_of_day = timedelta(seconds=round((as_number(cells[which]) or 0) * 86_400) % 86_400)
        cells = cells | {which: str(time_of_day)}
    if not (day and re.fullmatch(r"\d\d?:\d\d[\d:.,]*( ?[ap]m)?", cells[which], re.I)):
        return cells[which]
    if day_us := day_number_us(as_number(day) or 0):
        day = str(date(1970, 1, 1) + timedelta(microseconds=day_us))
    return f"{re.sub(r'[ T]0?0:00(:00)?$', '', day)} {cells[which]}"


def _are_shares_of_a_day(cells: dict[str, str], day: str) -> bool:
    """Return whether a spreadsheet has saved the row's date and times of day as plain numbers."""
    shares = [as_number(cells[key]) for key in ("start", "end") if key in cells]
    are_shares = all(share is not None and 0 <= share < 1 for share in shares)
    return are_shares and day_number_us(as_number(day) or 0) is not None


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
