"""Writes one of a site's models to a file, and logs whose data leaves the site in it."""

from pathlib import Path

from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.store import audit, registry, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.training.card import person_key
from wearsplit_shared.storage import write_atomically


def export_model(tx: Transaction, model_id: str, path: Path) -> str:
    """Write the stored model as it is, so that the file has the same id. Return what to tell the
    administrator of the wearers' data in it."""
    model = registry.load(tx, model_id)
    trained_on = model.card.get("trained_on", ())
    inside = [w for w in wearers.everyone(tx) if person_key("wearer", w.id) in trained_on]
    is_personal = _may_hold_wearers_codes(model)
    holding = ", with labelled codes" if is_personal else ""
    audit.record(tx, "model exported", f"{model.id} to {path.name}{holding}")
    for wearer in inside:
        audit.record(tx, "codes exported", f"in model {model.id}", wearer.id)
    write_atomically(path, model.data, private=is_personal)
    if not is_personal:
        return "It holds a sample of its training data, but no codes or lessons from this site."
    whose = ", ".join(sorted(wearer.name for wearer in inside)) or "the people who taught it"
    return (
        f"It holds labelled codes of {whose}, without names or times; treat it as personal data. "
        "The lessons that wearers have at this site are not in it."
    )


def _may_hold_wearers_codes(model: Model) -> bool:
    """Return whether the model was retrained or personalised. Its card cannot tell a wearer who has
    since been forgotten from anyone else, so any retrained model counts."""
    return "parent" in model.card or model.taught is not None
