"""A matplotlib figure that keeps the house style, wherever it is shown or saved."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from nnrel.report.page import Chart
from nnrel.report.palette import COLOURS, DASHES

STYLE: Any = {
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
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    # A dollar sign in a user's name is text. Log axes need `plain_log_axis` for this reason.
    "text.parse_math": False,
    "text.usetex": False,
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


class HouseFigure(Figure):
    """Matplotlib makes ticks and embeds fonts only as it draws, so the style must hold then too.

    pyplot does not know of the figure: a notebook shows it once, and nothing has to close it.
    """

    @classmethod
    def of(cls, chart: Chart, dpi: float = 100) -> "HouseFigure":
        with house_style():
            figure = cls(figsize=chart.size, dpi=dpi, layout="constrained")
            FigureCanvasAgg(figure)
            chart.draw(figure)
        return figure

    def draw(self, renderer: Any) -> None:
        with house_style():
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        with house_style():
            super().savefig(fname, **options)

    def settle(self) -> None:
        """Lay the figure out for good. Otherwise each format would lay it out and draw it twice."""
        with house_style():
            if engine := self.get_layout_engine():
                engine.execute(self)
            self.set_layout_engine(None)

    def image(self, format: str) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format=format, dpi=self.dpi)
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.image("png")
