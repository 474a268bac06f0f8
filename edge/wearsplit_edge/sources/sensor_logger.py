"""Receive Sensor Logger's HTTP push. The phone sends every sensor that is on, but only motion is
used."""

import json
import logging
import time
from typing import Any

from wearsplit_edge.sources.base import Connection, Spec
from wearsplit_edge.sources.http_push import PushServer, token_in
from wearsplit_edge.sources.sink import Sink
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.formats import sensor_logger
from wearsplit_shared.signal.samples import Samples

log = logging.getLogger("wearsplit")

MAX_BYTES = 2_000_000
TOKEN_FILE = "sensor-logger-token"
HOLD_S = 3.0  # how long a batch waits for an earlier one that may still be on its way
_MAX_HELD = 100
_SHOW_TO_USER = 499  # the app displays the text of this answer


class _Inbox:
    """The inbox puts a recording's batches back in order."""

    def __init__(self, sink: Sink, platform: str | None, phone_place: str) -> None:
        self._sink, self._platform, self._phone_place = sink, platform, phone_place
        self._session: Any = object()
        self._held: dict[int, tuple[float, list[Samples]]] = {}
        self._next: int | None = None

    def answer(self, body: bytes) -> tuple[int, str]:
        try:
            self._take(json.loads(body))
        except WearsplitError as error:
            self._sink.problem = str(error)
            return _SHOW_TO_USER, f"wearsplit: {error}"
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
            return 400, "This is not a Sensor Logger batch."
        return 200, "ok"

    def _take(self, message: Any) -> None:
        number, found = int(message["messageId"]), sensor_logger.readings(message["payload"])
        if message.get("sessionId") != self._session:
            self.release(everything=True)
            self._session, self._next = message.get("sessionId"), None
            self._convert = sensor_logger.Converter(self._platform)
        chunks = self._convert(found) if found else []
        self._sink.place = "" if self._convert.is_of_a_watch else self._phone_place
        if self._next is None or number >= self._next:
            self._held.setdefault(number, (time.monotonic(), chunks))
        else:  # it was overtaken long ago, or it is a repeat, which the spooler drops
            for samples in filter(self._sink.is_plausible, chunks):
                self._sink.put_true(samples)

    def release(self, *, everything: bool = False) -> None:
        while self._held:
            number = min(self._held)
            waited_s = time.monotonic() - min(at for at, _ in self._held.values())
            if not (
                everything
                or number == self._next
                or waited_s > HOLD_S
                or len(self._held) > _MAX_HELD
            ):
                return
            self._next = number + 1
            for samples in self._held.pop(number)[1]:
                # A phone knows the time, and a Pi that has just started may not.
                put = self._sink.put_true if self._sink.is_plausible(samples) else self._sink.put
                put(samples)


def source(spec: Spec) -> Connection:
    spec.allow("platform", "worn")
    if (platform := spec.options.get("platform")) not in (None, "ios", "android"):
        raise WearsplitError("sensor-logger: platform must be ios or android")
    address, path = spec.host_and_port("127.0.0.1", 8000), spec.state / TOKEN_FILE
    token = token_in(path)
    log.info("in Sensor Logger, push to http://%s:%d/TOKEN, with the TOKEN in %s", *address, path)

    def connect(sink: Sink) -> None:
        inbox, sink.is_dated = _Inbox(sink, platform, spec.phone_place()), True
        with PushServer(address, token, MAX_BYTES, inbox.answer) as server:
            while not sink.stopping:  # keep listening through a silence, which is only reported
                server.handle_request()
                inbox.release()

    return connect
