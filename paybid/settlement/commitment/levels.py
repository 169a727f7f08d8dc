"""The outputs among which a plant's best schedule lies, and what each earns at known prices.

With a piecewise-linear cost, some best schedule has every output a whole number of ramps from a corner: the minimum
load, the capacity, an edge of the cost, the output before the day, or a limit beside a start or a stop. So a dynamic
program over those levels is exact, whether or not the cost is convex. A sloped cost is cut into bands first.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.modelling.margins import best_output
from paybid.market.rules import GRID_DECIMALS, SLACK_MW
from paybid.settlement.commitment.day import PlantDay

MOST_LEVELS = 4096


class Levels(NamedTuple):
    """Rising outputs. If they are too few to be exact, a ramp that is ``slack_mw`` faster makes them a bound."""

    mw: Array
    slack_mw: float = 0.0

    @classmethod
    def of(cls, day: PlantDay, bands: int, corners_mw: ArrayLike = (), most: int = MOST_LEVELS) -> Levels:
        """At most about ``most`` levels, with further corners, and with ``bands`` if the cost has a slope."""
        own, initial_mw = day.own_limits, day.initial.output_mw
        lowest_mw = min(own["min_load_mw"].min(), initial_mw or np.inf)
        highest_mw = max(own["capacity_mw"].max(), own["min_load_mw"].max(), initial_mw)
        ramps_mw = np.unique(own["ramp_mw"][own["ramp_mw"] < highest_mw - lowest_mw].round(GRID_DECIMALS))
        corners = [own[name] for name in ("min_load_mw", "capacity_mw", "start_mw", "stop_mw")]
        corners += [cost.edges_mw for cost in day.periods_by_cost]
        if highest_mw > lowest_mw and any(cost.slopes.any() for cost in day.periods_by_cost):
            band_mw = (highest_mw - lowest_mw) / bands
            # Bands that divide the ramp stay on their own lattice.
            band_mw = ramps_mw[0] / np.ceil(ramps_mw[0] / band_mw) if len(ramps_mw) else band_mw
            corners.append(np.arange(lowest_mw, highest_mw, max(band_mw, (highest_mw - lowest_mw) / most)))
        levels_mw = _distinct(np.concatenate([*corners, [initial_mw], np.ravel(corners_mw)]), lowest_mw, highest_mw)
        if (closed_mw := _closed(levels_mw, ramps_mw, most)) is not None:
            return cls(closed_mw)
        levels_mw = _distinct(np.append(levels_mw, np.linspace(lowest_mw, highest_mw, most)), lowest_mw, highest_mw)
        return cls(levels_mw, 2 * float(np.diff(levels_mw).max()))

    @classmethod
    def fewest(cls, day: PlantDay, bands: int, most: int = MOST_LEVELS) -> Levels:
        """As `of`, or where no ramp binds `ONE_LEVEL`."""
        return cls.of(day, bands, most=most) if day.has_ramp else ONE_LEVEL

    def at_most(self, output_mw: Array) -> Array:
        """The highest level up to each output, or the output itself if there is none."""
        return np.minimum(self.mw[(self.mw.searchsorted(output_mw + SLACK_MW) - 1).clip(0)], output_mw)

    def at_least(self, output_mw: Array) -> Array:
        """The lowest level from each output on, or the output itself if there is none."""
        return np.maximum(self.mw.take(self.mw.searchsorted(output_mw - SLACK_MW), mode="clip"), output_mw)


# Stands for each period's own best output, in `margins_at`.
ONE_LEVEL = Levels(np.zeros(1), slack_mw=np.inf)


class Margins(NamedTuple):
    """Outputs, and their margins for the real hours, which broadcast to (outcomes, periods, levels).

    The margin of an output that is not allowed is minus infinity.
    """

    output_mw: Array
    amounts: Array


def margins_at(
    day: PlantDay, levels: Levels, prices: Array, least_mw: Array | float = 0.0, most_mw: Array | float = np.inf
) -> Margins:
    """What output earns at ``prices`` (outcomes, periods), within the plant's limits and any narrower ones."""
    least_mw = np.broadcast_to(np.maximum(least_mw, day.min_load_mw), prices.shape)
    most_mw = np.broadcast_to(np.minimum(most_mw, day.capacity_mw), prices.shape)
    if levels.slack_mw == np.inf:
        output_mw = np.zeros((1, *prices.shape))
        for cost, own in day.periods_by_cost.items():
            output_mw[0][:, own] = best_output(prices[:, own], cost, least_mw[:, own], most_mw[:, own])
    else:
        output_mw = np.broadcast_to(levels.mw[:, None, None], (len(levels.mw), 1, len(day)))
    costs, output_mw = np.moveaxis(day.production_costs(output_mw), 0, -1), np.moveaxis(output_mw, 0, -1)
    amounts = np.ascontiguousarray((day.hours * prices)[..., None] * output_mw - day.hours[:, None] * costs)
    is_barred = (output_mw < least_mw[..., None] - SLACK_MW) | (output_mw > most_mw[..., None] + SLACK_MW)
    amounts[is_barred | (day.capacity_mw == 0)[:, None]] = -np.inf
    return Margins(output_mw, amounts)


def band_error(day: PlantDay, levels: Levels) -> Array:
    """For each period, the most by which an output between two levels can earn more than the line between them."""
    errors = np.zeros(len(day))
    for cost, periods in day.periods_by_cost.items():
        errors[periods] = max(cost.slopes.max(), 0) * np.diff(levels.mw).max(initial=0) ** 2 / 8
    return day.hours * errors


def _closed(levels_mw: Array, ramps_mw: Array, most: int) -> Array | None:
    """All levels in the same range that are whole ramps from these, or None if they are more than ``most``."""
    lowest_mw, highest_mw, count = levels_mw[0], levels_mw[-1], 0
    while count < len(levels_mw):
        count = len(levels_mw)
        for ramp_mw in ramps_mw:
            offsets_mw = _distinct((levels_mw - lowest_mw) % ramp_mw, 0, ramp_mw)
            if len(offsets_mw) * ((highest_mw - lowest_mw) // ramp_mw) > most:
                return None
            reached_mw = offsets_mw[:, None] + np.arange(lowest_mw, highest_mw + SLACK_MW, ramp_mw)
            levels_mw = _distinct(np.append(levels_mw, reached_mw), lowest_mw, highest_mw)
    return levels_mw


def _distinct(values_mw: Array, lowest_mw: float, highest_mw: float) -> Array:
    """The values in a range, in order, with one for all that differ only by rounding."""
    inside_mw = np.sort(values_mw[(values_mw >= lowest_mw - SLACK_MW) & (values_mw <= highest_mw + SLACK_MW)])
    return inside_mw[np.diff(inside_mw, prepend=-np.inf) > SLACK_MW / 4].round(GRID_DECIMALS)
