"""This rule finds a low battery in the machine that runs the agent."""

from collections.abc import Collection, Iterator, Sequence

from wearsplit_cloud.domain import WARNING, Device, Finding

KIND = "low_battery"
RESOLUTION = "The battery has been charged, or another device is in use."
_LOW_PERCENT, _CHARGED_PERCENT = 15, 25


def raised_for(device: Device, active: Collection[tuple[str, str]]) -> str | None:
    """Return the key of the active alert about this device's battery, or None."""
    return next((key for kind, key in active if kind == KIND and key.startswith(device.id)), None)


def low_battery(
    devices: Sequence[Device], active: Collection[tuple[str, str]]
) -> Iterator[Finding]:
    for device in devices:
        key, percent = raised_for(device, active), device.report.battery
        if percent is not None and (
            percent <= _LOW_PERCENT or (key and percent < _CHARGED_PERCENT)
        ):
            which = f"the device {device.label}" if len(devices) > 1 else "the phone or Pi"
            text = (
                f"The battery of {which} is at {percent:.0f}%; above {_LOW_PERCENT}% is usual. "
                "Once it is flat, nothing is recorded. It may be on its charger already."
            )
            yield Finding(KIND, key or f"{device.id} {device.seen_ms}", WARNING, text)
