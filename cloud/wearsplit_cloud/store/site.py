"""Opens the database that belongs to a site's folder."""

import json
from pathlib import Path

from sqlalchemy import make_url

from wearsplit_cloud.store.database import Database
from wearsplit_cloud.store.upgrade import migrate
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.storage import write_atomically

FILE_NAME = "wearsplit.db"
_POINTER = "database.json"  # where `serve --db` keeps this folder's data


def create_site(folder: Path, url: str | None) -> Database:
    """Create the folder and open its database, noting which one the other commands should use."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    database = _open(url or _local_url(folder))
    if url:
        write_atomically(folder / _POINTER, json.dumps({"version": 1, "url": url}).encode())
    else:
        (folder / _POINTER).unlink(missing_ok=True)
    return database


def has_site(folder: Path) -> bool:
    return (folder / _POINTER).exists() or (folder / FILE_NAME).exists()


def open_site(folder: Path, *, create: bool = False) -> Database:
    if (folder / _POINTER).exists():
        return _open(json.loads((folder / _POINTER).read_text())["url"])
    if not (create or has_site(folder)):
        raise WearsplitError(
            f"{folder} holds no wearsplit data; use the --dir that `wearsplit serve` uses"
        )
    return create_site(folder, None)


def _open(url: str) -> Database:
    database = Database(url)
    migrate(database)
    return database


def _local_url(folder: Path) -> str:
    path = (folder / FILE_NAME).resolve()
    if not path.exists():  # closing any handle on an open database would drop SQLite's locks
        path.touch(mode=0o600)
    return make_url("sqlite://").set(database=str(path)).render_as_string()
