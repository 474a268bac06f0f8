"""Writes the results of `wearsplit cost` as a CSV file and as a report."""

import csv
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from wearsplit_cloud.cost.energy import Hardware
from wearsplit_cloud.cost.table import cost_table, latency_table, wearable_table
from wearsplit_cloud.reports import write_report
from wearsplit_cloud.reports.plots import picture, plain_numbers


def write_csv(path: Path, result: dict[str, Any]) -> None:
    first_hop = {
        f"wearable_{way}_{name}": value
        for way, figures in result.get("wearable", {}).items()
        for name, value in figures.items()
    }
    rows = [
        {"mode": mode} | {k: v for k, v in figures.items() if k != "radios"} | first_hop
        for mode, figures in result["modes"].items()
    ]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def write_cost(path: Path, result: dict[str, Any], hardware: Hardware) -> None:
    sources: dict[str, Any] = {
        **hardware.links,
        hardware.board_name: hardware.board,
        "battery": hardware.battery,
        "wearable": hardware.wearable,
    }
    write_report(
        "cost.html",
        path,
        title=f"A day's cost: {result['source']}",
        result=result,
        hardware=hardware,
        figures=cost_table(result["modes"]),
        wearable=wearable_table(result.get("wearable", {})),
        latencies=latency_table(result.get("latency", {})),
        overview=picture(_overview(result["modes"], hardware)),
        sweep=picture(_sweep(result["sweep"])),
        radios=[
            [name, *(f"{sum(f['radios'][name].values()):,.0f}" for f in result["modes"].values())]
            for name in hardware.links
        ],
        sources={name: profile.source for name, profile in sources.items()},
    )


def _overview(modes: dict[str, Any], hardware: Hardware) -> Figure:
    figure = Figure(figsize=(10, 1.4 + 0.45 * len(modes)), layout="constrained")
    traffic, *radios = figure.subplots(1, 2 if hardware.link_name == "lte" else 3, sharey=True)
    megabytes = [figures["bytes_per_day"] / 1e6 for figures in modes.values()]
    traffic.bar_label(traffic.barh(list(modes), megabytes, color="0.45"), fmt="%.2f", padding=3)
    traffic.set(xlabel="MB a day (measured)", xlim=(0, 1.25 * max(megabytes)))
    traffic.invert_yaxis()
    for axes, name in zip(radios, dict.fromkeys([hardware.link_name, "lte"]), strict=True):
        left = [0.0] * len(modes)
        for phase in ("wake", "transfer", "tail"):
            joules = [figures["radios"][name][phase] for figures in modes.values()]
            axes.barh(list(modes), joules, left=left, label=phase if axes is radios[0] else None)
            left = [a + b for a, b in zip(left, joules, strict=True)]
        axes.set(xlabel=f"{name} radio, joules a day (modelled)")
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def _sweep(sweeps: dict[str, list[dict[str, Any]]]) -> Figure:
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    axes = figure.subplots()
    shown = [mode for mode in ("features", "raw") if mode in sweeps] or list(sweeps)[:1]
    for mode, style in zip(shown, ("o-", ":"), strict=False):
        latencies = [row["latency_p50_s"] for row in sweeps[mode]]
        for colour, name in enumerate(sweeps[mode][0]["joules_per_day"]):
            joules = [row["joules_per_day"][name] for row in sweeps[mode]]
            axes.loglog(
                latencies, joules, style, color=f"C{colour}", markersize=4, label=f"{name}, {mode}"
            )
    rows = sweeps[shown[0]]
    axes.set_xticks(
        [r["latency_p50_s"] for r in rows],
        [f"{r['latency_p50_s']:.0f}\n({r['batch_s']})" for r in rows],
    )
    axes.set_xticks([], minor=True)
    plain_numbers(axes.yaxis)
    axes.set(
        xlabel="median latency in seconds (batch interval)", ylabel="radio joules a day (modelled)"
    )
    figure.legend(loc="outside right center", frameon=False)
    return figure
