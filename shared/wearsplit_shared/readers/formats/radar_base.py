"""Recognises RADAR-base's output: a folder for each sensor, with a file for each hour."""

from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table

FORMAT = "radar_base"


def table_hints(table: Table, name: str) -> Hints | None:
    if not {"value.time", "value.x"} <= set(table.headings):
        return None
    return Hints(FORMAT, [heading.removeprefix("value.") for heading in table.headings])


def sensor_of_topic(topic: str) -> str:
    """Return the sensor whose x, y and z a folder holds. Only its name, the topic, tells."""
    sensors = {"_gyroscope": "gyro", "_magnetic_field": "mag"}
    return next((sensor for end, sensor in sensors.items() if topic.endswith(end)), "acc")
