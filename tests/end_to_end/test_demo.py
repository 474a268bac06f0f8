"""The demo as its user meets it, in a terminal. test_package.py runs it without one."""

import os
import pty
import re
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import httpx
import pytest

from support.processes import Site, wait_for
from support.visitors import Visitor
from wearsplit_cloud.broker.die_with_parent import killed_with_parent

LINK = re.compile(r"(http://127\.0\.0\.1:\d+)(/demo/[\w-]{32})")


def processes_naming(folder):
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            found += [path] * (bytes(folder) in path.read_bytes())
    return found


def sign_in(client, path):
    assert client.get(path).status_code == 303
    return Visitor(client)


@pytest.mark.slow
def test_the_demo_tells_its_three_stories_ends_on_ctrl_c_and_can_be_served_again(tmp_path):
    folder, printed = tmp_path / "cloud", bytearray()
    command = [sys.executable, "-m", "wearsplit_cloud", "demo", "--dir", str(folder)]
    screen, terminal = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    demo = subprocess.Popen(killed_with_parent(*command), start_new_session=True, **streams)
    os.close(terminal)

    def read_screen():
        with suppress(OSError):
            while data := os.read(screen, 4096):
                printed.extend(data)
        os.close(screen)

    (reader := threading.Thread(target=read_screen, daemon=True)).start()
    try:
        url, path = wait_for(lambda: LINK.findall(printed.decode(errors="replace")), 200)[0]
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
            visitor = sign_in(client, path)
            assert "Filling in six weeks" in visitor.read("/")
            second = subprocess.run(command, capture_output=True, text=True, timeout=100)
            assert "is being served" in second.stderr
            wait_for(lambda: b"go on live" in printed, 400)
            page = visitor.read("/")
        assert "Alarm to answer (simulated) Has hardly moved for hours" in page
        assert "Slow decline (simulated) Has been moving less for weeks" in page
        assert "Well and out daily (simulated) A usual day so far, in the hours at home" in page
        assert "needs a look" not in page
        os.killpg(demo.pid, signal.SIGINT)
        assert demo.wait(60) == 0
    finally:
        demo.kill()
        demo.wait()
    reader.join(10)
    assert b"Traceback" not in printed
    assert processes_naming(folder) == []

    _, path = LINK.findall(printed.decode())[-1]
    with Site(tmp_path, None) as site, httpx.Client(base_url=site.url, trust_env=False) as client:
        assert "Slow decline (simulated)" in sign_in(client, path).read("/")
        assert "/welcome/" in (folder / "first-sign-in.txt").read_text()
