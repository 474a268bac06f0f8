"""Read JINS MEME ES_R glasses, through the TCP output of their desktop logger."""

import socket
from contextlib import suppress

import numpy as np

from wearsplit_edge.sources.base import Connection, Spec
from wearsplit_edge.sources.lines import Splitter
from wearsplit_edge.sources.sink import Sink
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.formats import jins
from wearsplit_shared.signal.samples import SECOND, Samples, sensor_of


class _JinsStream:
    """This parser reads the logger's CSV. A new preamble may come at any time, when a new
    measurement starts."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._preamble = ""
        self._columns: list[int] = []
        self._rows: list[list[int]] = []

    def line(self, line: str) -> None:
        if "NUM,DATE" in line:
            self.flush()
            self._begin([name.strip("/ ").lower() for name in line.split(",")])
        elif line.startswith("//"):
            self._preamble = f"{self._preamble[-2000:]}\n{line}"
        elif not self._columns:
            raise WearsplitError("the logger was already measuring; stop and start the measurement")
        else:
            cells = line.split(",")
            with suppress(ValueError, IndexError):
                self._rows.append([int(cells[column]) for column in self._columns])

    def _begin(self, headings: list[str]) -> None:
        self._rate, scales = jins.settings(self._preamble)
        if not (channels := jins.channels(headings)):
            raise WearsplitError("it sends no acceleration; choose the Full or Standard mode")
        scales["acc"] *= jins.SIGN
        self._channels = tuple(channels)
        self._scales = [scales.get(sensor_of(name), 1) for name in channels]
        self._columns = [headings.index(heading) for heading in ("num", *channels.values())]

    def flush(self) -> None:
        if self._rows:
            table, self._rows = np.array(self._rows, float), []
            times = np.rint(table[:, 0].clip(0, 1e10) * SECOND / self._rate).astype(np.int64)
            self._sink.put(Samples(self._channels, times, table[:, 1:] * self._scales))


def source(spec: Spec) -> Connection:
    spec.allow()
    address = spec.host_and_port("127.0.0.1", 60_000)

    def connect(sink: Sink) -> None:
        sink.place = "head"
        split, stream = Splitter(), _JinsStream(sink)
        with socket.create_connection(address, timeout=5) as logger:
            logger.settimeout(0.3)
            # It sends its preamble only once, so stay connected through a silence, and let TCP
            # find out if it has gone.
            logger.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            if hasattr(socket, "TCP_KEEPIDLE"):
                logger.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 30)
            while not sink.stopping:
                with suppress(TimeoutError):
                    if not (data := logger.recv(1 << 16)):
                        raise ConnectionError("the logger closed the connection")
                    for line in split(data):
                        stream.line(line)
                    stream.flush()
                    sink.wait(0.25)

    return connect
