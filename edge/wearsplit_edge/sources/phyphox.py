"""Read phyphox's remote interface. The phone is the server, and is polled for new samples."""

import json
from contextlib import closing
from http.client import HTTPConnection
from typing import Any

import numpy as np

from wearsplit_edge.sources.base import Connection, Spec
from wearsplit_edge.sources.sink import Sink
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.signal.samples import ACC, ACC_UNITS, GYRO, GYRO_UNITS, SECOND, Samples

_MAX_BYTES = 2_000_000
_BUFFERS = {"acc": (ACC, ACC_UNITS["m/s2"]), "gyr": (GYRO, GYRO_UNITS["rad/s"])}


def source(spec: Spec) -> Connection:
    spec.allow("worn")
    spec.need_target("192.168.1.20:8080")
    address = spec.host_and_port("", 8080)

    def get(path: str) -> Any:
        with closing(HTTPConnection(*address, timeout=5)) as phone:
            phone.request("GET", path)
            return json.loads(phone.getresponse().read(_MAX_BYTES))

    def connect(sink: Sink) -> None:
        sink.place = spec.phone_place()
        get("/control?cmd=start")
        reply = get("/get?" + "&".join(f"{name}_time" for name in _BUFFERS))
        clocks = {name: reply["buffer"].get(f"{name}_time") for name in _BUFFERS}
        seen_s = {
            name: float((clock["buffer"] or [0])[-1] or 0)
            for name, clock in clocks.items()
            if clock
        }
        if "acc" not in seen_s:
            raise WearsplitError('open the experiment "Acceleration with g" in phyphox')
        session = reply["status"]["session"]
        while sink.wait(0.5):
            for name, after_s in seen_s.items():
                channels, scale = _BUFFERS[name]
                keys = [f"{name}_time", *(name + axis for axis in "XYZ")]
                if not sink.wants(channels) and name != "acc":
                    continue
                threshold = np.format_float_positional(after_s, trim="0")
                reply = get(
                    f"/get?{keys[0]}={threshold}&"
                    + "&".join(f"{key}={threshold}%7C{keys[0]}" for key in keys[1:])
                )
                if reply["status"]["session"] != session:
                    raise ConnectionError("the experiment was changed")
                columns = [reply["buffer"][key]["buffer"] for key in keys]
                table = np.array([column[: min(map(len, columns))] for column in columns], float).T
                if len(table := table[np.isfinite(table).all(axis=1)]):
                    seen_s[name] = float(table[-1, 0])
                    sink.put(
                        Samples(
                            channels,
                            np.rint(table[:, 0] * SECOND).astype(np.int64),
                            table[:, 1:] * scale,
                        )
                    )

    return connect
