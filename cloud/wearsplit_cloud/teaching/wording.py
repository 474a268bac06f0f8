"""Says in words what each of a wearer's lessons would have changed."""

from wearsplit_cloud.days import phrases
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.lessons import Effect

_UNCHECKED = (
    "It is used cautiously, because there is under an hour of other waking time to check it on."
)


def effects_in_words(examples: Exemplars, *, only_weakened: bool = False) -> dict[str, str]:
    """Return a few sentences for each taught activity, or only for the weakened ones. There are
    none for examples that an earlier release stored."""
    if examples.lessons is None:
        return {}
    return {
        name: _in_words(name, each.effect) if each.effect else _UNCHECKED
        for name, each in examples.lessons.detectors.items()
        if not only_weakened or (each.effect and each.effect.was_weakened)
    }


def _in_words(name: str, effect: Effect) -> str:
    before, after, unweakened = (
        phrases.duration(60 * minutes)
        for minutes in (effect.before_min, effect.after_min, effect.unweakened_min)
    )
    change = f"stay at {before}" if before == after else f"go from {before} to {after}"
    is_gain = effect.taken_from and effect.after_min > effect.before_min
    source = f", taken mostly from {effect.taken_from.replace('_', ' ')}" if is_gain else ""
    said = [f"In the last days, {name.replace('_', ' ')} would {change} a day{source}."]
    if effect.was_weakened:
        said.append(f"It was weakened, because it gave {unweakened} a day, which is not plausible.")
    if not effect.has_survived:
        said.append(
            "Most of the lesson itself is not recognised, so it is not relied on. "
            "Teach it again, for a few minutes with nothing but that activity."
        )
    return " ".join(said)
