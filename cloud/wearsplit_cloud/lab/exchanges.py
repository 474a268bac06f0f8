"""Infers an agent's messages from the relay's packets, as TLS hides all but sizes and times."""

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
    """Holds the packets of one message from the agent, and of the cloud's answer."""

    up: list[Packet] = field(default_factory=list)
    down: list[Packet] = field(default_factory=list)

    def exchange(self, at_s: float = 0) -> Exchange:
        return Exchange(at_s, sum(p.size for p in self.up), sum(p.size for p in self.down))

    @property
    def is_acknowledged(self) -> bool:
        return self.exchange().down_bytes in _ACK_BYTES

    def trip(self, row: Delivery, at_s: float) -> RoundTrip:
        link_s = self.up[-1].arrives - self.up[0].enters
        cloud_s = self.down[0].enters - self.up[-1].arrives
        return RoundTrip.of(row, self.exchange(at_s), link_s, cloud_s)


@dataclass
class Burst:
    """A burst is a group of messages that the agent sends together."""

    batches: list[tuple[Delivery, RequestReply]] = field(default_factory=list)
    events: list[RequestReply] = field(default_factory=list)  # sent since the previous burst

    @property
    def seconds(self) -> float:
        return sum(row.span_ms for row, _ in self.batches) / 1000


def request_replies(packets: Sequence[Packet]) -> list[RequestReply]:
    pairs: list[RequestReply] = []
    for packet in packets:
        if packet.up and (not pairs or pairs[-1].down):
            pairs.append(RequestReply())
        (pairs[-1].up if packet.up else pairs[-1].down).append(packet)
    return pairs


def opening(pairs: Sequence[RequestReply]) -> list[RequestReply]:
    """Return the exchanges before the first batch, from the handshake to the last status."""
    first = next((place for place, pair in enumerate(pairs) if pair.is_acknowledged), len(pairs))
    return [pair for pair in pairs[:first] if pair.down]


def bursts_of(pairs: Sequence[RequestReply], ledger: Sequence[Delivery]) -> list[Burst]:
    """Match the acknowledged messages to the ledger's batches, and group them into bursts.

    An acknowledged message that is not in the ledger is taken to be an event."""
    bursts, waiting = [Burst()], list(reversed(ledger))
    for pair in (pair for pair in pairs if pair.is_acknowledged):
        size = pair.exchange().up_bytes
        if waiting and size >= waiting[-1].bytes + FRAMING_BYTES - 1:
            bursts[-1].batches.append((row := waiting.pop(), pair))
            if row.backlog_s == 0:
                bursts.append(Burst())
        elif size <= _MOST_EVENT_BYTES:
            bursts[-1].events.append(pair)
        else:
            raise _too_slow()
    if waiting:
        raise _too_slow()
    return [each for each in bursts if each.batches]


def _too_slow() -> WearsplitError:
    return WearsplitError(
        "batches were sent twice, as this link or machine is too slow for them; try a shorter "
        "--batch"
    )
