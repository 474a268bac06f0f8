"""Words the one score by which a model is listed, together with what it was measured on. Scores on
different data cannot be compared, so a number never stands alone."""

from wearsplit_cloud.inference.model import Card


def headline_score(card: Card) -> str:
    """Return the macro-F1 of the hardest test that this model itself has had."""
    people, sets = card.get("unseen_people"), card.get("unseen_sets")
    if sets and "parent" not in card:  # a retrained model's card repeats its parent's
        return f"{sets['pooled_macro_f1']:.2f} on unseen data sets"
    if not people:
        return "not scored"
    count = f"{people['subjects']} unseen {'person' if people['subjects'] == 1 else 'people'}"
    if "parent" not in card:
        return f"{people['macro_f1']:.2f} on {count} of its own data"
    before = people.get("parent_macro_f1")
    beside = "" if before is None else f", on whom {card['parent']} has {before:.2f}"
    return f"{people['macro_f1']:.2f} on {count} of this site's labels{beside}"
