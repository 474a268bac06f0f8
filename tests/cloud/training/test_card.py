import pytest

from wearsplit_cloud.inference.headline import headline_score
from wearsplit_cloud.inference.limits import Limit

PEOPLE = {"unseen_people": {"macro_f1": 0.954, "subjects": 60}}
SETS = PEOPLE | {"unseen_sets": {"macro_f1": 0.8, "pooled_macro_f1": 0.604}}
CHILD = SETS | {"parent": "abc", "unseen_people": {"macro_f1": 0.693, "subjects": 2}}


@pytest.mark.parametrize(
    "card, words",
    [
        ({"unseen_people": None}, "not scored"),
        (PEOPLE, "0.95 on 60 unseen people of its own data"),
        (SETS, "0.60 on unseen data sets"),
        (CHILD, "0.69 on 2 unseen people of this site's labels"),
        (
            CHILD | {"unseen_people": CHILD["unseen_people"] | {"parent_macro_f1": 0.61}},
            "0.69 on 2 unseen people of this site's labels, on whom abc has 0.61",
        ),
    ],
)
def test_a_score_is_the_models_own_hardest_and_says_what_it_is_of(card, words):
    assert headline_score(card) == words


@pytest.mark.parametrize("sets, needs_examples", [(1, True), (2, False)])
def test_a_good_recall_on_a_single_set_does_not_earn_trust(sets, needs_examples):
    limit = Limit.from_scores("eating", recall=0.8, false_minutes_per_hour=0.1, sets=sets)
    assert limit.needs_examples == needs_examples
