"""Loads one recording into memory with its labels. Of a long one, only what lies near a label is
kept."""

from collections.abc import Iterator, Sequence

import numpy as np

from wearsplit_cloud.datasets.dataset import Session, spans_of
from wearsplit_cloud.datasets.spans import innermost
from wearsplit_cloud.domain import Span
from wearsplit_shared.readers import Recording
from wearsplit_shared.readers.delimited.text import in_bulk
from wearsplit_shared.readers.recording import LABEL
from wearsplit_shared.signal.samples import SECOND, Samples, join

MOST_ROWS_IN_FULL = 2_000_000
_MARGIN_US = 300 * SECOND  # the longest window, and more than any smoother looks at


def first_time_us(recording: Recording) -> int:
    firsts = (next(filter(len, stream()), None) for stream in recording.streams)
    return min((int(chunk.times_us[0]) for chunk in firsts if chunk), default=0)


def read_session(recording: Recording, person: str, extra: Sequence[Span] = ()) -> Session:
    """Read the recording as a session of this person, with its own labels and the `extra` ones."""
    chunks, rows = [], 0
    for chunk in recording.chunks():
        chunks.append(chunk)
        if (rows := rows + len(chunk)) > MOST_ROWS_IN_FULL:
            with in_bulk():
                chunks = list(_near_labels(recording, extra))
            recording.note("it is long, so only what lies within five minutes of a label is used")
            break
    samples, spans = [], []
    for group in join(chunks):
        if group.channels[-1] == LABEL:
            spans += _own_spans(group, recording)
            values = np.ascontiguousarray(group.values[:, :-1])
            group = Samples(group.channels[:-1], group.times_us, values)
        samples.append(group)
    return Session(person, samples, innermost([*spans, *extra], recording.path) if extra else spans)


def _own_spans(chunk: Samples, recording: Recording) -> list[Span]:
    return spans_of(chunk.times_us, chunk.values[:, -1], dict(enumerate(recording.labels)))


def _near_labels(recording: Recording, extra: Sequence[Span]) -> Iterator[Samples]:
    spans = list(extra)
    for stream in recording.streams:
        if next(filter(len, stream())).channels[-1] == LABEL:
            spans += [span for c in filter(len, stream()) for span in _own_spans(c, recording)]
    starts_us = np.sort([span.start_us - _MARGIN_US for span in spans])
    ends_us = np.sort([span.end_us + _MARGIN_US for span in spans])
    for chunk in recording.chunks() if spans else ():
        is_near = starts_us.searchsorted(chunk.times_us) > ends_us.searchsorted(chunk.times_us)
        if is_near.any():
            yield chunk[is_near]
