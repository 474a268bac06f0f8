"""Sending alerts on, and keeping Home Assistant informed."""

import json
import time
from collections.abc import Callable

from wearsplit_cloud.care.summaries import alert_summary
from wearsplit_cloud.domain import Alert, Wearer
from wearsplit_cloud.notify import home_assistant
from wearsplit_cloud.notify.webhook import Webhook
from wearsplit_cloud.store import alerts, wearers
from wearsplit_cloud.store.database import Database
from wearsplit_shared.protocol.mqtt import Link
from wearsplit_shared.times import now_ms

_RETRY_S = 60
_TOO_OLD_MS = 86_400_000  # to be worth sending
_ANNOUNCE_S = 300


class Dispatcher:
    def __init__(self, database: Database, link: Link, webhook: Webhook | None) -> None:
        self._database, self.link, self._webhook = database, link, webhook
        self._announced: dict[str, tuple[bytes, float]] = {}
        self._webhook_after = 0.0

    def send_alerts(self) -> None:
        if self.link.up:
            self._send("mqtt", self._publish)
        if (webhook := self._webhook) and time.monotonic() > self._webhook_after:
            done = self._send("webhook", lambda _, body: webhook(body))
            self._webhook_after = 0 if done else time.monotonic() + _RETRY_S

    def _publish(self, wearer: str, body: bytes) -> bool:
        return self.link.publish(home_assistant.topic(wearer, "alert"), body)

    def _send(self, channel: alerts.Channel, deliver: Callable[[str, bytes], bool]) -> bool:
        """Returns whether all went out."""
        with self._database.read() as tx:
            waiting = alerts.unsent(tx, channel, now_ms() - _TOO_OLD_MS)
        for alert in waiting:
            with self._database.write() as tx:
                is_ours = alerts.mark(tx, alert.id, channel, sent=True)
                wearer = wearers.get(tx, alert.wearer)
            if is_ours and wearer and not deliver(wearer.id, _body(alert, wearer)):
                with self._database.write() as tx:
                    alerts.mark(tx, alert.id, channel, sent=False)
                return False
        return True

    def announce(self) -> None:
        """Again now and then, because the broker forgets retained messages when it restarts."""
        with self._database.read() as tx:
            asked = [w for w in wearers.with_choices(tx) if w.care.home_assistant is not None]
        wanted = dict.fromkeys(self._announced, b"")
        for wearer in asked:
            wanted |= home_assistant.discovery(wearer)
        for topic, config in wanted.items():
            before, at = self._announced.get(topic, (None, 0.0))
            is_due = config != before or (config and time.monotonic() > at + _ANNOUNCE_S)
            if is_due and self.link.publish(topic, config, retain=True):
                self._announced[topic] = (config, time.monotonic())


def _body(alert: Alert, wearer: Wearer) -> bytes:
    about = {"v": 1, "wearer": wearer.name, "wearer_id": wearer.id}
    return json.dumps(about | alert_summary(alert, wearer.zone).model_dump()).encode()
