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


def correct(desk, name, chunks, spans, *, agrees=True):
    desk.live(wearer := desk.enrol(name), chunks)
    with desk.database.write() as tx:
        labels.add(tx, wearer, spans)
        wearers.change_care(tx, wearer, "test", retraining=agrees)


def teach(desk, names, people=3, **options):
    for seed in range(people):
        taught = routine([(name, 45) for name in names] * 3, seed=20 + seed)
        correct(desk, f"w{seed}", *taught, **options)


def make_common(desk, name):
    text = f"{BUILT_IN.read_text()}\n[activities.{name}]\nmet = 2.0\n"
    (desk.folder / "activities.toml").write_text(text)


@pytest.fixture
def run(desk, cli):
    def command(*arguments):
        code, out, err = cli(*arguments, "--dir", desk.folder, "--json")
        assert code == 0, err
        return json.loads(out)

    return command


def test_a_better_model_is_promoted_once_keeps_old_classes_and_can_be_rolled_back(desk, run, model):
    make_common(desk, "waving")
    teach(desk, ["waving", "walking"])
    first = run("retrain")
    assert first["promoted"]
    assert lost_keys("retrain", first) == []
    assert any(first["why"] in e["detail"] for e in run("log")["events"])
    assert run("retrain") | {"drifting": 0} == {
        "promoted": False,
        "why": "nothing is new since the last run",
        "model": first["model"],
        "drifting": 0,
    }
    desk.restart()
    desk.live(
        ann := desk.enrol(),
        routine([("brushing", 20), (None, 60), ("sitting", 20), (None, 60), ("waving", 20)])[0],
    )
    assert [row.best for row in desk.rows(ann)] == ["brushing"] * 3 + ["sitting"] * 3 + [
        "waving"
    ] * 3
    assert [(m["id"], m["state"]) for m in run("models", "--rollback")["models"]] == [
        (model.id, "in use"),
        (first["model"], "not used"),
    ]
    assert run("retrain")["model"] == model.id
    assert run("models", "--promote", first["model"])["models"][0]["id"] == first["model"]


def test_a_model_that_is_no_better_is_kept_out_and_the_reason_recorded(desk, run, model):
    teach(desk, KNOWN)
    result = run("retrain")
    assert (result["promoted"], result["model"]) == (False, model.id)
    assert any(
        event["action"] == "model kept" and "not better" in event["detail"]
        for event in run("log")["events"]
    )


@pytest.mark.parametrize("withheld", ["consent", "the name"])
def test_the_site_learns_nothing_without_consent_and_no_wearers_own_name(desk, run, withheld):
    if withheld == "consent":
        make_common(desk, "waving")
    teach(desk, ["waving", "walking"], agrees=withheld != "consent")
    run("retrain")
    with desk.database.read() as tx:
        stored = [registry.load(tx, ids.model) for ids in registry.ranking(tx)]
    assert not any("waving" in model.classes for model in stored)


def test_one_wearer_is_too_few_for_a_fair_comparison(desk, run):
    teach(desk, ["waving", "walking"], people=1)
    assert "personalise" in run("retrain")["why"]


def test_labels_that_would_take_over_another_class_are_refused(desk, run, monkeypatch):
    monkeypatch.setattr(promotion, "_PER_PERSON_AND_CLASS", 1000)
    for seed in range(4):
        chunks, spans = routine([("brushing", 30)] * 40, seed=seed)
        correct(desk, f"w{seed}", chunks, [span._replace(label="shaving") for span in spans])
    make_common(desk, "shaving")
    result = run("retrain")
    assert (result["promoted"], "would forget brushing" in result["why"]) == (False, True)


def test_recordings_can_change_the_plan_but_not_drop_a_class(desk, run, model, tmp_path):
    fewer = write_dataset(tmp_path / "fewer", names=["walking", "waving"])
    assert (
        "would forget brushing, sitting"
        in run("retrain", "--recordings", fewer, "--recipe", "compact")["why"]
    )
    more = write_dataset(tmp_path / "more", names=[*KNOWN, "waving"])
    assert run("retrain", "--recordings", more, "--recipe", "compact")["promoted"]
    with desk.database.read() as tx:
        assert registry.load(tx).plan.id != model.plan.id
    desk.restart()
    desk.live(ann := desk.enrol(), [movement("walking", 20)])  # spooled under the old plan
    assert [row.best for row in desk.rows(ann)] == ["walking"] * 3


def test_only_a_wearer_unlike_the_training_data_is_flagged(desk, run):
    desk.live(desk.enrol("usual"), routine([(name, 100) for name in KNOWN] * 3, seed=5)[0])
    desk.live(desk.enrol("odd"), [movement("waving", 900)])
    assert list(run("retrain")["drifting"]) == ["odd"]
    assert [bool(wearer["notes"]) for wearer in run("status")["wearers"]] == [True, False]


def test_prune_backup_and_forget(desk, cli, refused, tmp_path):
    ann, bob = desk.enrol("Annabel"), desk.enrol("bob")
    for device in (ann, bob):
        desk.live(
            device,
            [
                movement("walking", 20, T0 - 10**9 * SECOND),
                movement("walking", 20, now_ms() * 1000),
            ],
        )
    assert cli("backup", "--dir", desk.folder, "--out", "copy.db")[0] == 0
    assert cli("prune", "--dir", desk.folder, "--days", 30)[0] == 0
    assert "--yes" in refused("forget", "Annabel", "--dir", desk.folder)
    assert len(desk.rows(ann)) == 3
    assert cli("forget", "Annabel", "--dir", desk.folder, "--yes")[0] == 0
    for table in schema.Base.metadata.tables:
        assert not any(ann in row for row in desk.query(f"SELECT * FROM {table}"))
    assert len(desk.rows(bob)) == 3
    assert not any(b"Annabel" in path.read_bytes() for path in desk.folder.iterdir())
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
