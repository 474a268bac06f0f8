"""This module words the safety net's alerts."""

from collections.abc import Sequence
from datetime import tzinfo

from wearsplit_cloud.alerts.safety.absence import Absence
from wearsplit_cloud.alerts.safety.episodes import Alarm, Beginning
from wearsplit_cloud.days import phrases
from wearsplit_cloud.domain import (
    NO_MOVEMENT,
    NOT_WATCHED,
    ON_CHARGER,
    SILENT_DEVICE,
    STILL_OUT,
    WARNING,
    Device,
    Finding,
)
from wearsplit_shared.measures.epoch_summary import SkinContact
from wearsplit_shared.times import local_date

_SEEN = {"still": "No movement", "stirring": "Hardly any movement"}
_BY_SKIN: dict[int, str] = {
    SkinContact.NO_SIGN: (
        ": not worn, or not moving. The device may have been taken off or left on its charger, or "
        "this may be a long sleep."
    ),
    SkinContact.PRESENT: (
        ". The device feels a pulse or warm skin, so it is being worn. This may be a long sleep."
    ),
    SkinContact.ABSENT: (
        ": not worn, or not moving. The device feels no pulse or warmth, so it has probably been "
        "taken off, but a loose strap looks the same."
    ),
}
_ABSENCE_KINDS = {"charging": ON_CHARGER, "out": STILL_OUT, "silent": SILENT_DEVICE}
_MEANWHILE = "This says nothing about how the wearer is, but they are not being watched meanwhile."
ABSENCE_IS_OVER = {
    SILENT_DEVICE: "Data is arriving again.",
    STILL_OUT: "The wearable is within reach again.",
    ON_CHARGER: "The device is off its charger.",
}
NO_DEVICE = "No device is enrolled any more, so they are not being watched."
TURNED_OFF = "The alarm has been turned off."
MISDATED = Finding(
    NOT_WATCHED,
    "misdated",
    WARNING,
    "Some data is dated in the future, so a clock is wrong or has been set back. Until the clock "
    "has passed that data, an alarm may come late, and only a person can end one.",
)
NOT_MISDATED = "The clock has passed that data."


def of_alarm(alarm: Alarm, key: str, zone: tzinfo, *, has_data_stopped: bool) -> Finding:
    since = phrases.when(alarm.since_ms, zone)
    if alarm.cause == "not walking":
        text = (
            f"No walk since {since}, although the arm has moved. They may be unable to get up, or "
            "may be spending the day in a chair or in bed."
        )
    else:
        text = f"{_SEEN[alarm.cause]} since {since}{_BY_SKIN[alarm.skin]}"
    if has_data_stopped:
        text += " The data has stopped since, so they may have moved without being seen."
    return Finding(NO_MOVEMENT, key, alarm.level, text, local_date(alarm.at_ms, zone))


def resolution(evidence: Beginning, at_ms: int, zone: tzinfo) -> str:
    """Say which real movement has ended an alarm."""
    return f"{'Walking' if evidence == 'walk' else 'Moving'} again at {phrases.when(at_ms, zone)}."


def of_absence(
    absent: Absence, in_use: Sequence[Device], zone: tzinfo, now_ms: int, *, was_battery_low: bool
) -> Finding:
    since = phrases.when(absent.since_ms, zone)
    if absent.whereabouts == "charging":
        text = f"The device has been on its charger since {since}, so it is not being worn."
    elif absent.whereabouts == "out":
        text = (
            f"The wearable has been out of reach since {since}"
            f"{', which is an odd hour for them' if absent.is_odd_hour else ''}. They may still be "
            "out, or it may be flat or switched off."
        )
    else:
        device = max(in_use, key=lambda each: (each.seen_ms or 0, each.enrolled_ms))
        text = _why_silent(device, absent.since_ms, zone, now_ms)
    text += f"{' Its battery was low.' if was_battery_low else ''} {_MEANWHILE}"
    return Finding(_ABSENCE_KINDS[absent.whereabouts], str(absent.since_ms), WARNING, text)


def _why_silent(device: Device, since_ms: int, zone: tzinfo, now_ms: int) -> str:
    since = phrases.when(since_ms, zone)
    if device.seen_ms is None:
        enrolled = phrases.when(device.enrolled_ms, zone)
        return f"The device has never been in contact since it was enrolled at {enrolled}."
    has_backlog = bool(device.backlog.seconds or device.report.backlog)
    is_lost = now_ms > device.seen_ms + device.contact_ms
    if is_lost or not (device.report.online or has_backlog):
        return (
            f"No data since {since}, and no contact since {phrases.when(device.seen_ms, zone)}. "
            "Check the device's power and network."
        )
    if has_backlog:
        return (
            f"The device holds data from after {since}, but is not catching up with it. Its "
            "connection may be too poor."
        )
    return (
        f"The device is in contact, but its sensor has sent nothing since {since}. The sensor may "
        "be flat, switched off or out of range."
    )
