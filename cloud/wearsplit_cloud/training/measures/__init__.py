"""Fits the small models behind steps, falls and sleep. `make measures` fits them to public data,
which needs torch; a recipe with `measures = true` adds them to its model."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from wearsplit_cloud.inference.model import Model
from wearsplit_shared.plan.plan import Plan

WEIGHTS = Path(__file__).with_name("weights.json")


def with_measures(model: Model, weights: dict[str, Any] | None = None) -> Model:
    """Return the model with steps, falls and sleep added, by these weights or the shipped ones."""
    weights = weights or json.loads(WEIGHTS.read_text())
    plan = Plan.parse(replace(model.plan, outputs=weights["edge"]).data)
    about = {"bytes_per_window": plan.width - plan.quantiser.width, "credit": weights["credit"]}
    return replace(
        model,
        plan=plan,
        calibration={**model.calibration, "sleep": weights["sleep"]},
        card=model.card | {"measures": about},
    )
