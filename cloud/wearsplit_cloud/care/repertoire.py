"""What can be recognised for one wearer, given their model and what they have taught it."""

from dataclasses import dataclass, field

from wearsplit_cloud.inference.limits import needing_examples
from wearsplit_cloud.store import devices, registry, taught
from wearsplit_cloud.store.database import Transaction


@dataclass
class Repertoire:
    classes: set[str] = field(default_factory=set)
    has_measures: bool = False  # of sleep, steps and falls
    weak: set[str] = field(default_factory=set)  # not to be trusted until the wearer teaches them
    like: dict[str, str] = field(default_factory=dict)  # what each new activity resembles
    lost: set[str] = field(default_factory=set)  # taught, but to a model that is no longer theirs

    @property
    def trusted(self) -> set[str]:
        return self.classes - self.weak


def repertoire_of(tx: Transaction, wearer: str) -> Repertoire:
    """By the device that was heard last."""
    models, own = registry.listing(tx), taught.by_plan(tx, wearer)
    if not models:
        return Repertoire()
    plan = devices.last_heard(devices.of_wearer(tx, wearer)).report.plan
    model = next((each for each in models if each.plan == plan), models[0])
    in_use = set(own[model.plan].classes if model.plan in own else ())
    return Repertoire(
        classes=set(model.card.get("classes", ())) | in_use,
        has_measures="measures" in model.card,
        weak=needing_examples(model.card) - in_use,
        like={new: old for examples in own.values() for new, old in examples.like.items()},
        lost={name for examples in own.values() for name in examples.classes} - in_use,
    )
