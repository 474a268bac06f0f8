"""The stand-in watch beside the agent's `Watch`, in virtual time and without threads."""

from contextlib import suppress

from wearsplit_edge.sources.bangle import line_for
from wearsplit_edge.sources.lines import Splitter
from wearsplit_edge.watch import messages
from wearsplit_edge.watch.watch import Watch
from wearsplit_shared.signal.samples import ACC, SECOND, gather, in_order

TOP, BOTTOM = (88, 20), (88, 160)


class Desk:
    """It is the agent's clock too. What arrives counts as saved every 20 s."""

    boot, base_us, is_time_known = "boot", 0, True

    def __init__(self, stand_in):
        self.bangle, self.chunks, self.saves, self._saved_s = stand_in, [], True, stand_in.now_s
        self.restart_agent({})
        self.come_back()

    def now_us(self):
        return round(self.bangle.now_s * SECOND)

    def error_us(self):
        return 0

    def true_base_us(self):
        return 0 if self.is_time_known else None

    def restart_agent(self, saved=None):
        saved = self.watch.save() if saved is None else saved
        self.watch = Watch(self)
        self.watch.restore(saved)

    def come_back(self):
        self._split = Splitter(messages.MAX_TEXT + 10)
        assert self.bangle.connect()
        self.greet()

    def greet(self):
        self.bangle.receive("\x03\n" + line_for(messages.GREETING).decode())

    def leave(self):
        self.bangle.disconnect()

    def deliver(self, samples):
        self.chunks.append(samples)
        return True

    def wait(self, seconds):
        until_s = self.bangle.now_s + seconds
        while self.bangle.now_s < until_s:
            for line in self._split(self.bangle.run(until_s, stops_at_line=True)):
                with suppress(ValueError):
                    reply = self.watch.answer(line.removeprefix("WS"), self.deliver)
                    self.bangle.receive(line_for(reply).decode())
                    self.heard()
            if self.saves and self.bangle.now_s >= self._saved_s + 20:
                self._saved_s = self.bangle.now_s
                self.watch.confirm(self.watch.receipt)

    def heard(self):
        """A subclass may act on each message."""

    def catch_up(self):
        """Returns the seconds that it took."""
        began_s = self.bangle.now_s
        self.wait(3)
        while self.watch.backlog_s:
            self.wait(1)
        return self.bangle.now_s - began_s

    def hold_button(self, seconds):
        self.bangle.press()
        self.wait(seconds)
        self.bangle.release()

    def tap(self, place):
        self.bangle.touch(*place)
        self.wait(1)

    def show(self, state):
        self.watch.show(state)
        self.greet()
        self.wait(1)

    @property
    def samples(self):
        return gather(in_order(self.chunks), ACC)
