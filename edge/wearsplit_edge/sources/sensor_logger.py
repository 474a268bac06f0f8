"""Receive Sensor Logger's HTTP push. The phone sends every sensor that is on, but only motion is
used."""

import hmac
import json
import logging
import secrets
import socketserver
import time
from http.server import BaseHTTPRequestHandler
from typing import Any

from wearsplit_edge.sources.base import Connection, Sink, Spec
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.formats import sensor_logger
from wearsplit_shared.signal.samples import Samples
from wearsplit_shared.storage import write_atomically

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

    def take(self, message: Any) -> None:
        number, found = int(message["messageId"]), sensor_logger.readings(message["payload"])
        if message.get("sessionId") != self._session:
            self.release(everything=True)
            self._session, self._next = message.get("sessionId"), None
            self._convert = sensor_logger.Converter(self._platform)
        if self._next is None or number >= self._next:
            self._held.setdefault(number, (time.monotonic(), self._convert(found) if found else []))
            self._sink.place = "" if self._convert.is_of_a_watch else self._phone_place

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
                self._sink.put(samples)


class _Server(socketserver.TCPServer):
    allow_reuse_address = True
    timeout = 0.25
    token: str
    inbox: _Inbox
    sink: Sink


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 5

    def do_POST(self) -> None:
        offers = (
            self.path.strip("/"),
            self.headers.get("Authorization", "").removeprefix("Bearer "),
        )
        length = self.headers.get("Content-Length", "")
        if not any(
            hmac.compare_digest(offer.encode(), self.server.token.encode()) for offer in offers
        ):
            self._answer(403, "The address must end with the agent's token.")
        elif not (length.isdecimal() and len(length) < 10 and int(length) <= MAX_BYTES):
            self._answer(
                413,
                f"A batch needs a length of at most {MAX_BYTES} bytes; use a shorter batch period.",
            )
        else:
            try:
                self.server.inbox.take(json.loads(self.rfile.read(int(length))))
            except WearsplitError as error:
                self.server.sink.problem = str(error)
                self._answer(_SHOW_TO_USER, f"wearsplit: {error}")
            except (
                ValueError,
                TypeError,
                LookupError,
                AttributeError,
                OverflowError,
                RecursionError,
            ):
                self._answer(400, "This is not a Sensor Logger batch.")
            else:
                self._answer(200, "ok")

    def _answer(self, status: int, text: str) -> None:
        self.send_response(status)
        self.send_header("Content-Length", str(len(text.encode())))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing, because a request's path holds the token."""


def source(spec: Spec) -> Connection:
    spec.allow("platform", "worn")
    if (platform := spec.options.get("platform")) not in (None, "ios", "android"):
        raise WearsplitError("sensor-logger: platform must be ios or android")
    address, path = spec.host_and_port("127.0.0.1", 8000), spec.state / TOKEN_FILE
    if not path.exists():
        spec.state.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, secrets.token_hex(10).encode())
    if not (token := path.read_text().strip()):
        raise WearsplitError(f"{path} is empty; delete it to get a new token")
    log.info("in Sensor Logger, push to http://%s:%d/TOKEN, with the TOKEN in %s", *address, path)

    def connect(sink: Sink) -> None:
        with _Server(address, _Handler) as server:
            server.token = token
            server.inbox = _Inbox(sink, platform, spec.phone_place())
            server.sink = sink
            while not sink.stopping:  # keep listening through a silence, which is only reported
                server.handle_request()
                server.inbox.release()

    return connect
