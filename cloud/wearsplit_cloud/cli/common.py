"""Defines the Typer application, and the options and output that commands share."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table

from wearsplit_shared import __version__
from wearsplit_shared.readers.options import HELP, ReadOptions

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Activity recognition for home care. Start with `wearsplit demo`."""


def _read_option(name: str) -> Any:
    kind = float | None if name == "rate" else str | None
    return Annotated[
        kind, typer.Option(help=HELP[name], rich_help_panel="When a file does not say")
    ]


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command --rate, --unit and the rest. It receives them as its first argument."""

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        command(ReadOptions(**{name: arguments.pop(name) for name in HELP}), **arguments)

    flags = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=_read_option(name))
        for name in HELP
    ]
    parameters = [*list(signature(command).parameters.values())[1:], *flags]
    with_flags.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


DateOrder = Annotated[str | None, typer.Option(help=HELP["date_order"])]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Folder = Annotated[Path, typer.Option("--dir", metavar="DIR", help="The service's folder.")]
Name = Annotated[str, typer.Argument(metavar="NAME", help="The wearer's name.")]
DeviceLabel = Annotated[
    str | None, typer.Option("--device", metavar="LABEL", help="Only this one of their devices.")
]
ReportPath = Annotated[Path, typer.Option(metavar="HTML", help="Where to write the report.")]
Missing = Annotated[bool, typer.Option("--missing", help="Add a row for each gap between windows.")]
NotWorn = Annotated[
    float, typer.Option(metavar="MINUTES", help="Without movement, before it is not worn.")
]
CutPointsText = Annotated[
    str, typer.Option(metavar="MG,MG,MG", help="Where light, moderate and vigorous begin.")
]
ModelName = Annotated[
    str, typer.Option("--model", metavar="MODEL", help="`everyday`, `starter` or a model file.")
]


def show(figures: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(figures))
        return
    width = max(map(len, figures)) + 2
    for name, value in figures.items():
        print(f"{name:<{width}}{value}")


def show_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    table = Table(box=None, pad_edge=False, header_style="bold")
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*("" if cell is None else str(cell) for cell in row))
    console = Console(markup=False, highlight=False, emoji=False)
    console.width = console.width if console.is_terminal else 200
    console.print(table)
