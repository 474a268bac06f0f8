"""Finds where a delimited table's data starts and how it is written, then reads it in blocks."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from itertools import groupby, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited import columns, numbers, text
from wearsplit_shared.readers.delimited.numbers import NUMBER, TEXT
from wearsplit_shared.readers.units import unit_named

MAX_COLUMNS = 256
_HEAD_LINES = 1000
_DELIMITERS = (",", ";", "\t", "|")
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?"}
_DATUM = re.compile(
    r"[-+\u2212(]?[.,]?\d[\d.,'\u00a0\u202f ]*(?:[eE][-+\u2212]?\d+)?|.*\d:\d\d.*|\d{8}T\d{6}.*"
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}' "
rf"\u00a0\u202f]\d{{3}})+(?:[{mark}]\d*)?") for mark, other in (".,", ",.")}  # fmt: skip


class Table:
    def __init__(self, opener: text.Opener) -> None:
        self._opener = opener
        with closing(text.blocks(opener)) as blocks:
            self.lines = next(blocks, "").split("\n", _HEAD_LINES)[:_HEAD_LINES]
        filled = [line for line in self.lines if line.strip(' \t,;|"')]
        if not filled:
            raise WearsplitError("the file is empty")
        tail = filled[len(filled) // 2 :][-30:]
        self.delimiter = max(
            _DELIMITERS, key=lambda d: sum(_score(split(line, d)) for line in tail)
        )
        if (
            sum(_data_in(self.cells(line)) for line in tail)
            <= len(tail)
            < sum(_data_in(split(line, " ")) for line in tail)
        ):
            self.delimiter = " "
        shapes = [len(cells) for line in tail if _score(cells := self.cells(line)) > -len(cells)]
        if not shapes:
            raise WearsplitError("there are no rows of numbers in it; this is not a recording")
        self.width = max(shapes, key=shapes.count)
        if self.width > MAX_COLUMNS:
            raise WearsplitError(f"it has {self.width:,} columns, and the limit is {MAX_COLUMNS}")
        self.first_row = self._find_first_row()
        self.sample = [
            self.cells(line) for line in self.lines[self.first_row :][:200] if self._is_row(line)
        ]
        self.used = max(i for row in self.sample for i, cell in enumerate(row) if cell) + 1
        self.names, self.units = self._find_header()
        self.decimal = self._find_decimal_mark()
        self.headings = [name.lower() for name in self.names]
        self.preamble = "\n".join(self.lines[: self.first_row]).replace("\0", "")
        self.cut_short = False

    def says(self, pattern: str) -> str:
        """Search the lines above the data for a pattern. Return its group, or the whole match if it
        has none, or an empty string if it is not found."""
        match = re.search(pattern, self.preamble, re.I)
        return (match[match.lastindex or 0] or match[0]) if match else ""

    def numbers(self, places: Sequence[int]) -> NDArray[np.float64]:
        """Return these columns of the first rows, with 0 for whatever is not a number."""
        values = np.zeros((len(self.sample), len(places)))
        for row, place in np.ndindex(values.shape):
            with suppress(ValueError, IndexError):
                values[row, place] = self.number(self.sample[row][places[place]])
        return np.where(np.abs(values) < 1e30, values, 0)

    def column(self, index: int) -> list[str]:
        """Return the non-empty cells of one column in the first rows."""
        return [row[index] for row in self.sample if index < len(row) and row[index]]

    def is_numeric(self, index: int) -> bool:
        cells, count = self.column(index), 0
        for cell in cells:
            with suppress(ValueError):
                self.number(cell)
                count += 1
        return 2 * count >= len(cells)

    def cells(self, line: str) -> list[str]:
        return split(line, self.delimiter)

    def _is_row(self, line: str) -> bool:
        cells = self.cells(line)
        data = _data_in(cells)
        words = sum(bool(cell) for cell in cells) - data
        return not is_comment(line) and data > 0 and (data >= words or data >= 3)

    def _find_first_row(self) -> int:
        """Return the index of the first line of data. Rows of a preamble may hold numbers too, but
        have more empty cells."""
        rows = [
            (n, self.cells(line)) for n, line in enumerate(self.lines[:600]) if self._is_row(line)
        ]
        fewest = min((_data_in(cells) for _, cells in rows[len(rows) // 2 :][:-1]), default=1)
        for number, cells in rows:
            if len(cells) >= self.width - 1 and _data_in(cells) >= min(fewest, 3):
                # Damaged rows just above are still rows, and must be reported, not skipped.
                while (
                    number
                    and self._is_row(above := self.lines[number - 1])
                    and _DATUM.fullmatch(self.cells(above)[0])
                ):
                    number -= 1
                return number
        raise WearsplitError("there are no rows of numbers in it; this is not a recording")

    def _find_header(self) -> tuple[list[str], list[str]]:
        above = [text.as_western(line).lstrip("/#\ufeff") for line in self.lines[: self.first_row]]
        rows = [self.cells(line) for line in above if line.strip(' \t,;|"')]
        if len(rows) > 1 and _are_units(rows[-1], rows[-2]):
            names, units = (row + [""] * (self.width - len(row)) for row in rows[-2:])
            return names, units
        headers = [
            row for row in rows[-2:] if sum(map(bool, row)) >= max(self.used - 1, min(self.used, 2))
        ]
        if not headers or headers[-1] is not rows[-1]:
            return [], []
        headers = [row + [""] * (self.width - len(row)) for row in headers]
        repeats = len(set(filter(None, headers[-1]))) < sum(map(bool, headers[-1]))
        return (headers[0], headers[1]) if len(headers) == 2 and repeats else (headers[-1], [])

    def _find_decimal_mark(self) -> str:
        votes = {".": 0, ",": 0}
        doubtful = ""
        for cell in (cell for row in self.sample for cell in row if ":" not in cell):
            if match := re.fullmatch(r".*([.,])\d*(?:[eE][-+\u2212]?\d+)?", cell):
                if not _DATUM.fullmatch(cell) or cell.count(match[1]) > 1:
                    continue
                if not re.fullmatch(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}", cell):
                    votes[match[1]] += 1
                elif match[1] == "," or self.delimiter == ";":
                    doubtful = cell
        if doubtful and not any(votes.values()):
            raise WearsplitError(
                f"{doubtful} could be a decimal or a thousand; save it with commas between cells "
                "and no thousands separators"
            )
        return "," if votes[","] > votes["."] else "."

    def burst_rows(self) -> int:
        """Return the number of rows in a burst, if blank lines split the table into equal bursts,
        and otherwise 0."""
        lines = self.lines[self.first_row :]
        runs = [
            len(list(run)) for filled, run in groupby(lines, lambda x: bool(x.strip())) if filled
        ]
        return runs[0] if len(runs) > 3 and runs[0] > 20 and len(set(runs[:-1])) == 1 else 0

    def read(
        self, kinds: Mapping[int, str], skip_rows: int = 0
    ) -> Iterator[tuple[int, dict[int, NDArray[Any]]]]:
        """Yield blocks of the chosen columns, each with the number of its first line."""
        dtype = np.dtype([(str(column), kind) for column, kind in kinds.items()])
        rows_at = (
            n for n, line in enumerate(self.lines) if n >= self.first_row and self._is_row(line)
        )
        line, skip = 1, next(islice(rows_at, skip_rows, None), len(self.lines))
        for block in text.blocks(self._opener):
            if skip:
                block, line, skip = "".join(block.split("\n", skip)[skip:]), line + skip, 0
            parsed = numbers.parse(block, self.delimiter, self.decimal, self.width, kinds)
            if parsed is not None:
                yield line, parsed
                line += len(next(iter(parsed.values())))
                continue
            if len(rows := np.array(list(self._read_line_by_line(block, line, kinds)), dtype)):
                yield line, {column: rows[str(column)] for column in kinds}
            line += block.count("\n")

    def _read_line_by_line(
        self, block: str, first: int, kinds: Mapping[int, str]
    ) -> Iterator[tuple[Any, ...]]:
        lines = block.split("\n")
        for number, line in enumerate(lines, first):
            cells = self.cells(line)
            if not any(cells) or is_comment(line) or cells == self.names:
                continue
            lacking = [
                kind for column, kind in kinds.items() if column >= len(cells) and kind != TEXT
            ]
            if (
                number == first + len(lines) - 1
                and len(cells) < self.width
                and (lacking or len(cells) < self.width - 1)
            ):
                self.cut_short = True  # the writer was stopped in the middle of its last line
                return
            if lacking or any(cells[max(self.width, len(self.names)) :]):
                raise WearsplitError(
                    f"line {number} has {len(cells)} cells where the others have {self.width}; "
                    "mend or delete it"
                )
            cells += [""] * (self.width - len(cells))
            yield tuple(
                self._convert(cells[column], kind, number) for column, kind in kinds.items()
            )

    def _convert(self, cell: str, kind: str, line: int) -> Any:
        if kind != NUMBER:
            return cell if kind == TEXT else " ".join(cell.split()).encode("ascii", "replace")
        try:
            return self.number(cell)
        except ValueError:
            raise WearsplitError(
                f"line {line}: {text.as_western(cell)[:40]!r} is not a number; mend or delete it"
            ) from None

    def number(self, cell: str) -> float:
        if cell.lower() in _BLANKS:
            return np.nan
        cell = cell.replace("\u2212", "-").replace("\u221e", "inf")
        if _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(rf"[^-\d{self.decimal}]", "", cell)
        elif "_" in cell or ("," if self.decimal == "." else ".") in cell:
            raise ValueError(cell)
        return float(cell.replace(",", "."))


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    cells = next(csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _are_units(row: list[str], above: list[str]) -> bool:
    if all(unit_named(cell) or cell[0] in "([" for cell in row if cell):
        return True
    known_above, known = (sum(map(columns.is_known, each)) for each in (above, row))
    return known_above >= 3 and known <= 1 and len(row) <= len(above)


def _data_in(cells: list[str]) -> int:
    return sum(bool(_DATUM.fullmatch(cell)) for cell in cells)


def _score(cells: list[str]) -> int:
    data = [
        bool(_DATUM.fullmatch(cell)) and len(cell) < 40 and cell.count(".") < 4 for cell in cells
    ]
    return 3 * sum(data) - len(cells)


def is_comment(line: str) -> bool:
    """Return whether the line is a comment. A spreadsheet's error, such as #DIV/0!, is not one."""
    return line.lstrip('"').startswith(("#", "//")) and not re.match(r'"?#(N/A|[A-Z/0]+[!?])', line)
