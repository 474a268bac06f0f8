"""Read the watch's messages, and write the replies. docs/watch-protocol.md specifies them."""

import base64
import json
import re
import struct
import unicodedata
import zlib
from dataclasses import dataclass
from typing import Any

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.protocol import watch_blocks
from wearsplit_shared.protocol.watch_blocks import WatchBlock

VERSION = 1
MAX_TEXT = 6000  # a page of flash and a header, in base64
_HEADER = struct.Struct(">BBBIdIHIIIII")
_CHARGING, _NO_FLASH, _FROM_RING = 1, 2, 4
_LATEST_S = 1e11
_LINE_LETTERS = 13


@dataclass(frozen=True)
class WatchMessage:
    checksum: int  # the reply names the message by this
    is_charging: bool
    has_flash: bool
    is_backlog: bool  # its blocks come from the flash
    battery_percent: int
    clock: int
    now_s: float  # on that clock's timeline
    shown_time_s: int  # what the watch's face goes by
    pages_left: int  # of its backlog, after this message
    dropped_blocks: int
    call: int  # the number of its call for help, or 0
    call_age_s: int
    answer: int  # the number of the question that the wearer has answered, or 0
    session: int  # the agent's, as far as the watch knows
    blocks: list[WatchBlock]
    damaged_blocks: int

    @classmethod
    def parse(cls, text: str) -> "WatchMessage":
        """Read a message. Raise ValueError if it was damaged on its way."""
        if len(text) > MAX_TEXT:
            raise ValueError("it is too long")
        data = watch_blocks.checked(base64.b64decode(text, validate=True))
        if data and data[0] != VERSION:
            raise WearsplitError(
                f"the watch's program has format {data[0]}, and this agent reads {VERSION}; "
                "upgrade wearsplit"
            )
        if len(data) < _HEADER.size:
            raise ValueError("it is cut short")
        _, flags, battery, clock, now_s, *numbers = _HEADER.unpack_from(data)
        if not abs(now_s) < _LATEST_S:
            raise ValueError("its time is impossible")
        shown_time_s, pages_left, dropped, call, call_age_s, answer, session = numbers
        found = list(watch_blocks.decode_all(data[_HEADER.size :]))
        blocks = [block for block in found if block]
        return cls(
            zlib.crc32(data), bool(flags & _CHARGING), not flags & _NO_FLASH,
            bool(flags & _FROM_RING), min(battery, 100), clock, now_s, shown_time_s, pages_left,
            dropped, call, call_age_s, answer, session, blocks, len(found) - len(blocks),
        )  # fmt: skip


def reply(checksum: int, session: int, receipt: int, saved: int, news: dict[str, Any]) -> str:
    fields = [checksum, session, receipt, saved, *([news] if news else [])]
    text = json.dumps(fields, separators=(",", ":"))
    return f"{zlib.crc32(text.encode()):08x}{text}"


GREETING = reply(0, 0, 0, 0, {})  # asks the watch for a message


def printable(text: str, longest: int) -> str:
    """Return text in the letters that the watch's font has. Accents are dropped."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    words = re.sub(r"[^\w .,:;!?'%()-]", " ", plain).split()
    return " ".join(word[:_LINE_LETTERS] for word in words)[:longest]
