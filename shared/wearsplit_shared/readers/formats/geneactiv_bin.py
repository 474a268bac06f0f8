"""Reads GENEActiv's .bin: lines of text, then pages that each hold 300 samples in hexadecimal."""

import binascii
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited import text, timing
from wearsplit_shared.readers.delimited.dates import DateReader
from wearsplit_shared.readers.formats.geneactiv import stated_zone
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import Recording
from wearsplit_shared.signal.samples import ACC, SECOND, Floats, Samples

MAGIC = b"Device Identity"
_CHANNELS = (*ACC, "temperature")
_PAGE_MARK = b"Recorded Data"
_MOST_BYTES = 65_536  # of the header, or of a page
_PAGES_AT_ONCE, _PAGE_SAMPLES = 100, 300
_FIELDS = re.compile(
    rb"Page Time:(\d{4})-(\d\d?)-(\d\d?) (\d\d?):(\d\d):(\d\d)[:.](\d{3})\s.{0,100}?"
    rb"Temperature:(-?[\d.,]+)\s.{0,200}?Measurement Frequency:([\d.,]+)[ Hz]*\r?\n",
    re.S,
)


class _Page(NamedTuple):
    local_us: int
    degrees: float
    rate_hz: float
    data: bytes  # six bytes a sample: x, y and z in 12 bits each, then light and the button


def open_bin(path: Path, opener: text.Opener, options: ReadOptions) -> Recording:
    options.refuse_table_flags("a GENEActiv .bin file")
    recording = Recording(path, "geneactiv_bin", _CHANNELS, [], "included")
    header = next(_sections(opener)).decode("latin-1")
    gains, offsets = (_calibration(header, name) for name in ("gain", "offset"))
    if not ((gains > 1000) & (gains < 100_000) & (np.abs(offsets) < 100_000)).all():
        raise WearsplitError("its calibration is damaged; download it from the device again")
    if (first := next(_pages(opener, recording), None)) is None:
        raise WearsplitError("this GENEActiv .bin has no intact page of samples")
    recording.zone = stated_zone(header)
    dates = DateReader(recording.zone or options.zone())
    offset_us = dates.offset_at(first.local_us)  # its clock knows nothing of summer time
    recording.note(dates.note)

    def blocks() -> Iterator[Samples]:
        pages = _pages(opener, recording)
        while some := list(islice(pages, _PAGES_AT_ONCE)):
            yield _samples(some, gains, offsets).shifted(-offset_us)

    note = recording.note
    recording.streams = [lambda: timing.in_order(timing.without_set_backs(blocks(), note), note)]
    return recording


def _calibration(header: str, name: str) -> Floats:
    found = [re.search(rf"^{axis} {name}: *(-?\d{{1,9}})\s", header, re.M) for axis in "xyz"]
    if not all(found):
        raise WearsplitError(f"its header lacks the calibration's {name}; download it again")
    return np.array([match[1] for match in found if match], np.float32)


def _sections(opener: text.Opener) -> Iterator[bytes]:
    """Yield the header, and then each page."""
    rest = b""
    with text.unpacked(opener) as file:
        while data := file.read(400_000):
            *whole, rest = (rest + data).split(_PAGE_MARK)
            yield from whole
            if len(rest) > _MOST_BYTES:
                raise WearsplitError(f"a page has more than {_MOST_BYTES:,} bytes; it is damaged")
    yield rest


def _pages(opener: text.Opener, recording: Recording) -> Iterator[_Page]:
    for section in islice(_sections(opener), 1, None):
        page = _page(section)
        if page is None:
            recording.note("damaged pages were left out")
            continue
        if len(page.data) < 6 * _PAGE_SAMPLES:
            recording.note("a page is cut short; its whole samples were read")
        yield page


def _page(section: bytes) -> _Page | None:
    if fields := _FIELDS.search(section, 0, 600):
        with suppress(ValueError):
            year, month, day, hour, minute, second, ms = map(int, fields.groups()[:7])
            moment = datetime(year, month, day, hour, minute, second, 1000 * ms)
            degrees, rate_hz = (float(each.replace(b",", b".")) for each in fields.groups()[7:])
            digits = section[fields.end() :].rstrip(b"\r\n\0 ")
            data = binascii.unhexlify(digits[: len(digits) // 12 * 12])
            if 0 < len(data) <= 6 * _PAGE_SAMPLES and 1 <= rate_hz <= 1000 and 1970 < year < 2200:
                local_us = (moment - datetime(1970, 1, 1)) // timedelta(microseconds=1)
                return _Page(local_us, degrees, rate_hz, data)
    return None


def _samples(pages: list[_Page], gains: Floats, offsets: Floats) -> Samples:
    starts_us, degrees, rates_hz, parts = zip(*pages, strict=True)
    sizes = np.array([len(part) // 6 for part in parts])
    firsts = sizes.cumsum() - sizes
    a, b, c = np.frombuffer(b"".join(parts), ">u2").astype(np.uint16).reshape(-1, 3).T
    counts = np.stack([a, a << 12 | b >> 4, b << 8 | c >> 8], axis=1).view(np.int16) >> 4
    values = np.full((len(counts), len(_CHANNELS)), np.nan, np.float32)
    values[:, :3] = (np.float32(100) * counts - offsets) / gains
    values[firsts, 3] = np.clip(degrees, -100, 200)
    within_s = (np.arange(len(counts)) - firsts.repeat(sizes)) / np.repeat(rates_hz, sizes)
    times_us = np.repeat(starts_us, sizes) + np.rint(within_s * SECOND).astype(np.int64)
    return Samples(_CHANNELS, times_us, values)
