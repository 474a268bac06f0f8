"""Talk to the cloud: send a status report, then one batch at a time until it is acknowledged."""

import hashlib
import logging
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from wearsplit_edge.delivery.spool import Part, Spool, Stream
from wearsplit_edge.feeds.base import Tick
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.protocol import messages, raw
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.messages import Ack, Batch, Clock, Down, Kind
from wearsplit_shared.protocol.mqtt import Link

log = logging.getLogger("wearsplit")

_BATCH_WINDOWS = 2000
_BATCH_BYTES = 150_000
_BATCH_ROWS = 25_000  # of samples: within the cloud's limit on values, however many channels
_IDLE_S = 120  # after this much silence, a carrier may have dropped the link unannounced
_FIRST_WAIT_S = 2.0
_LONGEST_WAIT_S = 60.0
_SLOWEST_BYTES_PER_S = 4000
_TRIES_PER_CONNECTION = 3


@dataclass
class _InFlight:
    """This message awaits its answer. It is a batch, or a status report if `stream` is empty."""

    sent: float
    deadline: float
    stream: str = ""
    end: int = 0
    last_row: int = 0
    is_event: bool = False
    is_after_idling: bool = False


class Uplink:
    def __init__(
        self,
        config: DeviceFile,
        spool: Spool,
        report: Callable[[], dict[str, Any]],
        wake: Callable[[], None],
        longest_batch_s: float,
    ) -> None:
        self._device, self._spool, self._report, self._wake = config.device, spool, report, wake
        self._inbox: deque[bytes | None] = deque(maxlen=64)  # None: the connection changed
        self._in_flight: _InFlight | None = None
        self._misses = 0
        self._send_to_row = 0
        self._round_trip_s = 0.0
        self._status_due, self._heard = True, time.monotonic()
        self.answering = False
        self.link = Link(
            config.broker,
            # Whoever knows a client's id can throw it off the broker, so the id is a secret too.
            hashlib.sha256(f"{config.device} {config.broker.password}".encode()).hexdigest()[:22],
            [messages.topic(config.device, "down")],
            lambda _, message: self._post(message),
            lambda _: self._post(None),
            # Longer than the batches, so that no ping ever has to wake the radio.
            keepalive_s=int(min(max(300, 2 * longest_batch_s), 65_535)),
            will=(messages.topic(config.device, "status"), messages.encode_json(online=False)),
        )

    def _post(self, item: bytes | None) -> None:
        self._inbox.append(item)
        self._heard = time.monotonic()
        self._wake()

    @property
    def state(self) -> str:
        if self.link.up:
            return "connected" if self.answering else "the broker is there, but not the cloud"
        return self.link.problem or f"no answer yet from the broker at {self.link.broker}"

    @property
    def busy(self) -> bool:
        """Return whether a message awaits its answer from a cloud that has been answering."""
        return self.answering and self._in_flight is not None

    def flush(self) -> None:
        """Mark everything that is in the spool now as due, so that `send` delivers it."""
        if ends := self._spool.ends():
            self._send_to_row = ends[1][0]

    def send_status(self) -> None:
        """Report the agent's state at the next chance."""
        self._status_due = True

    def send_once(self, batch: Batch) -> None:
        """Publish the answer to a request without retrying. If it is lost, the cloud asks again."""
        self.link.publish(self._topic("up"), batch.encode())

    def send_offline_status(self) -> None:
        self.link.publish(
            self._topic("status"), messages.encode_json(online=False, **self._report())
        )

    def receive(self) -> list[tuple[Down, bytes, float]]:
        """Handle acknowledgements, and return the other messages as (kind, body, transit seconds).

        The transit time is estimated for a welcome only, and is 0 for the rest."""
        received: list[tuple[Down, bytes, float]] = []
        while self._inbox:
            message = self._inbox.popleft()
            if message is None:
                self._in_flight, self.answering, self._status_due = None, False, True
                continue
            try:
                kind, body = messages.split_down(message)
                if kind == Down.ACK:
                    self._acknowledged(Ack.decode(body))
                elif kind != Down.WELCOME:
                    received.append((kind, body, 0.0))
                elif self._in_flight and not self._in_flight.stream:
                    self._answered(self._in_flight)
                    received.append((kind, body, self._round_trip_s / 2))
            except ValueError as error:
                log.warning("could not use a message from the cloud: %s", error)
        return received

    def _acknowledged(self, ack: Ack) -> None:
        in_flight = self._in_flight
        if in_flight is None or (ack.stream, ack.end) != (in_flight.stream, in_flight.end):
            return
        release = self._spool.release_event if in_flight.is_event else self._spool.release
        release(in_flight.last_row)
        self._answered(in_flight)
        self._status_due |= ack.call_back
        if ack.set_aside:
            log.warning("the cloud kept a batch but could not classify it; its log says why")

    def _answered(self, in_flight: _InFlight) -> None:
        self._round_trip_s = time.monotonic() - in_flight.sent
        self._in_flight, self._misses, self.answering = None, 0, True

    def send(self, latest: Tick, live: bool) -> None:
        """Send the next message that is due, unless one still awaits its answer. A status report
        goes first, then events, then batches."""
        if self._in_flight and time.monotonic() > self._in_flight.deadline:
            was_idle = self._in_flight.is_after_idling and not self._misses
            self._in_flight, self.answering, self._status_due = None, False, True
            self._misses += 1
            if was_idle or self._misses % _TRIES_PER_CONNECTION == 0:
                self.link.reconnect()
                return
        if self._in_flight or not self.link.up:
            return
        if self._status_due:
            self._status_due = False
            self._transmit("status", messages.encode_json(online=True, **self._report()))
        elif self._spool.has_events and (event := self._spool.next_event()):
            self._send_event(*event)
        elif self._send_to_row:
            ends = self._spool.ends()
            if ends and ends[0][0] <= self._send_to_row:
                self._send_batch(latest, live, newest_us=ends[1][1])
            else:
                self._send_to_row = 0

    def _send_event(self, stream: Stream, row: int, body: bytes) -> None:
        batch = Batch(
            stream.kind,
            stream.id,
            stream.plan,
            row,
            1,
            body,
            stream.clock,
            shift_ms=stream.shift_ms,
        )
        self._transmit("up", batch.encode(), stream.id, batch.end, row, True)

    def _send_batch(self, latest: Tick, live: bool, newest_us: int) -> None:
        if not (head := self._spool.head(_BATCH_WINDOWS, _BATCH_ROWS, _BATCH_BYTES)):
            return
        stream, parts, last_row = head
        try:
            body = _merge(stream.kind, parts)
        except ValueError:  # one is damaged; sent on its own, the cloud sets it aside
            stream, parts, last_row = self._spool.head(0, 0, 0) or head
            body = parts[0].body
        same_clock = live == (stream.clock != Clock.RECORDED)
        batch = Batch(
            stream.kind,
            stream.id,
            stream.plan,
            parts[0].first,
            sum(part.count for part in parts),
            body,
            stream.clock,
            bool(parts[-1].final),
            stream.shift_ms,
            age_ms=max((latest.now_us - parts[-1].end_us) // 1000, 0) if same_clock else 0,
            round_trip_ms=round(self._round_trip_s * 1000),
            backlog_s=max(-((parts[-1].end_us - newest_us) // 1_000_000), 0) + latest.backlog_s,
        )
        self._transmit("up", batch.encode(), stream.id, batch.end, last_row)

    def _transmit(self, leaf: str, message: bytes, *awaited: Any) -> None:
        wait_s = min(_FIRST_WAIT_S * 2 ** min(self._misses, 8), _LONGEST_WAIT_S)
        wait_s += 3 * min(self._round_trip_s, 20) + len(message) / _SLOWEST_BYTES_PER_S
        self._in_flight = _InFlight(time.monotonic(), time.monotonic() + wait_s, *awaited)
        self._in_flight.is_after_idling = time.monotonic() > self._heard + _IDLE_S
        self.link.publish(self._topic(leaf), message)

    def _topic(self, leaf: str) -> str:
        return messages.topic(self._device, leaf)


def _merge(kind: Kind, parts: list[Part]) -> bytes:
    if len(parts) == 1:
        return parts[0].body
    if kind == Kind.FEATURES:
        decoded = [messages.decode_codes(part.body, part.count) for part in parts]
        return messages.encode_codes(Codes.join([codes for codes, _ in decoded]), decoded[0][1])
    return raw.encode(kind, [chunk for part in parts for chunk in raw.decode(kind, part.body)])
