"""The watch's real program on node, in a stand-in for the Bangle.js 2."""

import json
import shutil
import subprocess
import threading
from functools import partial
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np
import pytest

from support.signals import T0
from wearsplit_edge import installer
from wearsplit_edge.watch import source_code
from wearsplit_shared.signal.samples import SECOND

RATE_HZ = 12.5
needs_node = pytest.mark.skipif(not shutil.which("node"), reason="needs Debian's nodejs")


class StandIn:
    """Each of the commands in watch.js is a method. Indexing reads its `world`."""

    def __init__(self, now_s=T0 / SECOND, *, is_installed=True, settings=None, **world):
        script, pipe = Path(__file__).with_name("watch.js"), subprocess.PIPE
        self._node = subprocess.Popen(["node", script], stdin=pipe, stdout=pipe, text=True)
        self._lock, self.now_s = threading.Lock(), now_s
        self.set(world)
        if is_installed:
            self.store(installer.RING, "\xff", 0, installer.RING_BYTES)
            self.store(installer.PROGRAM, source_code.joined())
            self.store(installer.SETTINGS, json.dumps(settings or {}))
        self.switchOn(now_s)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        errors = self["errors"]
        self._node.communicate()
        assert failure or not errors, errors[0]

    def _ask(self, *command):
        with self._lock:
            print(json.dumps(command), file=self._node.stdin, flush=True)
            return json.loads(self._node.stdout.readline())

    def __getattr__(self, name):
        return partial(self._ask, name)

    def __getitem__(self, name):
        return self._ask("get", name)

    @property
    def screen(self):
        return " | ".join(self["screen"])

    def wear(self, values):
        """Rows at 12.5 Hz, in Android's signs, which are the opposite of the watch's."""
        with NamedTemporaryFile() as file:
            (-np.asarray(values, np.float32)).tofile(file.name)
            self._ask("wear", file.name)

    def run(self, until_s, *, stops_at_line=False):
        self.now_s, sent, self.is_connected = self._ask("run", until_s, stops_at_line)
        return sent.encode("latin-1")
