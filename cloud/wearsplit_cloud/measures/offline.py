"""Computes a recording's features and falls, and writes the CSV of `predict` and `export`."""

import csv
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

from wearsplit_cloud.domain import MISSING, Row
from wearsplit_cloud.progress import track
from wearsplit_shared.errors import Message, WearsplitError, option
from wearsplit_shared.measures.falls import Fall, not_withdrawn
from wearsplit_shared.measures.stream import EdgeMeasures
from wearsplit_shared.plan.pipeline import Codes, Pipeline
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.readers import Recording
from wearsplit_shared.readers.delimited.text import in_bulk
from wearsplit_shared.readers.summary import summarise
from wearsplit_shared.signal.samples import Samples
from wearsplit_shared.signal.stuck_axis import StuckAxisFilter
from wearsplit_shared.times import iso

_SLICE_US = 320_000_000


class NoWindowError(WearsplitError):
    pass


def find_falls(recording: Recording, plan: Plan) -> list[Fall]:
    """Return the recording's possible falls that were not withdrawn. The recording may be shorter
    than a window."""
    if not plan.outputs:
        raise WearsplitError("this model does not look for falls; `everyday` does")
    if reason := recording.misfit(plan):
        raise WearsplitError(reason)
    detector = EdgeMeasures(plan.outputs, plan.framing).falls
    stuck_axes, falls = StuckAxisFilter(), []
    for chunks in slices_of(recording, "Looking for falls"):
        falls += detector.push(stuck_axes.push(chunks))
    return not_withdrawn(falls + detector.push(stuck_axes.push([], final=True), final=True))


def slices_of(recording: Recording, doing: str) -> Iterator[list[Samples]]:
    """Yield a recording's samples in slices, which end on whole tens of seconds."""
    with in_bulk():
        for _, chunks in track(recording.slices(_SLICE_US), doing):
            yield chunks


def encode_recording(
    recording: Recording, plan: Plan, own_enmo: Callable[[list[Samples]], None] | None = None
) -> Codes:
    """Return the codes of a recording's windows. A caller that works out ENMO for itself passes
    `own_enmo`, which is shown the samples on the way; the codes then have none."""
    if reason := recording.misfit(plan):
        raise WearsplitError(reason)
    pipeline, parts = Pipeline(plan, finds_falls=False, finds_enmo=not own_enmo), []
    with threadpool_limits(1):  # for matrices this small, more threads only spin
        for chunks in slices_of(recording, "Computing features"):
            if own_enmo:
                own_enmo(chunks)
            parts.append(pipeline.push(chunks))
    codes = Codes.join([*parts, pipeline.push([], final=True)])
    recording.note(fault := pipeline.stuck_axes.note)
    if not len(codes):
        framing = plan.framing
        raise NoWindowError(
            f"{recording.path}: the model needs {framing.window_ms / 1000:g} s without a gap at "
            f"{framing.sensors[0].min_rate_hz:g} Hz or more, and there is no such stretch",
            f": {fault}" if fault else _how_it_was_read(recording),
        )
    return codes


def _how_it_was_read(recording: Recording) -> str:
    try:
        facts = summarise(recording)
    except WearsplitError as error:
        cause, path = error.message, str(recording.path)
        return Message(cause.removeprefix(path), python=cause.python.removeprefix(path))
    rate = f" at {facts['rate_hz']:g} Hz" if facts["rate_hz"] else ""
    found = f". It has {facts['duration_s']:,g} s{rate}, with {facts['gaps']:,} gaps"
    if recording.format == "frame":
        return found
    return Message(found, "; if its times are wrong, pass ", option("rate"))


def with_missing(rows: Iterable[Row]) -> Iterator[Row]:
    """Yield the rows, and a `missing` row for each gap that no window covers."""
    covered_ms = None
    for row in rows:
        if covered_ms is not None and row.start_ms > covered_ms:
            yield Row(covered_ms, row.start_ms, MISSING, 1.0, "")
        covered_ms = max(row.end_ms, covered_ms or row.end_ms)
        yield row


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return (
        f"'{cell}"
        if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
        else cell
    )


HEADINGS = ["start", "end", *Row._fields[2:]]


def cells(row: Row) -> list[object]:
    labels = as_text(row.activity), f"{row.confidence:.3f}", as_text(row.best)
    measures = row.asleep, row.steps, row.wear, row.intensity
    return [iso(row.start_ms), iso(row.end_ms), *labels, *measures]


def write_rows(rows: Iterable[Row], path: Path) -> int:
    count = 0
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(HEADINGS)
        for row in rows:
            writer.writerow(cells(row))
            count += 1
    return count
