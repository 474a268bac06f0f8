"""Recognises one file's format by its content, and opens it with that format's reader."""

from pathlib import Path

from wearsplit_shared.readers.delimited import text
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.readers.delimited.reader import TableReader
from wearsplit_shared.readers.formats import axivity, radar_base, unread
from wearsplit_shared.readers.formats.tables import hints_for
from wearsplit_shared.readers.json_files import open_json
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import Recording


def open_file(path: Path, opener: text.Opener, options: ReadOptions) -> Recording:
    """Open any file but a zip. Its bytes come from `opener`, and `path` only names it."""
    start = text.first_bytes(opener)
    if start.startswith(axivity.MAGIC):
        return axivity.open_cwa(path, opener, options)
    if start.startswith((b"Device Identity", b"Obj\x01", b"PAR1")):
        return _open_research_format(path, opener, start, options)
    unread.refuse_if_known(start, path.name)
    opening = "".join(start.decode(text.encoding_of(start), "ignore").split())
    if opening.startswith(("{", "[{", "[]")):
        return open_json(path, opener)
    return _open_table(path, Table(opener), options)


def _open_table(path: Path, table: Table, options: ReadOptions) -> Recording:
    hints = hints_for(table, path.name)
    if hints.format == radar_base.FORMAT:
        hints.bare_axes = radar_base.sensor_of_topic(path.absolute().parent.name)
    return TableReader(path, table, hints, options).recording


def _open_research_format(
    path: Path, opener: text.Opener, start: bytes, options: ReadOptions
) -> Recording:
    """Open a GENEActiv, EmbracePlus or Parquet file. Their readers, like that of bundles, are
    imported only when needed, to keep the agent small."""
    from wearsplit_shared.readers.formats import embraceplus, geneactiv_bin, parquet

    if start.startswith(geneactiv_bin.MAGIC):
        return geneactiv_bin.open_bin(path, opener, options)
    if start.startswith(embraceplus.MAGIC):
        return embraceplus.open_avro(path, [opener], options)
    recording = _open_table(path, parquet.ParquetTable(opener), options)
    recording.format = "parquet"
    return recording
