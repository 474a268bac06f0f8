"""Read the phone's own sensors, through Termux:API's `termux-sensor`."""

import json
import os
import select
import shutil
import subprocess
from collections.abc import Iterator
from typing import Any

import numpy as np

from wearsplit_edge.sources.base import Connection, Spec
from wearsplit_edge.sources.sink import Sink
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.signal.samples import ACC, ACC_UNITS, GYRO, GYRO_UNITS

_PROGRAM = "termux-sensor"
_DELAY_MS = "60"  # Android's rate for these sensors; any shorter only repeats values
_MAX_BYTES = 1 << 16
_SENSORS = {"accel": (ACC, ACC_UNITS["m/s2"]), "gyro": (GYRO, GYRO_UNITS["rad/s"])}


def _batches(pipe: int, sink: Sink) -> Iterator[list[Any]]:
    """Yield lists of the JSON objects that `termux-sensor` prints, each over several lines."""
    decoder, text = json.JSONDecoder(), ""
    while sink.wait(0.3):
        if not select.select([pipe], [], [], 0)[0]:
            continue
        if not (data := os.read(pipe, _MAX_BYTES)) or len(text) > _MAX_BYTES:
            raise ConnectionError(
                f"{_PROGRAM} stopped giving readings; is the Termux:API app installed?"
            )
        text, found = text + data.decode("latin-1"), []
        try:
            while True:
                value, end = decoder.raw_decode(text := text.lstrip())
                text = text[end:]
                found.append(value)
        except ValueError:
            yield found


def source(spec: Spec) -> Connection:
    spec.allow("worn")
    if not shutil.which(_PROGRAM):
        raise WearsplitError(
            f"{_PROGRAM} is missing; install the Termux:API app, then run: pkg install termux-api"
        )

    def connect(sink: Sink) -> None:
        sink.place = spec.phone_place()
        listed = subprocess.run(
            [_PROGRAM, "-l"], capture_output=True, timeout=20, check=True
        ).stdout
        names = [
            name
            for name in json.loads(listed)["sensors"]
            if not any(w in name.lower() for w in ("linear", "uncal"))
        ]
        own = {
            min(fits, key=len): sensor
            for word, sensor in _SENSORS.items()
            if (fits := [n for n in names if word in n.lower()])
        }
        wanted = [name for name, (channels, _) in own.items() if sink.wants(channels)]
        command = [_PROGRAM, "-s", ",".join(wanted or own), "-d", _DELAY_MS]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            assert process.stdout
            try:
                since_us = sink.now_us()
                for batch in _batches(process.stdout.fileno(), sink):
                    since_us = max(since_us, sink.now_us() - 2 * len(batch) * 1000 * int(_DELAY_MS))
                    for name, (channels, scale) in own.items():
                        if rows := [each[name]["values"][:3] for each in batch if name in each]:
                            sink.put_untimed(channels, np.array(rows, float) * scale, since_us)
                    since_us = sink.now_us()
                    if wanted != [
                        name for name, (channels, _) in own.items() if sink.wants(channels)
                    ]:
                        return
            finally:
                process.kill()
                subprocess.run([_PROGRAM, "-c"], capture_output=True, timeout=20)

    return connect
