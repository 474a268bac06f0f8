"""Answer the watch's messages, and keep what the agent knows about the watch.

A source's thread calls `answer`. The agent's own thread calls the rest."""

import logging
import secrets
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from wearsplit_edge.clock import SteadyClock
from wearsplit_edge.watch import messages
from wearsplit_edge.watch.dating import Dating
from wearsplit_edge.watch.messages import WatchMessage
from wearsplit_shared.protocol.events import Answer, Call, Event
from wearsplit_shared.protocol.watch_blocks import BYTES_PER_S, RATE_HZ, SAMPLES_PER_BLOCK
from wearsplit_shared.protocol.wrist import REPEAT_S, Progress, WristState
from wearsplit_shared.signal.samples import SECOND, Samples, in_order

log = logging.getLogger("wearsplit")

NOTE = "watch 1"  # in the spool; the number is the version of what the note holds
SILENCE_S = 30.0  # the watch sends every 12 s at least
_PAGE_S = 200  # about what a page of flash holds
_BLOCK_S = SAMPLES_PER_BLOCK / RATE_HZ
_REPEAT_US = 20 * SECOND  # a call is sent again this often, until the cloud says that it has it
_SHOWN_FOR_US = (2 * REPEAT_S + 60) * SECOND  # after the cloud last repeated a question or reminder
_LOSS_REPORTED_US = 7 * 86_400 * SECOND
_LOSSES = {
    "dropped": "of its oldest samples were dropped, because its store was full or its battery flat",
    "damaged": "of its samples were damaged in its flash",
    "guessed": "of its samples were made while it did not know the time, and may be misdated",
}


class Receipt(NamedTuple):
    session: int
    number: int


class Watch:
    def __init__(self, clock: SteadyClock) -> None:
        self._clock, self._lock, self._dating = clock, threading.Lock(), Dating()
        self._is_spooled, self._is_usable = False, True
        self._receipt, self._saved = Receipt(1 + secrets.randbelow(99_999), 0), 0
        self._latest: WatchMessage | None = None
        self._heard_us = self._told_us = self._called_us = 0
        self._wrist, self._events = WristState(), list[Event]()
        self._call = self._answer = 0  # the last that were passed on
        self._dropped_before: int | None = None
        self._losses: dict[str, list[int]] = {}  # for each kind, its blocks and when it last grew
        self._backlog_s = 0
        self.battery_percent: int | None = None  # as last heard
        self.has_news = False  # the watch would learn something from a reply

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from an earlier run. Until this is called, only the present is asked for, and the
        watch frees nothing, so `doctor` and `record` take no data from the agent."""
        with self._lock:
            self._is_spooled = True
            self._dating.restore(saved.get("clocks", []))
            self._dropped_before, self._losses = saved.get("dropped"), saved.get("losses", {})
            self.battery_percent = saved.get("battery")

    def save(self) -> dict[str, Any]:
        with self._lock:
            return {
                "clocks": self._dating.save(),
                "dropped": self._dropped_before,
                "losses": dict(self._losses),
                "battery": self.battery_percent,
            }

    def answer(self, text: str, deliver: Callable[[Samples], bool]) -> str:
        """Take in a message, and return the reply. Raise ValueError if the message is damaged.

        `deliver` takes samples, and returns whether it has queued them."""
        made_us = self._clock.now_us() - len(text) * SECOND // BYTES_PER_S
        message = WatchMessage.parse(text)
        with self._lock:
            self._latest, self._heard_us = message, self._clock.now_us()
            self.battery_percent, self.has_news = message.battery_percent, False
            self._pass_on_events(message)
            news = self._news(message) | self._keep_time(message, made_us)
            # Blocks that cannot be dated yet stay on the watch.
            is_taken = self._is_usable and self._dating.knows(message)
            session = self._receipt.session
            # Until it has heard of this session, the watch skips what an earlier one did not save.
            chunks = self._samples_in(message) if is_taken and message.session == session else []
            backlog_s = _PAGE_S * message.pages_left if is_taken and self._is_spooled else 0
            self._backlog_s = max(self._backlog_s, backlog_s)
        is_taken = is_taken and all(map(deliver, chunks))
        with self._lock:
            if is_taken := is_taken and session == self._receipt.session:
                self._receipt, self._backlog_s = (
                    Receipt(session, self._receipt.number + 1),
                    backlog_s,
                )
            number = self._receipt.number if is_taken else 0
            return messages.reply(message.checksum, session, number, self._saved, news)

    def _keep_time(self, message: WatchMessage, made_us: int) -> dict[str, Any]:
        """Compare the clocks if the true time is known, and return what the watch should do."""
        is_time_known = self._clock.true_base_us() is not None
        if self._is_spooled and not is_time_known:
            return {}
        orders = self._dating.compare(message, made_us + self._clock.error_us())
        return orders if is_time_known and self._is_spooled else {}

    def _samples_in(self, message: WatchMessage) -> list[Samples]:
        guessed = self._dating.guessed_blocks
        chunks = in_order(self._dating.samples_of(block, message) for block in message.blocks)
        before = self._dropped_before or 0
        self._dropped_before = message.dropped_blocks
        self._note_loss("dropped", message.dropped_blocks - before)
        self._note_loss("damaged", message.damaged_blocks)
        self._note_loss("guessed", self._dating.guessed_blocks - guessed)
        return chunks

    def _note_loss(self, kind: str, blocks: int) -> None:
        if blocks > 0:
            earlier = self._losses[kind][0] if self._is_recent(kind) else 0
            self._losses[kind] = [earlier + blocks, self._clock.now_us()]

    def _is_recent(self, kind: str) -> bool:
        age_us = self._clock.now_us() - self._losses.get(kind, [0, 0])[1]
        return kind in self._losses and age_us < _LOSS_REPORTED_US

    def _pass_on_events(self, message: WatchMessage) -> None:
        now_us = self._clock.now_us()
        is_confirmed = self._wrist.call is not None and self._wrist.call.number == message.call
        is_overdue = self._told_us > self._called_us + _REPEAT_US and not is_confirmed
        if message.call and (message.call != self._call or is_overdue):
            if message.call != self._call:
                log.warning("the wearer has called for help")
            self._events.append(Call(now_us // 1000 - 1000 * message.call_age_s, message.call))
            self._call, self._called_us = message.call, now_us
        if message.answer and message.answer != self._answer:
            self._events.append(Answer(now_us // 1000, message.answer))
        self._answer = message.answer

    def _news(self, message: WatchMessage) -> dict[str, Any]:
        news, wrist = dict[str, Any](), self._wrist
        if not self._is_spooled:
            return {"hold": 1}
        if wrist.call and wrist.call.number == message.call:
            name = messages.printable(wrist.call.taken_by, 28) or "Someone"
            news["call"] = [message.call, wrist.call.progress, name]
        elif message.call:
            news["call"] = [message.call, Progress.WITH_AGENT]
        if self._clock.now_us() < self._told_us + _SHOWN_FOR_US:
            if wrist.question:
                news["ask"] = wrist.question
            if wrist.reminder:
                news["say"] = [wrist.reminder.number, messages.printable(wrist.reminder.text, 80)]
        return news

    def show(self, state: WristState) -> None:
        with self._lock:
            self.has_news |= state != self._wrist
            self._wrist, self._told_us = state, self._clock.now_us()

    def take_events(self) -> list[Event]:
        """Return the calls and answers since the last time, dated by the agent's clock."""
        with self._lock:
            events, self._events = self._events, []
        return events

    @property
    def receipt(self) -> Receipt:
        """Return the latest receipt. The samples of every message up to it have been queued."""
        return self._receipt

    def confirm(self, receipt: Receipt) -> None:
        """Let the watch free its blocks up to this receipt, as the spool has what came of them."""
        with self._lock:
            if receipt.session == self._receipt.session:
                self._saved = receipt.number

    def set_usable(self, is_usable: bool) -> None:
        """Say whether samples can be used. While they cannot, the watch keeps them, and afterwards
        it sends again all that was not confirmed."""
        with self._lock:
            if self._is_usable and not is_usable:
                self._receipt, self._saved = Receipt(self._receipt.session + 1, 0), 0
            self._is_usable = is_usable

    @property
    def is_near(self) -> bool:
        is_recent = self._clock.now_us() < self._heard_us + SILENCE_S * SECOND
        return self._latest is not None and is_recent

    @property
    def backlog_s(self) -> int:
        """Return about how much the watch is still to hand over, or 0 while it is away."""
        return self._backlog_s if self.is_near else 0

    @property
    def is_charging(self) -> bool:
        return self.is_near and self._latest is not None and self._latest.is_charging

    def faults(self) -> list[str]:
        """Return in words what is wrong with the watch's store, and what it has lost this week."""
        with self._lock:
            found = [
                f"{max(round(self._losses[kind][0] * _BLOCK_S / 60), 1):,} min {words}"
                for kind, words in _LOSSES.items()
                if self._is_recent(kind)
            ]
            if self._latest and not self._latest.has_flash:
                found.append("it cannot write to its flash; run `wearsplit-edge watch` again")
            if self._latest and self.is_near and not self._dating.knows(self._latest):
                found.append("it keeps its samples until this machine has learned the time")
        return found
