"""This module keeps Home Assistant's entities, and its count of open alerts, up to date."""

import time

from wearsplit_cloud.home_assistant import topics
from wearsplit_cloud.store import alerts, wearers
from wearsplit_cloud.store.database import Database
from wearsplit_shared.protocol.mqtt import Link

_AGAIN_S = 300  # a broker forgets retained messages when it restarts, and a bridge does not retain


class DiscoveryPublisher:
    def __init__(self, database: Database, link: Link) -> None:
        self._database, self._link = database, link
        self._announced: dict[str, tuple[bytes, float]] = {}

    def announce(self) -> None:
        with self._database.read() as tx:
            asked = wearers.asked_about_home_assistant(tx)
            sharing = [w for w in asked if w.settings.home_assistant and w.settings.home_alerts]
            still_open = alerts.open_among(tx, [wearer.id for wearer in sharing])
        wanted = dict.fromkeys(self._announced, b"")  # which removes what is no longer shared
        for wearer in asked:
            wanted |= topics.discovery(wearer)
        for wearer in sharing:
            own = [alert for alert in still_open if alert.wearer == wearer.id]
            wanted[topics.topic(wearer.id, "alerts")] = topics.alerts_state(own)
        for topic, payload in wanted.items():
            before, at = self._announced.get(topic, (None, 0.0))
            is_due = payload != before or (payload and time.monotonic() > at + _AGAIN_S)
            retain = topic.startswith("homeassistant/")
            if is_due and self._link.publish(topic, payload, retain=retain):
                self._announced[topic] = (payload, time.monotonic())
