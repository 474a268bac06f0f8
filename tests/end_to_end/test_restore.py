import subprocess

import httpx
import pytest

from support.backend import Backend
from support.processes import client, wait_for
from support.servers import Postgres, needs_servers
from support.visitors import Visitor, add_person
from wearsplit_cloud.store import data_loss
from wearsplit_cloud.store.site import open_site


def is_noticed_at_a_start(database):
    with database.write() as tx:
        return data_loss.notice_restore(tx, database)


def test_a_start_from_a_backup_is_noticed_once_and_making_one_is_not(tmp_path, model, cli):
    backend = Backend(tmp_path, model)
    assert not is_noticed_at_a_start(backend.database)
    (tmp_path / "new").mkdir()
    assert cli("backup", "--dir", backend.folder, "--out", "new/wearsplit.db")[0] == 0
    assert not is_noticed_at_a_start(backend.database)
    restored = open_site(tmp_path / "new")
    assert [is_noticed_at_a_start(restored) for _ in range(2)] == [True, False]


@needs_servers
@pytest.mark.slow
def test_pg_restore_is_noticed(tmp_path, model, cli):
    with Postgres() as postgres:
        backend = Backend(tmp_path, model, postgres.url)
        assert not is_noticed_at_a_start(backend.database)
        assert cli("backup", "--dir", backend.folder, "--out", "copy")[0] == 0
        assert not is_noticed_at_a_start(backend.database)
        backend.database.close()
        restore = ["pg_restore", "--clean", "--no-owner", "-d", postgres.url, tmp_path / "copy"]
        subprocess.run(restore, check=True)
        assert [is_noticed_at_a_start(backend.database) for _ in range(2)] == [True, False]


@pytest.mark.slow
def test_the_administrator_is_told_of_a_restore_and_of_the_device_that_it_cut_off(site, cli):
    site.enrol("Ann")
    invitation = add_person(site.database, "Root", "administrator")
    assert cli("backup", "--dir", site.folder, "--out", "copy.db")[0] == 0
    bob = site.enrol("Bob")
    site.stop()
    site.database.close()
    for file in site.folder.glob("wearsplit.db*"):
        file.unlink()
    (site.root / "copy.db").rename(site.folder / "wearsplit.db")
    site.start()
    with httpx.Client(base_url=site.url, trust_env=False) as web, client(bob):
        root = Visitor(web, invitation)
        wait_for(lambda: f"Its id, {bob.device} , is not enrolled" in root.read("/people"), 20)
        assert "This site was restored from a backup." in root.read("/people")
        assert "restored from a backup" in cli("status", "--dir", site.folder)[1]
        root.post("/people/data-loss-seen")
        assert "This site was restored" not in root.read("/people")
    log = cli("log", "--dir", site.folder)[1]
    assert ("restored from a backup" in log, "device refused" in log) == (True, True)
    assert bob.device not in log + site.log("serve")  # he might have been erased
