"""This module maps what someone calls an activity to its one name for this wearer."""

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
_STATE_LABELS = (STILL, NOT_WORN, UNKNOWN)
_LONG_ENOUGH = 5  # letters; a near miss of a shorter name may be another word


class TypoError(WearsplitError):
    pass


def choices(catalogue: Catalogue, capabilities: Capabilities) -> list[str]:
    """Return the names that a correction can choose from.

    They are the model's activities, the wearer's own, the habits, and any other activity that is
    evidence for daily living.
    """
    daily_living = {
        name for name, each in catalogue.activities.items() if each.item and not each.habit
    }
    return sorted({*capabilities.classes, *capabilities.kinds, *catalogue.habits, *daily_living})


def _is_typo(typed: str, name: str) -> bool:
    """Return whether `typed` is `name` with one letter missing or added, or with two swapped."""

    def shortened(word: str) -> set[str]:
        return {word[:at] + word[at + 1 :] for at in range(len(word))}

    swapped = {name[:at] + name[at + 1] + name[at] + name[at + 2 :] for at in range(len(name) - 1)}
    is_near = typed in shortened(name) | swapped or name in shortened(typed)
    return is_near and len(name) >= _LONG_ENOUGH and not any(map(str.isdigit, typed))


def known_name(text: str, catalogue: Catalogue, capabilities: Capabilities) -> str | None:
    label = check_label(text)
    names = [*capabilities.classes, *capabilities.kinds, *catalogue.activities, *_STATE_LABELS]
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
    """Return the spans with each label under its one name, and a remark on each likely typo."""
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
    """Return the name to store for what someone typed.

    A new name with a kind is added to the wearer's own activities. Without a kind it takes that of
    the activity which it resembles, once it has been taught. Such a name raises TypoError if it is
    a near miss of a known one, unless `accepts_typos` is set.
    """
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
