"""Read one sample a line from standard input. The source ends when the input does."""

import os
import select

from wearsplit_edge.sources import lines
from wearsplit_edge.sources.base import Connection, EndOfInputError, Spec


def source(spec: Spec) -> Connection:
    spec.allow(*lines.OPTIONS)
    return lambda sink: lines.pump(_read, sink, spec.reading)


def _read() -> bytes:
    if not select.select([0], [], [], 0.3)[0]:
        return b""
    if data := os.read(0, 1 << 16):
        return data
    raise EndOfInputError
