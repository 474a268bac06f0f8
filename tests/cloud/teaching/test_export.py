import json
import logging

from support.backend import Backend
from support.signals import routine, write_recording
from wearsplit_cloud import service
from wearsplit_cloud.activities.catalogue import BUILT_IN
from wearsplit_cloud.inference.model import load_model, open_onnx
from wearsplit_cloud.store import audit, labels, wearers


def logged(backend, action):
    with backend.database.read() as tx:
        return audit.recent(tx, 10, starting=action)


def test_a_retrained_model_labels_a_file_as_the_site_does_and_its_export_is_logged(
    backend, cli, tmp_path
):
    catalogue = f"{BUILT_IN.read_text('utf-8')}\n[activities.waving]\nmet = 2.0\n"
    (backend.folder / "activities.toml").write_text(catalogue, "utf-8")
    for seed in range(3):
        chunks, spans = routine([("waving", 45), ("walking", 45)] * 3, seed=20 + seed)
        backend.live(wearer := backend.enrol(f"w{seed}"), chunks)
        with backend.database.write() as tx:
            labels.add(tx, wearer, spans)
            wearers.change_settings(tx, wearer, "test", retraining=True)
    retrained = json.loads(cli("retrain", "--dir", backend.folder, "--json")[1])["model"]
    said = cli("models", "--dir", backend.folder, "--export", retrained, "--out", "site.model")[2]

    exported = load_model(tmp_path / "site.model")
    metadata = open_onnx(exported.classifier).get_modelmeta().custom_metadata_map
    assert (exported.id, "waving" in json.loads(metadata["classes"])) == (retrained, True)
    assert retrained in logged(backend, "model exported")[0].detail
    (entry,) = logged(backend, "codes exported")  # the other two wearers were held out
    assert f"labelled codes of {entry.wearer}," in said
    assert (tmp_path / "site.model").stat().st_mode & 0o077 == 0

    steps = [("waving", 40), ("sitting", 40)]
    backend.restart()
    backend.live(ann := backend.enrol(), routine(steps)[0])
    path = write_recording(tmp_path / "a.csv", steps)
    cli("predict", path, "--model", "site.model", "--out", "out.csv")
    predicted = [row.split(",")[2] for row in (tmp_path / "out.csv").read_text().splitlines()[1:]]
    assert predicted == [row.activity for row in backend.rows(ann)]
    assert {"waving", "sitting"} <= set(predicted)


def test_a_model_that_was_never_retrained_holds_no_wearers_codes(backend, cli, model):
    said = cli("models", "--dir", backend.folder, "--export", model.id, "--out", "m")[2]
    assert "no codes or lessons from this site" in said


def test_a_bad_export_writes_and_logs_nothing(backend, refused, model, tmp_path):
    export = "models", "--dir", backend.folder, "--export"
    assert "no model nope" in refused(*export, "nope", "--out", "m")
    assert "go together" in refused(*export, model.id)
    assert "another name" in refused(*export, model.id, "--out", next(backend.folder.glob("*.db")))
    assert not (logged(backend, "model exported") or (tmp_path / "m").exists())


def test_a_model_without_sleep_steps_or_falls_says_what_stops(
    tmp_path, cli, model, model_file, caplog
):
    backend, lost = Backend(tmp_path, load_model("everyday")), "sleep, steps, falls, intensity"
    assert lost in cli("models", "--dir", backend.folder, "--promote", model_file)[2]
    assert lost not in cli("models", "--dir", backend.folder, "--rollback")[2]
    with backend.database.write() as tx, caplog.at_level(logging.WARNING):
        service._install(tx, model, is_named_everyday=False)
    assert lost in caplog.text
