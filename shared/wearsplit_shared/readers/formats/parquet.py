"""Presents a Parquet file to the table reader as a table like any other."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.readers.delimited import text
from wearsplit_shared.readers.delimited.layout import MAX_COLUMNS, Table
from wearsplit_shared.readers.delimited.numbers import NUMBER, TEXT
from wearsplit_shared.readers.formats.extra import library
from wearsplit_shared.readers.random_access import random_access

_MOST_GROUP_BYTES = 4_000_000_000
_ROWS_AT_ONCE = 20_000


class ParquetTable(Table):
    def __init__(self, opener: text.Opener) -> None:
        self._opener, self._arrow = opener, library("pyarrow", "a Parquet file")
        self.lines, self.first_row, self.preamble, self.cut_short = [], 0, "", False
        self.delimiter, self.decimal = ",", "."
        with self._file() as file:
            self._schema, about = file.schema_arrow, file.metadata
            if len(self._schema) > MAX_COLUMNS:
                raise WearsplitError(f"it has more than {MAX_COLUMNS} columns")
            groups = map(about.row_group, range(about.num_row_groups))
            if any(group.total_byte_size > _MOST_GROUP_BYTES for group in groups):
                raise WearsplitError(f"a row group has more than {_MOST_GROUP_BYTES:,} bytes")
            if (first := next(file.iter_batches(200), None)) is None:
                raise WearsplitError("it has no samples")
            cells = [self._as(column, TEXT) for column in first.columns]
        self.sample = [list(row) for row in zip(*cells, strict=True)]
        self.width = self.used = len(self._schema)
        self.names = [self._heading(field) for field in self._schema]
        self.headings = [name.lower() for name in self.names]
        self.units = ["us" if getattr(field.type, "tz", None) else "" for field in self._schema]

    @contextmanager
    def _file(self) -> Iterator[Any]:
        parquet = library("pyarrow.parquet", "a Parquet file")
        try:
            with random_access(self._opener) as file:
                yield parquet.ParquetFile(file, buffer_size=1 << 18, pre_buffer=False)
        except (self._arrow.ArrowException, OSError, UnicodeError) as error:
            raise WearsplitError(
                f"this Parquet file is damaged or cut short ({one_line(error)[:100]}); save it "
                "again, or export it as CSV"
            ) from error

    def _heading(self, field: Any) -> str:
        is_index = field.name.startswith("__index")  # as pandas calls one that has no name
        return (
            "time" if is_index and self._arrow.types.is_timestamp(field.type) else str(field.name)
        )

    def _as(self, column: Any, kind: str) -> NDArray[Any]:
        """Convert a column to an array of this kind. Times with a zone become microseconds since
        1970, and those without one become written dates."""
        arrow = self._arrow
        if arrow.types.is_nested(column.type) or arrow.types.is_binary(column.type):
            column = arrow.nulls(len(column))
        if getattr(column.type, "tz", None):
            column = column.cast(arrow.timestamp("us", "UTC"), safe=False).cast(arrow.int64())
        if kind == NUMBER:
            return np.array(column.cast(arrow.float64(), safe=False).to_numpy(zero_copy_only=False))
        return np.array(column.cast(arrow.string()).fill_null("").to_pylist(), kind)

    def read(
        self, kinds: Mapping[int, str], skip_rows: int = 0
    ) -> Iterator[tuple[int, dict[int, NDArray[Any]]]]:
        row = 1
        with self._file() as file:
            for batch in filter(len, file.iter_batches(_ROWS_AT_ONCE, use_threads=False)):
                yield row, {at: self._as(batch.column(at), kind) for at, kind in kinds.items()}
                row += len(batch)
