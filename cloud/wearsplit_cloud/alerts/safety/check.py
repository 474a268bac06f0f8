"""This module raises and clears the safety net's alerts for one wearer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from wearsplit_cloud.alerts import lifecycle, pausing, response
from wearsplit_cloud.alerts.rules import battery, not_up
from wearsplit_cloud.alerts.safety import absence, assess, findings
from wearsplit_cloud.alerts.safety.assess import Assessment, Readings
from wearsplit_cloud.alerts.safety.episodes import LONGEST, Episode
from wearsplit_cloud.domain import (
    ABSENCE_KINDS,
    NO_MOVEMENT,
    PAUSED,
    POSSIBLE_FALL,
    Alert,
    Device,
    Finding,
    Wearer,
)
from wearsplit_cloud.store import alerts, blocks, checks, pauses, wearers
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_shared.times import DAY_MS, HOUR_MS, MINUTE_MS

_SMALL_BACKLOG_S = 900
_SHRANK_WITHIN_MS, _LONGEST_WAIT_MS = 15 * MINUTE_MS, 30 * MINUTE_MS
_SOON_MINUTES = 20  # on top of the time between batches
_AWAY_MINUTES = 120
_FALLING_MS = 2 * MINUTE_MS  # a walk that ends this soon after a fall may be the one that led to it
_TOO_FAR_AHEAD_MS = 10 * MINUTE_MS  # of the clock, for data to be reported as misdated
_HARDLY_AHEAD_MS = MINUTE_MS  # for that report to end
_LOOK_AHEAD_MS = 4 * HOUR_MS  # data that is further ahead does no harm yet


def check(database: Database, wearer: Wearer, at_ms: int, *, is_broker_up: bool = True) -> None:
    """Raise and clear the alerts about movement and absence, and note that the check succeeded.

    While the broker is down, which has an alert of its own, no device is blamed for its silence.
    """
    with database.read() as tx:
        readings = assess.read(tx, wearer, at_ms)
    with database.write() as tx:
        # What people have stated is read under the lock, so that a closing is never overruled.
        if not (wearers.lock(tx, wearer.id) and (current := wearers.get(tx, wearer.id))):
            return
        if checks.last(tx, wearer.id).succeeded_ms != readings.succeeded_ms:
            return  # another worker has checked meanwhile, and may have had newer data
        found, active = assess.assess(tx, current, readings, at_ms), alerts.active(tx, wearer.id)
        _Check(tx, current, readings, found, active, at_ms).run(is_broker_up=is_broker_up)


def is_catching_up(devices: Sequence[Device], now_ms: int) -> bool:
    """Return whether a large backlog is arriving, so that the newest data is not the present."""
    return any(
        device.backlog.seconds > _SMALL_BACKLOG_S
        and now_ms - device.backlog.caught_up_ms <= _SHRANK_WITHIN_MS
        for device in absence.in_use(devices)
    )


@dataclass
class _Check:
    tx: Transaction
    wearer: Wearer
    readings: Readings
    found: Assessment
    active: list[Alert]
    at_ms: int

    def run(self, *, is_broker_up: bool) -> None:
        memory, waiting_ms = self.found.memory, None
        if is_catching_up(self.readings.devices, self.at_ms):
            waiting_ms = min(self.readings.memory.waiting_since_ms or self.at_ms, self.at_ms)
        # The next batch may show that all is well. But a slow link must not hold an alarm for long.
        if waiting_ms and self.at_ms < waiting_ms + _LONGEST_WAIT_MS:
            memory = self.readings.memory
        else:
            is_paused = self._end_pause_if_over()
            if not self._note_misdated_data():
                self._end_alarms()
                self._end_falls()
            if not is_paused:
                self._raise_alarm()
            self._judge_absence(may_raise=is_broker_up and not is_paused)
        response.follow_up(self.tx, self.wearer, self.active, self.at_ms)
        document = memory.model_copy(update={"waiting_since_ms": waiting_ms}).model_dump()
        is_due_soon = bool(waiting_ms) or self._is_due_soon()
        checks.note_success(self.tx, self.wearer.id, self.at_ms, document, is_due_soon=is_due_soon)

    def _active(self, *kinds: str) -> list[Alert]:
        return [alert for alert in self.active if alert.kind in kinds]

    def _apply(self, finding: Finding) -> None:
        lifecycle.apply_finding(self.tx, self.wearer, finding, self.at_ms)
        self.active = alerts.active(self.tx, self.wearer.id)

    def _clear(self, alert: Alert, resolution: str, *, is_past: bool = False) -> None:
        lifecycle.clear(self.tx, alert, resolution, self.at_ms, is_past=is_past)
        self.active.remove(alert)

    def _note_misdated_data(self) -> bool:
        """Raise or clear the alert about data from the future. Return whether such data is in use.

        As the clock reaches that data it passes for the present, so it must not end an alarm.
        """
        fault = findings.MISDATED
        standing = [alert for alert in self._active(fault.kind) if alert.key == fault.key]
        least_ms = _HARDLY_AHEAD_MS if standing else _TOO_FAR_AHEAD_MS
        span_ms = self.at_ms + least_ms, self.at_ms + _LOOK_AHEAD_MS
        is_ahead = any(
            blocks.has_data(self.tx, each.id, *span_ms) for each in self.readings.devices
        )
        if is_ahead and not standing:
            self._apply(fault)
        elif standing and not is_ahead:
            self._clear(standing[0], findings.NOT_MISDATED)
        return is_ahead or bool(standing)

    def _ended_by_movement(self) -> list[Episode]:
        return [each for each in self.found.machine.ended if each.ended_with != "closing"]

    def _resolution(self, episode: Episode) -> str:
        return findings.resolution(episode.ended_with or "data", episode.end_ms, self.wearer.zone)

    def _end_pause_if_over(self) -> bool:
        """End a pause if its time is up or the wearer is back, and return whether one still holds.

        A wearer who is seen moving soon after the pause began may not have left yet.
        """
        if (pause := pauses.in_force(self.tx, self.wearer.id, self.at_ms)) is None:
            if self._active(PAUSED):
                pausing.note_expiry(self.tx, self.wearer, self.at_ms)
            return False
        for episode in self._ended_by_movement():
            was_away = episode.longest_away >= _AWAY_MINUTES or episode.began_with == "closing"
            if episode.end_ms > pause.start_ms + (0 if was_away else DAY_MS):
                pausing.end_on_return(self.tx, self.wearer, pause, episode.end_ms, self.at_ms)
                return False
        return True

    def _end_alarms(self) -> None:
        """Clear the alarms that a real movement has followed, and record those that came late."""
        machine, ended = self.found.machine, self._ended_by_movement()
        alarms = self._active(NO_MOVEMENT)
        for alert in alarms:
            later = next((each for each in ended if each.end_ms > alert.began_ms), None)
            if not machine.limit:
                self._clear(alert, findings.TURNED_OFF)
            elif later and not self._stands_for_present_episode(alert):
                self._clear(alert, self._resolution(later))
        for episode in ended:
            was_raised = any(alert.began_ms < episode.end_ms for alert in alarms)
            alarms = [alert for alert in alarms if alert.began_ms >= episode.end_ms]
            is_news = episode.end_ms >= self.readings.memory.followed_ms - MINUTE_MS
            if episode.alarm and is_news and not was_raised:
                key, zone = str(episode.start_ms), self.wearer.zone
                finding = findings.of_alarm(episode.alarm, key, zone, has_data_stopped=False)
                is_past = episode.end_ms < self.at_ms - DAY_MS
                self._apply(replace(finding, resolution=self._resolution(episode), is_past=is_past))

    def _end_falls(self) -> None:
        """Clear the possible falls that a real movement has followed."""
        machine = self.found.machine
        episodes = [*machine.ended, machine.episode]
        moved = [each for each in episodes if each.began_with in ("walk", "movement")]
        for alert in self._active(POSSIBLE_FALL):
            if later := [each for each in moved if each.start_ms > alert.began_ms + _FALLING_MS]:
                at_ms = later[0].start_ms - MINUTE_MS
                words = findings.resolution(later[0].began_with, at_ms, self.wearer.zone)
                # Earlier releases left falls standing, so there may be many from long ago.
                self._clear(alert, words, is_past=max(alert.at_ms, at_ms) < self.at_ms - DAY_MS)

    def _stands_for_present_episode(self, alert: Alert) -> bool:
        """Return whether late data has only moved the start of what this alert is about."""
        episode = self.found.machine.episode
        return episode.alarm is not None and episode.start_ms < alert.at_ms

    def _raise_alarm(self) -> None:
        episode, absent = self.found.machine.episode, self.found.absence
        if episode.alarm is None:
            return
        key = next((alert.key for alert in self._active(NO_MOVEMENT)), str(episode.start_ms))
        has_stopped = absent is not None and episode.alarm.at_ms > absent.since_ms + MINUTE_MS
        finding = findings.of_alarm(
            episode.alarm, key, self.wearer.zone, has_data_stopped=has_stopped
        )
        milder = next(((alert.kind, alert.key) for alert in self._active(not_up.KIND)), None)
        self._apply(replace(finding, replaces=milder))

    def _judge_absence(self, *, may_raise: bool) -> None:
        """Keep one alert for as long as the wearer is unseen, whatever the reason becomes."""
        absent, standing = self.found.absence, self._active(*ABSENCE_KINDS)
        in_use = absence.in_use(self.readings.devices)
        if absent is None:
            for alert in standing:
                words = findings.ABSENCE_IS_OVER[alert.kind] if in_use else findings.NO_DEVICE
                self._clear(alert, words)
        elif may_raise and absent.minutes_left <= 0 and not standing:
            low = self._active(battery.KIND)
            is_flat = bool(low) and absent.whereabouts == "silent"
            zone, milder = self.wearer.zone, (low[0].kind, low[0].key) if is_flat else None
            was_low = is_flat or any(map(battery.is_of_wearable, low))
            finding = findings.of_absence(absent, in_use, zone, self.at_ms, was_battery_low=was_low)
            self._apply(replace(finding, replaces=milder))

    def _is_due_soon(self) -> bool:
        """Return whether a limit may pass before the next routine check."""
        machine, absent = self.found.machine, self.found.absence
        interval_ms = max(device.interval_ms for device in self.readings.devices)
        soon = _SOON_MINUTES + interval_ms // MINUTE_MS
        if absent is None:
            return machine.minutes_left() <= soon
        # The clocks run on while the wearer is unseen, and may make it urgent.
        unseen = (self.at_ms - absent.since_ms) // MINUTE_MS
        lefts = [LONGEST - unseen - clock.minutes for clock in machine.episode.clocks.values()]
        return any(0 < left <= soon for left in [absent.minutes_left, *lefts])
