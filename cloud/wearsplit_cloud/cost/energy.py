"""Models battery use from the constants in profiles.toml. Nothing here is a measurement."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from wearsplit_cloud.validation import TomlTable, explain
from wearsplit_shared.errors import WearsplitError

DAY_S = 86_400

_Amount = Annotated[float, Field(ge=0, lt=1e9)]
_Positive = Annotated[float, Field(ge=1e-6, lt=1e9)]


class LinkProfile(TomlTable):
    wake_j: _Amount
    tail_w: _Amount
    tail_s: _Amount
    send_w: _Amount
    send_j_per_mbit: _Amount
    delay_s: _Amount
    up_mbit_s: _Positive
    down_mbit_s: _Positive
    idle_drop_s: _Amount = 0  # 0: an idle connection is never dropped
    source: str = ""


class Board(TomlTable):
    idle_w: _Positive
    busy_w: _Amount
    slowdown: _Amount
    source: str = ""


class Battery(TomlTable):
    mah: _Positive
    volts: _Positive
    source: str = ""


class Wearable(TomlTable):
    mah: _Positive
    idle_ma: _Positive
    connected_ma: _Amount
    sending_ma: _Amount
    busy_ma: _Amount
    bytes_per_s: _Positive
    line_ms: _Amount
    block_ms: _Amount
    window_ms: _Amount
    source: str = ""


class _Profiles(TomlTable, extra="ignore"):
    links: dict[str, LinkProfile]
    boards: dict[str, Board]
    battery: Battery
    wearable: Wearable


@dataclass(frozen=True)
class Hardware:
    """Holds the chosen link, board, battery and wearable, and the other links for comparison."""

    link_name: str
    board_name: str
    links: dict[str, LinkProfile]
    board: Board
    battery: Battery
    wearable: Wearable

    @property
    def link(self) -> LinkProfile:
        return self.links[self.link_name]


class Exchange(NamedTuple):
    at_s: float
    up_bytes: float
    down_bytes: float

    @property
    def size(self) -> float:
        return self.up_bytes + self.down_bytes


def load_hardware(
    link: str, board: str, path: Path | None = None, mah: float | None = None
) -> Hardware:
    table = tomllib.loads(Path(__file__).with_name("profiles.toml").read_text("utf-8"))
    try:
        _merge(table, tomllib.loads(path.read_text("utf-8-sig")) if path else {})
        _merge(table, {"battery": {"mah": mah}} if mah is not None else {})
        profiles = _Profiles.model_validate(table)
    except ValueError as error:
        raise WearsplitError(f"{path or 'the profiles'}: {explain(error)}") from error
    links, boards, battery = profiles.links, profiles.boards, profiles.battery
    for kind, name, known in (("link", link, links), ("board", board, boards)):
        if name not in known:
            raise WearsplitError(f"there is no {kind} {name!r}; use one of {', '.join(known)}")
    return Hardware(link, board, links, boards[board], battery, profiles.wearable)


def _merge(table: dict[str, Any], changes: dict[str, Any]) -> None:
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(table.get(key), dict):
            _merge(table[key], value)
        else:
            table[key] = value
            if "source" in table and "source" not in changes:
                table["source"] = f"{table['source']} {key}: changed by the user."


def radio_joules(exchanges: Iterable[Exchange], link: LinkProfile) -> dict[str, float]:
    """Return the radio's energy for these exchanges in each phase: wake, transfer and tail.

    The tail is the time for which a radio stays on after a transfer. A message sent during a tail
    needs no wake, and cuts that tail short."""
    joules = {"wake": 0.0, "transfer": 0.0, "tail": 0.0}
    free_s = None  # when the last transfer ended
    for at_s, up_bytes, down_bytes in sorted(exchanges):
        idle_s = None if free_s is None else max(at_s - free_s, 0)
        if idle_s is None or idle_s > link.tail_s:
            joules["wake"] += link.wake_j
        joules["tail"] += link.tail_w * (
            link.tail_s if idle_s is None else min(idle_s, link.tail_s)
        )
        up_mbit, down_mbit = up_bytes * 8e-6, down_bytes * 8e-6
        busy_s = up_mbit / link.up_mbit_s + down_mbit / link.down_mbit_s
        joules["transfer"] += link.send_w * busy_s + link.send_j_per_mbit * (up_mbit + down_mbit)
        free_s = max(at_s, free_s or at_s) + busy_s
    return joules


def battery_figures(radio_j: float, cpu_s: float, hardware: Hardware) -> dict[str, float]:
    """Return daily energy and battery life, from a day's radio energy and a day's CPU seconds on
    the board itself."""
    board, capacity_j = hardware.board, hardware.battery.mah * 3.6 * hardware.battery.volts
    cpu_j = cpu_s * (board.busy_w - board.idle_w)
    figures = {"cpu_joules_per_day": round(cpu_j, 1)}
    for part, joules in (("radio", radio_j), ("device", radio_j + cpu_j + board.idle_w * DAY_S)):
        figures[f"{part}_joules_per_day"] = round(joules, 1)
        figures[f"{part}_mah_per_day"] = round(joules / 3.6 / hardware.battery.volts, 1)
        figures[f"{part}_battery_days"] = round(capacity_j / max(joules, 1e-3), 2)
    return figures
