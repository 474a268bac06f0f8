"""This module reads the house's sensors, and uses them to narrow the likely activities."""

import re
from collections.abc import Sequence

import numpy as np

from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.domain import RoomReading
from wearsplit_shared.signal.samples import Bools, Floats, Ints

SENSOR_TOPICS = "wearsplit-home/+/sensor/+"
_ON = (b"on", b"true", b"1", b"open")
_OFF = (b"off", b"false", b"0", b"closed")


def parse_reading(sensor: str, payload: bytes, at_ms: int) -> RoomReading:
    word = payload[:20].strip().lower()
    if word not in (*_ON, *_OFF) or not re.fullmatch(r"[a-z0-9_-]{1,32}", sensor):
        raise ValueError("a home sensor needs a plain name, and ON or OFF")
    return RoomReading(at_ms, sensor, word in _ON)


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
