"""The time axis of a chart whose ``blocks`` have the columns start and end."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from fits.arrays import Array
from fits.output.charts import new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TICK_STEP_HOURS = 4


def day_axes(blocks: pd.DataFrame, title: str, ylabel: str, ax: Axes | None, step_hours: int = TICK_STEP_HOURS) -> Axes:
    from matplotlib import dates

    zone = blocks["start"].dt.tz
    ax = new_axes(title, f"Delivery time ({zone})", ylabel, ax)
    starts, ends = spans(blocks)
    is_one_day = round(ends.max() - starts.min()) == 1  # matplotlib counts time in days
    locator = dates.HourLocator(range(0, 24, step_hours), tz=zone) if is_one_day else dates.AutoDateLocator(tz=zone)
    ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, tz=zone, show_offset=False))
    ax.set_xlim(starts.min(), ends.max())
    return ax


def spans(blocks: pd.DataFrame) -> tuple[Array, Array]:
    from matplotlib import dates

    starts, ends = (dates.date2num(blocks[name].to_numpy("datetime64[s]")) for name in ("start", "end"))
    return starts, ends
