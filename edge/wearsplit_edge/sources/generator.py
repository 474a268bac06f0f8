"""Adapt a user's own source, which is a generator function of `Samples`."""

import logging
from collections.abc import Callable, Iterable

from wearsplit_edge.sources.base import Connection, EndOfInputError, Sink
from wearsplit_shared.errors import one_line
from wearsplit_shared.signal.samples import SECOND, Samples

log = logging.getLogger("wearsplit")

Generator = Callable[[], Iterable[Samples]]

_FIRST_DATE_US = 946_684_800 * SECOND  # the year 2000; a clock that says less counts from its boot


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
    if len(samples) and samples.times_us[0] >= _FIRST_DATE_US:
        sink.put_dated(samples)
    else:
        sink.put(samples)
