"""Turns a wearer's labelled spans into the examples that adapt the model to them.

After a correction the service does this by itself, as soon as the windows for it have arrived.
"""

from itertools import groupby

import numpy as np

from wearsplit_cloud.days import history, merge_devices
from wearsplit_cloud.domain import LONGEST_WINDOW_MS
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.personal import labels_inside
from wearsplit_cloud.store import blocks, devices, labels, registry, taught, wearers
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_cloud.teaching.checking import learn
from wearsplit_cloud.teaching.relearn import relearn_if_due
from wearsplit_cloud.teaching.stored import ACTOR, last_days, model_of
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.times import DAY_MS, FAR_FUTURE

_GIVE_UP_MS = 7 * DAY_MS


def labelled_codes(
    tx: Transaction, wearer: str, plan: Plan, before_ms: int = FAR_FUTURE
) -> Exemplars | None:
    """Return the codes of the wearer's windows of this plan that lie wholly inside a labelled span,
    or None if there are none.

    Examples that were kept when their windows were pruned are included. Where devices overlap, only
    the device whose windows are shown is used.
    """
    own, codes, names = devices.of_wearer(tx, wearer), [], []
    if pruned := taught.kept(tx, wearer, plan.id):
        codes.append(pruned.codes)
        names += [pruned.classes[label] for label in pruned.labels]
    labelled = labels.between(tx, wearer, end_ms=before_ms)
    for _, same_day in groupby(labelled, lambda span: span.start_ms // DAY_MS):
        spans = list(same_day)
        start_ms, end_ms = spans[0].start_ms, min(spans[-1].end_ms, before_ms)
        by_device = [blocks.between(tx, d.id, start_ms - LONGEST_WINDOW_MS, end_ms) for d in own]
        for place, device in enumerate(own):
            windows, found = blocks.with_codes(tx, device.id, plan.id, start_ms, end_ms)
            activities = labels_inside(windows.starts_ms, windows.ends_ms, spans)
            if (kept := (activities != "") & merge_devices.wins(windows, place, by_device)).any():
                codes.append(found[kept, : plan.quantiser.width])
                names += activities[kept].tolist()
    return Exemplars.of(np.concatenate(codes), names) if codes else None


def learn_from_labels(tx: Transaction, wearer: str, model: Model) -> Exemplars:
    """Return what the wearer's labels teach this model. Raise WearsplitError if no stored window
    lies inside a labelled span."""
    found = labelled_codes(tx, wearer, model.plan)
    if found is None:
        raise WearsplitError(
            "no stored window of the current model lies inside a labelled span. Label at least "
            f"{2 * model.plan.framing.window_ms // 1000} s of an activity, and check the times "
            "against `wearsplit export`"
        )
    return learn(found, model, last_days(tx, wearer, model.plan))


def teach_those_waiting(database: Database, at_ms: int) -> None:
    """Personalise each wearer who has a pending correction, once its windows have arrived or a week
    has passed. If there is none, bring older lessons up to date."""
    with database.read() as tx:
        waiting = wearers.waiting_to_teach(tx)
        due = [w for w, until_ms in waiting.items() if _has_arrived(tx, w, until_ms, at_ms)]
    for wearer in due:
        _teach(database, wearer, waiting[wearer])
    if not due:
        relearn_if_due(database, at_ms)


def _has_arrived(tx: Transaction, wearer: str, until_ms: int, at_ms: int) -> bool:
    newest = history.latest(tx, wearer, FAR_FUTURE)
    return (newest is not None and newest.end_ms >= until_ms) or at_ms > until_ms + _GIVE_UP_MS


def _teach(database: Database, wearer: str, until_ms: int) -> None:
    """Learn from the wearer's labels. That takes seconds, so it is done outside a transaction."""
    with database.read() as tx:
        model, spans = registry.load(tx, model_of(tx, wearer).model), labels.between(tx, wearer)
        found, days = labelled_codes(tx, wearer, model.plan), last_days(tx, wearer, model.plan)
    examples = learn(found, model, days) if found else None
    with database.write() as tx:
        # If the labels have changed meanwhile, the request stays for the next round.
        if labels.between(tx, wearer) != spans or not wearers.claim_teaching(tx, wearer, until_ms):
            return
        if examples:
            taught.put(tx, wearer, model.plan.id, examples, ACTOR)
        else:  # the last correction has been undone
            taught.remove(tx, wearer, ACTOR, model.plan.id)
