"""From what someone calls an activity to its one name for this wearer."""

from collections.abc import Collection, Sequence

from pydantic import JsonValue

from wearsplit_cloud.activities.capabilities import Capabilities, capabilities_of
from wearsplit_cloud.activities.catalogue import KINDS, Catalogue
from wearsplit_cloud.domain import (
    NOT_WORN,
    STILL,
    UNKNOWN,
    Span,
    check_label,
    plain_spelling,
    spelled_alike,
)
from wearsplit_cloud.store import wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.errors import WearsplitError

_MEALS = ("breakfast", "lunch", "dinner", "supper", "meal")
_CAN_BE_SAID = (STILL, NOT_WORN, UNKNOWN)
_LONG_ENOUGH = 5  # for a near miss to be a slip, and not another word


class TypoError(WearsplitError):
    pass


def choices(catalogue: Catalogue, capabilities: Capabilities) -> list[str]:
    """What a correction can say: the model's activities, the wearer's own, and any that is
    evidence for daily living."""
    daily_living = {
        name for name, each in catalogue.activities.items() if each.item and not each.habit
    }
    return sorted({*capabilities.classes, *capabilities.kinds, *catalogue.habits, *daily_living})


def _is_typo(typed: str, name: str) -> bool:
    """A letter too few or too many, or two that have changed places."""

    def shortened(word: str) -> set[str]:
        return {word[:at] + word[at + 1 :] for at in range(len(word))}

    swapped = {name[:at] + name[at + 1] + name[at] + name[at + 2 :] for at in range(len(name) - 1)}
    is_near = typed in shortened(name) | swapped or name in shortened(typed)
    return is_near and len(name) >= _LONG_ENOUGH and not any(map(str.isdigit, typed))


def known_name(text: str, catalogue: Catalogue, capabilities: Capabilities) -> str | None:
    label = check_label(text)
    names = [*capabilities.classes, *capabilities.kinds, *catalogue.activities, *_CAN_BE_SAID]
    if label in names:
        return label
    if same := [name for name in names if plain_spelling(name) == plain_spelling(label)]:
        return same[0]
    return "eating" if plain_spelling(label) in _MEALS else None


def refuse_typo(text: str, names: Collection[str], cure: str) -> None:
    for name in names:
        if _is_typo(plain_spelling(text), plain_spelling(name)):
            raise TypoError(f"did you mean {name.replace('_', ' ')}? If {text!r} is new, {cure}")


def resolve_all(
    tx: Transaction, wearer: str, spans: Sequence[Span], catalogue: Catalogue
) -> tuple[list[Span], list[str]]:
    """For a sheet of labels: each under its one name, and a remark on every likely slip."""
    capabilities, remarks = capabilities_of(tx, wearer), []
    names = spelled_alike([span.label for span in spans], ())
    for text, name in names.items():
        names[text] = known_name(name, catalogue, capabilities) or name
    for name in set(names.values()) - set(listed := choices(catalogue, capabilities)):
        try:
            refuse_typo(name, listed, "all is well")
        except TypoError as error:
            remarks.append(str(error))
    return [span._replace(label=names[span.label]) for span in spans], remarks


def check_kind(kind: str) -> str:
    if kind not in KINDS:
        raise WearsplitError(f"a new activity's kind is one of {', '.join(KINDS)}")
    return kind


def resolve(
    tx: Transaction,
    wearer: str,
    text: str,
    kind: str | None,
    catalogue: Catalogue,
    actor: str,
    *,
    accepts_typos: bool = False,
) -> str:
    """The name to store. One that is new is added to the wearer's own, if it has a kind; without
    one it takes that of the activity which it resembles, once it has been taught."""
    capabilities = capabilities_of(tx, wearer)
    name = known_name(text, catalogue, capabilities)
    if name and not (kind and name in {*capabilities.kinds, *capabilities.like}):
        return name
    name = name or check_label(text)
    if kind:
        own: dict[str, JsonValue] = {**capabilities.kinds, name: check_kind(kind)}
        wearers.change_settings(tx, wearer, actor, "activity added", activities=own)
    elif not accepts_typos:
        refuse_typo(name, choices(catalogue, capabilities), "give its kind too")
    return name
