"""The thread that checks wearers, sends their alerts, and keeps Home Assistant informed."""

import json
import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from sqlalchemy import Column, select
from sqlalchemy.exc import DBAPIError

from wearsplit_cloud.care.catalogue import CatalogueFile
from wearsplit_cloud.jobs import check_alerts
from wearsplit_cloud.notify import home_assistant
from wearsplit_cloud.notify.webhook import Webhook
from wearsplit_cloud.store import schema
from wearsplit_cloud.store.database import Database
from wearsplit_shared.protocol.mqtt import Link
from wearsplit_shared.times import now_ms

log = logging.getLogger("wearsplit")

_SETTLE_S = 120  # after a start or an outage, devices get this long to call in before being missed
_RETRY_S = 60
_TOO_OLD_MS = 86_400_000  # to be worth sending
_ANNOUNCE_S = 300


class Watchman:
    def __init__(
        self, database: Database, link: Link, catalogue: CatalogueFile, webhook: Webhook | None
    ) -> None:
        self._database, self._link, self._catalogue, self._webhook = (
            database,
            link,
            catalogue,
            webhook,
        )
        self._announced: dict[str, tuple[bytes, float]] = {}
        self._webhook_after = 0.0

    def run(self, stop: threading.Event) -> None:
        settled = time.monotonic() + _SETTLE_S
        while not stop.wait(2):
            try:
                if not self._link.up:
                    settled = time.monotonic() + _SETTLE_S
                until = time.monotonic() + 1  # the rest of the time is the worker's
                while settled < time.monotonic() < until and (
                    wearer := check_alerts.claim_next(self._database, now_ms())
                ):
                    check_alerts.check(self._database, wearer, self._catalogue(), now_ms())
                self.send_alerts()
                self._announce()
            except DBAPIError:  # the worker reports it
                settled = time.monotonic() + _SETTLE_S
            except Exception:  # one wearer's odd data must not end everyone's alerts
                log.exception("could not check a wearer")

    def send_alerts(self) -> None:
        if self._link.up:
            self._send(
                schema.alerts.c.sent_mqtt,
                lambda device, body: self._link.publish(
                    home_assistant.topic(device, "alert"), body
                ),
            )
        if (webhook := self._webhook) and time.monotonic() > self._webhook_after:
            done = self._send(schema.alerts.c.sent_webhook, lambda _, body: webhook(body))
            self._webhook_after = 0 if done else time.monotonic() + _RETRY_S

    def _send(self, sent: Column[Any], deliver: Callable[[str, bytes], bool]) -> bool:
        c, devices = schema.alerts.c, schema.devices
        query = (
            select(schema.alerts, devices.c.name, devices.c.timezone)
            .join(devices)
            .where(~sent, c.at_ms > now_ms() - _TOO_OLD_MS)
        )
        with self._database.read() as connection:
            waiting = connection.execute(query.order_by(c.id).limit(50)).all()
        for row in waiting:
            if not self._mark(row.id, sent, True):
                continue  # another worker has it
            body = {
                "v": 1,
                "wearer": row.name,
                "wearer_id": row.device,
                **check_alerts.describe(row, row.timezone),
            }
            if not deliver(row.device, json.dumps(body).encode()):
                self._mark(row.id, sent, False)
                return False
        return True

    def _mark(self, alert: int, sent: Column[Any], value: bool) -> bool:
        with self._database.write() as connection:
            return bool(
                connection.execute(
                    schema.alerts.update()
                    .where(schema.alerts.c.id == alert, sent != value)
                    .values({sent: value})
                ).rowcount
            )

    def _announce(self) -> None:
        """Again now and then, because the broker forgets retained messages when it restarts."""
        c = schema.devices.c
        with self._database.read() as connection:
            wearers = connection.execute(
                select(c.id, c.name, c.care).where(c.care.is_not(None))
            ).all()
        wanted = dict.fromkeys(self._announced, b"") | dict(
            home_assistant.discovery(w) for w in wearers if "home_assistant" in w.care
        )
        for topic, config in wanted.items():
            before, at = self._announced.get(topic, (None, 0.0))
            if (
                config != before or (config and time.monotonic() > at + _ANNOUNCE_S)
            ) and self._link.publish(topic, config, retain=True):
                self._announced[topic] = (config, time.monotonic())
