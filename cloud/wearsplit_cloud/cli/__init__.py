"""Runs the `wearsplit` command. Commands import what they need when they run, so that --help is
quick."""

import io
import logging
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec

from wearsplit_cloud.errors import DatabaseError
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.system import NEEDS_LINUX, POSIX_MODULES

_PANELS = ("Start here", "Service", "People", "Models", "Teaching", "Upkeep")
_COMMAND_MODULES = (
    "demo",
    "serve",
    "recordings",
    "enroll",
    "wearers",
    "alerts",
    "pauses",
    "accounts",
    "data",
    "teaching",
    "train",
    "models",
    "evaluate",
    "cost",
)
_CLOUD_NEEDS = ("typer", "sqlalchemy", "onnxruntime", "sklearn", "pandas")


def main(argv: Sequence[str] | None = None) -> int:
    if not all(find_spec(name) for name in _CLOUD_NEEDS):
        return _fail(
            "this install has only the agent, `wearsplit-edge`. For the rest, install the extra "
            "wearsplit[cloud]; in a checkout: pip install '.[cloud]'"
        )
    import typer

    from wearsplit_cloud import progress
    from wearsplit_cloud.cli.common import app

    for module in _COMMAND_MODULES:  # importing one registers its commands
        import_module(f"{__name__}.{module}")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash an ASCII terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("wearsplit").setLevel(logging.INFO)
    app.registered_commands.sort(key=lambda command: _PANELS.index(str(command.rich_help_panel)))
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
        with progress.shown():
            return app(arguments or ["--help"], prog_name="wearsplit", standalone_mode=False) or 0
    except typer.TyperException as error:
        message = getattr(error, "format_message", error.__str__)()
        return _fail(f"{' '.join(message.split())} See --help.")
    except DatabaseError as error:
        return _fail(f"the database failed: {error}")
    except (WearsplitError, OSError) as error:
        return _fail(one_line(error))
    except ModuleNotFoundError as error:
        if error.name not in POSIX_MODULES:
            raise
        return _fail(NEEDS_LINUX)
    except (KeyboardInterrupt, typer.Abort):
        return 130


def _fail(message: str) -> int:
    print(f"wearsplit: {message}", file=sys.stderr)
    return 2
