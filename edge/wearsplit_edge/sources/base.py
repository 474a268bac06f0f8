"""Define the interface between a live source and the agent.

A source is a function that checks a `Spec` and returns a `Connection`. That is a function which
connects once, puts samples into the sink while `sink.alive`, and raises when something goes wrong.
The agent does the reconnecting, timing out, timestamping and dropping of repeats."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias
from urllib.parse import parse_qsl

from wearsplit_edge.sources.sink import Sink
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions

_READING_OPTIONS = ("unit", "columns", "axes")

Connection: TypeAlias = Callable[[Sink], None]


class EndOfInputError(Exception):
    """The source has ended for good."""


@dataclass(frozen=True)
class Spec:
    """A spec is a parsed --source argument, of the form `scheme:target?option=value`."""

    scheme: str
    target: str
    options: dict[str, str]
    reading: ReadOptions
    state: Path  # the agent's own folder

    @classmethod
    def parse(cls, text: str, reading: ReadOptions, state: Path) -> "Spec":
        address, _, query = text.partition("?")
        scheme, _, target = address.partition(":")
        spec = cls(
            scheme,
            target.removeprefix("//"),
            dict(parse_qsl(query, keep_blank_values=True)),
            reading,
            state,
        )
        rate = spec.number("rate", 0) or reading.rate
        own = {name: spec.options.get(name, getattr(reading, name)) for name in _READING_OPTIONS}
        return replace(spec, reading=replace(reading, rate=rate, **own))

    def allow(self, *names: str) -> None:
        allowed = [*names, "as", "axes"]
        if unknown := set(self.options) - set(allowed):
            raise WearsplitError(
                f"{self.scheme} has no option {min(unknown)!r}; it has {', '.join(allowed)}"
            )

    def phone_place(self) -> str:
        return "" if self.options.get("worn") == "wrist" else "body, as a phone is"

    def need_target(self, example: str) -> str:
        if not self.target:
            raise WearsplitError(
                f"{self.scheme} needs to know where to look, as in {self.scheme}:{example}"
            )
        return self.target

    def number(self, name: str, default: float) -> float:
        text = self.options.get(name)
        if text is not None and not (
            text.replace(".", "", 1).isdecimal() and 0 < float(text) < 1e8
        ):
            raise WearsplitError(f"{self.scheme}: {name} must be a positive number")
        return default if text is None else float(text)

    def host_and_port(self, host: str, port: int) -> tuple[str, int]:
        """Parse the target as HOST, PORT or HOST:PORT. The arguments are the defaults."""
        target = self.target.rstrip("/")
        if not target.endswith("]") and (":" in target or target.isdecimal()):
            target, _, digits = target.rpartition(":")
            if not (digits.isdecimal() and 0 < int(digits) < 65_536):
                raise WearsplitError(f"{self.scheme}: {digits!r} is not a port")
            port = int(digits)
        return target.strip("[]") or host, port
