"""Provides Prometheus metrics. None of them names or singles out a wearer."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from wearsplit_cloud.domain import Delivery
from wearsplit_cloud.errors import DatabaseError
from wearsplit_cloud.store import devices, registry, set_aside, wearers
from wearsplit_cloud.store.database import Database
from wearsplit_shared.times import HOUR_MS, now_ms


class Metrics:
    """Collects metrics on what this worker has done, and on the state of the whole site."""

    def __init__(self, database: Database, slowed: Callable[[], int]) -> None:
        self._slowed = slowed
        self._database, self._registry = database, CollectorRegistry()
        own: dict[str, Any] = {"namespace": "wearsplit", "registry": self._registry}
        self._batches = Counter("batches", "Batches committed by this worker.", **own)
        self._windows = Counter("windows", "Windows stored by this worker.", **own)
        self._bytes = Counter("payload_bytes", "Bytes of the batches.", **own)
        self._cloud = Histogram(
            "cloud_seconds", "For each commit, how long its oldest batch had been here.", **own
        )
        self._registry.register(self)

    def committed(self, deliveries: Sequence[Delivery]) -> None:
        self._batches.inc(len(deliveries))
        self._windows.inc(sum(each.windows for each in deliveries))
        self._bytes.inc(sum(each.bytes for each in deliveries))
        if deliveries:
            self._cloud.observe(deliveries[0].cloud_ms / 1000)

    def collect(self) -> Iterator[Metric]:
        try:
            with self._database.read() as tx:
                enrolled = [device for device in devices.everyone(tx) if not device.revoked]
                drifting = {wearer.id for wearer in wearers.everyone(tx) if wearer.drift}
                parked = set_aside.count_failed(tx)
                counts, models = set_aside.counts(tx), registry.ranking(tx)
        except DatabaseError:
            yield GaugeMetricFamily("wearsplit_database_up", "Whether the database answers.", 0)
            return
        gauges = {
            "database_up": ("Whether the database answers.", 1),
            "shelved_batches": ("Batches that failed, and wait for another try.", parked),
            "devices_slowed": ("Times that this worker has slowed a device.", self._slowed()),
            "devices": ("Devices enrolled.", len(enrolled)),
            "devices_silent": (
                "Devices that are an hour overdue.",
                sum((d.seen_ms or 0) + d.interval_ms < now_ms() - HOUR_MS for d in enrolled),
            ),
            "devices_drifting": (
                "Wearers flagged by the last retrain.",
                len(drifting & {device.wearer for device in enrolled}),
            ),
            "backlog_windows": (
                "Windows that devices last reported as waiting.",
                sum(device.report.backlog for device in enrolled),
            ),
            "dropped_windows": (
                "Windows that full spools have dropped.",
                sum(device.report.dropped for device in enrolled),
            ),
        }
        for name, (meaning, value) in gauges.items():
            yield GaugeMetricFamily(f"wearsplit_{name}", meaning, value)
        aside = CounterMetricFamily(
            "wearsplit_set_aside", "Messages that could not be used.", labels=["cause"]
        )
        for name, value in counts.items():
            aside.add_metric([name.removeprefix("set aside: ")], value)
        model = GaugeMetricFamily(
            "wearsplit_model_info", "The model in use.", labels=["model", "plan"]
        )
        for ids in models[:1]:
            model.add_metric(ids, 1)
        yield from (aside, model)

    def text(self) -> bytes:
        return generate_latest(self._registry)
