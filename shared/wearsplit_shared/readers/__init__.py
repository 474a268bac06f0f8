"""Opens a recording in any supported format. Files are recognised by content, and read as
streams."""

from functools import partial
from pathlib import Path

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited import text
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.readers.delimited.reader import TableReader
from wearsplit_shared.readers.formats import axivity, unread
from wearsplit_shared.readers.formats.tables import hints_for
from wearsplit_shared.readers.gravity_check import watch_gravity
from wearsplit_shared.readers.json_files import open_json
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import Recording, errors_naming_file
from wearsplit_shared.readers.remap_axes import remap

__all__ = ["ENDINGS", "ReadOptions", "Recording", "open_recording"]

# When a folder is searched, files whose names have these endings are taken for recordings.
ENDINGS = (
    ".csv",
    ".tsv",
    ".txt",
    ".gz",
    ".zip",
    ".json",
    ".cwa",
    ".gt3x",
    ".bin",
    ".parquet",
    ".avro",
)


def open_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    recording = _open(Path(path), options or ReadOptions())
    watch_gravity(recording)
    if options and options.axes:
        remap(recording, options.axes)
    return recording


def _open(path: Path, options: ReadOptions) -> Recording:
    with errors_naming_file(path):
        if path.is_dir():
            return _open_bundle(path, options)
        if not path.is_file():
            raise WearsplitError("this is not a file" if path.exists() else "there is no such file")
        opener = partial(text.open_bytes, path)
        with text.unpacked(opener) as file:
            start = file.read(256)
        if start.startswith(b"PK"):
            return _open_bundle(path, options)
        if start.startswith(axivity.MAGIC):
            return axivity.open_cwa(path, opener, options)
        if start.startswith((b"Device Identity", b"Obj\x01", b"PAR1")):
            return _open_research_format(path, start, options)
        unread.refuse_if_known(start, path.name)
        opening = "".join(start.decode(text.encoding_of(start), "ignore").split())
        if opening.startswith(("{", "[{", "[]")):
            return open_json(path, opener)
        table = Table(opener)
        return TableReader(path, table, hints_for(table, path.name), options).recording


def _open_research_format(path: Path, start: bytes, options: ReadOptions) -> Recording:
    """Open a GENEActiv, EmbracePlus or Parquet file. Their readers, like that of bundles, are
    imported only when needed, to keep the agent small."""
    from wearsplit_shared.readers.formats import embraceplus, geneactiv_bin, parquet

    opener = partial(text.open_bytes, path)
    if start.startswith(geneactiv_bin.MAGIC):
        return geneactiv_bin.open_bin(path, opener, options)
    if start.startswith(embraceplus.MAGIC):
        return embraceplus.open_avro(path, [opener], options)
    table = parquet.ParquetTable(opener)
    recording = TableReader(path, table, hints_for(table, path.name), options).recording
    recording.format = "parquet"
    return recording


def _open_bundle(path: Path, options: ReadOptions) -> Recording:
    from wearsplit_shared.readers.bundle import open_bundle

    return open_bundle(path, options)
