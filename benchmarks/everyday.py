"""`everyday` against its targets, smoothed as live, with the axes as recorded.

Beside it is `starter`, with its axes found for it and its labels put into the same words. A window
has the label of its middle second, and stillness counts as resting."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from sklearn.metrics import f1_score

from support import real_days
from support.protocols import only, report
from support.real_days import RECIPE
from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.domain import Span
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_cloud.training.data.vocabulary import activity_of
from wearsplit_cloud.training.data.windows import Examples, cut
from wearsplit_cloud.training.recipe import SetSpec
from wearsplit_cloud.training.scores import Predictions, macro_f1, run_model
from wearsplit_shared.signal.axes import AS_THEY_ARE, EVERY_WAY
from wearsplit_shared.signal.axes_finder import AxesFinder

AT_TABLE = ["eating", "drinking"]
UPRIGHT = [
    *AT_TABLE,
    "walking",
    "exercise",
    "brushing_teeth",
    "self_care",
    "housework",
    "desk_work",
]
ON_FOOT = ["walking", "exercise", "self_care", "housework"]
ACTIVE = [*ON_FOOT, "brushing_teeth", "other"]
FLOOR_WORK = ["mop_floor", "sweep", "vacuuming"]
SEATED = ["watch_tv", "type_on_keyboard", "watching TV", "reading", "computer"]
CHORES = ["washing_dishes", "ironing", "dusting"]
SPHERE_WALKS = ["walk", "walk_with_load"]
SPHERE_TUNED_ON = ["sphere/seq01", "sphere/seq02", "sphere/seq03"]
UMAFALL = {"walking": ["walking", "go_*"], "exercise": ["jogging"]}
IN_EVERYDAY_WORDS = {
    **RECIPE.sets["wisdm"].labels,
    "resting": ["sitting", "standing", "still", "not_worn"],
    "exercise": ["jogging", "catching", "dribbling", "kicking"],
}


def with_axes_found(dataset: Dataset) -> Dataset:
    found: dict[str, AxesFinder] = {}
    for session in dataset.sessions:
        found.setdefault(session.person, AxesFinder()).push(session.samples)
    axes = {person: finder.best() for person, finder in found.items()}
    sessions = [
        replace(each, samples=[axes[each.person].applied(chunk) for chunk in each.samples])
        for each in dataset.sessions
    ]
    return replace(dataset, sessions=sessions)


def labelled(model: Model, dataset: Dataset) -> Predictions:
    if not model.plan.depends_on_axes:
        return run_model(model, cut(dataset, model.plan.framing, by_middle=True))
    predictions = run_model(
        model, cut(with_axes_found(dataset), model.plan.framing, by_middle=True)
    )
    table = {name: labels for name, labels in IN_EVERYDAY_WORDS.items() if "|" not in name}
    said = [activity_of(name, table) or name for name in predictions.activity.tolist()]
    return replace(predictions, activity=np.array(said))


def share(predictions: Predictions, source: str, truths: list[str], said: list[str]) -> str:
    """Of this set's windows whose label begins like one of `truths`."""
    kinds = [name for name in np.unique(predictions.truth) if name.startswith(tuple(truths))]
    own = (predictions.sources == source) & np.isin(predictions.truth, kinds)
    return f"{np.isin(predictions.activity[own], said).mean():.1%} of {own.sum()}"


def in_one_vocabulary(predictions: Predictions, sets: dict[str, SetSpec]) -> Predictions:
    pairs = zip(predictions.sources.tolist(), predictions.truth.tolist(), strict=True)
    truth = np.array([activity_of(label, sets[source.lower()].labels) for source, label in pairs])
    return replace(predictions, truth=truth)[np.flatnonzero(truth != "")].definite()


def on_people_set_aside(found: Predictions) -> dict[str, object]:
    known = in_one_vocabulary(found, dict(RECIPE.sets))
    by_activity = {
        name: round(float(f1_score(known.truth == name, known.activity == name)), 2)
        for name in np.unique(known.truth).tolist()
    }
    return {
        "macro-F1": round(macro_f1(known.truth, known.activity), 3),
        "F1": str(by_activity),
        "selfback, walking": share(found, "selfback", ["walk", "up", "down"], ["walking"]),
        "selfback, resting": share(found, "selfback", ["lying", "sitting"], ["resting"]),
        "paal, teeth": share(found, "paal", ["brush_teeth"], ["brushing_teeth"]),
        "paal, chores": share(found, "paal", CHORES, ["housework", "self_care"]),
        "WISDM, eating": share(found, "WISDM", ["eating"], ["eating"]),
        "false eating or drinking, paal's chores": share(found, "paal", CHORES, AT_TABLE),
        "false eating or drinking, ichi14": share(found, "ichi14", [""], AT_TABLE),
        "ichi14, asleep but upright": share(found, "ichi14", ["sleep"], UPRIGHT),
        "the same with `other`": share(found, "ichi14", ["sleep"], [*UPRIGHT, "other"]),
        "unknown": f"{np.mean(known.activity == 'unknown'):.1%}",
    }


def on_sets_never_trained_on(found: Predictions, weda: Predictions) -> dict[str, object]:
    tuned = np.isin(found.people, SPHERE_TUNED_ON)
    umafall = found[np.flatnonzero(found.sources == "umafall")]
    umafall = in_one_vocabulary(umafall, {"umafall": SetSpec(labels=UMAFALL)})
    not_walking = ["standing", "sitting", "lying", "bent", "kneeling"]
    return {
        "set aside: weda, walking at 77 to 95": share(weda, "weda", ["D01 old"], ["walking"]),
        "set aside: weda, walking, young": share(weda, "weda", ["D01 young"], ["walking"]),
        "set aside: umafall, walking": share(umafall, "umafall", ["walking"], ["walking"]),
        "set aside: umafall, jogging": share(umafall, "umafall", ["exercise"], ["exercise"]),
        "set aside: sphere 4 and 5, walking": share(
            found[np.flatnonzero(~tuned)], "sphere", SPHERE_WALKS, ["walking"]
        ),
        "sphere, walking": share(found, "sphere", SPHERE_WALKS, ["walking"]),
        "sphere, false walking": share(found, "sphere", not_walking, ["walking"]),
        "bangle, walking": share(found, "bangle", ["walk"], ["walking"]),
        "bangle, eating or drinking while driving": share(found, "bangle", ["drive"], AT_TABLE),
        "bangle, on foot while driving": share(found, "bangle", ["drive"], ON_FOOT),
        "bangle, `other` while driving": share(found, "bangle", ["drive"], ["other"]),
        "bangle, an active name at work": share(found, "bangle", ["work"], ACTIVE),
        "bangle, eating or drinking at work": share(found, "bangle", ["work", "general"], AT_TABLE),
    }


def on_home_tasks(found: Predictions) -> dict[str, object]:
    def shares(truths: list[str], said: list[str]) -> str:
        is_said = np.isin(found.activity, said)
        each = ", ".join(f"{name} {is_said[found.truth == name].mean():.0%}" for name in truths)
        return f"{is_said[np.isin(found.truth, truths)].mean():.1%}: {each}"

    return {
        "floor work called walking": shares(FLOOR_WORK, ["walking"]),
        "floor work with an active name": shares(FLOOR_WORK, ACTIVE),
        "other chores with an active name": shares(["wash_hands", "ironing", "cooking"], ACTIVE),
        "seated, with an active name": shares(SEATED, ACTIVE),
        "tremor called tooth-brushing": shares(["tremor_2", "tremor_3"], ["brushing_teeth"]),
        "tooth-brushing found": shares(["brush_teeth"], ["brushing_teeth"]),
        "eating crisps found": shares(["eat_chips"], ["eating"]),
    }


def on_shifts(model: Model, aside: Dataset) -> dict[str, object]:
    """The nurses have no labels. Two thresholds on 35 s means say when their wrists are busy."""
    always = [Span(0, 2**60, "at work")]
    shifts = [replace(each, spans=always) for each in aside.sessions if each.source == "nurses"]
    examples = cut(replace(aside, sessions=shifts), model.plan.framing)
    labels, x = run_model(model, examples).activity, examples.windows
    spreads = x.std(axis=2).sum(axis=1), np.linalg.norm(x, axis=1).std(axis=1)
    is_busy = (uniform_filter1d(np.array(spreads), 7).T > [0.22, 0.045]).all(axis=1)
    is_active = np.isin(labels, ACTIVE)
    return {
        "nurses set aside": ", ".join(f"{n} {np.mean(labels == n):.2%}" for n in np.unique(labels)),
        "their busy time with an active name": f"{is_active[is_busy].mean():.0%}",
        "their other time with an active name": f"{is_active[~is_busy].mean():.0%}",
    }


def agreement_over_axes(model: Model, examples: Examples) -> str:
    def labels(matrix: np.ndarray) -> np.ndarray:
        turned = (matrix @ examples.windows).astype(np.float32)
        return run_model(model, replace(examples, windows=turned)).activity

    as_recorded = labels(AS_THEY_ARE.matrix)
    return f"{min(np.mean(labels(axes.matrix) == as_recorded) for axes in EVERY_WAY):.1%} at least"


def main() -> None:
    args = real_days.parser(__doc__).parse_args()
    model, training = load_model(args.model), real_days.load_sets(args, list(RECIPE.sets))
    aside, weda = real_days.set_aside(training), real_days.weda(args.weda)
    others = real_days.load_sets(args, ["sphere", "bangle", "umafall"])
    at_home = real_days.load_sets(args, ["htad", "imwsha", "tremor"])
    home = cut(only(others, lambda each: each.person == "sphere/seq04"), model.plan.framing, 0.3)
    for name, each in (("starter", load_model("starter")), (args.model, model)):
        figures = {
            "people set aside": on_people_set_aside(labelled(each, aside)),
            "other sets": on_sets_never_trained_on(labelled(each, others), labelled(each, weda)),
            "the same label on all 48 axes": agreement_over_axes(each, home),
        }
        report({name: figures})
    report(on_home_tasks(labelled(model, at_home)) | on_shifts(model, aside))


if __name__ == "__main__":
    main()
