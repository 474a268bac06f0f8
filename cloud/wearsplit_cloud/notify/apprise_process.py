"""This script is the process that `apprise_channel` starts to send one message.

It reads its request on stdin, where no other user can see it. It exits with 0 if the message was
accepted, 3 if the allowlist blocked it, and 1 after any other failure.
"""

import json
import socket
import sys
from typing import Any

import apprise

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


def main() -> int:
    request = json.load(sys.stdin)
    sender = apprise.Apprise(
        asset=apprise.AppriseAsset(
            app_id="wearsplit", app_desc="wearsplit", image_url_mask="", image_url_logo=""
        )
    )
    if not sender.add(request["url"]):
        return 1
    guard = NetworkGuard([tuple(server) for server in request["servers"]])
    socket.getaddrinfo = guard.resolve  # type: ignore[assignment]
    sys.addaudithook(guard.audit)
    kind = apprise.NotifyType(_TYPES[request["level"]])
    if sender.notify(request["body"], request["title"], kind, body_format="text"):
        return 0
    return 3 if guard.was_hit else 1


if __name__ == "__main__":
    sys.exit(main())
