import os
import subprocess

import pytest

from support.backend import Backend
from support.faults import KINDS, MUST_BE_NONE, Trial
from support.release import needs_history
from support.scale import compare_with_one_worker
from support.servers import Cluster, Postgres, needs_servers
from support.signals import T0, movement
from wearsplit_cloud.domain import Span
from wearsplit_cloud.store import labels

pytestmark = needs_servers


@needs_history
@pytest.mark.slow
def test_one_of_each_fault_loses_nothing_and_doubles_nothing(tmp_path):
    result = Trial(tmp_path, agents=2, windows_each=1000, seconds=15, seed=0).run(len(KINDS))
    assert {name: result[name] for name in MUST_BE_NONE} == dict.fromkeys(MUST_BE_NONE, 0)
    assert (result["windows"] > 1900, result["live_windows"] > 50, result["events"]) == (
        True,
        True,
        1,
    )
    assert result["live_clock_error_s"] < 10  # the wall clock is off by years
    assert not any("hush-hush" in log.read_text() for log in tmp_path.glob("*.log"))


@pytest.mark.slow
def test_two_workers_with_one_killed_give_the_labels_of_one(tmp_path, model):
    result = compare_with_one_worker(tmp_path, model, devices=20, batches=8)
    assert (result["same_labels"], result["windows"]) == (20, 20 * 8 * 12)
    assert min(result["batches_by_worker_before_the_kill"]) > 0


@pytest.mark.slow
def test_a_worker_on_loopback_gives_links_to_the_sites_name(tmp_path, model_file, cli):
    with Postgres() as postgres:
        cluster = Cluster(tmp_path, model_file, postgres, workers=1)
        cluster.flags += ["--name", "care.invalid"]
        with cluster:
            link = cli("invite", "Tom", "--role", "carer", "--dir", cluster.folder)[1]
    assert link.startswith(f"https://care.invalid:{cluster.http_ports[0]}/welcome/")


def test_upkeep_works_on_postgresql(tmp_path, model, cli):
    with Postgres() as postgres:
        backend = Backend(tmp_path, model, postgres.url)
        backend.live(ann := backend.enrol(), [movement("waving", 600)])
        with backend.database.write() as tx:
            labels.add(tx, ann, [Span(T0, T0 + 10**8, "waving")])
        for command in (
            ["personalise", "ann"],
            ["retrain"],
            ["status"],
            ["models"],
            ["log"],
            ["backup", "--out", "copy"],
            ["prune", "--days", 36_500],
        ):
            assert cli(*command, "--dir", backend.folder)[0] == 0, command
        dump = subprocess.run(
            ["pg_restore", "-f", "-", tmp_path / "copy"], capture_output=True, text=True, check=True
        ).stdout
        assert f"\t{ann}\t{T0 // 1000}\t{T0 // 1000 + 600_000}\t119\t" in dump  # its block
        assert os.stat(tmp_path / "copy").st_mode & 0o077 == 0
        assert cli("forget", "ann", "--yes", "--dir", backend.folder)[0] == 0
        assert backend.rows(ann) == []
