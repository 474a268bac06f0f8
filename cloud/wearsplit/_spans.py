"""Reads labelled spans in the forms that a notebook has them."""

from collections.abc import Iterable
from datetime import datetime
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from wearsplit._recording import Recording, Where
from wearsplit_cloud.datasets.label_sheets import read_sheet
from wearsplit_cloud.datasets.sessions import first_time_us, read_session
from wearsplit_cloud.datasets.spans import SpanReader
from wearsplit_cloud.domain import Span
from wearsplit_shared.errors import WearsplitError

Moment = datetime | str | float
Spans: TypeAlias = Iterable[tuple[Moment, Moment, str]] | pd.DataFrame | Where

_SHAPE = "spans must be rows of start, end and label"


def as_spans(spans: Spans | None, recording: Recording) -> list[Span]:
    """Convert spans in any accepted form to a list. None stands for the recording's own labels."""
    if spans is None:
        return read_session(recording._inner, "").spans
    origin_us = first_time_us(recording._inner)
    if isinstance(spans, str | PathLike):
        return read_sheet(Path(spans), recording._options, origin_us).spans
    if isinstance(spans, pd.DataFrame):
        table = spans if "label" in spans else spans.rename(columns={"activity": "label"})
        if not {"start", "end", "label"} <= set(table):
            raise WearsplitError(_SHAPE)
        spans = list(table[["start", "end", "label"]].itertuples(index=False))
    reader = SpanReader(recording._options, origin_us)
    try:
        rows = [(_cell(start), _cell(end), str(label)) for start, end, label in spans]
        reader.look_ahead(start for start, _, _ in rows)
        return [reader.span(*row) for row in rows]
    except (TypeError, ValueError) as error:
        raise WearsplitError(_SHAPE) from error


def _cell(moment: Moment) -> str:
    if isinstance(moment, datetime):
        return moment.isoformat(timespec="microseconds")
    return repr(float(moment)) if isinstance(moment, Real) else str(moment)
