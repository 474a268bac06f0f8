"""Serve an app on a phone that posts its data to the agent, and admit only those with a token."""

import hmac
import secrets
import socketserver
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler
from pathlib import Path

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.storage import write_atomically


def token_in(path: Path) -> str:
    """Return the token in this file, and make one first if there is no such file."""
    if not path.exists():
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, secrets.token_hex(10).encode())
    if not (token := path.read_text().strip()):
        raise WearsplitError(f"{path} is empty; delete it to get a new token")
    return token


class PushServer(socketserver.TCPServer):
    """This server passes each post's body to `answer`, which returns a status and a text."""

    allow_reuse_address = True
    timeout = 0.25

    def __init__(
        self,
        address: tuple[str, int],
        token: str,
        max_bytes: int,
        answer: Callable[[bytes], tuple[int, str]],
    ) -> None:
        super().__init__(address, _Handler)
        self.token, self.max_bytes, self.answer = token, max_bytes, answer


class _Handler(BaseHTTPRequestHandler):
    server: PushServer
    timeout = 5

    def do_POST(self) -> None:
        server, length = self.server, self.headers.get("Content-Length", "")
        offers = self.path.strip("/"), self.headers.get("Authorization", "").removeprefix("Bearer ")
        if not any(hmac.compare_digest(each.encode(), server.token.encode()) for each in offers):
            self._answer(403, "The address must end with the agent's token.")
        elif not (length.isdecimal() and len(length) < 10 and int(length) <= server.max_bytes):
            limit = f"A batch needs a length of at most {server.max_bytes} bytes"
            self._answer(413, f"{limit}; use a shorter batch period.")
        else:
            self._answer(*server.answer(self.rfile.read(int(length))))

    def _answer(self, status: int, text: str) -> None:
        self.send_response(status)
        self.send_header("Content-Length", str(len(text.encode())))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, format: str, *args: object) -> None:
        """Log nothing, because a request's path holds the token."""
