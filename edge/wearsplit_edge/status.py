"""Read the status that the agent last saved in its spool, without disturbing the agent."""

import os
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from wearsplit_edge.delivery.spool import note_in
from wearsplit_shared import __version__
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import iso


def is_running(folder: Path) -> bool:
    """Return whether an agent is running in this folder, by the process id in its lock file. Trying
    the lock itself could keep an agent from starting."""
    try:
        os.kill(int((folder / "lock").read_text()), 0)
    except PermissionError:
        return True
    except (OSError, ValueError):
        return False
    return True


def _query(folder: Path, query: str, *values: object) -> list[Any]:
    if not (path := folder / "spool.db").exists():
        raise WearsplitError(
            f"no agent has run in {folder}; pass the --config or --state that it uses"
        )
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as db:
            return db.execute(query, values).fetchall()
    except sqlite3.DatabaseError as error:
        raise WearsplitError(f"{path} cannot be read ({error})") from error


def read_note(folder: Path, name: str, default: Any = None) -> Any:
    return note_in(_query(folder, "SELECT value FROM notes WHERE name = ?", name), default)


def read_status(folder: Path) -> dict[str, Any]:
    status, dropped = read_note(folder, "status", {}), read_note(folder, "dropped", 0)
    ((windows, oldest_us),) = _query(folder, "SELECT total(windows), min(end_us) FROM parts")
    running = is_running(folder)
    return {
        "running": running,
        "sensors": status.get("sensors", {}) if running else {},
        "wearable_battery": status.get("wearable_battery"),
        "link": status.get("link") if running else None,
        "plan": status.get("plan"),
        "plan_refused": status.get("why"),
        "spool": status.get("spool"),
        "backlog_windows": int(windows),
        "backlog_since": oldest_us and iso(oldest_us // 1000),
        "dropped_windows": dropped,
        "updated_s_ago": round(time.time() - status["at"]) if "at" in status else None,
        "version": __version__,
    }
