import json
import sqlite3
from contextlib import closing

import pytest
from distributed import LocalCluster

from support.release import lost_keys
from support.signals import KNOWN, T0, movement, routine, write_dataset
from wearsplit_cloud.activities.catalogue import BUILT_IN
from wearsplit_cloud.evaluation import promotion
from wearsplit_cloud.store import labels, registry, schema, wearers
from wearsplit_shared.signal.samples import SECOND
from wearsplit_shared.times import now_ms


def correct(backend, name, chunks, spans, *, agrees=True):
    backend.live(wearer := backend.enrol(name), chunks)
    with backend.database.write() as tx:
        labels.add(tx, wearer, spans)
        wearers.change_settings(tx, wearer, "test", retraining=agrees)


def teach(backend, names, people=3, **options):
    for seed in range(people):
        taught = routine([(name, 45) for name in names] * 3, seed=20 + seed)
        correct(backend, f"w{seed}", *taught, **options)


def make_common(backend, name):
    text = f"{BUILT_IN.read_text()}\n[activities.{name}]\nmet = 2.0\n"
    (backend.folder / "activities.toml").write_text(text)


@pytest.fixture
def run(backend, cli):
    def command(*arguments):
        code, out, err = cli(*arguments, "--dir", backend.folder, "--json")
        assert code == 0, err
        return json.loads(out)

    return command


def test_a_better_model_is_promoted_once_keeps_old_classes_and_can_be_rolled_back(
    backend, run, cli, model
):
    make_common(backend, "waving")
    teach(backend, ["waving", "walking"])
    first = run("retrain")
    assert first["promoted"]
    assert lost_keys("retrain", first) == []
    assert f"on whom {model.id} has 0." in " ".join(
        cli("models", "--dir", backend.folder)[1].split()
    )
    assert any(first["why"] in e["detail"] for e in run("log")["events"])
    assert run("retrain") | {"drifting": 0} == {
        "promoted": False,
        "why": "nothing is new since the last run",
        "model": first["model"],
        "drifting": 0,
    }
    backend.restart()
    backend.live(
        ann := backend.enrol(),
        routine([("brushing", 20), (None, 60), ("sitting", 20), (None, 60), ("waving", 20)])[0],
    )
    assert [row.best for row in backend.rows(ann)] == ["brushing"] * 3 + ["sitting"] * 3 + [
        "waving"
    ] * 3
    assert [(m["id"], m["state"]) for m in run("models", "--rollback")["models"]] == [
        (model.id, "in use"),
        (first["model"], "not used"),
    ]
    assert run("retrain")["model"] == model.id
    assert run("models", "--promote", first["model"])["models"][0]["id"] == first["model"]


def test_a_model_that_is_no_better_is_kept_out_and_the_reason_recorded(backend, run, model):
    teach(backend, KNOWN)
    result = run("retrain")
    assert (result["promoted"], result["model"]) == (False, model.id)
    assert any(
        event["action"] == "model kept" and "not better" in event["detail"]
        for event in run("log")["events"]
    )


@pytest.mark.parametrize("withheld", ["consent", "the name"])
def test_the_site_learns_nothing_without_consent_and_no_wearers_own_name(backend, run, withheld):
    if withheld == "consent":
        make_common(backend, "waving")
    teach(backend, ["waving", "walking"], agrees=withheld != "consent")
    run("retrain")
    with backend.database.read() as tx:
        stored = [registry.load(tx, ids.model) for ids in registry.ranking(tx)]
    assert not any("waving" in model.classes for model in stored)


def test_one_wearer_is_too_few_for_a_fair_comparison(backend, run):
    teach(backend, ["waving", "walking"], people=1)
    assert "personalise" in run("retrain")["why"]


def test_labels_that_would_take_over_another_class_are_refused(backend, run, monkeypatch):
    monkeypatch.setattr(promotion, "_PER_PERSON_AND_CLASS", 1000)
    for seed in range(4):
        chunks, spans = routine([("brushing", 30)] * 40, seed=seed)
        correct(backend, f"w{seed}", chunks, [span._replace(label="shaving") for span in spans])
    make_common(backend, "shaving")
    result = run("retrain")
    assert (result["promoted"], "would forget brushing" in result["why"]) == (False, True)


def test_recordings_can_change_the_plan_but_not_drop_a_class(backend, run, model, tmp_path):
    fewer = write_dataset(tmp_path / "fewer", names=["walking", "waving"])
    assert (
        "would forget brushing, sitting"
        in run("retrain", "--recordings", fewer, "--recipe", "compact")["why"]
    )
    more = write_dataset(tmp_path / "more", names=[*KNOWN, "waving"])
    assert run("retrain", "--recordings", more, "--recipe", "compact")["promoted"]
    with backend.database.read() as tx:
        assert registry.load(tx).plan.id != model.plan.id
    backend.restart()
    backend.live(ann := backend.enrol(), [movement("walking", 20)])  # spooled under the old plan
    assert [row.best for row in backend.rows(ann)] == ["walking"] * 3


def test_only_a_wearer_unlike_the_training_data_is_flagged(backend, run):
    backend.live(backend.enrol("usual"), routine([(name, 100) for name in KNOWN] * 3, seed=5)[0])
    backend.live(backend.enrol("odd"), [movement("waving", 900)])
    assert list(run("retrain")["drifting"]) == ["odd"]
    assert [bool(wearer["notes"]) for wearer in run("status")["wearers"]] == [True, False]


def test_prune_backup_and_forget(backend, cli, refused, tmp_path):
    ann, bob = backend.enrol("Annabel"), backend.enrol("bob")
    for device in (ann, bob):
        backend.live(
            device,
            [
                movement("walking", 20, T0 - 10**9 * SECOND),
                movement("walking", 20, now_ms() * 1000),
            ],
        )
    assert cli("backup", "--dir", backend.folder, "--out", "copy.db")[0] == 0
    assert cli("prune", "--dir", backend.folder, "--days", 30)[0] == 0
    assert "--yes" in refused("forget", "Annabel", "--dir", backend.folder)
    assert len(backend.rows(ann)) == 3
    assert cli("forget", "Annabel", "--dir", backend.folder, "--yes")[0] == 0
    for table in schema.Base.metadata.tables:
        assert not any(ann in row for row in backend.query(f"SELECT * FROM {table}"))
    assert len(backend.rows(bob)) == 3
    assert not any(b"Annabel" in path.read_bytes() for path in backend.folder.iterdir())
    with closing(sqlite3.connect(tmp_path / "copy.db")) as copy:
        assert copy.execute("SELECT sum(count) FROM blocks").fetchone() == (12,)


@pytest.mark.slow
def test_folds_run_on_a_dask_cluster_with_the_same_result(tmp_path, cli):
    command = ["evaluate", write_dataset(tmp_path / "d"), "--recipe", "compact", "--json"]
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
    ) as cluster:
        there = json.loads(cli(*command, "--dask", cluster.scheduler_address)[1])
        assert (
            len(
                {
                    move.key
                    for move in cluster.scheduler.transition_log
                    if move.start == "processing"
                }
            )
            == 3
        )
    assert there == pytest.approx(json.loads(cli(*command)[1]), abs=0.01)
