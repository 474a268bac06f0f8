"""Real services and agents for tests, all on loopback."""

import os
import queue
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

from support.backend import Inspection
from wearsplit_cloud.broker.credentials import broker_for, cloud_login, enrol
from wearsplit_cloud.broker.die_with_parent import killed_with_parent
from wearsplit_cloud.lab.rig import free_port, healthy
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.measures.offline import encode_recording
from wearsplit_cloud.store.site import open_site
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.mqtt import Link
from wearsplit_shared.readers import open_recording


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.03)
    return result


def importing_from(*folders):
    """The environment for a Python process that looks in these folders first."""
    paths = [*map(str, folders), os.environ.get("PYTHONPATH")]
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}


def predicted(path, model):
    return list(Measurer(model).whole(encode_recording(open_recording(path), model.plan)).rows())


def labels_of(rows):
    return [(row.start_ms, row.end_ms, row.activity, row.best) for row in rows]


class Site(Inspection):
    """A `wearsplit serve` and the agents around it. Leaving the block ends what it started."""

    program, environment = "wearsplit_cloud", None

    def __init__(self, root, model_file, *flags):
        self.root, self.folder = root, root / "cloud"
        self.mqtt_port, self.http_port = free_port(), free_port()
        self.url = f"http://127.0.0.1:{self.http_port}"
        self.flags = ["--model", model_file, *flags] if model_file else list(flags)
        self._processes = []

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        self.database = open_site(self.folder)
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        for process in self._processes:
            process.kill()
            process.wait()

    def spawn(self, log, module, *arguments, **options):
        with (self.root / f"{log}.log").open("a") as output:
            command = killed_with_parent(sys.executable, "-m", module, *map(str, arguments))
            self._processes.append(
                subprocess.Popen(command, stdout=output, stderr=output, **options)
            )
        return self._processes[-1]

    def log(self, name):
        return (self.root / f"{name}.log").read_text()

    def start(self, **options):
        ports = ["--mqtt-port", self.mqtt_port, "--http-port", self.http_port]
        flags = ["--dir", self.folder, *ports, *self.flags]
        options.setdefault("env", self.environment)
        self.service = self.spawn("serve", self.program, "serve", *flags, **options)
        wait_for(lambda: self.service.poll() is not None or healthy(self.http_port))
        assert self.service.poll() is None, self.log("serve")

    def stop(self):
        self.service.terminate()
        assert self.service.wait(20) == 0

    def kill(self):
        self.service.kill()
        self.service.wait()

    def kill_broker(self):
        os.kill(int((self.folder / "broker/pid").read_text()), signal.SIGKILL)

    def enrol(self, name="ann", **options):
        with self.database.write() as tx:
            return enrol(tx, name, self.root / f"{name}.toml", **options)

    def cloud_broker(self):
        """The broker with the workers' own login, which may use every topic."""
        with self.database.read() as tx:
            login = cloud_login(tx)
            return broker_for(tx, login.username, login.password)

    def agent(self, source, *flags, name="ann", **options):
        files = ["--config", self.root / f"{name}.toml", "--state", self.root / f"{name}-state"]
        return self.spawn(
            name, "wearsplit_edge", "run", *files, "--source", source, *flags, **options
        )

    def replay(self, path, *flags, name="ann"):
        assert self.agent(f"replay:{path}", "--speed", 0, *flags, name=name).wait(120) == 0, (
            self.log(name)
        )

    def rows(self, name="ann"):
        return self.rows_of(self.wearer(name).id)


@contextmanager
def client(config, topics=None):
    """An MQTT client with a device's login; gives its link and a queue of what it hears."""
    heard = queue.SimpleQueue()
    topics = topics or [messages.topic(config.device, "down")]
    with Link(
        config.broker,
        os.urandom(8).hex(),
        topics,
        lambda _, payload: heard.put(payload),
        longest_pause_s=1,
    ) as link:
        yield link, heard
