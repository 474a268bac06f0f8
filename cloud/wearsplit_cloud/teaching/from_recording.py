"""Learns lessons from one recording, whose unlabelled time stands for the wearer's days."""

from collections.abc import Sequence
from dataclasses import replace

from wearsplit_cloud.domain import Segment
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.personal import labels_inside
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.teaching.checking import learn
from wearsplit_cloud.teaching.own_days import OwnDays
from wearsplit_shared.plan.pipeline import Codes


def learn_from_recording(codes: Codes, spans: Sequence[Segment], model: Model) -> Exemplars:
    """Return what the labelled spans teach. At least one window must lie inside them."""
    model = replace(model, taught=None) if model.taught else model
    windows = Measurer(model).whole(codes)
    labels = labels_inside(windows.starts_ms, windows.ends_ms, spans)
    inside = labels != ""
    labelled = Exemplars.of(
        codes.codes[inside, : model.plan.quantiser.width], labels[inside].tolist()
    )
    return learn(labelled, model, OwnDays.of(windows, codes.codes, spans, model.plan))
