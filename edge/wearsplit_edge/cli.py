"""Define the `wearsplit-edge` command. It uses argparse to keep the edge's base install small."""

import argparse
import dataclasses
import io
import json
import logging
import math
import os
import re
import sys
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NoReturn

# Before numpy loads: the windows are far too small to gain from BLAS threads, which spin when idle.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from wearsplit_edge.api import run_feed, state_folder, stopped_by_signals
from wearsplit_edge.capture import record
from wearsplit_edge.clock import SteadyClock
from wearsplit_edge.feeds.base import Feed
from wearsplit_edge.feeds.live import Live
from wearsplit_edge.feeds.replay import Replay
from wearsplit_edge.sources import load
from wearsplit_edge.sources.base import Spec
from wearsplit_edge.status import read_note, read_status
from wearsplit_shared import __version__
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.messages import Kind
from wearsplit_shared.readers import ReadOptions, open_recording
from wearsplit_shared.readers.options import HELP
from wearsplit_shared.readers.summary import as_lines, summarise
from wearsplit_shared.system import require_posix

log = logging.getLogger("wearsplit")

_SOURCE_HELP = (
    "replay:FILE, bangle:ADDRESS, gadgetbridge[:PORT], polar:ADDRESS, heart-rate:ADDRESS, "
    "uart:ADDRESS, serial:PORT, stdin, sensor-logger[:HOST:PORT], phyphox:HOST[:PORT], termux, "
    "jins[:HOST:PORT] or iio[:NAME]. Repeat it for several live ones. docs/devices.md has each "
    "one's options."
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise WearsplitError(f"{message}; see `{self.prog} --help`")


def _not_negative(text: str) -> float:
    if not 0 <= float(text) < math.inf:
        raise argparse.ArgumentTypeError("must be 0 or more")
    return float(text)


def _seconds_or_auto(text: str) -> float | str:
    return text if text == "auto" else _not_negative(text)


def _passkey(text: str) -> str:
    if not re.fullmatch("[0-9]{6}", text):
        raise argparse.ArgumentTypeError("must be six digits")
    return text


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="wearsplit-edge", description="Reads a wearable and sends features to wearsplit."
    )
    parser.add_argument("--version", action="store_true", help="Show the version.")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(
        function: Any, *, reads: bool = False, reports: bool = False
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            function.__name__[1:], help=function.__doc__, description=function.__doc__
        )
        sub.set_defaults(command=function)
        if reports:
            sub.add_argument("--json", action="store_true", help="Print one JSON object.")
        if reads:
            group = sub.add_argument_group("when the data does not say")
            for name, meaning in HELP.items():
                group.add_argument(
                    f"--{name.replace('_', '-')}",
                    type=float if name == "rate" else str,
                    help=meaning,
                )
        return sub

    run = command(_run, reads=True)
    run.add_argument("--config", type=Path, metavar="FILE", help="The device file.")
    run.add_argument(
        "--labels", action="store_true", help="Send nothing; print each window's activity as JSON."
    )
    run.add_argument(
        "--model",
        help="For --labels: a model file, `starter`, or a shipped model's plan. Default: the plan "
        "that this device last followed, or else `everyday`.",
    )
    run.add_argument("--source", required=True, action="append", help=_SOURCE_HELP)
    run.add_argument(
        "--speed",
        type=_not_negative,
        default=1.0,
        metavar="X",
        help="Of a replay: 1 is real time, 0 flat out.",
    )
    run.add_argument(
        "--state",
        type=Path,
        metavar="DIR",
        help="For the spool. Default: under ~/.local/state/wearsplit.",
    )
    run.add_argument(
        "--mode",
        choices=["features", "raw", "csv"],
        default="features",
        help="raw sends the samples themselves, packed; csv as text.",
    )
    run.add_argument(
        "--batch",
        type=_seconds_or_auto,
        metavar="S",
        help="Seconds between messages, or auto, in place of the file's batch_s.",
    )
    doctor = command(_doctor, reads=True, reports=True)
    doctor.add_argument("--config", type=Path, required=True, metavar="FILE", help="As for `run`.")
    doctor.add_argument("--source", action="append", default=[], help="As for `run`.")
    doctor.add_argument("--state", type=Path, metavar="DIR", help="As for `run`.")
    doctor.add_argument(
        "--seconds", type=_not_negative, default=8.0, metavar="S", help="To listen to the sensor."
    )
    command(_inspect, reads=True, reports=True).add_argument("file", type=Path)
    saving = command(_record, reads=True)
    saving.add_argument("--label", required=True, metavar="NAME", help="What the wearer is doing.")
    saving.add_argument("--source", required=True, action="append", help="As for `run`.")
    saving.add_argument(
        "--out", type=Path, metavar="CSV", help="Default: the label and the time, here."
    )
    saving.add_argument("--seconds", type=_not_negative, metavar="S", help="Default: until Ctrl-C.")
    saving.add_argument("--state", type=Path, metavar="DIR", help="Keeps Sensor Logger's token.")
    status = command(_status, reports=True).add_mutually_exclusive_group()
    status.add_argument("--config", type=Path, metavar="FILE", help="As for `run`.")
    status.add_argument("--state", type=Path, metavar="DIR", help="As for `run`.")
    command(_scan, reports=True).add_argument(
        "--seconds", type=_not_negative, default=5.0, metavar="S"
    )
    watch = command(_watch)
    watch.add_argument("address", metavar="ADDRESS", help="As `scan` shows it.")
    watch.add_argument(
        "--passkey", type=_passkey, metavar="DIGITS", help="Its passkey, or the one to give it."
    )
    purpose = watch.add_mutually_exclusive_group()
    purpose.add_argument("--phone", metavar="URL", help="Send to this agent, through Gadgetbridge.")
    purpose.add_argument("--remove", action="store_true", help="Take the program off the watch.")
    watch.add_argument(
        "--discard", action="store_true", help="With --remove: even if it holds unsent samples."
    )
    return parser


def _read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(**{name: getattr(args, name) for name in HELP})


def _state_folder(args: argparse.Namespace, device: str) -> Path:
    return Path(args.state or state_folder(device))


def _show(facts: dict[str, Any], as_json: bool) -> None:
    print(json.dumps(facts) if as_json else as_lines(facts))


def _live(args: argparse.Namespace, state: Path, clock: SteadyClock) -> Live:
    if any(source.startswith("replay:") for source in args.source):
        raise WearsplitError(
            "replay is for `run`, and as its only source; put several files in a folder and "
            "replay that"
        )
    return Live([Spec.parse(source, _read_options(args), state) for source in args.source], clock)


def _feed(args: argparse.Namespace, state: Path, clock: SteadyClock) -> Feed:
    scheme, _, path = args.source[0].partition(":")
    if scheme != "replay" or len(args.source) > 1:
        return _live(args, state, clock)
    recording = open_recording(path, _read_options(args))
    for note in recording.notes:
        log.info("%s: %s", path, note)
    return Replay(recording, args.speed)


def _run(args: argparse.Namespace) -> None:
    """Run the agent: read the source, spool its windows and send them."""
    if args.labels:
        _print_labels(args)
        return
    if args.model or not args.config:
        raise WearsplitError("give --config with the device file; --model goes with --labels")
    config = DeviceFile.load(args.config)
    if args.batch is not None:
        config = dataclasses.replace(config, batch_s=None if args.batch == "auto" else args.batch)
    state, clock = _state_folder(args, config.device), SteadyClock()
    run_feed(config, _feed(args, state, clock), clock, state, Kind[args.mode.upper()])


def _print_labels(args: argparse.Namespace) -> None:
    from wearsplit_edge.labels import head, label_feed

    state = _state_folder(args, DeviceFile.load(args.config).device if args.config else "labels")
    plan = read_note(state, "plan") if not args.model and (state / "spool.db").exists() else None
    model = head.for_plan(plan) if plan else head.load_head(args.model or head.DEFAULT)
    stops: list[bool] = []
    feed = _feed(args, state, SteadyClock())
    with stopped_by_signals(lambda: stops.append(True)), closing(feed):
        for line in label_feed(feed, model, lambda: bool(stops)):
            print(json.dumps(line), flush=True)


def _doctor(args: argparse.Namespace) -> int:
    """Check everything from the device file to the service, and give the cure for what is wrong."""
    from wearsplit_edge.doctor import Doctor

    doctor = Doctor(args.config, args.source, _read_options(args), args.state, args.seconds)
    results = []
    for result in doctor.results():
        results.append(result)
        if not args.json:
            print(f"{'ok' if result.ok else 'WRONG':<7}{result.check:<13}{result.says}", flush=True)
    if args.json:
        print(json.dumps({"ok": results[-1].ok, "checks": [each._asdict() for each in results]}))
    return int(not results[-1].ok)


def _inspect(args: argparse.Namespace) -> None:
    """Say how a file is understood."""
    _show(summarise(open_recording(args.file, _read_options(args))), args.json)


def _record(args: argparse.Namespace) -> None:
    """Save a labelled recording in the plain format, for training."""
    if not (args.label.strip() and args.label.isprintable() and args.label[0].isalnum()):
        raise WearsplitError("--label must start with a letter or digit, such as walking")
    path = args.out or Path(
        f"{re.sub(r'[^a-zA-Z0-9_]', '_', args.label)}-{time.strftime('%Y%m%d-%H%M%S')}.csv"
    )
    stops: list[bool] = []
    feed = _live(args, _state_folder(args, "record"), SteadyClock())
    with stopped_by_signals(lambda: stops.append(True)), closing(feed):
        log.info("recording %s; Ctrl-C ends it", args.label)
        count = record(feed, path, args.label, args.seconds, lambda: bool(stops))
    log.info("wrote %d samples to %s", count, path)


def _status(args: argparse.Namespace) -> None:
    """Show the sensors, the link and the backlog."""
    folder = _state_folder(args, DeviceFile.load(args.config).device if args.config else "")
    if not (args.config or args.state) and len(spools := list(folder.glob("*/spool.db"))) == 1:
        folder = spools[0].parent
    _show(read_status(folder), args.json)


def _scan(args: argparse.Namespace) -> None:
    """List Bluetooth devices nearby, with the --source for each."""
    devices = load("sources.bluetooth").scan(args.seconds)
    if args.json:
        print(json.dumps({"devices": devices}))
        return
    for device in devices:
        use = f"--source {device['source']}" if device["source"] else device["address"]
        print(f"{device['rssi']:>4} dBm  {device['name']:<28}{use}")
    if not devices:
        print("Nothing found. Wake the device, and disconnect it from any phone.")


def _watch(args: argparse.Namespace) -> None:
    """Install, update or remove the program on a Bangle.js 2. It has not run on a real watch."""
    installer, address = load("installer"), args.address.removeprefix("bangle:")
    if args.remove:
        installer.remove(address, args.passkey, discard=args.discard)
        print("The program and its samples are gone from the watch. Its passkey stays.")
        return
    if args.discard:
        raise WearsplitError("--discard goes with --remove")
    passkey = installer.install(address, args.passkey, args.phone)
    use = (
        "Pair the phone with it in Gadgetbridge" if args.phone else f"Use --source bangle:{address}"
    )
    print(f"The program runs on the watch, whose passkey is {passkey}. {use}.")
    print("It has never been tried on a real watch, so go through the check list in docs/watch.md.")


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash an ASCII terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    try:
        parser = _parser()
        args = parser.parse_args(argv)
        if args.version:
            print(__version__)
        elif "command" in args:
            if args.command is not _inspect:
                require_posix()
            return args.command(args) or 0
        else:
            parser.print_help()
    except BrokenPipeError:  # the reader closed the pipe, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (WearsplitError, OSError) as error:
        print(f"wearsplit-edge: {one_line(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
