"""The most that a plant with starts could earn if it knew the prices: a bound on any bids, however paid."""

from collections.abc import Sequence

import numpy as np

from fits.arrays import Array
from paybid.settlement.commitment.best_schedule import best_schedules
from paybid.settlement.commitment.day import PlantDay
from paybid.settlement.commitment.levels import Levels, band_error, margins_at
from paybid.settlement.commitment.outset import Outset

# Under a ramp a sloped cost is cut into bands, as many as keep a table of periods by bands to 16 MB. For a year of
# hours the bound is then too high by under a cent an hour.
_TABLE_CELLS, _LEAST_BANDS, _MOST_BANDS = 2_000_000, 8, 1024
# Room for the levels that whole ramps from the cost's corners add.
_LEVELS_A_BAND = 8


def foresight_profits(outsets: Sequence[Outset], prices: Sequence[Array], surplus_price: float) -> Array:
    """The profit in each row of days that were settled in turn, at the prices of each day's table of periods.

    All days are one span, unless a dated state sets the plant's state anew.
    """
    spans: list[list[tuple[PlantDay, Array]]] = []
    for outset, own_prices in zip(outsets, prices, strict=True):
        days = [outset.day] if outset.gap is None else [outset.gap, outset.day]
        if not outset.is_carried or not spans:
            spans.append([])
            days = [outset.warm_up or outset.day]
        spans[-1] += [(day, np.where(day.rows < 0, surplus_price, own_prices[day.rows])) for day in days]
    profits = []
    for span in spans:
        whole = PlantDay.joined([day for day, _ in span])
        best_prices = np.maximum(np.concatenate([own for _, own in span]), surplus_price)
        profits.append(whole.by_row(best_profits(whole, best_prices[None])[0]))
    return np.concatenate(profits)


def best_profits(day: PlantDay, prices: Array, cells: int = _TABLE_CELLS) -> Array:
    """A close bound on the best schedule's profits, when all output earns ``prices`` (outcomes, periods)."""
    bands = int(np.clip(cells // prices.size, _LEAST_BANDS, _MOST_BANDS))
    levels = Levels.fewest(day, bands, most=_LEVELS_A_BAND * bands)
    margins = margins_at(day, levels, prices)
    margins.amounts[:] += band_error(day, levels)[:, None]
    return best_schedules(day, levels, margins).profits
