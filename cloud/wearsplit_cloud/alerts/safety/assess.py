"""This module runs the state machine over what is stored about a wearer. It changes nothing.

Every check starts again from the beginning of the present episode. So data that comes late, and a
statement made since the last check, are taken into account like any other.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from wearsplit_cloud.alerts.safety import absence, excuses, minutes
from wearsplit_cloud.alerts.safety.absence import Absence
from wearsplit_cloud.alerts.safety.episodes import (
    LONGEST,
    Alarm,
    Beginning,
    Episode,
    Minute,
    StateMachine,
    sound,
)
from wearsplit_cloud.alerts.safety.excuses import Excuse
from wearsplit_cloud.alerts.safety.minutes import Minutes, Seen, inside
from wearsplit_cloud.domain import ABSENCE_KINDS, NO_MOVEMENT, URGENT, Device, Wearer, Windows
from wearsplit_cloud.store import alerts, blocks, checks, device_periods, devices
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.measures.epoch_summary import SkinContact
from wearsplit_shared.times import DAY_MS, FAR_PAST, HOUR_MS, MINUTE_MS

_READ_AGAIN_MS = 3 * DAY_MS  # a longer episode has raised its alarm, or has an excuse
_MOST_AT_ONCE_MS = 31 * DAY_MS  # of data that has not been followed before
_LONGEST_ABSENCE_MS = 14 * DAY_MS  # the time before this changes nothing
_STILL_BEFORE_ABSENCE = 45  # minutes of stillness after which a loss of data does not end the count


class Memory(BaseModel, frozen=True):
    """This is what one check leaves for the next. It can be lost without losing an alarm."""

    start_ms: int | None = None  # of the present episode
    began_with: Beginning = "data"
    first_ms: int | None = None
    moved_ms: int | None = None
    walked_ms: int | None = None
    followed_ms: int = FAR_PAST  # how far the data reached
    waiting_since_ms: int | None = None  # for a backlog


@dataclass(frozen=True)
class Readings:
    """This is the data that an assessment needs. Reading it is slow, so it takes no lock."""

    devices: Sequence[Device]  # without any spare on its charger
    memory: Memory
    succeeded_ms: int | None  # of the last check
    minutes: Minutes
    start_ms: int  # the minutes before this are only context
    newest_ms: int | None


@dataclass(frozen=True)
class Assessment:
    machine: StateMachine
    memory: Memory
    absence: Absence | None  # None while data about the wearer is arriving
    excuse: Excuse | None  # the one that is in force


def read(tx: Transaction, wearer: Wearer, now_ms: int) -> Readings:
    own, last = devices.of_wearer(tx, wearer.id), checks.last(tx, wearer.id)
    memory = Memory.model_validate(last.memory or {})
    if memory.followed_ms > now_ms + HOUR_MS:  # this machine's clock has stepped back
        memory = Memory(walked_ms=memory.walked_ms, followed_ms=now_ms)
    newest = {device.id: blocks.newest(tx, device.id, now_ms) for device in own}
    worn = _without_spares(tx, own, newest, now_ms)
    lasts = Windows.join([newest[device.id] for device in worn])
    newest_ms, start_ms, end_ms = None, now_ms, now_ms
    if len(lasts):
        newest_ms, end_ms = min(int(lasts.ends_ms.max()), now_ms), int(lasts.starts_ms.max()) + 1
        start_ms = _start_ms(tx, own, memory, end_ms)
    start_ms -= start_ms % MINUTE_MS
    found = minutes.read(tx, own, start_ms - minutes.CONTEXT_MS, end_ms)
    return Readings(worn, memory, last.succeeded_ms, found, start_ms, newest_ms)


def _without_spares(
    tx: Transaction, own: Sequence[Device], newest: Mapping[str, Windows], now_ms: int
) -> Sequence[Device]:
    """Leave out each device that went on its charger while another was still in use.

    The wearer had the other one on, so this one's charger is no excuse, and its data is no contact.
    """
    if len(own) == 1:
        return own
    charging = device_periods.between(tx, list(newest), "charging", now_ms, now_ms + 1)
    docked_ms = {each.device: each.start_ms for each in charging}
    last_used_ms = max(
        (
            min(int(newest[device.id].ends_ms.max()), docked_ms.get(device.id, now_ms))
            for device in own
            if len(newest[device.id]) and not device.revoked
        ),
        default=0,
    )
    return [device for device in own if docked_ms.get(device.id, now_ms) >= last_used_ms]


def _start_ms(tx: Transaction, own: Sequence[Device], memory: Memory, end_ms: int) -> int:
    """Return the time from which to follow the data: if it can be, the start of the episode."""
    again_ms = min(memory.followed_ms, end_ms) - _READ_AGAIN_MS
    start_ms = min(max(memory.start_ms or 0, again_ms, end_ms - _MOST_AT_ONCE_MS), end_ms)
    if memory.start_ms is not None:
        return start_ms
    firsts_ms = (blocks.next_data_ms(tx, device.id, start_ms) for device in own)
    return min((each for each in firsts_ms if each is not None), default=start_ms)


def assess(tx: Transaction, wearer: Wearer, readings: Readings, now_ms: int) -> Assessment:
    before = readings.memory
    start_ms = readings.start_ms if before.start_ms is None else before.start_ms
    first_ms = before.first_ms or readings.start_ms
    episode = Episode(start_ms, before.began_with)
    machine = StateMachine(wearer.settings, episode, first_ms, before.moved_ms, before.walked_ms)
    # A closing that is dated later than now was made before this machine's clock stepped back.
    closings_ms = alerts.closed_between(tx, wearer.id, [NO_MOVEMENT], start_ms + 1, now_ms)
    for minute in _minutes(tx, wearer, readings, closings_ms):
        machine.push(minute)
    memory = before
    if readings.newest_ms is not None:
        memory = Memory(
            start_ms=machine.episode.start_ms,
            began_with=machine.episode.began_with,
            first_ms=first_ms,
            moved_ms=machine.moved_ms,
            walked_ms=machine.walked_ms,
            followed_ms=readings.newest_ms,
        )
    # A closing that the data has not reached is not remembered, as earlier data may yet come.
    if closings_ms and closings_ms[-1] > machine.episode.start_ms:
        machine.begin("closing", closings_ms[-1], _next_minute_ms(closings_ms[-1]))
    lately = excuses.between(tx, wearer, readings.devices, now_ms - _LONGEST_ABSENCE_MS, now_ms + 1)
    absent = _absence(tx, wearer, readings, machine, lately, now_ms)
    in_force = (
        each
        for each in lately
        if each.start_ms <= now_ms < each.end_ms and (absent or each.kind != "charger")
    )
    return Assessment(machine, memory, absent, next(in_force, None))


def _next_minute_ms(at_ms: int) -> int:
    return at_ms + -at_ms % MINUTE_MS


def _minutes(
    tx: Transaction, wearer: Wearer, readings: Readings, closings_ms: list[int]
) -> Iterator[Minute]:
    """Yield each minute to be followed, with what has been stated about it."""
    found, starts_ms = readings.minutes, readings.minutes.starts_ms
    span_ms = found.start_ms, found.start_ms + MINUTE_MS * len(starts_ms) + HOUR_MS
    excused = excuses.between(tx, wearer, readings.devices, *span_ms)
    nights = excuses.nights(wearer, *span_ms)
    # One device's charger is no excuse while another is being worn.
    is_charging = inside(starts_ms, excuses.periods(excused, "charger")) & (found.seen < Seen.STILL)
    columns = (
        starts_ms,
        found.seen,
        found.skin,
        found.counts_steps,
        found.is_restless,
        inside(starts_ms, excuses.periods(excused, "pause", "hours")) | is_charging,
        inside(starts_ms, excuses.periods(excused, "hours")),
        inside(starts_ms, nights),
        inside(starts_ms, [(start_ms - HOUR_MS, end_ms) for start_ms, end_ms in nights]),
        np.isin(starts_ms, [_next_minute_ms(each) for each in closings_ms]),
    )
    first = int(starts_ms.searchsorted(max(readings.start_ms, readings.memory.start_ms or 0)))
    return map(Minute, *(column[first:].tolist() for column in columns))


def _absence(
    tx: Transaction,
    wearer: Wearer,
    readings: Readings,
    machine: StateMachine,
    excused: Sequence[Excuse],
    now_ms: int,
) -> Absence | None:
    """Judge the time since the wearer was last seen, or return None if that was just now."""
    if not (in_use := absence.in_use(readings.devices)):
        return None
    last_ms = readings.newest_ms or max(device.enrolled_ms for device in in_use)
    last_ms -= last_ms % MINUTE_MS
    if absence.is_charging(excused, now_ms):
        # A knock against the charger does not show that the device has been worn.
        busy_ms = readings.minutes.starts_ms[readings.minutes.seen >= Seen.SUSTAINED][-1:].tolist()
        worn_ms = max(machine.episode.start_ms, now_ms - _LONGEST_ABSENCE_MS, *busy_ms)
        closings_ms = alerts.closed_between(tx, wearer.id, ABSENCE_KINDS, worn_ms, now_ms)
        return absence.on_charger(excused, max([worn_ms, *closings_ms]), now_ms)
    if readings.newest_ms and not absence.is_overdue(in_use, last_ms, now_ms):
        return None
    kinds = [NO_MOVEMENT, *ABSENCE_KINDS]
    closings_ms = alerts.closed_between(tx, wearer.id, kinds, last_ms, now_ms)
    from_ms = max(last_ms, now_ms - _LONGEST_ABSENCE_MS, *closings_ms)
    _sound_if_last_seen_still(machine, excused, last_ms, now_ms)
    unexcused = excuses.minutes_outside(excuses.periods(excused), from_ms, now_ms)
    clocks = machine.episode.clocks.values() if machine.limit and not closings_ms else []
    before = max((clock.minutes for clock in clocks), default=0)
    # A wearable that has never been heard is not out: it has been set up wrongly.
    if readings.newest_ms and any(absence.is_out_of_reach(each, now_ms) for each in in_use):
        is_odd_hour = absence.is_odd_hour(tx, wearer, readings.devices, from_ms, now_ms)
        return absence.out(last_ms, unexcused, before, is_odd_hour=is_odd_hour)
    return absence.silent(in_use, last_ms, unexcused, before)


def _sound_if_last_seen_still(
    machine: StateMachine, excused: Sequence[Excuse], last_ms: int, now_ms: int
) -> None:
    """Make it urgent at four hours if the data stopped during a long stillness, or an alarm."""
    episode, from_ms = machine.episode, max(last_ms, now_ms - _LONGEST_ABSENCE_MS)
    unseen = excuses.minutes_outside(excuses.periods(excused), from_ms, now_ms)
    for cause, clock in episode.clocks.items():
        is_worrying = episode.alarm or (cause == "still" and clock.seen >= _STILL_BEFORE_ABSENCE)
        if machine.limit and is_worrying and clock.minutes + unseen >= LONGEST:
            sound(episode, Alarm(URGENT, cause, clock.since_ms, now_ms, SkinContact.NO_SIGN))
