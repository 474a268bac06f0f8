"""This module keeps Home Assistant's entities, and its count of open alerts, up to date.

A bridge does not get the retained discovery messages. The house's broker would retain them too, and
their removal would cross the bridge unretained, so the wearer's name would stay there for good. A
bridge gets an unretained copy instead, and gets it again whenever it or Home Assistant connects.
"""

import time
from collections import deque

from wearsplit_cloud.domain import CALL_FOR_HELP
from wearsplit_cloud.home_assistant import topics
from wearsplit_cloud.store import alerts, taken_alarms, wearers
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_shared.protocol.mqtt import Link
from wearsplit_shared.times import DAY_MS, now_ms

_AGAIN_S = 300  # a broker forgets retained messages when it restarts


class DiscoveryPublisher:
    def __init__(self, database: Database, link: Link, connected_homes: deque[str]) -> None:
        self._database, self._link, self._connected_homes = database, link, connected_homes
        self._announced: dict[str, tuple[bytes, float]] = {}

    def announce(self) -> None:
        with self._database.read() as tx:
            homes = {wearer: login["user"] for wearer, login in wearers.home_logins(tx).items()}
            wanted = dict.fromkeys(self._announced, b"")  # which removes what is no longer shared
            wanted |= _messages(tx, set(homes))
        connected = {self._connected_homes.popleft() for _ in range(len(self._connected_homes))}
        again = tuple(topics.topic(wearer, "") for wearer in homes if homes[wearer] in connected)
        for topic, payload in wanted.items():
            before, at = self._announced.get(topic, (None, 0.0))
            is_stale = payload and time.monotonic() > at + _AGAIN_S
            is_due = payload != before or is_stale or topic.startswith(again)
            retain = topic.startswith("homeassistant/")
            if is_due and self._link.publish(topic, payload, retain=retain):
                self._announced[topic] = (payload, time.monotonic())


def _messages(tx: Transaction, with_own_login: set[str]) -> dict[str, bytes]:
    """Return the payload that each topic should have."""
    asked = wearers.asked_about_home_assistant(tx)
    sharing = [w.id for w in asked if w.settings.home_assistant and w.settings.home_alerts]
    # An automation must not wake anybody while the wearer is being asked.
    still_open = [each for each in alerts.open_among(tx, sharing) if not each.wait_ms(now_ms())]
    taken = taken_alarms.count(tx, sharing)
    called = alerts.active_since(tx, [CALL_FOR_HELP], now_ms() - DAY_MS) if sharing else []
    calls = {alert.wearer: alert for alert in called}
    messages: dict[str, bytes] = {}
    for wearer in asked:
        messages |= (configs := topics.discovery(wearer))
        if wearer.id in with_own_login:
            messages |= {topics.for_bridge(wearer.id, each): configs[each] for each in configs}
    for wearer_id in sharing:
        own = [alert for alert in still_open if alert.wearer == wearer_id]
        state = topics.alerts_state(own, taken[wearer_id], calls.get(wearer_id))
        messages[topics.topic(wearer_id, "alerts")] = state
    return messages
