"""Notices that this release ships a newer `everyday` than the one that a site uses.

A site keeps its model through an upgrade, because its wearers' lessons may not fit another."""

from functools import cache

from wearsplit_cloud.inference.model import DEFAULT, load_model
from wearsplit_cloud.store import registry
from wearsplit_cloud.store.database import Transaction


@cache
def _shipped() -> tuple[str, str]:
    """Return the shipped model's id, and when it was trained."""
    model = load_model(DEFAULT)
    return model.id, model.card["trained"]


def is_everyday(tx: Transaction, model_id: str | None) -> bool:
    """Return whether this is a stored model that was made by the recipe `everyday`."""
    is_stored = model_id in dict(registry.ranking(tx))
    return is_stored and registry.card(tx, str(model_id)).get("recipe") == DEFAULT


def notice(tx: Transaction) -> str:
    """Return what to tell the administrator, or "" if there is no newer model, or they have tried
    it."""
    ranking, (shipped_id, trained) = registry.ranking(tx), _shipped()
    if not ranking or shipped_id in dict(ranking):
        return ""
    everydays = [ids.model for ids in ranking if is_everyday(tx, ids.model)]
    earliest = min((registry.card(tx, each).get("trained", "") for each in everydays), default="")
    if ranking[0].model not in everydays or earliest > trained:
        return ""
    return (
        "This release has a newer `everyday`. The site keeps its present model, with what wearers "
        "have taught it, until you run `wearsplit models --promote everyday`. Activities that were "
        "taught may then need teaching again; `wearsplit models --rollback` goes back."
    )
