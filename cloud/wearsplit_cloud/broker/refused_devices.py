"""Finds the devices that the embedded broker refuses, by following its log.

A refused device never reaches a worker, so nothing else can know of it. An id that the site does
not know is kept only in memory, since its wearer may have been erased."""

import logging
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from wearsplit_cloud.broker.log_file import BrokerLog
from wearsplit_cloud.errors import DatabaseError
from wearsplit_cloud.store import audit, devices, wearers
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_shared.times import HOUR_MS, now_ms

log = logging.getLogger("wearsplit")

_REFUSAL = re.compile(rb'authentication error - User "([0-9a-f]{8})"')
_MOST = 20  # anyone who reaches the port can make up ids


@dataclass(frozen=True)
class RefusedDevice:
    id: str
    at_ms: int  # when it last tried
    wearer: str = ""  # the wearer's name, if the site knows the id
    label: str = ""


class RefusedDevices:
    def __init__(self, database: Database, broker_log: Path) -> None:
        self._database, self._log = database, BrokerLog(broker_log)
        self._tried_ms: dict[str, int] = {}

    def follow_log(self) -> None:
        """Take in the refusals since the last call, and report each device's first."""
        tried_ms = {each: at for each, at in self._tried_ms.items() if now_ms() < at + HOUR_MS}
        for device in map(bytes.decode, _REFUSAL.findall(self._log.new_lines())):
            is_new = device not in tried_ms
            if not is_new or len(tried_ms) < _MOST:
                tried_ms[device] = now_ms()
                if is_new:
                    self._report(device)
        self._tried_ms = tried_ms  # replaced whole, because pages read it from other threads

    def current(self, tx: Transaction) -> list[RefusedDevice]:
        """Return the devices that were refused in the last hour, and have not got in since."""
        described = (_describe(tx, device, at_ms) for device, at_ms in self._tried_ms.items())
        return list(filter(None, described))

    def _report(self, device: str) -> None:
        with suppress(DatabaseError), self._database.write() as tx:
            if refused := _describe(tx, device, now_ms()):
                why = "its device file is out of date" if refused.wearer else "it is not enrolled"
                log.warning("a device was refused: %s; see the administrator's People page", why)
                if not audit.has_recorded(
                    tx, "device refused", why, None, "service", now_ms() - HOUR_MS
                ):
                    audit.record(tx, "device refused", why, actor="service")


def _describe(tx: Transaction, device_id: str, at_ms: int) -> RefusedDevice | None:
    """Describe a refusal. Return None if it was meant, or if the device has been heard since."""
    device = next((each for each in devices.everyone(tx) if each.id == device_id), None)
    wearer = wearers.get(tx, device.wearer) if device else None
    if not (device and wearer):
        return RefusedDevice(device_id, at_ms)
    if device.revoked or (device.seen_ms or 0) > at_ms:
        return None
    return RefusedDevice(device_id, at_ms, wearer.name, device.label)
