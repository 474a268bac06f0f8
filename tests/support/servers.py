"""Debian's PostgreSQL and Mosquitto on free loopback ports, and workers in front of them."""

import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from support.processes import Site, wait_for
from wearsplit_cloud.lab.rig import free_port, healthy
from wearsplit_cloud.store.site import open_site

POSTGRES = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
needs_servers = pytest.mark.skipif(
    not (POSTGRES and Path("/usr/sbin/mosquitto").exists()),
    reason="needs Debian's postgresql and mosquitto",
)


class Postgres:
    def __enter__(self):
        self.folder, self.port = Path(tempfile.mkdtemp()), free_port()
        self.url = f"postgresql://wearsplit:hush-hush@127.0.0.1:{self.port}/postgres"
        self._as = {"user": "postgres"} if os.geteuid() == 0 else {}  # it refuses to run as root
        if self._as:
            shutil.chown(self.folder, "postgres")
        self._run("initdb", "--no-sync", "-U", "wearsplit", "-A", "trust", "-E", "UTF8")
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self.folder)

    def _run(self, program, *arguments):
        command = [POSTGRES.with_name(program), "-D", self.folder / "data", *arguments]
        subprocess.run(
            command, cwd=self.folder, stdout=subprocess.DEVNULL, check=True, timeout=120, **self._as
        )

    def start(self):
        options = (
            f"-p {self.port} -h 127.0.0.1 -k {self.folder} -c recovery_init_sync_method=syncfs"
        )
        self._run("pg_ctl", "-o", options, "-l", self.folder / "log", "-w", "start")
        psycopg.connect(self.url).close()

    def crash(self):
        if (self.folder / "data/postmaster.pid").exists():
            self._run("pg_ctl", "-m", "immediate", "-w", "stop")


class Cluster(Site):
    """`wearsplit broker` and stateless workers on one PostgreSQL."""

    def __init__(self, root, model_file, postgres, workers=2):
        super().__init__(root, model_file)
        self.postgres, self.workers = postgres, [None] * workers
        self.http_ports = [free_port() for _ in self.workers]

    def start(self):
        self.spawn(
            "broker",
            "wearsplit_cloud",
            "broker",
            "--dir",
            self.folder,
            "--db",
            self.postgres.url,
            "--mqtt-port",
            self.mqtt_port,
        )
        wait_for(lambda: "ready" in self.log("broker"))
        self.database = open_site(self.folder)
        for number in range(len(self.workers)):
            self.start_worker(number)
        wait_for(lambda: all(map(healthy, self.http_ports)))

    def start_worker(self, number):
        outside = ["--broker", f"mqtts://127.0.0.1:{self.mqtt_port}", "--db", self.postgres.url]
        own = ["--dir", self.root / f"worker{number}", "--http-port", self.http_ports[number]]
        self.workers[number] = self.spawn(
            f"worker{number}",
            self.program,
            "serve",
            *own,
            *outside,
            *self.flags,
            env=self.environment,
        )

    def kill_worker(self, number):
        self.workers[number].send_signal(signal.SIGKILL)
        self.workers[number].wait()
