"""This script is the process that `apprise_channel` starts to send one message.

It reads its request on stdin, where no other user can see it. It prints why the message was not
accepted, or an empty line if it was.
"""

import json
import logging
import socket
import sys
from typing import Any

import apprise
from requests import Response, Session

from wearsplit_cloud.notify import failures

_TYPES = {"info": "info", "warning": "warning", "urgent": "failure"}
_STARTS_A_PROGRAM = ("subprocess.Popen", "os.exec", "os.posix_spawn", "os.system")


class NetworkGuard:
    """This guard resolves only the allowed servers, and lets sockets reach only those addresses."""

    def __init__(self, servers: list[tuple[str, int]]) -> None:
        self._servers, self._resolve = set(servers), socket.getaddrinfo
        self._addresses: set[tuple[Any, ...]] = set()
        self.was_hit = False

    def resolve(self, host: str, port: int, *more: Any, **options: Any) -> Any:
        if (str(host).lower(), port) not in self._servers:
            self._refuse()
        found = self._resolve(host, port, *more, **options)
        self._addresses |= {address[:2] for *_, address in found}
        return found

    def audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("socket.connect", "socket.sendto"):
            if tuple(arguments[1][:2]) not in self._addresses:
                self._refuse()
        elif event in _STARTS_A_PROGRAM:
            self._refuse()

    def _refuse(self) -> None:
        self.was_hit = True
        raise PermissionError("outside the allowlist")


class FailureRecorder(logging.Handler):
    """This handler finds out why sending failed, which Apprise does not return."""

    def __init__(self) -> None:
        super().__init__()
        self.causes: list[str] = []

    def install(self) -> None:
        logging.getLogger("apprise").addHandler(self)
        logging.getLogger("apprise").setLevel(logging.DEBUG)
        send = Session.send

        def send_and_record(session: Session, request: Any, **options: Any) -> Response:
            response = send(session, request, **options)
            if not response.ok:
                self.causes.append(failures.of_status(response.status_code))
            return response

        Session.send = send_and_record  # type: ignore[method-assign, assignment]

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(error := sys.exception(), OSError):  # Apprise logs while it handles the error
            self.causes.append(failures.of_error(error))


def send(request: dict[str, Any]) -> str:
    sender = apprise.Apprise(
        asset=apprise.AppriseAsset(
            app_id="wearsplit", app_desc="wearsplit", image_url_mask="", image_url_logo=""
        )
    )
    if not sender.add(request["url"]):
        return "its address is not complete"
    guard = NetworkGuard([tuple(server) for server in request["servers"]])
    socket.getaddrinfo = guard.resolve  # type: ignore[assignment]
    sys.addaudithook(guard.audit)
    recorder = FailureRecorder()
    recorder.install()
    kind = apprise.NotifyType(_TYPES[request["level"]])
    if sender.notify(request["body"], request["title"], kind, body_format="text"):
        return ""
    if guard.was_hit:
        return "it led to a server that this site may not contact"
    return recorder.causes[0] if recorder.causes else failures.UNKNOWN


if __name__ == "__main__":
    print(send(json.load(sys.stdin)))
