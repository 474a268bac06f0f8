"""For alerts.py: a life that is replayed through the real worker, checks and outbox.

The agent's batches fall due every ten minutes. To save time, they are held back and sent together
for as long as no limit can pass, and a status that repeats the last is stored without the worker.
Every check starts again from the beginning of the episode, so the same alerts are raised.

Labelling the windows takes most of the time, and the safety net reads no label. So where the rules
about days are not measured, the windows go straight into the store.
"""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unittest.mock import patch

from support.backend import Backend, batch_of
from support.foresight import Foresight
from support.real_routines import DAY, STRIDE_MS, Life, Where, at_ms
from support.visitors import add_person
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.alerts import day_check, pausing, response
from wearsplit_cloud.alerts.safety import assess, minutes, status, suggestions
from wearsplit_cloud.alerts.safety import check as safety_check
from wearsplit_cloud.domain import (
    ABSENCE_KINDS,
    INFO,
    NO_MOVEMENT,
    URGENT,
    Alert,
    ChannelPreferences,
    Windows,
)
from wearsplit_cloud.notify import apprise_channel, digest
from wearsplit_cloud.notify.dispatch import Dispatcher
from wearsplit_cloud.store import (
    accounts,
    alerts,
    blocks,
    channels,
    device_periods,
    devices,
    wearers,
)
from wearsplit_cloud.store.schema import StreamRow
from wearsplit_cloud.store.site import FILE_NAME
from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.protocol.messages import REPORT_EVERY_S, ROUTINE_S
from wearsplit_shared.times import MINUTE_MS

BATCH, _REPORT_EVERY = ROUTINE_S // 60, REPORT_EVERY_S // 60  # minutes
_CARER_TAKES_MS = 20 * MINUTE_MS  # to telephone, and find that all is well
_MOST_WINDOWS = 2000
_QUIET_AT_NIGHT = ChannelPreferences(quiet_from="22:00", quiet_until="07:00")
_CATALOGUE = load_catalogue()


class Told(NamedTuple):
    minute: int
    level: str


class ReplayedHome(ExitStack):
    """Ann lives the life, and Tom cares for her. A `with` block sets the clock."""

    def __init__(self, model, life: Life, *, reports_charger=True, is_labelled=False) -> None:
        super().__init__()
        self.life, self.reports_charger, self.is_labelled = life, reports_charger, is_labelled
        self.offline_until, self.is_carer_there = 0, True
        self.now, self.told = life.start - life.start % BATCH, list[Told]()
        self._heard, self._sent, self._reported, self._due = life.start, 0, (0, None), self.now
        self._assess, self._foreseen = assess.assess, None
        self.enter_context(patch.object(time, "time_ns", lambda: at_ms(self.now) * 10**6))
        self.enter_context(patch.object(apprise_channel, "send", self._receive))
        self.enter_context(patch.object(assess, "assess", self._note_assessment))
        self.backend = Backend(Path(self.enter_context(TemporaryDirectory())), model)
        self.database, self.ann = self.backend.database, self.backend.enrol("Ann")
        self.callback(self.database.close)
        add_person(self.database, "Tom", "family", sees=self.ann)
        with self.database.write() as tx:
            self.tom = accounts.find(tx, "Tom")
            channels.add(tx, self.tom, "phone", "Tom", _QUIET_AT_NIGHT)

    @property
    def wearer(self):
        with self.database.read() as tx:
            return wearers.get(tx, self.ann)

    def _receive(self, address, allowlist, text) -> str:
        if text.level != INFO and not text.title.startswith(("Over.", "Taken.")):
            self.told.append(Told(self.now, text.level))
        return ""

    def _note_assessment(self, *arguments):
        self._found = self._assess(*arguments)
        return self._found

    def live_until(self, minute: int) -> None:
        """Replay the life up to the last batch before this minute, and check the wearer then."""
        last = minute - minute % BATCH
        while self.now < last:
            self.advance(last)

    def advance(self, last: int) -> None:
        """Go on to the next batch at which a limit may pass, or to `last`, and run the net."""
        stop = min(max(self._due, self.now + BATCH), last)
        while self.now < stop:
            self.now += BATCH
            if self.now == stop or self._where() != self._reported[1] or not self.is_carer_there:
                self._report()
        self.deliver()
        safety_check.check(self.database, self.wearer, at_ms(self.now))
        active = self._dispatch()
        self._due = self.now + (self._minutes_left(active) // BATCH + 1) * BATCH
        if self.is_carer_there:
            self._respond(active)

    def _where(self) -> Where:
        return self.life.where[max(self.now - 1 - self.life.start, 0)]

    def _minutes_left(self, active: list[Alert]) -> int:
        """Return for how long the safety net cannot raise anything."""
        absent, found = self._found.absence, self._foresight()
        standing = [each for each in active if each.kind in (NO_MOVEMENT, *ABSENCE_KINDS)]
        if self.is_carer_there and any(alert.is_open for alert in standing):
            return 0
        if any(alert.level == URGENT for alert in standing):
            return DAY
        if self.now < self.offline_until or self._where() == Where.DEAD:
            return 0
        left = DAY if standing or not absent else absent.minutes_left - BATCH
        if self._where() != Where.OUT:
            return min(left, found.while_heard(self._found.machine, self.now))
        if not absent or (absent.minutes_left > 0 and not self.is_carer_there):
            return 0
        return min(left, found.while_out(self.now, minds_the_hour=not standing))

    def _foresight(self) -> Foresight:
        """Read the rest of the life's minutes, from windows that are then taken back."""
        wearer = self.wearer
        if self._foreseen is None or self._foreseen.night != wearer.settings.night:
            start = max(self.now - 60, self.life.start)
            with self.database.write() as tx:
                self._add_stream(tx, 2)
                self._add_windows(tx, 2, self.life.codes(self._heard, self.life.end))
                own = devices.of_wearer(tx, self.ann)
                seen = minutes.read(tx, own, at_ms(start), at_ms(self.life.end))
                tx.rollback()
            self._foreseen = Foresight(seen, wearer)
        return self._foreseen

    def _report(self) -> None:
        (last, before), where = self._reported, self._where()
        is_due = where != before or self.now - last >= _REPORT_EVERY
        if is_due and self.now >= self.offline_until and where != Where.DEAD:
            if self.is_carer_there and before is not None and self.now - last > _REPORT_EVERY:
                self._repeat_status(last, before)
            self._reported = self.now, where
            self.backend.report(
                self.ann,
                plan=self.backend.model.plan.id,
                plans=2,
                batch_s=ROUTINE_S,
                sensors={"watch": "not found" if where == Where.OUT else "ok"},
                charging=bool(self.reports_charger and where == Where.CHARGING),
            )

    def _repeat_status(self, since: int, where: Where) -> None:
        """Store what the statuses that were left out since this minute would have."""
        is_charging = self.reports_charger and where == Where.CHARGING
        with self.database.write() as tx:
            for kind in ("contact", "charging") if is_charging else ("contact",):
                device_periods.extend(tx, self.ann, kind, at_ms(since), at_ms(self.now))

    def deliver(self) -> None:
        """Send the windows that have not been sent."""
        if self.now < self.offline_until:
            return
        codes, self._heard = self.life.codes(self._heard, self.now), max(self.now, self._heard)
        for first in range(0, len(codes), _MOST_WINDOWS):
            some = codes[first : first + _MOST_WINDOWS]
            (self._send if self.is_labelled else self._store)(some)
            self._sent += len(some)

    def _send(self, codes: Codes) -> None:
        (ack,) = self.backend.send(self.ann, batch_of(codes, self.backend.model.plan, self._sent))
        assert not ack.set_aside

    def _store(self, codes: Codes) -> None:
        with self.database.write() as tx:
            if not self._sent:
                self._add_stream(tx, 1)
            self._add_windows(tx, 1, codes)

    def _add_stream(self, tx, stream: int) -> None:
        counts = dict.fromkeys(("clock", "acknowledged", "windows", "sealed"), 0)
        plan = self.backend.model.plan.id
        tx.add(StreamRow(id=stream, device=self.ann, uid=str(stream), plan=plan, **counts))
        tx.flush()

    def _add_windows(self, tx, stream: int, codes: Codes) -> None:
        steps = {"steps": epoch_summary.unpack(codes.codes).steps}
        windows = Windows(codes.starts_ms, codes.starts_ms + STRIDE_MS, steps)
        if len(windows):
            blocks.add(tx, [blocks.Block(self.ann, stream, self._sent, windows, codes.codes)])

    def _dispatch(self) -> list[Alert]:
        """Send what is due, and return the alerts that have not cleared."""
        with self.database.read() as tx:
            active = alerts.active(tx, self.ann)
        dispatcher = Dispatcher(self.database, self.backend.worker.link, None)
        while dispatcher.send_next():
            pass
        return active

    def _respond(self, active: list[Alert]) -> None:
        """Let Tom close an alarm once he has found Ann well, and take any other alert."""
        for alert in active:
            if alert.is_open and at_ms(self.now) >= alert.at_ms + _CARER_TAKES_MS:
                with self.database.write() as tx:
                    response.take(tx, alert, self.tom, at_ms(self.now))
                    if alert.kind == NO_MOVEMENT:
                        response.close(tx, alert, self.tom, "fine", "", at_ms(self.now))

    def is_at_ease(self) -> bool:
        """Return whether the device is worn for the next batch, and no alert is standing."""
        ahead = self.life.where[self.now - 1 - self.life.start :][: BATCH + 1]
        return not ahead.any() and not self._dispatch()

    def check_days(self) -> None:
        day_check.check(self.database, self.wearer, _CATALOGUE, at_ms(self.now))

    def pause(self, length: int) -> None:
        with self.database.write() as tx:
            wearer, until_ms = wearers.get(tx, self.ann), at_ms(self.now + length)
            pausing.pause(tx, wearer, until_ms, "away", "Tom", at_ms(self.now))

    def choose(self, **changes) -> None:
        with self.database.write() as tx:
            wearers.change_settings(tx, self.ann, "Tom", **changes)
        self._due = self.now

    def accept_suggestions(self) -> list[str]:
        """Let Tom accept what is suggested from the days so far, and return the keys."""
        accepted = []
        while True:
            with self.database.read() as tx:
                found = suggestions.for_wearer(tx, wearers.get(tx, self.ann), at_ms(self.now))
            if not found:
                return accepted
            assert found[0].key not in accepted
            self.choose(**found[0].changes)
            accepted.append(found[0].key)

    def status(self) -> status.WatchStatus:
        with self.database.read() as tx:
            return status.of_wearer(tx, wearers.get(tx, self.ann), at_ms(self.now))

    def digest_says_all_is_well(self) -> bool:
        with self.database.read() as tx:
            return "all is well" in digest.daily_digest(tx, self.tom, at_ms(self.now)).title.lower()

    def seen(self) -> minutes.Minutes:
        with self.database.read() as tx:
            own = devices.of_wearer(tx, self.ann)
            return minutes.read(tx, own, at_ms(self.life.start), at_ms(self.now))

    def alerts(self) -> list[Alert]:
        with self.database.read() as tx:
            return alerts.of_wearer(tx, self.ann)

    @contextmanager
    def trying(self, life: Life) -> Iterator[None]:
        """Go on with another life for a while, and then put the site back as it was."""
        before = dict(vars(self))
        self.life, self.told, self._due, self.is_carer_there = life, [], self.now, False
        self._foreseen = None
        site = sqlite3.connect(self.backend.folder / FILE_NAME)
        with closing(site), closing(sqlite3.connect(":memory:")) as copy:
            site.backup(copy)
            yield
            copy.backup(site)
        vars(self).update(before)
        self.backend.restart()
