"""Prometheus figures. None of them names or singles out a wearer."""

from collections.abc import Iterator, Sequence
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from sqlalchemy import select
from sqlalchemy.exc import DBAPIError

from wearsplit_cloud.store import registry, schema
from wearsplit_cloud.store.database import Database
from wearsplit_shared.times import now_ms


class Metrics:
    """What this worker has done, and the state of the whole site."""

    def __init__(self, database: Database) -> None:
        self._database, self._registry = database, CollectorRegistry()
        own: dict[str, Any] = {"namespace": "wearsplit", "registry": self._registry}
        self._batches = Counter("batches", "Batches committed by this worker.", **own)
        self._windows = Counter("windows", "Windows stored by this worker.", **own)
        self._bytes = Counter("payload_bytes", "Bytes of the batches.", **own)
        self._cloud = Histogram(
            "cloud_seconds", "For each commit, how long its oldest batch had been here.", **own
        )
        self._registry.register(self)

    def committed(self, ledger: Sequence[dict[str, Any]]) -> None:
        self._batches.inc(len(ledger))
        self._windows.inc(sum(row["windows"] for row in ledger))
        self._bytes.inc(sum(row["bytes"] for row in ledger))
        if ledger:
            self._cloud.observe(ledger[0]["cloud_ms"] / 1000)

    def collect(self) -> Iterator[Metric]:
        try:
            with self._database.read() as connection:
                c = schema.devices.c
                devices = connection.execute(
                    select(c.seen_ms, c.report, c.drift).where(c.login.is_not(None))
                ).all()
                counts = connection.execute(select(schema.counters)).all()
                models = registry.ranking(connection)
        except DBAPIError:
            yield GaugeMetricFamily("wearsplit_database_up", "Whether the database answers.", 0)
            return
        reports = [device.report or {} for device in devices]
        gauges = {
            "database_up": ("Whether the database answers.", 1),
            "devices": ("Devices enrolled.", len(devices)),
            "devices_silent": (
                "Devices not heard for an hour.",
                sum((d.seen_ms or 0) < now_ms() - 3_600_000 for d in devices),
            ),
            "devices_drifting": (
                "Wearers flagged by the last retrain.",
                sum(bool(d.drift) for d in devices),
            ),
            "backlog_windows": (
                "Windows that devices last reported as waiting.",
                sum(r.get("backlog", 0) for r in reports),
            ),
            "dropped_windows": (
                "Windows that full spools have dropped.",
                sum(r.get("dropped", 0) for r in reports),
            ),
        }
        for name, (meaning, value) in gauges.items():
            yield GaugeMetricFamily(f"wearsplit_{name}", meaning, value)
        aside = CounterMetricFamily(
            "wearsplit_set_aside", "Messages that could not be used.", labels=["cause"]
        )
        for name, value in counts:
            aside.add_metric([name.removeprefix("set aside: ")], value)
        model = GaugeMetricFamily(
            "wearsplit_model_info", "The model in use.", labels=["model", "plan"]
        )
        for ids in models[:1]:
            model.add_metric(ids, 1)
        yield from (aside, model)

    def text(self) -> bytes:
        return generate_latest(self._registry)
