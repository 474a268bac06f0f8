"""Reads what teaching needs of a site: which model a wearer has, and their last days."""

from dataclasses import replace

import numpy as np

from wearsplit_cloud.days import history, merge_devices
from wearsplit_cloud.domain import Windows
from wearsplit_cloud.store import blocks, devices, labels, registry
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.teaching.own_days import OwnDays
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.times import DAY_MS, FAR_FUTURE

ACTOR = "the service"
_LAST_DAYS_MS = 3 * DAY_MS


def model_of(tx: Transaction, wearer: str) -> registry.ModelIds:
    """Return the ids of the model whose plan the wearer's device follows. With an old agent, that
    may not be the site's current model."""
    own, models = devices.of_wearer(tx, wearer), registry.ranking(tx)
    plan = devices.last_heard(own).report.plan if own else None
    return next((ids for ids in models if ids.plan == plan), models[0])


def last_days(tx: Transaction, wearer: str, plan: Plan) -> OwnDays:
    """Return a sample of the three days up to the wearer's newest window. Where devices overlap,
    only the device whose windows are shown is used."""
    newest, width = history.latest(tx, wearer, FAR_FUTURE), plan.quantiser.width
    end_ms = newest.end_ms if newest else 0
    period = end_ms - _LAST_DAYS_MS, end_ms
    found = [blocks.with_codes(tx, d.id, plan.id, *period) for d in devices.of_wearer(tx, wearer)]
    by_device, shown, codes = (
        [windows for windows, _ in found],
        [],
        [np.zeros((0, width), np.uint8)],
    )
    for place, (windows, own) in enumerate(found):
        if len(windows):
            wins = merge_devices.wins(windows, place, by_device)
            shown.append(windows[wins])
            codes.append(own[wins, :width])
    merged = Windows.join(shown)
    _, order = np.unique(merged.starts_ms, return_index=True)  # a recording may be sent twice
    spans = labels.between(tx, wearer, *period)
    days = OwnDays.of(merged[order], np.concatenate(codes)[order], spans, plan)
    return replace(days, until_ms=end_ms)
