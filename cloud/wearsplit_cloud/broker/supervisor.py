"""Runs a broker as a child process, restarts it when it dies, and tells it of new logins."""

import logging
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from wearsplit_cloud.broker.certificates import Pair
from wearsplit_cloud.broker.die_with_parent import killed_with_parent
from wearsplit_cloud.broker.homes import Access
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.storage import write_atomically

log = logging.getLogger("wearsplit")

Logins = Mapping[str, Access]  # by user name


@dataclass(frozen=True)
class BrokerConfig:
    """Says where a broker listens and keeps its files, including certificate.pem and key.pem."""

    folder: Path
    listen: str
    port: int


# Writes a broker's configuration, and returns the command that runs it.
Configure = Callable[[BrokerConfig, Logins], list[str]]


class ChildBroker:
    def __init__(self, configure: Configure, config: BrokerConfig, tls: Pair) -> None:
        self._configure, self._config = configure, config
        self._process: subprocess.Popen[bytes] | None = None
        self._logins: Logins | None = None
        self._command: list[str] = []
        self._started = 0.0
        self._sessions = config.folder / "sessions"
        config.folder.mkdir(mode=0o700, exist_ok=True)
        for name, pem in tls.items():
            write_atomically(config.folder / f"{name}.pem", pem.encode())

    def keep_running(self, logins: Logins | None) -> None:
        """Start the broker if it is not running, and have it reload the logins if they have
        changed. None leaves the logins as they are."""
        changed = logins is not None and logins != self._logins
        if logins is not None and changed:
            self._command, self._logins = self._configure(self._config, logins), logins
        if self._process is None or self._process.poll() is not None:
            if time.monotonic() - self._started > 1:
                self._start()
        elif changed:
            # A SIGHUP during its first second could end the broker.
            time.sleep(max(self._started + 1 - time.monotonic(), 0))
            self._process.send_signal(signal.SIGHUP)

    def _start(self) -> None:
        if self._process is not None:
            log.warning("the broker stopped (code %s); starting it again", self._process.returncode)
        # Nothing in a broker is worth keeping, and a store cut short by a crash can block it.
        shutil.rmtree(self._sessions, ignore_errors=True)
        self._started = time.monotonic()
        self._process = subprocess.Popen(
            killed_with_parent(*self._command), stdin=subprocess.DEVNULL, start_new_session=True
        )
        (self._config.folder / "pid").write_text(str(self._process.pid))
        while self._process.poll() is None and time.monotonic() < self._started + 10:
            try:
                with socket.create_connection(
                    (reachable(self._config.listen), self._config.port), 1
                ):
                    return
            except OSError:
                time.sleep(0.03)

    def empty_store(self) -> None:
        """Restart a broker that keeps its clients' subscriptions on disk, which deletes them."""
        if self._sessions.exists():
            self.stop()
            self._start()

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None
        shutil.rmtree(self._sessions, ignore_errors=True)


def reachable(listen: str) -> str:
    """Return an address at which this machine can reach a server that listens on `listen`."""
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(listen, listen)


def bind(host: str, port: int, flag: str) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        cause = one_line(error).partition(" (")[0]
        raise WearsplitError(
            f"cannot listen on {host} port {port}: {cause}; choose another with {flag}"
        ) from error
