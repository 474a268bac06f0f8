"""Carry the messages of the watch's program over Bluetooth. It has not run on a real watch."""

import asyncio
import json
import time
from contextlib import suppress

import bleak

from wearsplit_edge.sources import bluetooth, uart
from wearsplit_edge.sources.base import Connection, Spec
from wearsplit_edge.sources.sink import Sink
from wearsplit_edge.watch import messages
from wearsplit_edge.watch.watch import Watch
from wearsplit_shared.errors import WearsplitError

_MARK, _FOR_A_PHONE = "WS", '{"t":"http","id":"ws"'
_GREET_AFTER_S = 15  # of silence; the watch stops sending if two replies in a row are lost
_UNANSWERED_GREETINGS = 2
_LOOK_EVERY_S = 0.5


def line_for(reply: str) -> bytes:
    """Return the line that gives the watch a reply. 0x10 stops the echo."""
    return f"\x10GB({json.dumps({'ws': reply}, separators=(',', ':'))})\n".encode()


async def _converse(session: bluetooth.Session, sink: Sink, watch: Watch) -> None:
    heard = await uart.lines_from(session, 2 * messages.MAX_TEXT)
    greet_at, greetings = 0.0, 0
    while sink.alive:
        session.check()
        if time.monotonic() >= greet_at:
            if greetings == _UNANSWERED_GREETINGS:
                raise WearsplitError("its program does not answer; run `wearsplit-edge watch`")
            await uart.write(session, uart.CLEAR_LINE + line_for(messages.GREETING))
            greet_at, greetings = time.monotonic() + _GREET_AFTER_S, greetings + 1
        elif watch.has_news:
            watch.has_news = False
            await uart.write(session, line_for(messages.GREETING))
        with suppress(TimeoutError):
            line = await asyncio.wait_for(heard.get(), _LOOK_EVERY_S)
            if reply := _reply_to(line, sink, watch):
                await uart.write(session, line_for(reply))
                greet_at, greetings = time.monotonic() + _GREET_AFTER_S, 0


def _reply_to(line: str, sink: Sink, watch: Watch) -> str | None:
    """Return the reply, or None for a damaged message or for what another app has printed."""
    if line.startswith(_FOR_A_PHONE):
        raise WearsplitError("it is set up for a phone; run `wearsplit-edge watch` without --phone")
    if line.startswith(_MARK):
        with suppress(ValueError):
            reply = watch.answer(line.removeprefix(_MARK), sink.put_true)
            sink.note_contact()
            return reply
    return None


async def _refuse_pairing(_: bleak.BleakClient) -> None:
    raise WearsplitError("it is not paired; run `wearsplit-edge watch ADDRESS --passkey DIGITS`")


def source(spec: Spec) -> Connection:
    spec.allow()

    async def use(session: bluetooth.Session, sink: Sink) -> None:
        assert sink.watch is not None
        await _converse(session, sink, sink.watch)

    return bluetooth.connection(spec, use, _refuse_pairing)
