"""The house's MQTT topics, and how Home Assistant learns of them."""

import json
from typing import Any

EXPIRES_S = 1500  # longer than a batch on low battery


def topic(device: str, leaf: str) -> str:
    return f"wearsplit-home/{device}/{leaf}"


def discovery(wearer: Any) -> tuple[str, bytes]:
    """Home Assistant's description of the wearer's sensor; an empty one removes it."""
    name = f"wearsplit_{wearer.id}"
    config = {
        "name": "Activity",
        "unique_id": f"{name}_activity",
        "state_topic": topic(wearer.id, "activity"),
        "expire_after": EXPIRES_S,
        "device": {"identifiers": [name], "name": wearer.name, "manufacturer": "wearsplit"},
    }
    return f"homeassistant/sensor/{name}/activity/config", json.dumps(
        config
    ).encode() if wearer.care.get("home_assistant") else b""
