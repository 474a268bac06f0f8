"""Opens a file whose index is at its end, as that of a zip or a Parquet file is."""

import io
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from wearsplit_shared.readers.delimited import text


@contextmanager
def random_access(opener: text.Opener) -> Iterator[IO[bytes]]:
    """Yield a file in which seeking is quick. A gzipped or zipped file is copied to a temporary
    one, because each step back would unpack it again from its start."""
    with text.unpacked(opener) as file:
        if isinstance(file, io.BufferedReader):
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            copy.seek(0)
            yield copy
