"""Decodes bytes into blocks of whole lines, and handles gzip, encodings, line ends and limits."""

import codecs
import gzip
import io
import unicodedata
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, cast

import numpy as np

from wearsplit_shared.errors import WearsplitError

MAX_LINE = 65_536
_FIRST_BLOCK = 112 * 1024  # characters
_later_blocks = ContextVar("later_blocks", default=_FIRST_BLOCK)

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@contextmanager
def in_bulk() -> Iterator[None]:
    """Read at twice the speed, with more memory than the agent can spare."""
    # Once glibc has freed a block this large, it stops handing smaller ones back after each use.
    np.empty(24_000_000, np.uint8)
    token = _later_blocks.set(1024 * 1024)
    try:
        yield
    finally:
        _later_blocks.reset(token)


def open_bytes(path: Path) -> IO[bytes]:
    return path.open("rb")


@contextmanager
def unpacked(opener: Opener) -> Iterator[IO[bytes]]:
    try:
        with ExitStack() as stack:
            file = stack.enter_context(opener())
            gzipped = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            yield cast(IO[bytes], stack.enter_context(gzip.open(file))) if gzipped else file
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise WearsplitError(f"the compressed data is damaged or cut short ({error})") from error


def first_bytes(opener: Opener) -> bytes:
    """Return enough of the file's start to tell its format."""
    with unpacked(opener) as file:
        return file.read(256)


def encoding_of(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for zeros, others, name in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > 0.4 * len(start) and not start[others::2].count(0):
            return name
    return "utf-8-sig"


def blocks(opener: Opener) -> Generator[str, None, None]:
    """Yield the text in blocks of whole lines; only the last can end without a newline. Bytes that
    are not UTF-8 become surrogates."""
    with unpacked(opener) as file:
        encoding = encoding_of(file.read(256))
        file.seek(0)
        errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
        text = io.TextIOWrapper(file, encoding, errors)
        size = _FIRST_BLOCK
        while block := text.read(size):
            size = _later_blocks.get()
            block += text.readline(MAX_LINE + 1)
            at = 0
            while len(block) - at > MAX_LINE:
                newline = block.rfind("\n", at, at + MAX_LINE + 1)
                if newline < 0:
                    raise WearsplitError(
                        f"a line is longer than {MAX_LINE:,} characters; this is not a table of "
                        "samples"
                    )
                at = newline + 1
            yield block


def is_legacy(text: str) -> bool:
    return any("\udc80" <= character <= "\udcff" for character in text)


def as_western(text: str) -> str:
    """Decode text that was not UTF-8 as Windows-1252. That is good enough for ², ° and µ in a
    header, where a wrong guess only fails to match."""
    return (
        text.encode(errors="surrogateescape").decode("cp1252", "replace")
        if is_legacy(text)
        else text
    )


def tidy(label: str) -> str:
    """Normalise a label, so that labels that look the same are spelled the same."""
    if is_legacy(label):
        raise WearsplitError(
            f"the label {as_western(label)!r} is in an unknown code page; save the file as UTF-8"
        )
    return "".join(filter(str.isprintable, " ".join(unicodedata.normalize("NFKC", label).split())))
