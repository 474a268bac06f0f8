"""Read one sample a line from a serial port."""

import serial

from wearsplit_edge.sources import lines
from wearsplit_edge.sources.base import Connection, Spec
from wearsplit_edge.sources.sink import Sink


def source(spec: Spec) -> Connection:
    spec.allow("baud", *lines.OPTIONS)
    path, baud = spec.need_target("/dev/ttyACM0"), int(spec.number("baud", 115_200))

    def connect(sink: Sink) -> None:
        with serial.Serial(path, baud, timeout=0.3, exclusive=True) as port:
            port.read_until(size=lines.MAX_LINE)  # the port may have been opened in mid-line
            lines.pump(lambda: port.read(port.in_waiting or 1), sink, spec.reading)

    return connect
