"""What a lesson finds on another day, and how much else it takes for the taught activity.

`support/lesson_days.py` says how the days are made. Every figure is a mean over cases, in per cent:
the taught activity found; false among the person's other takes; false in unscripted hours; and
false in both together.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.ndimage import uniform_filter1d
from sklearn.ensemble import RandomForestClassifier

from support import lesson_days, real_days
from support.lesson_days import OWN, TAUGHT, UNSCRIPTED, Case, Day
from support.protocols import only, report
from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.domain import Segment, Span
from wearsplit_cloud.inference.exemplars import Exemplars, reference_rows
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.teaching.from_recording import learn_from_recording
from wearsplit_cloud.training.data.windows import Examples, cut
from wearsplit_shared.measures.epoch_summary import unpack
from wearsplit_shared.plan.pipeline import Codes, Pipeline
from wearsplit_shared.signal.samples import Bools, Floats

# The method was chosen on the first people of each pair. The second were scored once.
NURSES = ("15", "7A", "83", "DF"), ("6D", "94", "F5")
HTAD = ("user1",), ("user2",)
DEVELOPMENT_PEOPLE = {"wisdm": 8, "paal": 5, "dsads": 2}
PLAUSIBLE_SHARE = 75 / (16 * 60)


def windows_of(dataset: Dataset, model: Model) -> list[Examples]:
    everything = [Span(0, 2**60, UNSCRIPTED)]
    sessions = [replace(each, spans=each.spans or everything) for each in dataset.sessions]
    examples = cut(replace(dataset, sessions=sessions), model.plan.framing, by_middle=True)
    return [examples[examples.people == person] for person in np.unique(examples.people)]


def load_people(folder: Path, people: Sequence[str]) -> Dataset:
    with TemporaryDirectory() as links:
        for person in people:
            Path(links, person).symlink_to((folder / person).resolve())
        return load_dataset(Path(links), real_days.OPTIONS)


def chosen(name: str, everyone: Sequence[str], *, development: bool) -> Sequence[str]:
    aside, count = real_days.RECIPE.sets[name].set_aside, DEVELOPMENT_PEOPLE[name]
    others = sorted(set(everyone) - set(aside))
    return others[:: len(others) // count][:count] if development else aside


def cases(args: argparse.Namespace, model: Model) -> Iterator[Case]:
    def encode(examples: Examples) -> Codes:
        return Codes.join([Pipeline(model.plan).encode(each) for each in examples.by_session()])

    def wrist(name: str, people: Sequence[str] = ()) -> list[Examples]:
        everyone = [each.name for each in (args.wrist / name).iterdir() if each.is_dir()]
        people = people or chosen(name, everyone, development=args.development)
        return windows_of(load_people(args.wrist / name, people), model)

    half = 0 if args.development else 1
    shifts = [lesson_days.shifts_of(each, encode) for each in wrist("nurses", NURSES[half])]
    wisdm = load_dataset(args.wisdm)
    diners = chosen("wisdm", [s.person for s in wisdm.sessions], development=args.development)
    for build, people in (
        (lesson_days.meals, windows_of(only(wisdm, lambda s: s.person in diners), model)),
        (lesson_days.chores, wrist("paal")),
        (lesson_days.sports, wrist("dsads")),
        (lesson_days.floors, wrist("htad", HTAD[half])),
    ):
        for number, person in enumerate(people):
            yield from build(person, shifts[number % len(shifts)], encode, number)
    if not args.development:
        yield from lesson_days.drives(wrist("bangle", ["all"])[0], encode)


def labelled(model: Model, case: Case, taught: Exemplars | None) -> Bools:
    return np.asarray(Measurer(model, taught).whole(case.scoring.codes).shown == case.activity)


def untaught(model: Model, case: Case) -> Bools:
    return labelled(model, case, None)


def nearest_examples(model: Model, case: Case) -> Bools:
    """Teach as earlier releases did: 60 examples, and no other class."""
    codes = case.learning.codes.codes[case.learning.truth == TAUGHT]
    codes = codes[reference_rows(np.zeros(len(codes), np.int64), 60), : model.plan.quantiser.width]
    return labelled(model, case, Exemplars.of(codes, [case.activity] * len(codes)))


def detectors(model: Model, case: Case, *, with_the_day: bool = True) -> Bools:
    codes = case.learning.codes
    lesson = codes[case.learning.truth == TAUGHT]
    end_ms = lesson.starts_ms[-1] + model.plan.framing.window_ms
    spans = [Segment(lesson.starts_ms[0], end_ms, case.activity)]
    taught = learn_from_recording(codes if with_the_day else lesson, spans, model)
    return labelled(model, case, taught)


def trees(model: Model, case: Case) -> Bools:
    """Fit a forest on the code, its mean over a minute and the movement around it. Its votes are
    averaged over a minute, and its threshold gives it as much of the day as a lesson may have."""

    def inputs(day: Day) -> Floats:
        summary = unpack(day.codes.codes)
        code = model.plan.quantiser.decode(day.codes.codes)
        own = np.column_stack([code, summary.movement, summary.turn, summary.steps])
        around = [uniform_filter1d(own, 13, axis=0), uniform_filter1d(own[:, -3:], 49, axis=0)]
        return np.hstack([own, *around])

    is_lesson = case.learning.truth == TAUGHT
    forest = RandomForestClassifier(
        60, min_samples_leaf=5, class_weight="balanced", oob_score=True, random_state=0
    ).fit(inputs(case.learning), is_lesson)
    that_day = uniform_filter1d(forest.oob_decision_function_[:, 1], 13)[~is_lesson]
    votes = uniform_filter1d(forest.predict_proba(inputs(case.scoring))[:, 1], 13)
    return np.asarray(votes > max(np.quantile(that_day, 1 - PLAUSIBLE_SHARE), 1e-9))


METHODS: dict[str, Callable[[Model, Case], Bools]] = {
    "untaught": untaught,
    "nearest examples": nearest_examples,
    "trees": trees,
    "detectors": detectors,
    "detectors, with no other data": partial(detectors, with_the_day=False),
}


def shares(hits: Bools, day: Day) -> list[float]:
    parts = [day.truth == name for name in (TAUGHT, OWN, UNSCRIPTED)] + [day.truth != TAUGHT]
    return [100 * hits[rows].mean() if rows.any() else np.nan for rows in parts]


def in_words(rows: list[list[float]]) -> str:
    found, own, unscripted, false = np.mean(rows, axis=0)
    takes = "" if np.isnan(own) else f"own takes {own:.1f}, "
    return (
        f"found {found:.0f}; false {false:.1f} ({takes}unscripted {unscripted:.1f}, "
        f"worst case {np.max(rows, axis=0)[-1]:.0f}); {len(rows)} cases"
    )


def main() -> None:
    parser = real_days.parser(__doc__, with_weda=False)
    parser.add_argument("--model", default="everyday")
    parser.add_argument("--development", action="store_true", help="the people it was tuned on")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "Some inputs do not have OOB")  # only the lesson's lack them
    model, results = load_model(args.model), defaultdict(lambda: defaultdict(list))
    for case in cases(args, model):
        for name, method in METHODS.items():
            results[case.kind][name].append(shares(method(model, case), case.scoring))
    report({k: {name: in_words(rows) for name, rows in of.items()} for k, of in results.items()})


if __name__ == "__main__":
    main()
