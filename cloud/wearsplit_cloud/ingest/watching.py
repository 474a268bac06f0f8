"""Asking a wearer's agents for short batches, while someone is looking. It lapses by itself."""

import time
from collections.abc import Callable, Iterable

from wearsplit_cloud.domain import Device
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import Down
from wearsplit_shared.varint import unsigned

_AGAIN_S = 8  # it may have been out of reach


class LiveViewRequests:
    def __init__(self, publish: Callable[[str, bytes], object]) -> None:
        self._publish, self._asked = publish, dict[tuple[str, int], float]()

    def __call__(self, devices: Iterable[Device], seconds: int) -> None:
        """An agent with a fixed interval, or too old to know this message, is left alone."""
        now = time.monotonic()
        self._asked = asked = {k: at for k, at in list(self._asked.items()) if now < at + _AGAIN_S}
        for device in devices:
            if device.report.auto and not device.revoked and (device.id, seconds) not in asked:
                asked[device.id, seconds] = now
                message = messages.down(Down.WATCH, unsigned(seconds))
                self._publish(messages.topic(device.id, "down"), message)
