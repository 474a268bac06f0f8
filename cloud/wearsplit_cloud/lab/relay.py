"""Relays TCP on loopback, counting the traffic. It can also delay, throttle or discard it."""

import queue
import socket
import threading
import time
from contextlib import suppress
from typing import NamedTuple


class Packet(NamedTuple):
    up: bool  # from the client to the server
    size: int
    enters: float  # by time.monotonic()
    arrives: float


class Relay:
    def __init__(
        self, port: int, delay_s: float = 0, up_bit_s: float = 0, down_bit_s: float = 0
    ) -> None:
        """Prepare a relay to a local port. `delay_s` is one way, and a rate of 0 is unlimited."""
        self._target, self._delay_s = ("127.0.0.1", port), delay_s
        self._bit_s = {True: up_bit_s, False: down_bit_s}
        self._server = socket.create_server(("127.0.0.1", 0))
        self._sockets: list[socket.socket] = []
        self.port: int = self._server.getsockname()[1]
        self.packets: list[Packet] = []
        self.silent = False  # discard everything, as a dead link does

    def __enter__(self) -> "Relay":
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._sockets.append(self._server)
        self.cut()

    @property
    def total_bytes(self) -> int:
        return sum(packet.size for packet in self.packets)

    def cut(self) -> None:
        sockets, self._sockets = self._sockets, []
        for each in sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                client, _ = self._server.accept()
                try:
                    server = socket.create_connection(self._target)
                except OSError:
                    client.close()
                    continue
                self._sockets += [client, server]
                for source, sink in ((client, server), (server, client)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    fifo: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
                    threading.Thread(
                        target=self._read, args=(source, fifo, source is client), daemon=True
                    ).start()
                    threading.Thread(target=self._write, args=(sink, fifo), daemon=True).start()

    def _read(
        self, source: socket.socket, fifo: "queue.SimpleQueue[tuple[float, bytes]]", up: bool
    ) -> None:
        free_at = 0.0
        with suppress(OSError):
            while data := source.recv(1 << 16):
                now = time.monotonic()
                if not self.silent:
                    free_at = max(now, free_at) + (
                        8 * len(data) / self._bit_s[up] if self._bit_s[up] else 0
                    )
                    self.packets.append(Packet(up, len(data), now, free_at + self._delay_s))
                    fifo.put((free_at + self._delay_s, data))
        fifo.put((0, b""))

    def _write(self, sink: socket.socket, fifo: "queue.SimpleQueue[tuple[float, bytes]]") -> None:
        with suppress(OSError):
            while (item := fifo.get())[1]:
                time.sleep(max(item[0] - time.monotonic(), 0))
                sink.sendall(item[1])
            if not self.silent:
                sink.shutdown(socket.SHUT_WR)
