"""Check that the broker and the service can be reached.

The check connects under its own client id and only sends a probe, so it disturbs neither a running
agent nor what the service knows of the device."""

import os
import queue
import time
from typing import Self

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.plan import VERSION as PLAN_FORMAT
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.messages import Down
from wearsplit_shared.protocol.mqtt import Link

PATIENCE_S = 20.0
_NEW_LOGIN_S = 4  # how long the broker may take to learn of a new login
# Each key is a piece of an error message. The first key that matches gives the advice.
_CURES = {
    "refused the login": "this file has been replaced or revoked; download a new one",
    "does not allow": "this file has been revoked; download a new one",
    "not yet valid": "set this machine's clock",
    "mismatch": "start the service with --name set to this name, and download a new device file",
    "certificate": "this file is from another site, or from before it was reset; get a new one",
    "Name or service": "check the network, and the host in the device file",
    "name resolution": "check the network, and the host in the device file",
    "": "check that `wearsplit serve` runs there with --listen, and that its port is open",
}


class CloudCheck:
    def __init__(self, config: DeviceFile) -> None:
        self._config, self._inbox = config, queue.SimpleQueue[bytes]()
        self._link = Link(
            config.broker,
            f"doctor{os.urandom(8).hex()}",
            [messages.topic(config.device, "down")],
            lambda _, message: self._inbox.put(message),
        )
        self._was_offered_plan = False
        self.note_on_clock = ""

    def __enter__(self) -> Self:
        self._link.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._link.__exit__()

    def reach_broker(self) -> str:
        link, began = self._link, time.monotonic()
        while not link.up:
            is_final = link.problem and "refused the login" not in link.problem
            if is_final or time.monotonic() - began > (
                _NEW_LOGIN_S if link.problem else PATIENCE_S
            ):
                break
            time.sleep(0.05)
        if link.up:
            return f"{link.broker} accepts this device"
        problem = link.problem or f"no answer from the broker at {link.broker}"
        cure = next(cure for sign, cure in _CURES.items() if sign in problem)
        if link.broker.host in ("127.0.0.1", "localhost") and cure == _CURES[""]:
            cure = (
                "start `wearsplit serve` here. If it runs on another machine, start it with "
                "--listen 0.0.0.0 --name ITS-NAME, and download a new device file"
            )
        raise WearsplitError(f"{problem}; {cure}")

    def reach_service(self) -> Plan:
        asking = messages.encode_json(probe=True, plans=PLAN_FORMAT)
        for _ in range(2):
            self._link.publish(messages.topic(self._config.device, "status"), asking)
            if plan := self._answer(time.monotonic() + PATIENCE_S / 2):
                return plan
        if self._was_offered_plan:
            raise WearsplitError(
                "the service offered a plan, but it never arrived. The broker may be dropping "
                "large messages, and must pass 1 MB; or else the link is very slow"
            )
        raise WearsplitError(
            "the broker is there, but the service does not answer; check that it runs, is no older "
            "than this agent, and can reach its database"
        )

    def _answer(self, until: float) -> Plan | None:
        try:
            while True:
                kind, body = messages.split_down(
                    self._inbox.get(timeout=max(until - time.monotonic(), 0))
                )
                if kind == Down.PLAN:
                    return Plan.parse(body)
                if kind != Down.WELCOME:
                    continue
                self._was_offered_plan = True
                if abs(off_s := time.time() - messages.decode_json(body)["time"]) > 60:
                    self.note_on_clock = (
                        f". Its clock and this one differ by {abs(off_s) / 60:,.0f} min; make sure "
                        "that the service's is right"
                    )
        except queue.Empty:
            return None
