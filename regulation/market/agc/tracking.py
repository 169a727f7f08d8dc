"""The chart of set points against a response. A signal draws itself with it, so it lies below the other charts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fits.arrays import Array
from fits.output.charts import BLUE, GREY, legend_below, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_tracking(title: str, slot_s: float, set_points_mw: Array, output_mw: Array | None, ax: Axes | None) -> Axes:
    """Set points as steps, and the output at the end of each slot."""
    ax = new_axes(title, "Time (minutes)", "Regulation (MW)", ax)
    edges = np.arange(len(set_points_mw) + 1) * slot_s / 60
    ax.stairs(set_points_mw, edges, baseline=None, color=GREY, linewidth=1.2, label="Set point")
    if output_mw is not None:
        ax.plot(edges[1:], output_mw, color=BLUE, linewidth=1.4, label="Response")
    legend_below(ax, columns=2)
    return ax
