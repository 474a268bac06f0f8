"""Carry the messages of the watch's program through Gadgetbridge, to an agent on the same phone.

Gadgetbridge's Bangle.js build posts each message for the watch, and hands it the answer. Android
lets it speak only HTTPS. This has not been tried with Gadgetbridge itself."""

import logging
import socket
import ssl
from functools import lru_cache
from pathlib import Path
from typing import Any

from wearsplit_edge.sources.base import Connection, Spec
from wearsplit_edge.sources.http_push import PushServer, token_in
from wearsplit_edge.sources.sink import Sink
from wearsplit_edge.watch import messages
from wearsplit_shared.errors import WearsplitError, one_line

log = logging.getLogger("wearsplit")

TOKEN_FILE = "gadgetbridge-token"
_HANDSHAKE_S = 3


@lru_cache(maxsize=1)
def _context_as_of(certificate: Path, modified_ns: int) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)
    return context


def _context(certificate: Path) -> ssl.SSLContext:
    """Return the TLS settings. A renewed certificate is taken up without a restart."""
    try:
        return _context_as_of(certificate, certificate.stat().st_mtime_ns)
    except OSError as error:
        raise WearsplitError(
            f"gadgetbridge: {certificate} must hold a certificate chain and its key "
            f"({one_line(error)})"
        ) from error


class _Server(PushServer):
    def __init__(self, address: tuple[str, int], token: str, certificate: Path, sink: Sink) -> None:
        super().__init__(address, token, messages.MAX_TEXT, self._answer)
        self._certificate, self._sink = certificate, sink

    def get_request(self) -> tuple[socket.socket, Any]:
        plain, address = super().get_request()
        plain.settimeout(_HANDSHAKE_S)
        try:
            return _context(self._certificate).wrap_socket(plain, server_side=True), address
        except ssl.SSLError as error:
            if self._sink.state != "ok":
                self._sink.problem = f"the phone may not trust the certificate ({error.reason})"
            raise

    def _answer(self, body: bytes) -> tuple[int, str]:
        assert self._sink.watch is not None
        try:
            reply = self._sink.watch.answer(body.decode("ascii"), self._sink.put_true)
        except WearsplitError as error:
            self._sink.problem = str(error)
            return 400, str(error)
        except ValueError:
            return 400, "This is not a whole message from the watch."
        self._sink.note_contact()
        return 200, reply


def source(spec: Spec) -> Connection:
    spec.allow("certificate")
    if not spec.options.get("certificate"):
        raise WearsplitError("Gadgetbridge speaks only HTTPS; use 'gadgetbridge?certificate=FILE'")
    _context(certificate := Path(spec.options["certificate"]).expanduser())
    address, path = spec.host_and_port("127.0.0.1", 8443), spec.state / TOKEN_FILE
    token = token_in(path)
    log.info("give the watch --phone https://NAME:%d/TOKEN, with the TOKEN in %s", address[1], path)

    def connect(sink: Sink) -> None:
        with _Server(address, token, certificate, sink) as server:
            while not sink.stopping:  # keep listening through a silence, which is only reported
                server.handle_request()

    return connect
