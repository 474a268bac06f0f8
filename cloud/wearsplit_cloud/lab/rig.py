"""Runs the real service and agent as processes on loopback, for the demo and the cost study."""

import socket
import subprocess
import sys
import time
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path

from wearsplit_cloud.broker.credentials import enrol
from wearsplit_cloud.broker.die_with_parent import killed_with_parent
from wearsplit_cloud.days.history import all_rows
from wearsplit_cloud.domain import Device, Row
from wearsplit_cloud.lab.relay import Relay
from wearsplit_cloud.store import devices, wearers
from wearsplit_cloud.store.site import open_site
from wearsplit_shared.errors import WearsplitError

_START_S = 60


def free_port() -> int:
    """Return a free port for a server that is about to start.

    Closing a connection on the port leaves it in TIME_WAIT for a minute. In that time the system
    does not hand it to programs that ask for any port, but a server that names it can bind it."""
    with (
        socket.create_server(("127.0.0.1", 0)) as probe,
        socket.create_connection(probe.getsockname()),
    ):
        probe.accept()[0].close()
        return int(probe.getsockname()[1])


def healthy(port: int) -> bool:
    connection = HTTPConnection("127.0.0.1", port, timeout=2)
    try:
        connection.request("GET", "/healthz")
        return connection.getresponse().status == 200
    except OSError:
        return False
    finally:
        connection.close()


class Rig:
    def __init__(self, folder: Path, model: Path, http_port: int | None = None) -> None:
        self.folder, self._model, self._log = folder, model, folder / "serve.log"
        self.mqtt_port, self.http_port = free_port(), http_port or free_port()

    def __enter__(self) -> "Rig":
        self.database = open_site(self.folder, create=True)
        ports = ["--mqtt-port", str(self.mqtt_port), "--http-port", str(self.http_port)]
        command = ["-m", "wearsplit_cloud", "serve", "--dir", str(self.folder)]
        command += ["--model", str(self._model), *ports]
        with self._log.open("w") as output:
            self._service = subprocess.Popen(
                killed_with_parent(sys.executable, *command), stdout=output, stderr=output
            )
        deadline = time.monotonic() + _START_S
        while not healthy(self.http_port):
            if self._service.poll() is not None or time.monotonic() > deadline:
                self.__exit__()
                raise WearsplitError(f"the service did not start: {self._log.read_text()[-400:]}")
            time.sleep(0.05)
        return self

    def __exit__(self, *_: object) -> None:
        self._service.terminate()
        self._service.wait()
        self.database.close()

    def check_running(self) -> None:
        if self._service.poll() is not None:
            raise WearsplitError(f"the service has stopped: {self._log.read_text()[-400:]}")

    def device(self, name: str) -> Device:
        with self.database.read() as tx:
            return devices.of_wearer(tx, wearers.find(tx, name).id)[0]

    def rows(self, name: str) -> list[Row]:
        with self.database.read() as tx:
            return list(all_rows(tx, [self.device(name)]))

    def replay(
        self, name: str, recording: Path, relay: Relay, *flags: str, timezone: str | None = None
    ) -> Device:
        """Enrol a wearer, and replay a file from their device through the relay."""
        path = self.folder / f"{name}.toml"
        with self.database.write() as tx:
            config = enrol(tx, name, path, timezone)
        replace(config, broker=replace(config.broker, port=relay.port)).save(path)
        time.sleep(1.2)  # for the broker to learn the login; a refused try would count as traffic
        self.run_agent(name, recording, *flags)
        for _ in range(100):  # its last report is still on its way through the link
            if not (device := self.device(name)).report.online:
                break
            time.sleep(0.05)
        return device

    def run_agent(self, name: str, recording: Path, *flags: str) -> None:
        command = ["-m", "wearsplit_edge", "run", "--config", str(self.folder / f"{name}.toml")]
        command += ["--source", f"replay:{recording}", "--speed", "0"]
        command += ["--state", str(self.folder / f"{name}-state"), *flags]
        with subprocess.Popen(
            killed_with_parent(sys.executable, *command), stderr=subprocess.PIPE, text=True
        ) as agent:
            while True:
                try:
                    stderr = agent.communicate(timeout=1)[1]
                    break
                except subprocess.TimeoutExpired:
                    if self._service.poll() is not None:
                        agent.kill()
        self.check_running()
        if agent.returncode:
            raise WearsplitError(f"the agent failed: {stderr[-400:]}")
