"""Open a recording in any supported format. Files are recognised by content, and read as
streams."""

from pathlib import Path

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.files.dialects import hints_for
from wearsplit_shared.files.options import ReadOptions
from wearsplit_shared.files.recording import Recording, naming
from wearsplit_shared.files.table import Table
from wearsplit_shared.files.tabular import TableReader

__all__ = ["ReadOptions", "Recording", "open_recording"]


def open_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    path, options = Path(path), options or ReadOptions()
    with naming(path):
        if not path.is_file():
            raise WearsplitError("this is not a file" if path.exists() else "there is no such file")
        table = Table(lambda: path.open("rb"))
        return TableReader(path, table, hints_for(table, path.name), options).recording
