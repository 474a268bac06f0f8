"""Finds the units of acceleration and rotation, by name or from the signal, and whether
acceleration includes gravity."""

import re

import numpy as np

from wearsplit_shared.errors import WearsplitError, option
from wearsplit_shared.signal.quantiles import median
from wearsplit_shared.signal.samples import ACC_UNITS, Floats

_SPAN_ROWS = 50
_FASTEST_RAD_S = 40  # beyond any wearable gyroscope's range of 2,000 deg/s
_UNITS = {
    "g": "g|gs|gforce",
    "mg": "mg|millig",
    "m/s2": "ms2|mss|mps2|msec2",
    "deg/s": "degs|dps|ds|degsec|degreess|°s|°sec",
    "rad/s": "rads|radsec|rps",
    "uT": "ut|µt|μt|gauss",
    "s": "s|sec|secs|seconds",
    "ms": "ms|msec|millis|milliseconds",
    "us": "us|µs|μs|micros|microseconds",
    "ns": "ns|nanos|nanoseconds",
}


def unit_named(text: str) -> str | None:
    bare = re.sub(r"[^a-z0-9°µμ]", "", text.lower().replace("²", "2"))
    return next((unit for unit, names in _UNITS.items() if re.fullmatch(names, bare)), None)


def _magnitudes(values: Floats) -> tuple[float, float]:
    """Return the median magnitude of the readings, and that of their means over a second or so."""
    values = values.astype(np.float64)
    spans = values[: len(values) // _SPAN_ROWS * _SPAN_ROWS].reshape(
        -1, _SPAN_ROWS, values.shape[1]
    )
    steady = spans.mean(axis=1) if len(spans) else values.mean(axis=0, keepdims=True)
    size, steady_size = (median(np.linalg.norm(v, axis=1)) for v in (values, steady))
    return size, steady_size


def gravity_in(values_g: Floats) -> str:
    return "included" if _magnitudes(values_g)[1] > 0.45 else "removed"


def refuse_damaged(values: Floats) -> None:
    if (size := _magnitudes(values)[0]) > 1e7:
        raise WearsplitError(
            f"acceleration is about {size:.2g}, so the numbers are damaged: a spreadsheet has "
            "probably lost their decimal marks. Use the original export"
        )


def acc_scale(
    values: Floats, stated: float | None, usual: float | None = None
) -> tuple[float, str]:
    """Return the factor to g, and a note if it was inferred. The format's `usual` factor is used
    where gravity does not show the unit."""
    size, steady = _magnitudes(values)
    if stated is not None:
        if size * stated > 50 or steady * stated > 4:
            cause = f"acceleration would be {size * stated:.3g} g, not about 1 g"
            raise WearsplitError(cause, "; pass the right ", option("unit"))
        return stated, ""
    if steady > 0.45 * size:
        for unit, scale in ACC_UNITS.items():
            if 0.7 < size * scale < 2 and steady * scale < 1.4:
                return (
                    scale,
                    ""
                    if scale == usual
                    else f"acceleration taken to be in {unit}, going by gravity",
                )
    if usual is not None and steady * usual < 4:
        return acc_scale(values, usual)
    cause = f"cannot tell the unit of acceleration (its median size is {size:.3g}); pass "
    raise WearsplitError(cause, option("unit"), " g, mg, m/s2 or the number of counts per g")


def gyro_is_degrees(values: Floats) -> bool:
    """Return True only if the readings are too large to be in rad/s."""
    return bool(_FASTEST_RAD_S < np.abs(values).max(initial=0) <= 4100)
