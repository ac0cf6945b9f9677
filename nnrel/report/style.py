"""The house style of figures: legible in print and for colour-blind readers."""

import io
import warnings
from typing import Any

from nnrel.report.page import Chart

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
"""The Okabe-Ito palette. Lines also differ in dashes, for print in grey."""

DASHES = ("-", "--", "-.", ":") * 2
GREY = "#777777"


def render(chart: Chart, *formats: str) -> list[bytes]:
    """The chart in each of the given formats: png, svg or pdf."""
    import matplotlib
    from cycler import cycler
    from matplotlib.figure import Figure

    style: Any = {
        "axes.prop_cycle": cycler(color=COLOURS) + cycler(linestyle=DASHES),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.alpha": 0.25,
        "font.size": 10,
        "legend.frameon": False,
        "image.cmap": "viridis",
        "pdf.fonttype": 42,
        "svg.hashsalt": "nnrel",
        # A dollar sign in a user's name is text. Log axes need `plain_log_axis` for this reason.
        "text.parse_math": False,
    }
    images = []
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        figure = Figure(figsize=chart.size, layout="constrained")
        chart.draw(figure)
        for format in formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=format, dpi=150)
            images.append(buffer.getvalue())
    return images


def plain_log_axis(axis: Any) -> None:
    """Label a logarithmic `ax.xaxis` or `ax.yaxis` without mathematical text."""
    from matplotlib.ticker import NullFormatter

    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(NullFormatter())


def shortened(name: str, most: int = 40) -> str:
    """A user's name on one line. Matplotlib hides a legend entry that starts with an underscore."""
    line = " ".join("".join(char if char.isprintable() else " " for char in name).split())
    line = line if len(line) <= most else f"{line[: most // 2 - 1]}…{line[-(most // 2) :]}"
    return f" {line}" if line.startswith("_") else line
