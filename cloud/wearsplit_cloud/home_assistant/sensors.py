"""This module reads the house's sensors, and uses them to narrow the likely activities."""

import json
import re
from collections.abc import Sequence

import numpy as np

from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.domain import RoomReading
from wearsplit_shared.signal.samples import Bools, Floats, Ints

SENSOR_TOPICS = "wearsplit-home/+/sensor/+"
_ON = (b"on", b"true", b"1", b"open")
_OFF = (b"off", b"false", b"0", b"closed")
# The keys of Zigbee2MQTT's JSON that give a state. The first that is present counts.
_STATE_KEYS = ("contact", "occupancy", "presence", "water_leak", "vibration", "state")
_LONGEST_JSON = 16_384


def parse_reading(sensor: str, payload: bytes, at_ms: int) -> RoomReading:
    """Read a word such as ON, or the JSON that Zigbee2MQTT publishes for a device."""
    if not re.fullmatch(r"[a-z0-9_-]{1,32}", sensor):
        raise ValueError("a home sensor's name is 1 to 32 small letters, digits, - or _")
    key, word = _state_in(payload) if payload.lstrip().startswith(b"{") else ("", payload)
    if (word := word[:20].strip().lower()) not in (*_ON, *_OFF):
        raise ValueError(
            f"a home sensor sends ON or OFF, or JSON with one of {', '.join(_STATE_KEYS)}"
        )
    # A contact that is true is closed, whereas a door counts as on while it is open.
    is_inverted = key == "contact" and word not in (b"open", b"closed")
    return RoomReading(at_ms, sensor, (word in _ON) != is_inverted)


def _state_in(payload: bytes) -> tuple[str, bytes]:
    """Return the key that gives a JSON object's state, and its value. Both are empty if none."""
    try:
        fields = json.loads(payload[:_LONGEST_JSON])
    except (ValueError, RecursionError):
        return "", b""
    key = next((key for key in _STATE_KEYS if fields.get(key) is not None), "")
    return key, str(fields[key]).encode(errors="replace") if key else b""


def narrowed(
    scores: Floats,
    middles_ms: Ints,
    classes: Sequence[str],
    readings: Sequence[RoomReading],
    catalogue: Catalogue,
) -> Floats:
    """Weigh each window's probabilities by the sensors that were on, and fresh, at its time."""
    on: dict[str, Bools] = {}
    for at_ms, sensor, is_on in readings:
        before = on.get(sensor, np.zeros(len(middles_ms), np.bool_))
        is_fresh = middles_ms < at_ms + 1000 * catalogue.home.stale_s
        on[sensor] = np.where(middles_ms >= at_ms, is_on & is_fresh, before)
    scores = scores.copy()
    for rule in catalogue.home.rules:
        if rule.when <= on.keys():
            factors = [
                rule.likely.get(name, rule.likely.get(catalogue.of(name).habit or "", 1.0))
                for name in classes
            ]
            scores[np.all([on[sensor] for sensor in rule.when], axis=0), :-1] *= factors
    scores[:, :-1] /= scores[:, :-1].sum(axis=1, keepdims=True)
    return scores
