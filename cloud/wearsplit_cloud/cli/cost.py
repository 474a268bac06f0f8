"""Defines the command that runs the cost study."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from wearsplit_cloud.cli.common import (
    Json,
    ModelName,
    ReportPath,
    app,
    reads_files,
    show,
    show_table,
)
from wearsplit_cloud.outputs import check_output
from wearsplit_cloud.progress import say
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions, open_recording


@app.command(rich_help_panel="Models")
@reads_files
def cost(
    options: ReadOptions,
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A recording.")] = None,
    model: ModelName = "everyday",
    device: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this wearer's live ledger instead.")
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option("--dir", metavar="DIR", help="With --device: the service's folder."),
    ] = None,
    days: Annotated[
        float, typer.Option(min=0.001, max=400, help="With --device: how far back.")
    ] = 7,
    batch: Annotated[
        str,
        typer.Option(metavar="S", help="Seconds between messages, or auto: the agent's own way."),
    ] = "60",
    minutes: Annotated[
        float, typer.Option(min=0.1, max=1440, help="How much of the recording to run.")
    ] = 60,
    link: Annotated[
        str, typer.Option(help="wifi, lte, lte-m, nb-iot, bluetooth, or your own.")
    ] = "wifi",
    board: Annotated[str, typer.Option(help="pi-zero-2w, pi-4, or your own.")] = "pi-zero-2w",
    battery: Annotated[float | None, typer.Option(metavar="MAH", help="Default: 10000.")] = None,
    profiles: Annotated[
        Path | None, typer.Option(metavar="TOML", help="Your changes to the profiles.")
    ] = None,
    report: ReportPath = Path("cost.html"),
    csv: Annotated[
        Path | None, typer.Option("--csv", metavar="CSV", help="Also write a row for each mode.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Measure raw against feature transmission: traffic, latency, battery and accuracy."""
    from wearsplit_cloud.cost.energy import load_hardware
    from wearsplit_cloud.cost.figures import sweep
    from wearsplit_cloud.cost.ledger import from_ledger
    from wearsplit_cloud.cost.table import cost_table, latency_table, wearable_table
    from wearsplit_cloud.cost.wearable import where_features_pay
    from wearsplit_cloud.inference.model import load_model
    from wearsplit_cloud.lab.cost_study import study
    from wearsplit_cloud.reports.cost import write_cost, write_csv
    from wearsplit_cloud.store import devices, wearers
    from wearsplit_cloud.store.site import open_site

    batch_s, hardware = _batch_s(batch), load_hardware(link, board, profiles, battery)
    for output in (report, csv):
        check_output(output, *filter(None, [file]))
    if file and not device:
        result = study(open_recording(file, options), load_model(model), hardware, batch_s, minutes)
    elif device and folder and not file:
        with open_site(folder).read() as tx:
            wearer = wearers.find(tx, device)
            in_use = devices.last_heard(devices.of_wearer(tx, wearer.id))
            result = from_ledger(tx, wearer, in_use, hardware, days).model_dump()
        if not result["modes"]:
            raise WearsplitError(f"{device} has sent no windows in the last {days:g} days")
    else:
        raise WearsplitError("give either a FILE, or --device and --dir")
    result |= {"link": link, "board": board, "energy": "modelled", "report": str(report)}
    result["sweep"] = {mode: sweep(figures, hardware) for mode, figures in result["modes"].items()}
    result["verdicts"] = where_features_pay(result)
    write_cost(report, result, hardware)
    if csv:
        write_csv(csv, result)
    if as_json:
        show(result, as_json)
        return
    if "wearable" in result:
        show_table(*wearable_table(result["wearable"]))
    show_table(*cost_table(result["modes"]))
    if "latency" in result:
        show_table(*latency_table(result["latency"]))
    for verdict in result["verdicts"]:
        say(verdict)
    for note in result["notes"]:
        say(f"Note: {note}.")
    say(f"For {link} and a {board}. {report} has the plots, the other links and the sources.")


def _batch_s(text: str) -> float | None:
    if text == "auto":
        return None
    with suppress(ValueError):
        if 1 <= float(text) <= 3600:
            return float(text)
    raise typer.BadParameter("give 1 to 3600 seconds, or auto", param_hint="--batch")
