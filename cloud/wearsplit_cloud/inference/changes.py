"""Says what a site stops seeing when one model takes another's place."""

from wearsplit_cloud.inference.limits import needing_examples
from wearsplit_cloud.inference.model import DEFAULT, Model, load_model


def measures_of(model: Model) -> list[str]:
    """Return the names of what the model measures besides activity and wear."""
    outputs = model.plan.outputs
    has = {
        "sleep": bool(outputs) and "sleep" in model.calibration,
        "steps": "steps" in outputs,
        "falls": "falls" in outputs,
        "intensity": model.plan.has_enmo,
    }
    return [name for name, is_measured in has.items() if is_measured]


def what_stops(old: Model | None, new: Model) -> list[str]:
    """Return a warning for each kind of thing that `old` sees and `new` does not. At a new site
    `old` is None, and the default model stands for it."""
    old, warnings = old or load_model(DEFAULT), []
    if lost := [name for name in measures_of(old) if name not in measures_of(new)]:
        falls = " No fall will raise an alert." if "falls" in lost else ""
        warnings.append(
            f"Model {new.id} does not measure {', '.join(lost)}: their figures and alerts stop."
            f"{falls} To keep them, train with `--from {DEFAULT}`, or with `measures = true` in "
            "the recipe."
        )
    if unnamed := sorted(_trusted(old) - _trusted(new)):
        warnings.append(
            f"Model {new.id} lacks or is unsure of {', '.join(unnamed)}. Alerts that need one of "
            "those stop, unless the wearer has taught it, or activities.toml gives its habit to "
            "an activity that this model is sure of. A wearer's Alerts page lists what is off."
        )
    return warnings


def _trusted(model: Model) -> set[str]:
    return set(model.classes) - needing_examples(model.card)
