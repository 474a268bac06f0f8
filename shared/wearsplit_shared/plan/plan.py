"""A plan holds all that the edge needs to turn samples into codes. It is data, never code."""

import hashlib
import json
import math
import re
import struct
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.features import Extractor
from wearsplit_shared.measures import body, enmo, epoch_summary
from wearsplit_shared.measures.stream import EdgeMeasures
from wearsplit_shared.plan.quantise import Quantiser
from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.signal.windows import Framing, Sensor

VERSION = 3  # a plan is written in the oldest format that can hold it, so that old agents take it
_BLOCKS_SINCE_2 = ("wrist_encoder",)
_OUTPUTS_OF_2 = ("steps", "falls", "fall_chance")  # any other output needs format 3
ID_BYTES = 6
MAX_BYTES = 1_000_000
MAX_WORK_PER_S = 50_000_000  # multiply-adds; a few percent of a Pi Zero 2's core
_MAGIC = b"WSPL"
_HEADER = struct.Struct("<4sBI")
_CHANNEL = re.compile(r"[a-z0-9_]{1,48}")


@dataclass(frozen=True, eq=False)
class Plan:
    framing: Framing
    blocks: tuple[Mapping[str, Any], ...]
    features: tuple[str, ...]
    quantiser: Quantiser
    arrays: Mapping[str, Floats] = field(default_factory=dict)
    position: str = "unspecified"
    gravity: str = "any"  # what acceleration must be like: included, removed or any
    still_g: float = 0.0  # quieter than this is motionless; 0 never reports stillness
    still_after_ms: int = 60_000
    outputs: Mapping[str, Any] = field(default_factory=dict)  # weights for `EdgeMeasures`, if any

    @property
    def width(self) -> int:
        """Return the bytes per window on the wire: the code, any ENMO, and any epoch summary."""
        summary = epoch_summary.WIDTH if self.outputs else 0
        return self.quantiser.width + (enmo.WIDTH if self.has_enmo else 0) + summary

    @property
    def has_enmo(self) -> bool:
        return bool(self.outputs.get("enmo"))

    @property
    def optional_channels(self) -> tuple[str, ...]:
        """Return the channels that are used if a device has them, but are not required."""
        wanted = body.CHANNELS if self.outputs else ()
        return tuple(name for name in wanted if name not in self.framing.channels)

    @cached_property
    def extractor(self) -> Extractor:
        return Extractor(self.blocks, self.framing, self.arrays, self.features)

    @cached_property
    def id(self) -> str:
        return self.id_of(self.data)

    @property
    def version(self) -> int:
        if any(name not in _OUTPUTS_OF_2 for name in self.outputs):
            return 3
        has_new_block = any(block["kind"] in _BLOCKS_SINCE_2 for block in self.blocks)
        return 2 if has_new_block or self.outputs else 1

    def in_format_2(self) -> "Plan":
        """Return this plan without the outputs that need a later format. Its code is the same."""
        kept = {name: each for name, each in self.outputs.items() if name in _OUTPUTS_OF_2}
        return replace(self, outputs=kept)

    @property
    def depends_on_axes(self) -> bool:
        """Return whether this is a wrist plan that needs the axes to lie as in training."""
        is_indifferent = any(block["kind"] == "wrist_encoder" for block in self.blocks)
        return self.position == "wrist" and "acc_x" in self.framing.channels and not is_indifferent

    @staticmethod
    def id_of(data: bytes) -> str:
        return hashlib.sha256(data).hexdigest()[: 2 * ID_BYTES]

    @cached_property
    def data(self) -> bytes:
        """Return the plan as stored and sent: a header, JSON, then the arrays that the JSON
        lists."""
        arrays = {"low": self.quantiser.low, "high": self.quantiser.high, **self.arrays}
        text = json.dumps(
            {
                **asdict(self.framing),
                **{name: getattr(self, name) for name in _PLAIN_FIELDS},
                "blocks": self.blocks,
                "features": self.features,
                **({"outputs": self.outputs} if self.outputs else {}),
                "bits": self.quantiser.bits,
                "arrays": [[name, a.dtype.str, a.shape] for name, a in arrays.items()],
            },
            separators=(",", ":"),
        ).encode()
        body = b"".join(array.tobytes() for array in arrays.values())
        return _HEADER.pack(_MAGIC, self.version, len(text)) + text + body

    @classmethod
    def parse(cls, data: bytes) -> "Plan":
        """Read a plan from anywhere, refusing one that is damaged, too large or too much work."""
        try:
            plan = _parse(data)
        except (
            ValueError,
            LookupError,
            TypeError,
            ArithmeticError,
            AttributeError,
            RecursionError,
            struct.error,
        ) as error:
            raise WearsplitError(f"the plan cannot be used: {one_line(error)}") from error
        plan.__dict__["data"] = data  # the id belongs to the bytes, whichever release wrote them
        return plan

    def misfit(self, channels: Collection[str], gravity: str | None = None) -> str | None:
        """Return why data with these channels and this gravity cannot be used, or None if it
        can."""
        if lacking := [name for name in self.framing.channels if name not in channels]:
            return f"the model needs {', '.join(lacking)}, but there is only {', '.join(channels)}"
        if gravity == "removed" and self.gravity == "included":
            return (
                "acceleration has no gravity, but the model needs it. Record total acceleration "
                '("Acceleration with g" in phyphox)'
            )
        if gravity == "included" and self.gravity == "removed":
            return "acceleration includes gravity, but the model was trained without it"
        return None


_PLAIN_FIELDS = {"position": str, "gravity": str, "still_g": float, "still_after_ms": int}


def _parse(data: bytes) -> Plan:
    _require(len(data) <= MAX_BYTES, f"it is larger than {MAX_BYTES:,} bytes")
    magic, version, size = _HEADER.unpack_from(data)
    _require(magic == _MAGIC, "it is not a plan")
    _require(1 <= version <= VERSION, f"it has format {version}; upgrade wearsplit")
    offset = _HEADER.size + size
    spec = json.loads(data[_HEADER.size : offset])
    arrays = {}
    for name, dtype, shape in spec["arrays"]:
        _require(
            dtype in ("<f2", "<f4") and min(shape) > 0, f"array {name!r} has a bad type or shape"
        )
        arrays[name] = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape)
        _require(bool(np.isfinite(arrays[name]).all()), f"array {name!r} is not finite")
        offset += arrays[name].nbytes
    _require(offset == len(data), "it has bytes left over")
    sensors = tuple(
        Sensor(str(each["name"]), tuple(each["channels"]), float(each["min_rate_hz"]))
        for each in spec["sensors"]
    )
    framing = Framing(
        sensors, float(spec["rate_hz"]), int(spec["window_ms"]), int(spec["stride_ms"])
    )
    check_framing(framing)
    plain: dict[str, Any] = {name: kind(spec[name]) for name, kind in _PLAIN_FIELDS.items()}
    quantiser = Quantiser(int(spec["bits"]), arrays.pop("low"), arrays.pop("high"))
    plain["outputs"] = dict(spec.get("outputs", {}))
    plan = Plan(framing, tuple(spec["blocks"]), tuple(spec["features"]), quantiser, arrays, **plain)
    _require(1 <= len(plan.blocks) <= 128, "it needs 1 to 128 feature blocks")
    _require(len(quantiser.low) == len(plan.features) <= 4096, "it needs 1 to 4,096 features")
    work = plan.extractor.work + 200 * len(framing.channels) * framing.length
    _require(work * 1000 / framing.stride_ms <= MAX_WORK_PER_S, "it is too much work for an edge")
    plan.extractor(np.ones((len(framing.channels), framing.length), np.float32))
    if plan.outputs:
        EdgeMeasures(plan.outputs, framing).try_out()
    return plan


def check_framing(framing: Framing) -> None:
    channels = framing.channels
    _require(1 <= len(set(channels)) == len(channels) <= 64, "it needs 1 to 64 distinct channels")
    _require(all(_CHANNEL.fullmatch(name) for name in channels), "a channel has a bad name")
    _require(
        all(s.channels and 0.01 <= s.min_rate_hz <= 1000 for s in framing.sensors),
        "a sensor is unusable",
    )
    _require(0.1 <= framing.rate_hz <= 1000, "the rate must be 0.1 to 1,000 Hz")
    _require(200 <= framing.window_ms <= 300_000, "a window must last 0.2 to 300 s")
    _require(100 <= framing.stride_ms <= 300_000, "the stride must be 0.1 to 300 s")
    _require(8 <= framing.length <= 16_384, "a window must hold 8 to 16,384 samples")


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)
