"""Recognises the CSV of the SensorLog app, from an iPhone or an Apple Watch."""

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.signal.samples import GYRO_UNITS

# The prefixes of each sensor's headings, best first.
_HEADINGS = {
    "acc": ("accelerometeracceleration", "motionuseracceleration"),
    "gyro": ("motionrotationrate", "gyrorotation"),
    "gravity": ("motiongravity",),
}


def table_hints(table: Table, name: str) -> Hints | None:
    whole = {heading.partition("(")[0]: heading for heading in table.headings}
    if "loggingtime" not in whole or not any(
        key.startswith(("acceler", "motion")) for key in whole
    ):
        return None
    channels = {"time": whole["loggingtime"]}
    for sensor, prefixes in _HEADINGS.items():
        for prefix in reversed(prefixes):
            if all(prefix + axis in whole for axis in "xyz"):
                channels |= {f"{sensor}_{axis}": whole[prefix + axis] for axis in "xyz"}
    if "acc_x" not in channels:
        raise WearsplitError("it has no acceleration; turn on the accelerometer in SensorLog")
    scales = {"acc": 1.0, "gyro": GYRO_UNITS["rad/s"]}
    return Hints("sensorlog", channels=channels, scales=scales, sign=-1)
