"""Opens a recording in any supported format. Files are recognised by content, and read as
streams."""

from functools import partial
from pathlib import Path

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited import text
from wearsplit_shared.readers.gravity_check import watch_gravity
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import ENDINGS, Recording, errors_naming_file
from wearsplit_shared.readers.remap_axes import remap
from wearsplit_shared.readers.single_file import open_file

__all__ = ["ENDINGS", "ReadOptions", "Recording", "open_recording"]


def open_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    """Open a file, or a folder or zip that holds one person's files, as one recording."""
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
        if text.first_bytes(opener).startswith(b"PK"):
            return _open_bundle(path, options)
        return open_file(path, opener, options)


def _open_bundle(path: Path, options: ReadOptions) -> Recording:
    from wearsplit_shared.readers.bundles.reader import open_bundle

    return open_bundle(path, options)
