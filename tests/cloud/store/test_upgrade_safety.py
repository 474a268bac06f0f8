import fcntl
import hashlib
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import text

from support.servers import Postgres, needs_servers
from wearsplit_cloud.store import migrations, upgrade
from wearsplit_cloud.store.schema import Base
from wearsplit_cloud.store.site import create_site, open_site
from wearsplit_shared import WearsplitError

FIRST_RELEASE = Path(__file__).parents[2] / "formats/1/database.sql"
WINDOWS = 120_000


def old_site(folder, windows):
    folder.mkdir()
    with closing(sqlite3.connect(folder / "wearsplit.db")) as db, db:
        db.executescript(FIRST_RELEASE.read_text())
        (name, device), *_ = db.execute("SELECT name, id FROM devices")
        db.executemany(
            "INSERT INTO windows VALUES (99, ?, ?, ?, ?, x'0102', 0, 'walking', 0.5, 'sitting')",
            ((n, device, 5000 * n, 5000 * n + 10_000) for n in range(windows)),
        )
    return name


def contents(path):
    with closing(sqlite3.connect(path)) as db:
        return hashlib.sha256("".join(db.iterdump()).encode()).hexdigest()


def differences(database):
    with database.read() as tx:
        return compare_metadata(MigrationContext.configure(tx.connection()), Base.metadata)


def test_migrations_build_exactly_the_schema(backend):
    assert differences(backend.database) == []
    scripts = ScriptDirectory(migrations.__path__[0]).walk_revisions()
    assert tuple(sorted(script.revision for script in scripts)) == upgrade.REVISIONS


@needs_servers
def test_migrations_build_exactly_the_schema_on_postgresql(tmp_path):
    with Postgres() as postgres:
        assert differences(create_site(tmp_path, postgres.url)) == []


def test_a_database_from_a_newer_release_is_refused(backend):
    with backend.database.write() as tx:
        tx.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(WearsplitError, match="newer release"):
        open_site(backend.folder)


@pytest.mark.slow
def test_an_upgrade_that_is_killed_changes_nothing_and_the_next_one_finishes(tmp_path, cli):
    name, path = old_site(tmp_path / "site", WINDOWS), tmp_path / "site/wearsplit.db"
    before, size = contents(path), path.stat().st_size
    command = [sys.executable, "-m", "wearsplit_cloud", "log", "--dir", path.parent]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any("windows" in line for line in process.stderr)  # a tenth of the way
        process.kill()
    assert contents(path) == before

    code, _, stderr = cli("export", name, "--dir", path.parent, "--out", "out.csv")
    assert (code, stderr.count(" windows\n")) == (0, 10)
    assert (tmp_path / "out.csv").read_text().count("walking,0.500,sitting") == WINDOWS
    backup = path.with_name("wearsplit-before-upgrade.db")
    assert (contents(backup), backup.stat().st_mode & 0o077) == (before, 0)
    assert path.stat().st_size < size / 10
    assert str(backup) in cli("forget", name, "--dir", path.parent, "--yes")[2]


def test_space_is_given_back_even_if_that_step_was_cut_short(tmp_path, monkeypatch):
    old_site(tmp_path / "site", 20_000)
    with monkeypatch.context() as patch:
        patch.setattr(upgrade, "_vacuum", lambda _: None)
        (database := open_site(tmp_path / "site")).close()
    size = database.file.stat().st_size
    open_site(tmp_path / "site")
    assert database.file.stat().st_size < size / 3


def test_the_database_of_a_running_older_service_is_left_alone(tmp_path, refused):
    old_site(tmp_path / "site", 10)
    before = contents(tmp_path / "site/wearsplit.db")
    with (tmp_path / "site/lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "stop it first" in refused("status", "--dir", tmp_path / "site")
    assert contents(tmp_path / "site/wearsplit.db") == before
