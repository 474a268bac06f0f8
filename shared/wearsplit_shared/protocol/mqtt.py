"""Keep an MQTT connection open, reconnecting when it is lost. Agent and cloud both use this."""

import contextlib
import logging
import socket
import ssl
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from wearsplit_shared.errors import WearsplitError, one_line

log = logging.getLogger("wearsplit")


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str = ""
    password: str = field(default="", repr=False)
    tls: bool = True
    ca: str = field(default="", repr=False)  # PEM; empty trusts the system's authorities

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


class _Client(mqtt.Client):
    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        """Read every message that TLS has already decrypted, not one for each pass of the loop."""
        while (result := super().loop_read(max_packets)) == 0:
            if not (
                isinstance(connection := self.socket(), ssl.SSLSocket) and connection.pending()
            ):
                break
        return result


class Link:
    """A link is an MQTT connection that reconnects by itself. Callbacks run on its network thread.

    Messages go at QoS 0. A broker acknowledges messages that it then drops, so its acknowledgements
    are not worth the bytes."""

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        topics: Sequence[str],
        on_message: Callable[[str, bytes], None],
        on_change: Callable[[bool], None] = lambda up: None,
        *,
        keepalive_s: int = 30,
        longest_pause_s: int = 30,
        will: tuple[str, bytes] | None = None,
    ) -> None:
        self.broker = broker
        self.up = False
        self.problem = ""
        self._topics, self._deliver, self._on_change = topics, on_message, on_change
        self._closing = False
        self._client = client = _Client(CallbackAPIVersion.VERSION2, client_id)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            try:
                client.tls_set_context(ssl.create_default_context(cadata=broker.ca or None))
            except (ssl.SSLError, TypeError) as error:
                raise WearsplitError(
                    "the broker's CA certificate is damaged; enrol again"
                ) from error
        if will:
            client.will_set(*will)
        client.on_connect, client.on_subscribe = self._connected, self._subscribed
        client.on_disconnect, client.on_connect_fail = self._disconnected, self._failed
        client.on_message = self._received
        client.reconnect_delay_set(1, longest_pause_s)
        client.connect_timeout = 15
        client.connect_async(broker.host, broker.port, keepalive_s)

    def __enter__(self) -> "Link":
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._client.disconnect()
        if self.up:  # otherwise the thread, a daemon, may be stuck in a handshake
            self._client.loop_stop()

    @property
    def socket(self) -> socket.socket | None:
        connection = self._client.socket()
        return connection if isinstance(connection, socket.socket) else None

    def publish(
        self, topic: str, payload: bytes, *, retain: bool = False, wait_s: float = 0
    ) -> bool:
        """Publish a message, and return whether that worked. The result is False if there is no
        connection, or if `wait_s` is given and the message was not written in that time."""
        if not self.up or (sent := self._client.publish(topic, payload, retain=retain)).rc:
            return False
        if not wait_s:
            return True
        with contextlib.suppress(RuntimeError):  # the connection has gone meanwhile
            sent.wait_for_publish(wait_s)
            return sent.is_published()
        return False

    def reconnect(self) -> None:
        """Close a connection that has gone silent, so that a new one is made."""
        if connection := self.socket:
            with contextlib.suppress(OSError):
                # Below the TLS layer, which belongs to the network thread.
                socket.socket.shutdown(connection, socket.SHUT_RDWR)

    def _connected(self, client: mqtt.Client, _: Any, flags: Any, reason: Any, __: Any) -> None:
        if reason.is_failure:
            self.problem = f"the broker at {self.broker} refused the login ({reason})"
            return
        if connection := self.socket:
            with contextlib.suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # On every connect: a restarted broker has forgotten us.
        client.subscribe([(topic, 0) for topic in self._topics])

    def _subscribed(self, client: Any, _: Any, mid: Any, reasons: Any, __: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self.problem = f"the broker at {self.broker} does not allow {', '.join(self._topics)}"
            return
        self.up, self.problem = True, ""
        self._on_change(True)

    def _disconnected(self, *_: Any) -> None:
        if self.up and not self._closing:
            self.up = False
            self.problem = f"lost the broker at {self.broker}"
            self._on_change(False)

    def _failed(self, *_: Any) -> None:
        cause = sys.exception()  # paho calls this while it handles the error
        self.problem = f"cannot reach the broker at {self.broker} ({one_line(cause or OSError())})"

    def _received(self, client: Any, _: Any, message: mqtt.MQTTMessage) -> None:
        if message.retain:  # a retained message is of unknown age, so ignore it
            return
        try:
            self._deliver(message.topic, bytes(message.payload))
        except Exception:  # an exception here would end the network thread
            log.exception("could not take a message")
