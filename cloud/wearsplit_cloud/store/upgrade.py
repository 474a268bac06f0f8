"""Brings a database up to date. All migrations run in one transaction, so a process that is
killed on the way leaves the database as it was, and the next one starts again."""

import fcntl
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import inspect, text

from wearsplit_cloud.errors import DatabaseError
from wearsplit_cloud.progress import say
from wearsplit_cloud.store.backup import back_up
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_shared.errors import WearsplitError

REVISIONS = ("0001", "0002", "0003", "0004", "0005", "0006", "0007", "0008")
SERVICE_LOCK = "lock"  # the file in a site's folder that a running service holds
_POSTGRES_LOCK = 0x77656172
_NEEDS_VACUUM = 1  # SQLite's user_version between a migration and the VACUUM that follows it


def migrate(database: Database) -> None:
    try:
        if not database.is_sqlite:
            if _revision(database) != REVISIONS[-1]:
                _migrate(database)
        elif _revision(database) != REVISIONS[-1] or _needs_vacuum(database):
            with _exclusive_lock(database.file.with_name("upgrade.lock")):
                _upgrade_file(database)
    except DatabaseError as error:
        raise WearsplitError(f"cannot open the database {database}: {error}") from error


def pre_upgrade_backup(database: Database) -> Path:
    """Return the path to which a SQLite database is copied before it is migrated."""
    return database.file.with_name(f"{database.file.stem}-before-upgrade.db")


def _revision(database: Database) -> str | None:
    with database.read() as tx:
        if not inspect(tx.connection()).has_table("alembic_version"):
            return None
        revision: str | None = tx.scalar(text("SELECT version_num FROM alembic_version"))
    if revision and revision not in REVISIONS:
        raise WearsplitError(f"{database} was written by a newer release; upgrade wearsplit")
    return revision


@contextmanager
def _exclusive_lock(path: Path) -> Iterator[None]:
    with path.open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _upgrade_file(database: Database) -> None:
    revision = _revision(database)
    if revision is None:
        _migrate(database)
    elif revision != REVISIONS[-1]:
        _check_that_it_can_be_migrated(database)
        say(f"Upgrading the database. First, a copy goes to {pre_upgrade_backup(database)}")
        back_up(database, pre_upgrade_backup(database), is_marked=False)
        _migrate(database, vacuum_later=True)
    if _needs_vacuum(database):
        _vacuum(database)


def _check_that_it_can_be_migrated(database: Database) -> None:
    folder = database.file.parent
    with (folder / SERVICE_LOCK).open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise WearsplitError(
                f"the database needs an upgrade, but an older wearsplit is serving {folder}; stop "
                "it first. Devices keep their data meanwhile"
            ) from None
    pre_upgrade_backup(database).unlink(missing_ok=True)
    needed = 1.6 * database.file.stat().st_size  # the copy, the new tables and their log
    if shutil.disk_usage(folder).free < needed:
        raise WearsplitError(
            f"upgrading the database needs {needed / 1e6:,.0f} MB free in {folder}; make room"
        )


def _migrate(database: Database, *, vacuum_later: bool = False) -> None:
    from alembic import command  # which is slow to import, and seldom needed
    from alembic.config import Config

    with database.write() as tx:
        if not database.is_sqlite:  # workers may start together
            tx.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _POSTGRES_LOCK})
        if vacuum_later:
            _mark_for_vacuum(tx)
        config = Config(attributes={"connection": tx.connection()})
        config.attributes["first_release_used_webhook"] = _first_release_used_webhook(tx)
        config.set_main_option("script_location", "wearsplit_cloud.store:migrations")
        command.upgrade(config, REVISIONS[-1])
    database.close()  # so that no connection keeps the settings of a migration


def _first_release_used_webhook(tx: Transaction) -> bool:
    """Read the evidence that migration 0006 needs, and that migration 0004 deletes."""
    tables = inspect(tx.connection())
    columns = tables.get_columns("alerts") if tables.has_table("alerts") else []
    if not any(column["name"] == "sent_webhook" for column in columns):
        return False
    return tx.scalar(text("SELECT 1 FROM alerts WHERE sent_webhook LIMIT 1")) is not None


def _mark_for_vacuum(tx: Transaction) -> None:
    tx.execute(text(f"PRAGMA user_version = {_NEEDS_VACUUM}"))
    # Overwriting every dropped page would double the disk space needed. VACUUM erases them.
    tx.execute(text("PRAGMA secure_delete = OFF"))


def _needs_vacuum(database: Database) -> bool:
    with database.read() as tx:
        return bool(tx.scalar(text("PRAGMA user_version")) == _NEEDS_VACUUM)


def _vacuum(database: Database) -> None:
    say("Giving back the space that is no longer needed...")
    with database.read() as tx:
        for statement in ("VACUUM", "PRAGMA user_version = 0", "PRAGMA wal_checkpoint(TRUNCATE)"):
            tx.execute(text(statement))
    say(f"Upgraded. Once all is well, delete {pre_upgrade_backup(database)}")
