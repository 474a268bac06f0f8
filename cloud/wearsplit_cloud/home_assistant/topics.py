"""This module defines the house's MQTT topics, and their payloads for Home Assistant."""

import json
from collections.abc import Sequence

from wearsplit_cloud.days import history
from wearsplit_cloud.domain import LEVELS, Alert, Wearer
from wearsplit_cloud.store import wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.times import now_ms

_EXPIRES_S = 1500  # longer than a batch on low battery
# For each leaf of a topic: Home Assistant's kind of entity, and how it is described.
ENTITIES = {
    "activity": ("sensor", {"name": "Activity"}),
    "wear": ("sensor", {"name": "Wear"}),
    "asleep": ("binary_sensor", {"name": "Asleep"}),
    "steps": (
        "sensor",
        {"name": "Steps today", "unit_of_measurement": "steps", "state_class": "total_increasing"},
    ),
    "alerts": ("sensor", {"name": "Open alerts", "value_template": "{{ value_json.open }}"}),
    "help": ("button", {"name": "Call for help", "icon": "mdi:alarm-light"}),
}
# The help button is among the sensors' topics, so that every house's login and bridge can reach it.
HELP_LEAF, PRESSED = "sensor/help", b"PRESS"


def topic(wearer: str, leaf: str) -> str:
    return f"wearsplit-home/{wearer}/{leaf}"


def discovery(wearer: Wearer) -> dict[str, bytes]:
    """Return each entity's discovery payload by topic. An empty payload removes the entity."""
    name, found = f"wearsplit_{wearer.id}", {}
    for leaf, (kind, description) in ENTITIES.items():
        state = {"state_topic": topic(wearer.id, leaf), "expire_after": _EXPIRES_S}
        config = {
            **description,
            "unique_id": f"{name}_{leaf}",
            **({"command_topic": topic(wearer.id, HELP_LEAF)} if kind == "button" else state),
            "device": {"identifiers": [name], "name": wearer.name, "manufacturer": "wearsplit"},
        }
        is_shared = bool(wearer.settings.home_assistant)
        if leaf == "alerts":
            config["json_attributes_topic"] = topic(wearer.id, leaf)
            is_shared &= wearer.settings.home_alerts
        payload = json.dumps(config).encode() if is_shared else b""
        found[f"homeassistant/{kind}/{name}/{leaf}/config"] = payload
    return found


def for_bridge(wearer: str, discovery_topic: str) -> str:
    """Return the topic from which a bridge copies messages to this discovery topic."""
    return topic(wearer, f"discovery/{discovery_topic.removeprefix('homeassistant/')}")


def alerts_state(still_open: Sequence[Alert], taken: int, call: Alert | None = None) -> bytes:
    """Return JSON with the number of open alerts, the most severe one, and any call for help.

    `taken` counts the alarms that somebody has taken. They are not open, and not over either."""
    worst = max(
        still_open, key=lambda alert: (LEVELS.index(alert.level), alert.at_ms), default=None
    )
    about = {name: getattr(worst, name, None) for name in ("kind", "level", "text")}
    if call:
        about["call"] = f"taken by {call.acknowledged_by}" if call.acknowledged_by else "arrived"
    return json.dumps({"open": len(still_open), "taken": taken} | about).encode()


def current_states(tx: Transaction, wearer_id: str) -> list[tuple[str, bytes]]:
    """Return the topics and payloads of the wearer's state, or none if their data is too old."""
    newest = history.latest(tx, wearer_id, now_ms() + 1000 * _EXPIRES_S)
    wearer = wearers.get(tx, wearer_id)
    if not (wearer and newest and now_ms() - newest.start_ms < 1000 * _EXPIRES_S):
        return []
    states = {"activity": newest.activity, "wear": newest.wear}
    if newest.asleep is not None:
        states["asleep"] = "ON" if newest.asleep else "OFF"
        states["steps"] = str(history.steps_today(tx, wearer, now_ms()))
    return [(topic(wearer.id, leaf), state.encode()) for leaf, state in states.items()]
