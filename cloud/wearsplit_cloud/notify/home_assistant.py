"""The house's MQTT topics, and how Home Assistant learns of them."""

import json

from wearsplit_cloud.care import history
from wearsplit_cloud.domain import Wearer
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.times import now_ms

_EXPIRES_S = 1500  # longer than a batch on low battery


def topic(wearer: str, leaf: str) -> str:
    return f"wearsplit-home/{wearer}/{leaf}"


def discovery(wearer: Wearer) -> tuple[str, bytes]:
    """Home Assistant's description of the wearer's sensor; an empty one removes it."""
    name = f"wearsplit_{wearer.id}"
    config = {
        "name": "Activity",
        "unique_id": f"{name}_activity",
        "state_topic": topic(wearer.id, "activity"),
        "expire_after": _EXPIRES_S,
        "device": {"identifiers": [name], "name": wearer.name, "manufacturer": "wearsplit"},
    }
    payload = json.dumps(config).encode() if wearer.care.home_assistant else b""
    return f"homeassistant/sensor/{name}/activity/config", payload


def current_activity(tx: Transaction, wearer: str) -> list[tuple[str, bytes]]:
    """What to publish, unless the wearer's newest window is too old to be called current."""
    newest = history.latest(tx, wearer, now_ms() + 1000 * _EXPIRES_S)
    if newest is None or now_ms() - newest.start_ms >= 1000 * _EXPIRES_S:
        return []
    return [(topic(wearer, "activity"), newest.activity.encode())]
