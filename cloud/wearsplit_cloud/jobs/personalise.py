"""From a wearer's labelled spans to the examples that adapt the model to them."""

from itertools import groupby

import numpy as np

from wearsplit_cloud.care import overlap
from wearsplit_cloud.domain import LONGEST_WINDOW_MS
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.personal import labels_inside, to_teach
from wearsplit_cloud.store import audit, blocks, devices, labels, taught
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.plan import Plan

_DAY_MS = 86_400_000


def labelled_codes(
    tx: Transaction, wearer: str, plan: Plan, before_ms: int = 2**62
) -> Exemplars | None:
    """The wearer's windows of this plan that lie wholly inside a labelled span, or did until they
    were pruned. Where devices overlap, only the one that is believed teaches."""
    own, codes, names = devices.of_wearer(tx, wearer), [], []
    if pruned := taught.kept(tx, wearer, plan.id):
        codes.append(pruned.codes)
        names += [pruned.classes[label] for label in pruned.labels]
    labelled = labels.between(tx, wearer, end_ms=before_ms)
    for _, same_day in groupby(labelled, lambda span: span.start_ms // _DAY_MS):
        spans = list(same_day)
        start_ms, end_ms = spans[0].start_ms, min(spans[-1].end_ms, before_ms)
        rivals = [blocks.between(tx, d.id, start_ms - LONGEST_WINDOW_MS, end_ms) for d in own]
        for place, device in enumerate(own):
            windows, found = blocks.with_codes(tx, device.id, plan.id, start_ms, end_ms)
            said = labels_inside(windows.starts_ms, windows.ends_ms, spans)
            if (kept := (said != "") & overlap.wins(windows, place, rivals)).any():
                codes.append(found[kept, : plan.quantiser.width])
                names += said[kept].tolist()
    return Exemplars.of(np.concatenate(codes), names) if codes else None


def personalise(
    tx: Transaction, wearer: str, model: Model, actor: str = audit.COMMAND_LINE
) -> Exemplars:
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
