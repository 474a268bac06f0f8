"""This module sends the notifications in the outbox, and retries each on its own."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from wearsplit_cloud.alerts import recipients
from wearsplit_cloud.alerts.lifecycle import NEXT_PERSON_MS
from wearsplit_cloud.domain import URGENT, WARNING, Alert, AlertChange, Channel, Wearer
from wearsplit_cloud.errors import DatabaseError
from wearsplit_cloud.home_assistant import topics
from wearsplit_cloud.notify import allowlist, apprise_channel, digest, links, texts
from wearsplit_cloud.notify.hours import end_of_quiet_ms
from wearsplit_cloud.notify.webhook import Webhook
from wearsplit_cloud.store import accounts, alert_history, alerts, channels, outbox, wearers
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_cloud.store.outbox import Destination, Notification, Route
from wearsplit_shared.protocol.mqtt import Link
from wearsplit_shared.times import DAY_MS, HOUR_MS, now_ms

log = logging.getLogger("wearsplit")

SENDERS = 4  # threads, so that a server that hangs holds up only its own notifications
LEASE_MS = 45_000  # longer than any one try
_FIRST_RETRY_MS, _LONGEST_RETRY_MS = 15_000, 15 * 60_000
_GIVE_UP_MS, _STALE_DIGEST_MS = 7 * DAY_MS, 6 * HOUR_MS
_NEVER_TRIED_MS = DAY_MS + 2 * HOUR_MS  # longer than any quiet hours
_IDLE_S = 1


@dataclass(frozen=True)
class _Ready:
    send: Callable[[], str]  # it returns what went wrong, if anything
    alert: Alert | None = None  # as the message describes it
    recipient: str = ""  # a person's name, or else the route


@dataclass(frozen=True)
class _Dropped:
    why: str


@dataclass(frozen=True)
class _Deferred:
    until_ms: int


class Dispatcher:
    def __init__(self, database: Database, link: Link, webhook: Webhook | None) -> None:
        self._database, self._link, self._webhook = database, link, webhook
        self._busy: set[Destination] = set()
        self._choosing = threading.Lock()

    def run(self, stop: threading.Event) -> None:
        """Send notifications as they fall due, until stopped. Several threads may run this."""
        while not stop.is_set():
            try:
                if self.send_next():
                    continue
            except DatabaseError:  # the worker reports it
                pass
            except Exception:
                log.exception("could not send a message")
            stop.wait(_IDLE_S)

    def send_next(self) -> bool:
        """Send, defer or drop the next notification that is due. Return whether there was one."""
        with self._choosing:
            with self._database.read() as tx:
                if self._next_due(tx) is None:  # the usual case, so it takes no write lock
                    return False
            with self._database.write() as tx:
                if (notification := self._next_due(tx)) is None:
                    return False
                outbox.lease(tx, notification, now_ms() + LEASE_MS)
                links.ensure_key(tx)
            self._busy.add(notification.to)
        try:
            self._handle(notification)
        finally:
            self._busy.discard(notification.to)
        return True

    def _next_due(self, tx: Transaction) -> Notification | None:
        is_open: dict[Route, bool] = {
            "channel": True,
            "mqtt": self._link.up and Destination("mqtt") not in self._busy,
            "webhook": self._webhook is not None and Destination("webhook") not in self._busy,
        }
        busy_channels = [to.channel for to in self._busy.copy() if to.channel]
        return outbox.next_due(tx, now_ms(), [r for r in is_open if is_open[r]], busy_channels)

    def _handle(self, notification: Notification) -> None:
        try:
            with self._database.read() as tx:
                step = self._decide(tx, notification, now_ms())
            problem = step.send() if isinstance(step, _Ready) else ""
        except DatabaseError:
            raise
        except Exception:  # it counts as a failed try, so that it shows and the next person is told
            log.exception("could not write or send a message")
            problem = "the service failed; its log says why"
            step = _Ready(lambda: problem)
        with self._database.write() as tx:
            if isinstance(step, _Deferred):
                outbox.defer(tx, notification, step.until_ms)
            elif isinstance(step, _Dropped):
                outbox.drop(tx, notification, step.why)
                outbox.escalate(tx, notification, now_ms())
            else:
                _note_try(tx, notification, step, problem, now_ms())

    def _decide(
        self, tx: Transaction, notification: Notification, at_ms: int
    ) -> _Ready | _Dropped | _Deferred:
        """Decide whether to send, drop or defer, by consent and the alert's state right now."""
        channel = channels.get(tx, notification.to.channel) if notification.to.channel else None
        if notification.alert is None and channel:
            return _without_an_alert(tx, channel, notification, at_ms)
        alert = alerts.get(tx, notification.alert) if notification.alert else None
        wearer = wearers.get(tx, alert.wearer) if alert else None
        if not (alert and wearer and _has_consent(tx, alert, wearer, notification.to, channel)):
            return _Dropped("not shared any more")
        if notification.escalation_step and not alert.is_open:
            return _Dropped("not needed")
        if not (alert.is_open and alert.is_about_safety) and (why := _expiry(notification, at_ms)):
            return _Dropped(why)
        if channel:
            return _for_a_person(tx, channel, notification, alert, wearer, at_ms)
        body = texts.as_json(alert, wearer)
        if notification.to.route == "webhook" and self._webhook:
            return _Ready(partial(self._webhook, body), alert, "webhook")
        return _Ready(partial(self._publish, wearer, body), alert, "mqtt")

    def _publish(self, wearer: Wearer, body: bytes) -> str:
        is_out = self._link.publish(topics.topic(wearer.id, "alert"), body, wait_s=5)
        return "" if is_out else "the broker was not there"


def _has_consent(
    tx: Transaction, alert: Alert, wearer: Wearer, to: Destination, channel: Channel | None
) -> bool:
    if channel:
        return recipients.may_be_told(tx, channel.user, alert)
    agreed = {"mqtt": wearer.settings.home_alerts, "webhook": wearer.settings.webhook}
    return agreed.get(to.route, False)


def _expiry(notification: Notification, at_ms: int) -> str:
    """Return why a notification is too old to be sent, or "" if it is not."""
    age_ms = at_ms - notification.written_ms
    if notification.tries:
        return "given up after a week" if age_ms > _GIVE_UP_MS else ""
    return "there was no way to send it in time" if age_ms > _NEVER_TRIED_MS else ""


def _without_an_alert(
    tx: Transaction, channel: Channel, notification: Notification, at_ms: int
) -> _Ready | _Dropped | _Deferred:
    """Decide about a notice or a daily digest."""
    if notice := notification.notice:
        if why := _expiry(notification, at_ms):
            return _Dropped(why)
        if until_ms := end_of_quiet_ms(channel.preferences, at_ms):
            return _Deferred(until_ms)
        text = texts.MessageText(notice["title"], notice["body"], WARNING)
    elif at_ms > notification.written_ms + _STALE_DIGEST_MS:
        return _Dropped("too late")
    else:
        text = digest.daily_digest(tx, accounts.get(tx, channel.user), at_ms)
    return _Ready(partial(apprise_channel.send, channel.url, allowlist.in_force(tx), text))


def _for_a_person(
    tx: Transaction,
    channel: Channel,
    notification: Notification,
    alert: Alert,
    wearer: Wearer,
    at_ms: int,
) -> _Ready | _Deferred:
    # An alert about safety ignores quiet hours. So does its all-clear, if the alert was sent.
    is_severe = alert.is_about_safety or alert.effective_level == URGENT
    wakes = is_severe and (alert.cleared_ms is None or notification.was_sent)
    if not wakes and (until_ms := end_of_quiet_ms(channel.preferences, at_ms)):
        return _Deferred(until_ms)
    user = accounts.get(tx, channel.user)
    text = texts.about_alert(tx, alert, wearer, user, at_ms)
    send = partial(apprise_channel.send, channel.url, allowlist.in_force(tx), text)
    return _Ready(send, alert, user.name)


def _note_try(
    tx: Transaction, notification: Notification, tried: _Ready, problem: str, at_ms: int
) -> None:
    channel, alert = notification.to.channel, tried.alert
    if alert and not (problem and notification.tries) and alerts.get(tx, alert.id):
        change: AlertChange = "not told" if problem else "told"
        alert_history.add(tx, alert.id, at_ms, change, problem or _state(alert), tried.recipient)
    if channel:
        channels.set_problem(tx, channel, problem)
    if not problem:
        again_ms = None
        if channel and alert and alert.is_open and alert.effective_level == URGENT:
            again_ms = at_ms + NEXT_PERSON_MS * outbox.steps_of(tx, alert.id)
        outbox.mark_sent(tx, notification, at_ms, again_ms)
        return
    log.warning(
        "a message by %s failed (%s); it will be tried again", notification.to.route, problem
    )
    wait_ms = min(_FIRST_RETRY_MS * 2**notification.tries, _LONGEST_RETRY_MS)
    outbox.mark_failed(tx, notification, problem, at_ms + wait_ms)
    if channel and not notification.tries:
        outbox.escalate(tx, notification, at_ms)


def _state(alert: Alert) -> str:
    """Return what a message about this alert tells: that it is over or taken, or else its level."""
    if alert.cleared_ms is not None:
        return "over"
    return "taken" if alert.acknowledged_by else alert.effective_level
