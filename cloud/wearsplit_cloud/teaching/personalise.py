"""Turns a wearer's labelled spans into the examples that adapt the model to them.

After a correction the service does this by itself, as soon as the windows for it have arrived.
"""

from itertools import groupby

import numpy as np

from wearsplit_cloud.days import history, merge_devices
from wearsplit_cloud.domain import LONGEST_WINDOW_MS
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.personal import labels_inside, to_teach
from wearsplit_cloud.store import audit, blocks, devices, labels, registry, taught, wearers
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.times import DAY_MS, FAR_FUTURE

ACTOR = "the service"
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


def personalise(
    tx: Transaction, wearer: str, model: Model, actor: str = audit.COMMAND_LINE
) -> Exemplars:
    """Store and return the wearer's examples for this model. Raise WearsplitError if no stored
    window lies inside a labelled span."""
    found = labelled_codes(tx, wearer, model.plan)
    if found is None:
        raise WearsplitError(
            "no stored window of the current model lies inside a labelled span. Label at least "
            f"{2 * model.plan.framing.window_ms // 1000} s of an activity, and check the times "
            "against `wearsplit export`"
        )
    examples = to_teach(found, model)
    taught.put(tx, wearer, model.plan.id, examples, actor)
    return examples


def teach_those_waiting(database: Database, at_ms: int) -> None:
    """Personalise each wearer who has a pending correction, once its windows have arrived or a week
    has passed."""
    with database.read() as tx:
        waiting = wearers.waiting_to_teach(tx)
        due = [w for w, until_ms in waiting.items() if _has_arrived(tx, w, until_ms, at_ms)]
    for wearer in due:
        with database.write() as tx:
            is_ours = wearers.claim_teaching(tx, wearer, waiting[wearer])
            if is_ours:
                _teach(tx, wearer)


def _has_arrived(tx: Transaction, wearer: str, until_ms: int, at_ms: int) -> bool:
    newest = history.latest(tx, wearer, FAR_FUTURE)
    return (newest is not None and newest.end_ms >= until_ms) or at_ms > until_ms + _GIVE_UP_MS


def _teach(tx: Transaction, wearer: str) -> None:
    """Personalise the model whose plan the wearer's device follows. With an old agent, that may not
    be the site's current model."""
    plan = devices.last_heard(devices.of_wearer(tx, wearer)).report.plan
    models = registry.ranking(tx)
    model = registry.load(tx, next((ids.model for ids in models if ids.plan == plan), None))
    if labelled_codes(tx, wearer, model.plan):
        personalise(tx, wearer, model, ACTOR)
    else:  # the last correction has been undone
        taught.remove(tx, wearer, ACTOR, model.plan.id)
