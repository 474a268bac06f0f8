"""This rule finds a low battery, in a wearable or in the machine that runs its agent."""

from collections.abc import Collection, Iterator, Sequence

from wearsplit_cloud.domain import WARNING, Alert, Device, Finding

KIND = "low_battery"
RESOLUTION = "The battery has been charged, or another device is in use."
LOW_PERCENT, _CHARGED_PERCENT = 15, 25
_WEARABLE = "wearable"  # the keys of the alerts about a wearable begin with this


def is_of_wearable(alert: Alert) -> bool:
    return alert.kind == KIND and alert.key.startswith(_WEARABLE)


def low_battery(
    devices: Sequence[Device], active: Collection[tuple[str, str]]
) -> Iterator[Finding]:
    keys = [key for kind, key in active if kind == KIND]
    for device in devices:
        report, is_only_one = device.report, len(devices) == 1
        if key := _key_if_low(report.battery, device.id, device, keys):
            which = "the phone or Pi" if is_only_one else f"the device {device.label}"
            yield _finding(key, which, report.battery or 0, " It may be on its charger already.")
        percent = None if report.charging else report.wearable_battery
        if key := _key_if_low(percent, f"{_WEARABLE} {device.id}", device, keys):
            which = "the wearable" if is_only_one else f"the wearable {device.label}"
            yield _finding(key, which, percent or 0, " Please have it charged.")


def _key_if_low(percent: float | None, prefix: str, device: Device, keys: list[str]) -> str | None:
    """Return the key of the alert about a battery, or None if that battery is not low."""
    key = next((key for key in keys if key.startswith(prefix)), None)
    if percent is not None and (percent <= LOW_PERCENT or (key and percent < _CHARGED_PERCENT)):
        return key or f"{prefix} {device.seen_ms}"
    return None


def _finding(key: str, which: str, percent: float, advice: str) -> Finding:
    text = (
        f"The battery of {which} is at {percent:.0f}%; above {LOW_PERCENT}% is usual. "
        f"Once it is flat, nothing is recorded.{advice}"
    )
    return Finding(KIND, key, WARNING, text)
