"""Writes reports as single HTML files, with their plots embedded."""

import base64
import io
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib import rcParams
from matplotlib.axis import Axis
from matplotlib.figure import Figure

rcParams["text.parse_math"] = False  # labels are users' text
rcParams["axes.spines.top"] = rcParams["axes.spines.right"] = False

_templates = Environment(loader=PackageLoader(__name__), autoescape=True, undefined=StrictUndefined)


def plain_numbers(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers, as its default labels need mathtext."""
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter("")


def picture(figure: Figure) -> str:
    """Return a figure as a PNG data URL."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def write_report(template: str, path: Path, **content: Any) -> None:
    path.write_text(_templates.get_template(template).render(content), encoding="utf-8")
