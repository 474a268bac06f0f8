import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from support.signals import make_dataset, movement, write_recording
from wearsplit_cloud.inference.model import load_model, open_onnx
from wearsplit_cloud.training.data.augment import Augmentation, Augmenter
from wearsplit_cloud.training.data.windows import cut
from wearsplit_cloud.training.recipe import load_recipe
from wearsplit_cloud.training.scores import run_model
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.features.encoder import triads, views
from wearsplit_shared.signal.mounting import Mirror
from wearsplit_shared.signal.windows import Windower


def test_torch_numpy_and_onnx_agree_on_a_trained_encoder():
    torch = pytest.importorskip("torch", reason="needs the deep extra")
    torch.set_num_threads(1)
    recipe = load_recipe("learned")
    small = {"widths": [8, 12, 12], "strides": [2, 2, 1], "epochs": 1, "min_steps": 100}
    trainer = Trainer(replace(recipe, classifier=recipe.classifier | small), make_dataset())
    model, fitted = trainer.fit(trainer.labelled.people != "p3")
    unseen = trainer.examples[trainer.examples.people == "p3"]
    framing, (network, _) = model.plan.framing, fitted.checkpoint
    in_numpy = np.array([model.plan.extractor(window) for window in unseen.windows])
    in_onnx = open_onnx(model.encoder).run(None, {"window": unseen.windows})[0]
    inputs = views(
        np.array([Mirror(framing)(window) for window in unseen.windows]), triads(framing)
    )
    assert np.abs(in_numpy - in_onnx).max() < 1e-4
    assert np.abs(in_numpy - network.encode(torch.from_numpy(inputs)).detach().numpy()).max() < 0.01
    assert model.plan.quantiser.width == 12
    assert run_model(model, unseen).summary()["accuracy"] > 0.9


def test_the_starter_is_small_credited_and_the_same_on_either_wrist():
    model = load_model("starter")
    assert len(load_model("starter").data) < 1_000_000
    assert (model.plan.quantiser.width, len(model.classes)) == (12, 18)
    assert "Weiss" in model.card["data"]["credit"]
    (window,) = Windower(model.plan.framing).push([movement("walking", 10)], final=True)
    both = np.stack([window.values, window.values * np.float32([[-1], [1], [1]])])
    assert np.array_equal(*map(model.plan.extractor, both))
    assert (
        np.abs(
            open_onnx(model.encoder).run(None, {"window": both})[0] - model.plan.extractor(both[0])
        ).max()
        < 1e-4
    )


def test_predict_has_a_default_model_and_imports_no_torch(tmp_path):
    path = write_recording(tmp_path / "a.csv", [("resting", 90)])
    code = (
        "import sys; from wearsplit_cloud.cli import main; sys.exit(main(sys.argv[1:]) or 'torch' "
        "in sys.modules)"
    )
    subprocess.run(
        [sys.executable, "-c", code, "predict", path, "--out", tmp_path / "out.csv"], check=True
    )
    assert ",still," in (tmp_path / "out.csv").read_text().splitlines()[-1]


def test_a_model_refuses_data_that_does_not_fit_and_says_why(tmp_path, refused):
    rows = "".join(f"{i / 50},{0.1 * (-1) ** i},0,0\n" for i in range(1000))
    for header, cause in (
        ("acc_x,acc_y,acc_z", "no gravity"),
        ("gyro_x,gyro_y,gyro_z", "needs acc_x"),
    ):
        (tmp_path / "a.csv").write_text(f"time,{header}\n{rows}")
        assert cause in refused("predict", tmp_path / "a.csv", "--out", tmp_path / "out.csv")


def test_frail_walking_is_slower_and_smaller_and_other_classes_are_left_alone():
    examples = cut(make_dataset(1), load_recipe("learned").framing(["acc_x", "acc_y", "acc_z"])[0])
    drawn = Augmenter(examples, Augmentation(frail=1)).draw(np.arange(len(examples)))

    def figures(windows, name):
        x = windows[examples.labels == name, 0]
        return np.array(
            [np.median(x.std(axis=1)), np.abs(np.fft.rfft(x))[:, 6:].argmax(axis=1).mean() + 6]
        )

    assert (figures(drawn, "walking") / figures(examples.windows, "walking") < 0.92).all()
    assert figures(drawn, "brushing") / figures(examples.windows, "brushing") == pytest.approx(
        [1, 1], abs=0.1
    )


def test_the_report_keeps_a_label_as_text(tmp_path, cli, model_file):
    path = write_recording(tmp_path / "data/p/a.csv", [("walking", 30), ("sitting", 30)])
    path.write_text(path.read_text().replace("sitting", "<script>$\\x$"))
    scores = json.loads(cli("evaluate", tmp_path / "data", "--model", model_file, "--json")[1])
    page = (tmp_path / scores["report"]).read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert (scores["accuracy"], scores["macro_f1"]) == (0.5, 0.5)


@pytest.mark.parametrize("shape", [(6, 10), (10, 6)])
def test_muon_takes_the_steps_of_torchs_own(shape):
    torch = pytest.importorskip("torch")
    from wearsplit_cloud.training.learners.deep.muon import Muon

    torch.manual_seed(0)
    ours, theirs = torch.ones(shape), torch.ones(shape)
    settings = {"lr": 0.02, "weight_decay": 0.3}
    optimisers = Muon([ours], **settings), torch.optim.Muon([theirs], momentum=0.9, **settings)
    for _ in range(5):
        ours.grad = theirs.grad = torch.randn(shape)
        for optimiser in optimisers:
            optimiser.step()
    assert (ours - theirs).abs().max() < 0.003 < 0.03 < (ours - 1).abs().max()
