"""The look that all charts share. matplotlib's global settings are left as they were."""

from __future__ import annotations

import io
import re
import sys
import threading
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#1f5fa8", "#e08a1e", "#2a9078", "#c2412d", "#7b5ea7", "#6b7280"
BROWN, PINK, OLIVE, CYAN = "#8c5a3c", "#d16ba5", "#8f9a27", "#2fb4d1"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, GREY, BROWN, PINK, OLIVE, CYAN)
_SIZE_INCHES = (6.4, 3.8)
# For the parts of a chart that are pixels: sharp on a dense screen.
_IMAGE_DPI = 150
# matplotlib's SVG settings are global, and a Dask worker runs its tasks in threads.
_RENDERING = threading.Lock()


def plain(text: object) -> str:
    """Escape text for a chart label, so that matplotlib neither reads it as mathematics nor hides it from a legend."""
    return re.sub(r"^_", " _", str(text).replace("$", r"\$"))


def with_unit(quantity: str, currency: str, per: str = "") -> str:
    """Label an axis with a quantity and its unit.

    >>> with_unit("Price", "EUR", "MWh"), with_unit("Price", "", "MWh"), with_unit("Profit", "")
    ('Price (EUR/MWh)', 'Price (per MWh)', 'Profit (currency)')
    """
    return f"{quantity} ({unit_text(currency, per)})"


def unit_text(currency: str, per: str = "") -> str:
    """The unit of a price or an amount.

    >>> unit_text("EUR", "MW/h"), unit_text("", "MW/h")
    ('EUR per MW and hour', 'per MW and hour')
    """
    if per == "MW/h":
        return f"{currency} per MW and hour".strip()
    if not per:
        return currency or "currency"
    return f"{currency}/{per}" if currency else f"per {per}"


def blank_axes() -> Axes:
    """Axes on a figure of their own, which pyplot does not know of and never shows."""
    from matplotlib.figure import Figure

    return Figure(figsize=_SIZE_INCHES, layout="constrained").add_subplot()


def new_axes(title: str, xlabel: str, ylabel: str, ax: Axes | None = None) -> Axes:
    """Label and style ``ax``, or new axes. In a notebook, or once pyplot is imported, those are pyplot's to show."""
    if ax is None and {"ipykernel", "matplotlib.pyplot"} & sys.modules.keys():
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_SIZE_INCHES, layout="constrained").add_subplot()
    ax = ax or blank_axes()
    # A title that finds its own height measures every tick again. Plain ticks leave no "1e6" for a fixed one to cover.
    ax.set_title(plain(title), loc="left", y=1, fontsize=11, fontweight="bold")
    with suppress(AttributeError):  # the caller's axes have ticks of another kind
        ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    ax.set(xlabel=plain(xlabel), ylabel=plain(ylabel), axisbelow=True)
    ax.set_prop_cycle(color=COLOURS)
    ax.grid(color="#e5e7eb", linewidth=0.8)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_below(ax: Axes, columns: int = 4) -> None:
    """A legend under the axes, where it hides no data."""
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=columns, frameon=False, fontsize=9, columnspacing=1.2
    )


def svg_text(figure: Figure, salt: str) -> str:
    """A figure as an inline SVG element, the same on every run. ``salt`` keeps its clip paths apart from others'."""
    import matplotlib
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    buffer = io.StringIO()
    with _RENDERING, matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": salt}), warnings.catch_warnings():
        # The browser draws the text, so a letter that matplotlib's font lacks does no harm.
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        canvas, dpi = figure.canvas, figure.dpi
        try:
            # savefig would draw the whole figure twice, the first time only to lay it out.
            figure.set_dpi(_IMAGE_DPI)
            FigureCanvasSVG(figure).print_svg(buffer, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
        finally:
            figure.set_canvas(canvas)
            figure.set_dpi(dpi)
    svg = buffer.getvalue()
    return svg[svg.index("<svg") :]
