import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from support.processes import labels_of, predicted
from support.release import lost_keys
from support.signals import make_dataset, small_recipe, write_dataset, write_recording
from wearsplit_cloud.evaluation.compare import difference_test
from wearsplit_cloud.evaluation.splits import OPTIMISTIC
from wearsplit_cloud.inference.model import open_onnx, run_classifier
from wearsplit_cloud.training.data import selection
from wearsplit_cloud.training.data.balance import smote
from wearsplit_cloud.training.learners.classical import fit_classifier
from wearsplit_cloud.training.learners.classifiers import CLASSIFIERS
from wearsplit_cloud.training.learners.kernels import Mixtures
from wearsplit_cloud.training.recipe import load_recipe
from wearsplit_cloud.training.trainer import Trainer

NETWORKS = ("conv_gru", "conv_lstm", "gru", "fcn", "resnet")
PAPERS = ("diaz2018", "min-gmm", "dobbins2017", "chernbumroong", "newman2025")


def need_torch():
    pytest.importorskip("torch", reason="needs the deep extra").set_num_threads(1)


def blobs(classes, seed):
    rng = np.random.default_rng(seed)
    y = np.arange(300) % classes
    return (rng.normal(size=(300, 8)) + 3 * np.eye(4)[y].repeat(2, axis=1) + 50).astype(
        np.float32
    ), y


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("kind", CLASSIFIERS)
def test_every_classifier_learns_and_exports_with_parity(kind, classes):
    section = {"kind": kind}
    if kind in NETWORKS:
        need_torch()
        section |= {"width": 8, "epochs": 40, "rate": 0.02}
    graph = fit_classifier(small_recipe(classifier=section), *blobs(classes, 0), signals=2)
    x, y = blobs(classes, 1)
    assert (run_classifier(open_onnx(graph), x).argmax(axis=1) == y).mean() > 0.8


def test_a_search_chooses_a_networks_settings():
    need_torch()
    network = CLASSIFIERS["gru"](epochs=3, search=3, rate=5.0).fit(*blobs(2, 0))
    assert network.settings["rate"] <= 0.01


def test_the_number_of_mixture_components_is_searched():
    x = np.random.default_rng(0).uniform(-1, 1, (2000, 2))
    assert Mixtures(components=(1, 4)).fit(x, (x[:, 0] * x[:, 1] > 0).astype(int)).components == 4


@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.slow
def test_each_paper_runs_live_on_the_sensors_that_are_there(name, site, cli, tmp_path):
    if name == "newman2025":
        need_torch()
    recipe = load_recipe(name)
    quick = {"newman2025": {"epochs": 30, "patience": 30, "width": 8}}.get(name, {})
    model = Trainer(replace(recipe, classifier=recipe.classifier | quick), make_dataset(1)).train(
        ["p0"]
    )
    assert model.card["missing_sensors"] == list(recipe.window.sensors[1:])
    model.save(tmp_path / "paper.model")
    cli("models", "--dir", site.folder, "--promote", tmp_path / "paper.model")
    site.enrol()
    site.replay(path := write_recording(tmp_path / "a.csv", [("walking", 30), ("brushing", 30)]))
    assert labels_of(site.rows()) == labels_of(predicted(path, model))
    assert (site.rows()[1].best, site.rows()[-1].best) == ("walking", "brushing")


def two_clues():
    """Return features, four classes and people. Column 0 gives one bit of the class, 1 is its copy,
    2 gives the other bit, and 3 is noise."""
    rng = np.random.default_rng(0)
    y = rng.integers(0, 4, 900)
    first = y // 2 + rng.normal(0, 0.05, 900)
    return (
        np.column_stack([first, first, y % 2 + rng.normal(0, 0.25, 900), rng.normal(size=900)]),
        y,
        np.arange(900) // 150,
    )


def test_mutual_information_worked_out_on_paper():
    a = np.array([0, 0, 1, 1])
    assert [
        selection.information(a, np.array(b)) for b in ([1, 1, 0, 0], [0, 1, 0, 1])
    ] == pytest.approx([np.log(2), 0])
    assert selection.information(a, np.array([0, 0, 0, 1])) == pytest.approx(
        stats.entropy([3, 1]) - np.log(2) / 2
    )


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("kind", "count"), [("mrmr", 2), ("nmifs", 2), ("forward", 2), ("com", 2), ("fc", 4)]
)
def test_selectors_take_both_clues_and_neither_the_copy_nor_the_noise(kind, count):
    assert sorted(selection.SELECTORS[kind](*two_clues(), count=count)) in ([0, 2], [1, 2])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_clamping_ranks_the_irreplaceable_feature_first_and_the_cut_drops_noise():
    ranking = selection.SELECTORS["clamping"](*two_clues()).tolist()
    assert (ranking[0], 3 in ranking) == (2, False)


def test_borda_count():
    assert selection.borda(
        [np.array(each) for each in ([0, 1, 2], [1, 2, 0], [1, 0, 2])]
    ).tolist() == [1, 0, 2]


def test_smote_stops_at_its_cap():
    y = np.repeat([0, 1], [50, 10])
    assert np.bincount(
        smote(np.random.default_rng(0).normal(size=(60, 2)), y, cap=20)[1]
    ).tolist() == [50, 20]


def test_rare_classes_are_dropped_where_the_recipe_says_so():
    data = make_dataset(1)
    data.sessions[0].spans[0] = data.sessions[0].spans[0]._replace(label="rare")
    assert "rare" not in Trainer(load_recipe("diaz2018"), data).labelled.labels


@pytest.mark.parametrize("split", OPTIMISTIC)
def test_the_papers_splits_never_test_on_a_training_window(split):
    examples = Trainer(small_recipe(), make_dataset(2)).labelled
    pairs = list(OPTIMISTIC[split](examples, 5))
    assert all(test.any() and not (train & test).any() for train, test in pairs)
    assert all(
        len(set(examples.people[train])) == (2 if split in ("random", "holdout") else 1)
        for train, _ in pairs
    )


def test_the_test_of_a_difference_follows_its_distribution():
    normal, zero = stats.norm.ppf(np.linspace(0.05, 0.95, 20), 0.3), np.zeros(20)
    assert difference_test(normal, zero) == ("paired t", stats.ttest_1samp(normal, 0).pvalue)
    assert difference_test(np.exp(3 * normal), zero) == ("Wilcoxon", pytest.approx(2 / 2**20))
    assert difference_test(zero, zero) == ("none", None)


@pytest.mark.slow
def test_compare_scores_recipes_with_different_windows_side_by_side(tmp_path, cli):
    code, out, err = cli(
        "compare",
        write_dataset(tmp_path / "d"),
        "min-gmm",
        "dobbins2017:classifier=ldc,udc",
        "--json",
    )
    assert code == 0, err
    assert lost_keys("compare", json.loads(out)) == []
    rows = {row["recipe"]: row for row in json.loads(out)["recipes"]}
    assert {name: row["bytes_per_s"] for name, row in rows.items()} == {
        "min-gmm": 37.5,
        "dobbins2017:ldc": 4.7,
        "dobbins2017:udc": 4.7,
    }
    assert all(row["auc"] > 0.9 and row["macro_f1"] > 0.7 for row in rows.values())
    assert "<img" in (tmp_path / "comparison.html").read_text()


def test_ablation_sweep_and_own_data(tmp_path, cli):
    data = write_dataset(tmp_path / "d", people=2)
    for path in data.glob("*/*.csv"):  # a second sensor, which knows nothing
        header, *rows = path.read_text().splitlines()
        path.write_text(
            "\n".join(
                [
                    f"{header},heart_rate",
                    *(f"{row},{70 + n // 10 % 7}" for n, row in enumerate(rows)),
                ]
            )
        )
    flags = [
        "--recipe",
        "dobbins2017-baseline:classifier=udc",
        "--ablate",
        "--sweep",
        2,
        "--sweep",
        8,
        "--own-data",
        15,
        "--json",
    ]
    code, out, err = cli("evaluate", data, *flags)
    assert code == 0, err
    result = json.loads(out)
    assert lost_keys("evaluate", result) == []
    without = {row["without"]: row["macro_f1"] for row in result["ablation"]}
    assert without["acc"] < 0.4 < 0.8 < without["heart_rate"]
    assert result["sweep"][0]["windows"] > 3 * result["sweep"][1]["windows"]
    assert result["own_data"][0]["windows"] == result["own_data"][1]["windows"] < result["windows"]
    assert json.loads(
        cli("evaluate", data, "--recipe", "dobbins2017", "--split", "random", "--json")[1]
    )["optimistic"]
