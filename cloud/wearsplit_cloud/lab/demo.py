"""Runs the demo's site: first the real recordings, and then the simulated wearers."""

import fcntl
import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits

from wearsplit_cloud.datasets import watch
from wearsplit_cloud.lab.recordings import Replay, replay_last_person, train_without_last_person
from wearsplit_cloud.lab.rig import Rig
from wearsplit_cloud.lab.simulation import Simulation
from wearsplit_cloud.progress import say, track
from wearsplit_cloud.store import accounts
from wearsplit_cloud.store.upgrade import SERVICE_LOCK
from wearsplit_shared.errors import WearsplitError

USUAL_PORT = 8080  # that of `wearsplit serve`
_MARK = ".wearsplit-demo"
_LIVE_EVERY_S = 5


class DemoSite:
    """This is the running site, once the real recordings have been through it."""

    def __init__(self, rig: Rig, replay: Replay) -> None:
        self._rig, self.replay, self.port = rig, replay, rig.http_port
        self._simulation = Simulation(rig.database)

    def new_link(self, port: int) -> str:
        """Return a link that signs the administrator in once, at pages on this port."""
        with self._rig.database.write() as tx:
            user = accounts.find(tx, accounts.FIRST_ADMINISTRATOR)
            token = accounts.issue(tx, user.id, accounts.INVITATION)
        return f"http://127.0.0.1:{port}/demo/{token}"

    def fill_in(self) -> None:
        for _ in track(self._simulation.fill_in(), "Days", self._simulation.days_in_all):
            self._rig.check_running()

    def go_on_live(self) -> None:
        """Keep the wearers' data coming until the user interrupts."""
        while True:
            self._rig.check_running()
            self._simulation.go_on()
            time.sleep(_LIVE_EVERY_S)


@contextmanager
def open_demo(folder: Path, *, prefers_usual_port: bool) -> Iterator[DemoSite]:
    dataset = watch.load()
    _clear(folder)
    with threadpool_limits(1):  # for matrices this small, more threads only spin
        model = train_without_last_person(dataset)
        model.save(folder / "watch.model")
        say("Starting the service...")
        port = USUAL_PORT if prefers_usual_port and _is_free(USUAL_PORT) else None
        with Rig(folder, folder / "watch.model", port) as rig:
            yield DemoSite(rig, replay_last_person(dataset, model, rig))


def _is_free(port: int) -> bool:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True


def _clear(folder: Path) -> None:
    if (folder / _MARK).exists():
        with (folder / SERVICE_LOCK).open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise WearsplitError(
                    f"{folder} is being served; stop that first, or choose another --dir"
                ) from None
        shutil.rmtree(folder)
    elif folder.exists() and any(folder.iterdir()):
        raise WearsplitError(
            f"{folder} holds files that the demo did not make; choose another --dir"
        )
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    (folder / _MARK).touch()
