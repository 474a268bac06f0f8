"""This module deletes old windows, after saving the days and examples that should outlast them."""

from datetime import timedelta

from wearsplit_cloud.activities.capabilities import capabilities_of
from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.days import history
from wearsplit_cloud.days.cache import DayCache
from wearsplit_cloud.domain import Wearer
from wearsplit_cloud.store import days, devices, labels, registry, retention, taught, wearers
from wearsplit_cloud.store.database import Database
from wearsplit_cloud.teaching.personalise import labelled_codes
from wearsplit_shared.times import local_date, local_ms, now_ms

_DAYS_AT_ONCE = 30


def prune(database: Database, catalogue: Catalogue, before_ms: int) -> int:
    """Delete the windows from before this time, and return how many were deleted."""
    with database.read() as tx:
        everyone = wearers.everyone(tx)
    for wearer in everyone:
        _keep_days(database, wearer, catalogue, before_ms)
        _keep_examples(database, wearer, before_ms)
    return retention.prune(database, before_ms)


def _keep_days(database: Database, wearer: Wearer, catalogue: Catalogue, before_ms: int) -> None:
    # A day's night begins on the day before, so the day after the cut is kept too.
    last, from_ms = local_date(max(before_ms, 0), wearer.zone) + timedelta(1), 0
    while True:
        with database.read() as tx:
            data_ms = history.next_data_ms(tx, devices.of_wearer(tx, wearer.id), from_ms)
            if data_ms is None or (first := local_date(data_ms, wearer.zone)) > last:
                return
            capabilities = capabilities_of(tx, wearer.id)
            until = min(first + timedelta(_DAYS_AT_ONCE), last)
            day_cache = DayCache(wearer, capabilities.catalogue(catalogue), capabilities, now_ms())
            for day in history.load_days(tx, wearer, first, until, now_ms()):
                day_cache.note(day)
        with database.write() as tx:
            day_cache.save(tx)
            days.make_final(tx, wearer.id, until)
        from_ms = local_ms(until + timedelta(1), wearer.zone)


def _keep_examples(database: Database, wearer: Wearer, before_ms: int) -> None:
    """Save the labelled windows from before this time as taught examples.

    Their labels are deleted in the same transaction, so that a second run cannot save them twice.
    """
    with database.write() as tx:
        if labels.between(tx, wearer.id, end_ms=before_ms):
            for model in {ids.plan: ids.model for ids in registry.ranking(tx)}.values():
                plan = registry.load(tx, model).plan
                if examples := labelled_codes(tx, wearer.id, plan, before_ms):
                    taught.keep(tx, wearer.id, plan.id, examples)
            labels.delete_before(tx, wearer.id, before_ms)
