"""Sets the style of the reports' plots, and embeds them."""

import base64
import io

from matplotlib import rcParams
from matplotlib.axis import Axis
from matplotlib.figure import Figure

rcParams["text.parse_math"] = False  # labels are users' text
rcParams["axes.spines.top"] = rcParams["axes.spines.right"] = False


def plain_numbers(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers, as its default labels need mathtext."""
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter("")


def picture(figure: Figure) -> str:
    """Return a figure as a PNG data URL."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
