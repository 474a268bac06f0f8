"""Labels kept apart from the signal: a CSV of start, end, label."""

import re
from collections.abc import Callable
from pathlib import Path

from wearsplit_cloud.domain import Span, check_label
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions
from wearsplit_shared.readers.delimited.dates import DateReader
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.readers.delimited.numbers import TEXT
from wearsplit_shared.readers.recording import naming
from wearsplit_shared.signal.samples import SECOND

MAX_SPANS = 100_000
_HEADINGS = ("(start|begin|from)(_?time)?(_s)?", "(end|stop|to)(_?time)?(_s)?", "label|activity")
_FIRST_EPOCH_S = 6e8  # smaller numbers count from the start of a recording


def _columns(table: Table) -> list[int] | None:
    names = [name.lower().replace(" ", "_") for name in table.names] or ["start", "end", "label"][
        : table.used
    ]
    found = [
        next((i for i, name in enumerate(names) if re.fullmatch(each, name)), None)
        for each in _HEADINGS
    ]
    return None if None in found else [index or 0 for index in found]


def is_span_file(path: Path) -> bool:
    try:
        table = Table(lambda: path.open("rb"))
    except WearsplitError:
        return False
    return bool(table.names and _columns(table))


class SpanReader:
    """Times are dates or epoch seconds; with `origin_us`, also seconds from a recording's start."""

    def __init__(
        self, options: ReadOptions, origin_us: int | None, number: Callable[[str], float] = float
    ) -> None:
        self._dates = DateReader(options.zone(), options.date_order)
        self._origin_us, self._number = origin_us, number

    def span(self, start: str, end: str, label: str) -> Span:
        span = Span(self._moment(start.strip()), self._moment(end.strip()), check_label(label))
        if span.end_us <= span.start_us:
            raise WearsplitError(f"the span from {start} to {end} does not end after it starts")
        return span

    def _moment(self, cell: str) -> int:
        try:
            seconds = self._number(cell)
        except ValueError:
            time_us = self._dates.one(cell)
            if self._dates.dateless:
                raise WearsplitError(f"{cell!r} needs a date as well") from None
            return time_us
        if _FIRST_EPOCH_S <= seconds < 7e9:
            return round(seconds * SECOND)
        if 0 <= seconds < _FIRST_EPOCH_S and self._origin_us is not None:
            return self._origin_us + round(seconds * SECOND)
        raise WearsplitError(f"{cell!r} is not a time; use a date and time, or epoch seconds")


def read_spans(path: Path, options: ReadOptions, origin_us: int | None = None) -> list[Span]:
    with naming(path):
        table = Table(lambda: path.open("rb"))
        if not (columns := _columns(table)):
            raise WearsplitError("labels need the columns start, end and label")
        reader, spans = SpanReader(options, origin_us, table.number), []
        for _, block in table.read(dict.fromkeys(columns, TEXT)):
            for cells in zip(*(block[column] for column in columns), strict=True):
                if "".join(cells).strip():
                    spans.append(reader.span(*cells))
            if len(spans) > MAX_SPANS:
                raise WearsplitError(f"it has more than {MAX_SPANS:,} spans")
        return spans
