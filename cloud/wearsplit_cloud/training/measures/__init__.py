"""Fits the small models behind steps, falls and sleep. `make measures` fits them to public data,
which needs torch; a recipe with `measures = true` adds them to its model."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from wearsplit_cloud.inference.model import Model
from wearsplit_shared.plan.plan import Plan

WEIGHTS = Path(__file__).with_name("weights.json")
# The flicker of a sensor with steps of 31 mg has a root mean square of at most half a step.
_UNFITTED = {"enmo": True, "tremor_g": 0.016}


def with_measures(model: Model, weights: dict[str, Any] | None = None) -> Model:
    """Return the model with intensity added, and steps, falls and sleep by these weights or the
    shipped ones."""
    weights = weights or json.loads(WEIGHTS.read_text("utf-8"))
    plan = Plan.parse(replace(model.plan, outputs=weights["edge"] | _UNFITTED).data)
    about = {"bytes_per_window": plan.width - plan.quantiser.width, "credit": weights["credit"]}
    return replace(
        model,
        plan=plan,
        calibration={**model.calibration, "sleep": weights["sleep"]},
        card=model.card | {"measures": about},
    )
