"""Adapt a user's own source, which is a generator function of `Samples`."""

import logging
from collections.abc import Callable, Iterable

from wearsplit_edge.sources.base import Connection, EndOfInputError
from wearsplit_edge.sources.sink import Sink, has_dates
from wearsplit_shared.errors import one_line
from wearsplit_shared.signal.samples import Samples

log = logging.getLogger("wearsplit")

Generator = Callable[[], Iterable[Samples]]


def name_of(generator: Generator) -> str:
    return getattr(generator, "__name__", "source")


def connection_to(generator: Generator) -> Connection:
    def connect(sink: Sink) -> None:
        try:
            for samples in generator():
                if sink.stopping:
                    return
                _put(samples, sink)
        except Exception as error:
            if one_line(error) not in sink.problem:
                log.warning(
                    "%s failed, and will be called again", name_of(generator), exc_info=True
                )
            raise
        raise EndOfInputError

    return connect


def _put(samples: object, sink: Sink) -> None:
    if not isinstance(samples, Samples):
        raise TypeError(f"a source must yield Samples, and not {type(samples).__name__}")
    if has_dates(samples):
        sink.put_dated(samples)
    else:
        sink.put(samples)
