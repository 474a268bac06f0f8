"""The battery model, and the profiles that hold its constants. Nothing here is a measurement."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from wearsplit_shared.errors import WearsplitError, one_line

DAY_S = 86_400
T = TypeVar("T")


@dataclass(frozen=True)
class LinkProfile:
    wake_j: float
    tail_w: float
    tail_s: float
    send_w: float
    send_j_per_mbit: float
    delay_s: float
    up_mbit_s: float
    down_mbit_s: float
    source: str = ""


@dataclass(frozen=True)
class Board:
    idle_w: float
    busy_w: float
    slowdown: float
    source: str = ""


@dataclass(frozen=True)
class Battery:
    mah: float
    volts: float
    source: str = ""


@dataclass(frozen=True)
class Setting:
    """One choice of link, board and battery, with the other links to compare."""

    link_name: str
    board_name: str
    links: dict[str, LinkProfile]
    board: Board
    battery: Battery

    @property
    def link(self) -> LinkProfile:
        return self.links[self.link_name]


class Exchange(NamedTuple):
    at_s: float
    up_bytes: float
    down_bytes: float


def load_setting(
    link: str, board: str, path: Path | None = None, mah: float | None = None
) -> Setting:
    table = tomllib.loads(Path(__file__).with_name("profiles.toml").read_text())
    try:
        _merge(table, tomllib.loads(path.read_text("utf-8-sig")) if path else {})
        _merge(table, {"battery": {"mah": mah}} if mah is not None else {})
        links = {name: _checked(LinkProfile, fields) for name, fields in table["links"].items()}
        boards = {name: _checked(Board, fields) for name, fields in table["boards"].items()}
        battery = _checked(Battery, table["battery"])
    except (ValueError, TypeError, AttributeError) as error:
        raise WearsplitError(f"{path or 'the profiles'}: {one_line(error)}") from error
    for kind, name, known in (("link", link, links), ("board", board, boards)):
        if name not in known:
            raise WearsplitError(f"there is no {kind} {name!r}; use one of {', '.join(known)}")
    return Setting(link, board, links, boards[board], battery)


def _merge(table: dict[str, Any], changes: dict[str, Any]) -> None:
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(table.get(key), dict):
            _merge(table[key], value)
        else:
            table[key] = value
            if "source" in table and "source" not in changes:
                table["source"] = f"{table['source']} {key}: changed by the user."


def _checked(kind: type[T], fields: dict[str, Any]) -> T:
    for name, value in fields.items():
        least = 1e-6 if name in ("up_mbit_s", "down_mbit_s", "mah", "volts", "idle_w") else 0
        if name != "source" and not (isinstance(value, int | float) and least <= value < 1e9):
            raise ValueError(f"{name} must be a number, {'above' if least else 'at least'} 0")
    return kind(**fields)


def radio_joules(exchanges: Iterable[Exchange], link: LinkProfile) -> dict[str, float]:
    """Energy by phase. A message that comes during a tail needs no wake, and cuts that tail
    short."""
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


def battery_figures(radio_j: float, cpu_s: float, setting: Setting) -> dict[str, float]:
    """From a day's radio energy, and a day's CPU seconds on the board itself."""
    board, capacity_j = setting.board, setting.battery.mah * 3.6 * setting.battery.volts
    cpu_j = cpu_s * (board.busy_w - board.idle_w)
    figures = {"cpu_joules_per_day": round(cpu_j, 1)}
    for part, joules in (("radio", radio_j), ("device", radio_j + cpu_j + board.idle_w * DAY_S)):
        figures[f"{part}_joules_per_day"] = round(joules, 1)
        figures[f"{part}_mah_per_day"] = round(joules / 3.6 / setting.battery.volts, 1)
        figures[f"{part}_battery_days"] = round(capacity_j / max(joules, 1e-3), 2)
    return figures
