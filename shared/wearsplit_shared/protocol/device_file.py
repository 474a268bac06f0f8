"""Read and write the device file. It comes from `enroll`, and is an agent's whole configuration."""

import json
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.protocol.mqtt import Broker
from wearsplit_shared.storage import write_atomically

VERSION = 1

# name: (lowest, highest, what the file says about it)
_NUMBERS = {
    "batch_s": (
        0,
        86_400,
        "Seconds between messages. Without it, the agent sends when it matters.",
    ),
    "low_battery_batch_s": (0, 86_400, "The same while a battery is under 20% and not charging."),
    "commit_s": (0, 600, "Seconds between writes to the spool: the most that a power cut loses."),
    "raw_buffer_s": (
        0,
        1800,
        "Seconds of raw samples that the cloud may ask for. 0 refuses every request.",
    ),
    "spool_mb": (0.01, 100_000, "When the spool grows past this, its oldest windows are dropped."),
}


@dataclass(frozen=True)
class DeviceFile:
    device: str
    broker: Broker
    batch_s: float | None = None
    low_battery_batch_s: float = 600
    commit_s: float = 20
    spool_mb: float = 200
    raw_buffer_s: float = 0

    def save(self, path: Path) -> None:
        write_atomically(path, self.text().encode())

    def text(self) -> str:
        lines = [
            "# wearsplit device file. It holds a password: keep it private.",
            f"version = {VERSION}",
            f"device = {json.dumps(self.device)}",
        ]
        for name, (_, _, meaning) in _NUMBERS.items():
            value = getattr(self, name)
            lines += [
                "",
                f"# {meaning}",
                f"# {name} = 60" if value is None else f"{name} = {value:g}",
            ]
        lines += ["", "[broker]"]
        for name in ("host", "port", "username", "password", "tls"):
            lines.append(f"{name} = {json.dumps(getattr(self.broker, name))}")
        lines.append(f"ca = '''\n{self.broker.ca}'''\n")
        return "\n".join(lines)

    @classmethod
    def load(cls, path: Path) -> "DeviceFile":
        with path.open("rb") as file:
            data = file.read(1 << 16)
        try:
            return cls._from(tomllib.loads(data.decode("utf-8-sig")))
        except (ValueError, TypeError, KeyError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else one_line(error)
            raise WearsplitError(
                f"{path}: not a usable device file ({cause}). `wearsplit enroll` writes one."
            ) from error

    @classmethod
    def _from(cls, fields: dict[str, Any]) -> "DeviceFile":
        if (version := fields.pop("version")) != VERSION:
            raise ValueError(f"it has format {version}; upgrade wearsplit")
        if unknown := sorted(set(fields) - set(cls.__dataclass_fields__)):
            raise ValueError(f"there is no setting {unknown[0]!r}")
        for name, (low, high, _) in _NUMBERS.items():
            value = fields.get(name, low)
            if not isinstance(value, int | float) or not low <= value <= high:
                raise ValueError(f"{name} must be a number from {low} to {high}")
        broker = Broker(**fields.pop("broker"))
        if not (isinstance(broker.host, str) and broker.host and broker.port in range(1, 65_536)):
            raise ValueError("the broker needs a host and a port")
        if not re.fullmatch(r"[a-z0-9]{1,32}", fields["device"]):
            raise ValueError("the device id is damaged")
        return cls(broker=broker, **fields)
