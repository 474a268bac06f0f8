"""The house: its sensors narrow the likely activities, and Home Assistant can show the current
one."""

import re
from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection, select

from wearsplit_cloud.care.catalogue import Catalogue
from wearsplit_cloud.store.schema import devices
from wearsplit_shared.signal.samples import Bools, Floats

SENSOR_TOPICS = "wearsplit-home/+/sensor/+"
_KEPT_READINGS = 300
_STATES = {
    b"on": True,
    b"true": True,
    b"1": True,
    b"open": True,
    b"off": False,
    b"false": False,
    b"0": False,
    b"closed": False,
}

Reading = tuple[int, str, bool]  # when, which sensor, and whether it is on


def note_reading(
    connection: Connection, device: str, sensor: str, payload: bytes, at_ms: int
) -> None:
    """Raises ValueError for what is not a reading."""
    if (state := _STATES.get(payload[:20].strip().lower())) is None or not re.fullmatch(
        r"[a-z0-9_-]{1,32}", sensor
    ):
        raise ValueError("a home sensor needs a plain name, and ON or OFF")
    mine = devices.c.id == device
    readings = connection.scalar(select(devices.c.home).where(mine).with_for_update()) or []
    connection.execute(
        devices.update()
        .where(mine)
        .values(home=[*readings, (at_ms, sensor, state)][-_KEPT_READINGS:])
    )


def narrowed(
    scores: Floats,
    middles_ms: Sequence[int],
    classes: Sequence[str],
    readings: Sequence[Reading],
    catalogue: Catalogue,
) -> Floats:
    """Weigh each window's probabilities by the sensors that were on, and fresh, at its time."""
    moments = np.array(middles_ms)
    on: dict[str, Bools] = {}
    for at_ms, sensor, state in readings:
        before = on.get(sensor, np.zeros(len(moments), np.bool_))
        on[sensor] = np.where(
            moments >= at_ms, state & (moments < at_ms + 1000 * catalogue.stale_s), before
        )
    scores = scores.copy()
    for needs, likely in catalogue.rules:
        if needs <= on.keys():
            factors = [
                likely.get(name, likely.get(catalogue.of(name).habit or "", 1.0))
                for name in classes
            ]
            scores[np.all([on[sensor] for sensor in needs], axis=0), :-1] *= factors
    scores[:, :-1] /= scores[:, :-1].sum(axis=1, keepdims=True)
    return scores
