"""This module begins and ends pauses, and tells everyone who cares for the wearer."""

from wearsplit_cloud.alerts import lifecycle
from wearsplit_cloud.days import phrases
from wearsplit_cloud.domain import ALARM_KINDS, INFO, PAUSED, Finding, Pause, Wearer, check_text
from wearsplit_cloud.store import alerts, audit, days, pauses, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import DAY_MS, FAR_FUTURE, local_date

LONGEST_DAYS = 92
_LONGEST_REASON = 200


def pause(
    tx: Transaction, wearer: Wearer, until_ms: int, reason: str, actor: str, at_ms: int
) -> Pause:
    """Stop watching the wearer until this time. A pause that is in force gives way to this one.

    Whoever pauses knows where the wearer is, so their alarms are closed in that person's name.
    """
    if not at_ms < until_ms <= at_ms + LONGEST_DAYS * DAY_MS:
        raise WearsplitError(f"a pause must end in the future, and within {LONGEST_DAYS} days")
    reason = " ".join(check_text(reason, "a pause's reason", _LONGEST_REASON).split())
    wearers.lock(tx, wearer.id)
    if earlier := pauses.in_force(tx, wearer.id, at_ms):
        pauses.end(tx, earlier, at_ms)
    made = pauses.add(tx, wearer.id, at_ms, until_ms, reason, actor)
    until, replaced = phrases.when(until_ms, wearer.zone), None
    for alert in alerts.active(tx, wearer.id):
        if alert.kind == PAUSED:
            replaced = alert.kind, alert.key
        elif alert.kind in ALARM_KINDS:
            lifecycle.clear(tx, alert, f"Paused until {until}.", at_ms, actor)
    text = (
        f"{phrases.sentence(f'Paused until {until}: {reason}')} No lack of movement or data is "
        "reported meanwhile. The pause ends sooner if they are back and walking."
    )
    finding = Finding(PAUSED, str(made.id), INFO, text, replaces=replaced, needs_no_answer=True)
    lifecycle.apply_finding(tx, wearer, finding, at_ms)
    days.discard(tx, wearer.id, local_date(at_ms, wearer.zone))
    audit.record(tx, "paused", wearer=wearer.id, actor=actor)
    return made


def resume(tx: Transaction, wearer: Wearer, actor: str, at_ms: int) -> bool:
    """End the wearer's pause, and return False if there was none."""
    wearers.lock(tx, wearer.id)
    if (found := pauses.in_force(tx, wearer.id, at_ms)) is None:
        return False
    pauses.end(tx, found, at_ms)
    _announce_end(tx, wearer, "The pause has been ended.", at_ms, actor)
    audit.record(tx, "resumed", wearer=wearer.id, actor=actor)
    return True


def end_on_return(tx: Transaction, wearer: Wearer, found: Pause, moved_ms: int, at_ms: int) -> None:
    """End a pause at the time when the wearer was seen to be back."""
    pauses.end(tx, found, moved_ms)
    days.discard(tx, wearer.id, local_date(moved_ms, wearer.zone))
    _announce_end(tx, wearer, f"Back and moving at {phrases.when(moved_ms, wearer.zone)}.", at_ms)


def note_expiry(tx: Transaction, wearer: Wearer, at_ms: int) -> None:
    """Announce the end of a pause whose time is up, if that has not been done."""
    # One that seems not to have begun was made before this machine's clock stepped back.
    if not pauses.between(tx, wearer.id, at_ms, FAR_FUTURE):
        _announce_end(tx, wearer, "The pause has reached its end.", at_ms)


def _announce_end(
    tx: Transaction, wearer: Wearer, why: str, at_ms: int, actor: str | None = None
) -> None:
    for alert in alerts.active(tx, wearer.id):
        if alert.kind == PAUSED:
            lifecycle.clear(tx, alert, f"{why} They are being watched again.", at_ms, actor)
