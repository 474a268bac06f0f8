"""What follows --source: SCHEME[:TARGET][?option=value&...]."""

from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import parse_qsl

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.files import ReadOptions


@dataclass(frozen=True)
class Spec:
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
        unit, columns = (
            spec.options.get(name, getattr(reading, name)) for name in ("unit", "columns")
        )
        return replace(spec, reading=replace(reading, rate=rate, unit=unit, columns=columns))

    def allow(self, *names: str) -> None:
        if unknown := set(self.options) - {*names, "as"}:
            raise WearsplitError(
                f"{self.scheme} has no option {min(unknown)!r}; it has {', '.join([*names, 'as'])}"
            )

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
        """The target as HOST, PORT or HOST:PORT, with these defaults."""
        target = self.target.rstrip("/")
        if not target.endswith("]") and (":" in target or target.isdecimal()):
            target, _, digits = target.rpartition(":")
            if not (digits.isdecimal() and 0 < int(digits) < 65_536):
                raise WearsplitError(f"{self.scheme}: {digits!r} is not a port")
            port = int(digits)
        return target.strip("[]") or host, port
