"""Run JavaScript on a watch, through the console that it offers over Bluetooth."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

from bleak.exc import BleakError

from wearsplit_edge.installer.pairing import pair
from wearsplit_edge.sources import bluetooth, lines, uart
from wearsplit_shared.errors import WearsplitError, one_line

_ANSWER_S = 10


class Console:
    def __init__(self, session: bluetooth.Session, heard: asyncio.Queue[str]) -> None:
        self._session, self._heard, self._asked = session, heard, 0

    async def evaluate(self, expression: str, seconds: float | None = None) -> Any:
        """Return the value of an expression, in which `S` is the watch's storage."""
        return await self.run(f"return {expression};", seconds)

    async def run(self, statements: str, seconds: float | None = None) -> Any:
        self._asked += 1
        mark = f"WR{self._asked} "
        line = f"""(function (S, out) {{
            try {{ out.value = (function () {{ {statements} }})(); }}
            catch (error) {{ out.error = "" + error; }}
            Bluetooth.println("\\n{mark}" + JSON.stringify(out));
        }})(require("Storage"), {{}})"""
        await self._send(" ".join(line.split()))
        try:
            answer = await asyncio.wait_for(self._answer(mark), seconds or _ANSWER_S)
        except TimeoutError:
            raise WearsplitError(
                "the watch does not answer; in its Settings, under Bluetooth, turn on Programmable"
            ) from None
        if "error" in answer:
            raise WearsplitError(f"the watch says: {one_line(answer['error'])}")
        return answer.get("value")

    async def _answer(self, mark: str) -> Any:
        while True:
            self._session.check()
            try:
                line = await asyncio.wait_for(self._heard.get(), 1)
                if line.startswith(mark):
                    return json.loads(line.removeprefix(mark))
            except TimeoutError:
                continue

    async def _send(self, line: str) -> None:
        await uart.write(self._session, f"\x10{line}\n".encode())

    async def restart(self) -> None:
        """Have the watch start its clock anew, and with it the boot files."""
        await self.run("setTimeout(function () { load(); }, 500);")


@asynccontextmanager
async def console_of(
    address: str, passkey: str | None, *, pair_first: bool = False
) -> AsyncIterator[Console]:
    try:
        async with bluetooth.connected(address, partial(pair, passkey=passkey)) as session:
            if not session.has(uart.TO_DEVICE):
                raise WearsplitError("this is not a Bangle.js; `wearsplit-edge scan` lists devices")
            if pair_first:
                await session.pair()
            heard = await uart.lines_from(session, lines.MAX_LINE)
            await uart.write(session, uart.CLEAR_LINE)
            yield Console(session, heard)
    except (BleakError, OSError, ValueError) as error:
        raise WearsplitError(
            f"the link to the watch failed ({one_line(error)}); stop any agent, and try again"
        ) from error
