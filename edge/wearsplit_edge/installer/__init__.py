"""Install, update, check and remove the watch's program over Bluetooth.

It has not run on a real watch."""

import asyncio
import base64
import json
import logging
import re
import secrets
import zlib
from dataclasses import dataclass
from typing import Any

from wearsplit_edge.installer.console import Console, console_of
from wearsplit_edge.watch import source_code
from wearsplit_shared.errors import WearsplitError

log = logging.getLogger("wearsplit")

PROGRAM, SETTINGS, RING = "wearsplit.boot.js", "wearsplit.json", "wearsplit.ring"
_UPLOAD = "wearsplit.new"
RING_BYTES = 4096 * 1282  # `pages.js` has 1,280 pages, and a spare one at each end
_SPARE_BYTES = 200_000  # for the program, and the boot file that the watch makes from it
_OLDEST_FIRMWARE = (2, 19)
_PIECE_BYTES = 384
_FLASH_S = 300  # the watch may compact its flash to make room
_RESTART_S = 8
_FACTS = f"""{{
    hardware: process.env.HWVERSION,
    firmware: process.version,
    free_bytes: S.getFree(),
    checksum: S.read("{PROGRAM}") ? E.CRC32(S.read("{PROGRAM}")) : null,
    has_ring: !!S.read("{RING}", 0, 1),
    passkey: (S.readJSON("setting.json", 1) || {{}}).passkey || "",
    phone_url: (S.readJSON("{SETTINGS}", 1) || {{}}).url || "",
    battery_percent: E.getBattery(),
    is_encrypted: !!NRF.getSecurityStatus().encrypted,
    running: global.wearsplit ? wearsplit() : null
}}"""


@dataclass(frozen=True)
class Facts:
    """This is what a watch says about itself."""

    firmware: str
    free_bytes: int
    checksum: int | None  # of the installed program
    has_ring: bool
    passkey: str
    phone_url: str
    battery_percent: int
    is_encrypted: bool
    running: dict[str, Any] | None  # what the program says, if it runs
    hardware: int | None = None

    @property
    def is_current(self) -> bool:
        return self.checksum == zlib.crc32(source_code.joined().encode())


async def _facts(console: Console) -> Facts:
    return Facts(**await console.evaluate(_FACTS))


def install(address: str, passkey: str | None, phone_url: str | None) -> str:
    """Put the program on a watch or bring it up to date, and return the watch's passkey. What the
    watch has stored is kept."""
    if phone_url is not None and not re.fullmatch(r"https://[\w.-]+(:\d+)?/\w+", phone_url, re.A):
        raise WearsplitError("--phone takes an address such as https://NAME:8443/TOKEN")
    return asyncio.run(_install(address, passkey, phone_url))


async def _install(address: str, passkey: str | None, phone_url: str | None) -> str:
    async with console_of(address, passkey) as console:
        facts = await _facts(console)
        _check_hardware(facts)
        if not facts.has_ring:
            log.info("making room for a day of samples; this can take minutes")
            await console.evaluate(f'S.write("{RING}", "\\xff", 0, {RING_BYTES})', _FLASH_S)
        if not facts.is_current:
            log.info("writing the program; this takes about a minute")
            await _write_program(console, source_code.joined().encode())
        settings = json.dumps({"url": phone_url} if phone_url else {})
        await console.evaluate(f'S.writeJSON("{SETTINGS}", {settings})')
        if not re.fullmatch(r"\d{6}", facts.passkey):
            await _set_passkey(console, passkey := passkey or f"{secrets.randbelow(10**6):06}")
        else:
            passkey = facts.passkey
        await console.restart()
    log.info("its passkey is %s; restarting it, and pairing", passkey)
    await asyncio.sleep(_RESTART_S)
    async with console_of(address, passkey, pair_first=True) as console:
        _check_program(await _facts(console))
    return passkey


def _check_hardware(facts: Facts) -> None:
    if facts.hardware != 2:
        raise WearsplitError("this is not a Bangle.js 2; another board can use --source uart:")
    if tuple(map(int, re.findall(r"\d+", facts.firmware)[:2])) < _OLDEST_FIRMWARE:
        raise WearsplitError(
            f"its firmware is {facts.firmware}; update it to 2v19 or later in the App Loader"
        )
    needed = _SPARE_BYTES + (0 if facts.has_ring else RING_BYTES)
    if facts.free_bytes < needed:
        raise WearsplitError(
            f"it has {facts.free_bytes / 1e6:.1f} MB free, and needs {needed / 1e6:.1f} MB; remove "
            "apps or logs, and choose Settings, Utils, Compact Storage on the watch"
        )
    if facts.battery_percent < 20:
        raise WearsplitError("its battery is low, and its flash must not lose power; charge it")


async def _write_program(console: Console, code: bytes) -> None:
    """Upload the program under another name, and copy it once it is whole. Half a boot file would
    keep the watch from starting."""
    await console.evaluate(f'S.erase("{_UPLOAD}")')
    for at in range(0, len(code), _PIECE_BYTES):
        piece = base64.b64encode(code[at : at + _PIECE_BYTES]).decode()
        await console.evaluate(
            f'S.write("{_UPLOAD}", atob("{piece}"), {at}, {len(code)})', _FLASH_S
        )
    if await console.evaluate(f'E.CRC32(S.read("{_UPLOAD}"))') != zlib.crc32(code):
        raise WearsplitError("the program was damaged on its way; try again, nearer to the watch")
    await console.run(
        f"""S.erase("{PROGRAM}");
        for (var at = 0; at < {len(code)}; at += 512)
            S.write("{PROGRAM}", S.read("{_UPLOAD}", at, 512), at, {len(code)});
        S.erase("{_UPLOAD}");""",
        _FLASH_S,
    )


async def _set_passkey(console: Console, passkey: str) -> None:
    """Use the watch's own setting, so that its owner can read the passkey on its screen."""
    await console.run(
        f"""var all = S.readJSON("setting.json", 1) || {{}};
        all.passkey = "{passkey}";
        S.writeJSON("setting.json", all);"""
    )


def _check_program(facts: Facts) -> None:
    cure = "run `wearsplit-edge watch ADDRESS`"
    if facts.checksum is None:
        raise WearsplitError(f"it does not have the program; {cure}")
    if not facts.is_current:
        raise WearsplitError(f"it has the program of another release; {cure}")
    if facts.running is None:
        raise WearsplitError(
            "the program is there but has not started; update the Bootloader app in the App Loader"
        )
    if facts.running["problem"]:
        raise WearsplitError(f"it cannot store samples: {facts.running['problem']}")
    if not (facts.passkey and facts.is_encrypted):
        raise WearsplitError(f"its link is not encrypted, so anybody can program it; {cure}")


def check(address: str) -> str:
    """Return in words that the watch is set up for this agent, or raise an error with the cure."""

    async def ask() -> Facts:
        async with console_of(address, None) as console:
            return await _facts(console)

    _check_program(facts := asyncio.run(ask()))
    if facts.phone_url:
        raise WearsplitError("it is set up for a phone; run `wearsplit-edge watch` without --phone")
    return f"the program runs, behind a passkey; the battery is at {facts.battery_percent}%"


def remove(address: str, passkey: str | None, *, discard: bool) -> None:
    """Take the program and its store off a watch. The passkey stays."""

    async def erase() -> None:
        async with console_of(address, passkey) as console:
            running = (await _facts(console)).running
            if running and running["hasBacklog"] and not discard:
                raise WearsplitError(
                    "it holds samples that no agent has; let the agent catch up, or add --discard"
                )
            names = PROGRAM, SETTINGS, _UPLOAD, RING
            await console.run("".join(f'S.erase("{name}");' for name in names), _FLASH_S)
            await console.restart()

    asyncio.run(erase())
