"""This module works out what can be recognised for a wearer, from their model and their
teaching."""

from dataclasses import dataclass, field

from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.domain import Device, Wearer
from wearsplit_cloud.inference.limits import needing_examples
from wearsplit_cloud.store import devices, registry, taught, wearers
from wearsplit_cloud.store.database import Transaction

ENOUGH_EXAMPLES = 10  # about a minute: with fewer, an activity is no more to be trusted than before


@dataclass
class Capabilities:
    classes: set[str] = field(default_factory=set)
    has_measures: bool = False  # whether the model measures sleep, steps and falls
    weak: set[str] = field(default_factory=set)  # not to be trusted until the wearer teaches them
    like: dict[str, str] = field(default_factory=dict)  # what each new activity resembles
    lost: set[str] = field(default_factory=set)  # taught, but to a model that is no longer theirs

    kinds: dict[str, str] = field(default_factory=dict)  # the kinds given to their own activities
    examples: dict[str, int] = field(default_factory=dict)  # how many windows of each they taught

    def catalogue(self, common: Catalogue) -> Catalogue:
        return common.with_own(self.like, self.kinds)

    @property
    def trusted(self) -> set[str]:
        return self.classes - self.weak


def capabilities_of(tx: Transaction, wearer: str) -> Capabilities:
    person = wearers.get(tx, wearer)
    own = devices.of_wearer(tx, wearer)
    return capabilities_with(tx, person, own) if person else Capabilities()


def capabilities_with(tx: Transaction, wearer: Wearer, worn: list[Device]) -> Capabilities:
    """Return the wearer's capabilities under the model of the device that was heard last."""
    models, own = registry.ranking(tx), taught.by_plan(tx, wearer.id)
    if not (models and worn):
        return Capabilities()
    plan = devices.last_heard(worn).report.plan
    model = next((each for each in models if each.plan == plan), models[0])
    card = registry.card(tx, model.model)
    examples = own[model.plan].counts if model.plan in own else {}
    common, in_use = set(card.get("classes", ())), set(examples)
    enough = {name for name, count in examples.items() if count >= ENOUGH_EXAMPLES}
    return Capabilities(
        classes=common | in_use,
        kinds=wearer.settings.activities,
        examples=examples,
        has_measures="measures" in card,
        weak=(needing_examples(card) | (in_use - common)) - enough,
        like={new: old for each in own.values() for new, old in each.like.items()},
        lost={name for each in own.values() for name in each.classes} - in_use,
    )
