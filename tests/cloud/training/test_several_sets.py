import json
from dataclasses import replace

import numpy as np
import pytest

import wearsplit as ws
from support.signals import make_dataset, movement, routine, write_dataset, write_recording
from wearsplit_cloud.datasets.dataset import Dataset, Session
from wearsplit_cloud.inference.model import load_model, open_onnx
from wearsplit_cloud.training.data.sensor_noise import with_sensor_noise
from wearsplit_cloud.training.data.windows import cut
from wearsplit_cloud.training.recipe import load_recipe
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.signal.axes import EVERY_WAY
from wearsplit_shared.signal.windows import Windower

RECIPE = """
based_on = "compact"
augment = {}
select = { kind = "importance", count = 12 }
classifier = { kind = "extra_trees", n_estimators = 10 }

[sets.lab]
weight = 0.5
terms = "made up"
set_aside = ["p2"]
labels = { moving = ["walk*"], teeth = ["brushing"], "moving | teeth" = ["waving"] }

[sets.home.labels]
moving = ["walking"]
teeth = ["brushing"]
seated = ["sitting"]
"""


@pytest.fixture
def sets(tmp_path):
    (tmp_path / "both.toml").write_text(RECIPE)
    lab = write_dataset(tmp_path / "sets/lab", names=["walking", "brushing", "sitting", "waving"])
    return lab, write_dataset(tmp_path / "sets/home", people=2)


def test_sets_share_one_vocabulary_and_the_card_knows_what_was_never_tested(sets, cli):
    code, out, err = cli("train", *sets, "--recipe", "both.toml", "--out", "m.model", "--json")
    card = json.loads(out)
    assert (code, list(card["classes"])) == (0, ["moving", "seated", "teeth"])
    assert "[sets.lab], and so left out: sitting" in err
    assert (card["data"]["people"], card["data"]["sets"]["lab"]["terms"]) == (4, "made up")
    limits = card["limits"]
    assert (limits["teeth"]["sets"], limits["teeth"]["recall"] > 0.9) == (2, True)
    assert (limits["seated"]["recall"], limits["seated"]["needs_examples"]) == (None, True)


def test_a_set_is_scored_by_a_model_that_never_saw_it(sets, cli, refused, tmp_path):
    result = ws.evaluate(ws.load_dataset(sets), "both.toml", split="datasets")
    assert set(result.predictions.truth) == {"moving", "teeth"}  # only home has `seated`
    assert set(result.predictions.person) == {"lab/p0", "lab/p1", "home/p0", "home/p1"}
    command = ["--recipe", "both.toml", "--split", "datasets", "--json"]
    printed = json.loads(cli("evaluate", tmp_path / "sets", *command)[1])
    assert (printed["macro_f1"], printed["optimistic"]) == (result.scores["macro_f1"], False)
    assert printed["partly_labelled_windows"] == 32  # two people wave twice, for eight windows
    assert "Another 32 windows have a label" in (tmp_path / "evaluation.html").read_text()
    assert "same name" in refused("evaluate", sets[0], sets[0], *command)
    with pytest.raises(ws.WearsplitError, match="at least two data sets"):
        ws.evaluate(sets[0], "both.toml", split="datasets")


def test_takes_shorter_than_a_window_are_learned_from_and_never_scored(tmp_path):
    steps = [("walking", 60), (None, 30), *[("waving", 4), (None, 30)] * 8]
    for seed in range(3):
        write_recording(tmp_path / f"d/p{seed}/takes.csv", steps, seed=seed)
    assert ws.train(tmp_path / "d").card["classes"] == {"walking": 33, "waving": 24}
    assert set(ws.evaluate(tmp_path / "d", "compact", cv=2).predictions.truth) == {"walking"}


def test_a_window_can_be_labelled_by_its_middle():
    session = Session("p", *routine([("sitting", 13), ("walking", 4), ("sitting", 13)]))
    dataset = Dataset("a short walk", [session])
    framing, _ = load_recipe("everyday").framing(dataset.channels)
    by_middle, by_whole = (cut(dataset, framing, by_middle=it).labels for it in (True, False))
    assert by_whole.tolist() == ["sitting", "", "", "", "sitting"]
    assert by_middle.tolist() == ["sitting", "sitting", "walking", "sitting", "sitting"]


def test_sensor_noise_covers_coarse_slow_and_narrow_sensors():
    t = np.arange(200) / 20
    quick = np.tile(np.float32([np.sin(2 * np.pi * 8 * t), 3 + 0 * t, 0 * t]), (400, 1, 1))
    noisy = with_sensor_noise(quick, 20, np.random.default_rng(0))
    kept_at_8_hz = np.abs(np.fft.rfft(noisy[:, 0]))[:, 80] / 100
    assert (kept_at_8_hz < 0.3).mean() > 0.2 < (kept_at_8_hz > 0.9).mean()
    assert 0.2 < np.isclose(noisy[:, 1].mean(axis=1), 2, atol=0.01).mean() < 0.5
    assert (np.ptp(noisy[:, 2], axis=1) < 1e-5).any()  # a coarse one reads exactly flat


def test_the_wrist_encoder_trains_and_exports():
    torch = pytest.importorskip("torch", reason="needs the deep extra")
    torch.set_num_threads(1)
    recipe = load_recipe("everyday")
    small = {"widths": [8, 12, 12], "strides": [2, 2, 2], "steps": 60}
    recipe = replace(recipe, classifier=recipe.classifier | small)
    trainer = Trainer(recipe, make_dataset())
    model, _ = trainer.fit(trainer.labelled.people != "p3")
    unseen = trainer.labelled[trainer.labelled.people == "p3"]
    features = open_onnx(model.encoder).run(None, {"window": unseen.windows[:, ::-1].copy()})[0]
    predicted = np.array(model.classes)[model.probabilities(features).argmax(axis=1)]
    assert (predicted == unseen.labels).mean() > 0.85


def test_everyday_is_small_credited_and_the_same_on_all_48_axes():
    model = load_model("everyday")
    assert len(model.data) < 2_000_000
    assert (
        set(model.classes)
        == set(model.card["limits"])
        == {
            *("resting", "walking", "exercise", "eating", "drinking"),
            *("brushing_teeth", "self_care", "housework", "desk_work", "other"),
        }
    )
    assert all(each["credit"] and each["terms"] for each in model.card["data"]["sets"].values())
    (window,) = Windower(model.plan.framing).push([movement("waving", 10)], final=True)
    turned = np.float32([axes.matrix @ window.values for axes in EVERY_WAY])
    assert len({model.plan.extractor(each).tobytes() for each in turned}) == 1
    in_onnx = open_onnx(model.encoder).run(None, {"window": turned})[0]
    assert np.abs(in_onnx - model.plan.extractor(window.values)[:24]).max() < 1e-3
