"""The stand-in watch in real time, with a loopback socket in place of its radio."""

import json
import random
import select
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

from support.processes import importing_from


def start_agent(site, name, source, port, speed=1, *origin):
    """Starts `wearsplit-edge run` in a process whose Bluetooth leads to this port."""
    files = ["--config", site.root / f"{name}.toml", "--state", site.root / f"{name}-state"]
    setup = json.dumps([port, speed, *origin, str(site.root / "blocks.log")])
    environment = importing_from(Path(__file__).parents[2]) | {"STAND_IN": setup}
    return site.spawn(
        name, "support.bangle.radio", "run", *files, "--source", source, env=environment
    )


class Air:
    """It runs the watch `speed` times faster than real time. `loss` is the share of packets that
    are lost or damaged, each way."""

    def __init__(self, stand_in, speed=1):
        self.bangle, self.speed, self.is_in_range, self.loss = stand_in, speed, True, 0.0
        self._origin = time.monotonic(), stand_in.now_s
        self._server, self._link = socket.create_server(("127.0.0.1", 0)), None
        self._stop, self._random = threading.Event(), random.Random(0)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self.port = self._server.getsockname()[1]

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._hang_up()
        self._server.close()

    def start_agent(self, site, name="ann"):
        return start_agent(
            site, name, "bangle:F0:F1:F2:F3:F4:F5", self.port, self.speed, *self._origin
        )

    def sleep(self, seconds):
        time.sleep(seconds / self.speed)

    def hold_button(self, seconds):
        self.bangle.press()
        self.sleep(seconds)
        self.bangle.release()

    def _run(self):
        while not self._stop.is_set():
            sockets = [self._server, *filter(None, [self._link])]
            ready = select.select(sockets, [], [], max(0.02 / self.speed, 0.003))[0]
            sent = self.bangle.run(
                self._origin[1] + self.speed * (time.monotonic() - self._origin[0])
            )
            try:
                if self._link and not (self.is_in_range and self.bangle.is_connected):
                    self._hang_up()
                elif self._link:
                    self._exchange(sent, self._link in ready)
                if self._server in ready:
                    self._accept()
            except OSError:
                self._hang_up()

    def _exchange(self, sent, has_input):
        self._link.sendall(self._spoiled(sent, 244))
        if has_input:
            if not (data := self._link.recv(4096)):
                raise ConnectionError
            self.bangle.receive(self._spoiled(data, 20).decode("latin-1"))

    def _spoiled(self, data, size):
        packets = [bytearray(data[at : at + size]) for at in range(0, len(data), size)]
        for packet in packets:
            if self._random.random() < self.loss / 2:
                packet.clear()
            elif self._random.random() < self.loss / 2:
                packet[self._random.randrange(len(packet))] ^= 1 << self._random.randrange(8)
        return b"".join(packets)

    def _accept(self):
        link = self._server.accept()[0]
        self._hang_up()
        if not (self.is_in_range and self.bangle.connect()):
            link.close()
            return
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._link = link
        link.sendall(b"P" if self.bangle["passkey"] and not self.bangle["isPaired"] else b"O")

    def _hang_up(self):
        if self._link:
            with suppress(OSError):
                self._link.close()
            self._link = None
            self.bangle.disconnect()
