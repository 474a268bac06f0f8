"""The thread that checks wearers, sends their alerts, and keeps Home Assistant informed."""

import json
import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import urlsplit

from sqlalchemy import Column, select
from sqlalchemy.exc import DBAPIError

from wearsplit_cloud.care import alerts, home
from wearsplit_cloud.care.meanings import MeaningsFile
from wearsplit_cloud.store import schema
from wearsplit_cloud.store.database import Database, now_ms
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.protocol.mqtt import Link

log = logging.getLogger("wearsplit")

_SETTLE_S = 120  # after a start or an outage, devices get this long to call in before being missed
_RETRY_S = 60
_TOO_OLD_MS = 86_400_000  # to be worth sending
_ANNOUNCE_S = 300


class Webhook:
    """POSTs JSON. Its address may hold a secret, so it is never logged."""

    def __init__(self, url: str) -> None:
        try:
            self._parts = parts = urlsplit(url)
            self._kind = {"https": HTTPSConnection, "http": HTTPConnection}[parts.scheme]
            self._kind(parts.hostname or " ", parts.port)
        except (ValueError, KeyError, HTTPException):
            raise WearsplitError("--webhook must look like https://host/path") from None

    def __call__(self, body: bytes) -> bool:
        parts = self._parts
        try:
            with closing(self._kind(parts.hostname or "", parts.port, timeout=10)) as server:
                server.request(
                    "POST",
                    parts._replace(scheme="", netloc="").geturl() or "/",
                    body,
                    {"Content-Type": "application/json"},
                )
                problem = (
                    ""
                    if 200 <= (status := server.getresponse().status) < 300
                    else f"status {status}"
                )
        except (OSError, HTTPException, ValueError) as error:
            problem = type(error).__name__
        if problem:
            log.warning("the webhook failed (%s); trying again in a minute", problem)
        return not problem


class Watchman:
    def __init__(
        self, database: Database, link: Link, meanings: MeaningsFile, webhook: Webhook | None
    ) -> None:
        self._database, self._link, self._meanings, self._webhook = (
            database,
            link,
            meanings,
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
                    wearer := alerts.claim_next(self._database, now_ms())
                ):
                    alerts.check(self._database, wearer, self._meanings(), now_ms())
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
                lambda device, body: self._link.publish(home.topic(device, "alert"), body),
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
                **alerts.describe(row, row.timezone),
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
            home.discovery(w) for w in wearers if "home_assistant" in w.care
        )
        for topic, config in wanted.items():
            before, at = self._announced.get(topic, (None, 0.0))
            if (
                config != before or (config and time.monotonic() > at + _ANNOUNCE_S)
            ) and self._link.publish(topic, config, retain=True):
                self._announced[topic] = (config, time.monotonic())
