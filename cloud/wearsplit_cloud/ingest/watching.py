"""Asks a wearer's agents to send batches sooner while someone is watching a live page. The request
expires by itself."""

import time
from collections.abc import Callable, Iterable

from wearsplit_cloud.domain import Device
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import Down
from wearsplit_shared.varint import unsigned

_AGAIN_S = 8  # a request is repeated after this time, as the agent may have been offline


class LiveViewRequests:
    def __init__(self, publish: Callable[[str, bytes], object]) -> None:
        self._publish, self._asked = publish, dict[tuple[str, int], float]()

    def __call__(self, devices: Iterable[Device], seconds: int) -> None:
        """Ask these devices to send short batches for this many seconds.

        An agent that has a fixed interval, or is too old to know this message, is not asked."""
        now = time.monotonic()
        self._asked = asked = {k: at for k, at in list(self._asked.items()) if now < at + _AGAIN_S}
        for device in devices:
            if device.report.auto and not device.revoked and (device.id, seconds) not in asked:
                asked[device.id, seconds] = now
                message = messages.down(Down.WATCH, unsigned(seconds))
                self._publish(messages.topic(device.id, "down"), message)
