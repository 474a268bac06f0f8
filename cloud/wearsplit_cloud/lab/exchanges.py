"""Telling from the relay's count what an agent said. TLS hides all but sizes and times."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from wearsplit_cloud.cost.energy import Exchange
from wearsplit_cloud.cost.figures import FRAMING_BYTES, RoundTrip
from wearsplit_cloud.domain import Delivery
from wearsplit_cloud.lab.relay import Packet
from wearsplit_shared.errors import WearsplitError

_ACK_BYTES = range(55, 70)  # of all the cloud's answers, only an acknowledgement has this size
_MOST_EVENT_BYTES = FRAMING_BYTES + 40


@dataclass
class RequestReply:
    """What the agent said, and the answer."""

    up: list[Packet] = field(default_factory=list)
    down: list[Packet] = field(default_factory=list)

    def exchange(self, at_s: float = 0) -> Exchange:
        return Exchange(at_s, sum(p.size for p in self.up), sum(p.size for p in self.down))

    @property
    def is_acknowledged(self) -> bool:
        return self.exchange().down_bytes in _ACK_BYTES

    def trip(self, row: Delivery, at_s: float) -> RoundTrip:
        link_s = self.up[-1].arrives - self.up[0].enters
        return RoundTrip.of(
            row, self.exchange(at_s), link_s, self.down[0].enters - self.up[-1].arrives
        )


@dataclass
class Burst:
    """Messages that leave together."""

    batches: list[tuple[Delivery, RequestReply]] = field(default_factory=list)
    events: list[RequestReply] = field(default_factory=list)  # sent since the round before

    @property
    def seconds(self) -> float:
        return sum(row.span_ms for row, _ in self.batches) / 1000


def request_replies(passages: Sequence[Packet]) -> list[RequestReply]:
    turns: list[RequestReply] = []
    for passage in passages:
        if passage.up and (not turns or turns[-1].down):
            turns.append(RequestReply())
        (turns[-1].up if passage.up else turns[-1].down).append(passage)
    return turns


def opening(turns: Sequence[RequestReply]) -> list[RequestReply]:
    """From the handshake to the last hello before any batch."""
    first = next((place for place, turn in enumerate(turns) if turn.is_acknowledged), len(turns))
    return [turn for turn in turns[:first] if turn.down]


def bursts_of(turns: Sequence[RequestReply], ledger: Sequence[Delivery]) -> list[Burst]:
    """The ledger has the batches of windows. Whatever else was acknowledged is an event."""
    rounds, waiting = [Burst()], list(reversed(ledger))
    for turn in (turn for turn in turns if turn.is_acknowledged):
        size = turn.exchange().up_bytes
        if waiting and size >= waiting[-1].bytes + FRAMING_BYTES - 1:
            rounds[-1].batches.append((row := waiting.pop(), turn))
            if row.backlog_s == 0:
                rounds.append(Burst())
        elif size <= _MOST_EVENT_BYTES:
            rounds[-1].events.append(turn)
        else:
            raise _too_slow()
    if waiting:
        raise _too_slow()
    return [each for each in rounds if each.batches]


def _too_slow() -> WearsplitError:
    return WearsplitError(
        "batches were sent twice, as this link or machine is too slow for them; try a shorter "
        "--batch"
    )
