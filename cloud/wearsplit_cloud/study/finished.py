"""Keeps each finished report beside the output, so that an interrupted run can go on.

A kept report is used again only if nothing that it was made from has changed. The folder is only a
cache: deleting it costs nothing but time."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.study.people import Person
from wearsplit_cloud.study.person import PersonReport
from wearsplit_cloud.study.settings import Settings
from wearsplit_shared import __version__
from wearsplit_shared.storage import write_atomically

FOLDER = ".wearsplit-report"


def fingerprint(person: Person, model: Model, settings: Settings) -> str:
    """Return a hash of the version, the model, the settings, and each file's size and date."""
    source = person.source
    paths = sorted(source.rglob("*")) if source.is_dir() else [source]
    files = [
        (str(path.relative_to(source.parent)), path.stat().st_size, path.stat().st_mtime_ns)
        for path in paths
        if path.is_file() and not path.name.startswith(".")
    ]
    return hashlib.sha256(ascii((__version__, model.id, settings, files)).encode()).hexdigest()


def keep(out: Path, report: PersonReport, made_from: str) -> None:
    (out / FOLDER).mkdir(exist_ok=True)
    content = json.dumps({"made_from": made_from, "report": asdict(report)})
    write_atomically(out / FOLDER / f"{report.stem}.json", content.encode(), private=False)


def forget(out: Path, stem: str) -> None:
    (out / FOLDER / f"{stem}.json").unlink(missing_ok=True)


def kept(out: Path, stem: str, made_from: str) -> PersonReport | None:
    try:
        content = json.loads((out / FOLDER / f"{stem}.json").read_bytes())
        return PersonReport(**content["report"]) if content["made_from"] == made_from else None
    except (OSError, ValueError, LookupError, TypeError):
        return None
