"""A battery's best day on a spot market while it holds reserve, exactly and in microseconds.

In each slice of h hours it charges c MW and discharges g MW, and earns ``h (price (g - c) - wear g)``, with::

    c + g <= power,    g - c <= power - up,    c - g <= power - down,    up and down <= power

Its charge rises by ``h (efficiency c - g)``. At both ends of the slice it holds ``reserve_hours * up`` MWh and has room
for ``reserve_hours * down``, and it ends the day as it began. The best profit so far is a concave, piecewise-linear
function of the charge, so a slice only sorts its own few pieces in among the others, and the limits cut off both ends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from fits.compiler import compiled

# Less than any real amount of energy, and more than a rounding error.
_SLACK_MWH = 1e-9
_PIECES_A_SLICE = 3


class StorageDay(NamedTuple):
    """A battery's limits through a day. The arrays have an element for each slice.

    Attributes:
        wear: Money for each MWh given out.
        block: The column of the reserve that is held in the slice.
    """

    energy_mwh: float
    start_mwh: float
    efficiency: float
    wear: float
    reserve_hours: float
    hours: Array
    power_mw: Array
    block: Indices


@compiled
def best_days(day: StorageDay, spot: Array, up_mw: Array, down_mw: Array) -> Array:
    """The profit for each row of ``spot`` (rows, slices) and the reserve (rows, blocks). NaN if it cannot be held."""
    profits = np.empty(len(spot))
    lengths, slopes = np.empty(_PIECES_A_SLICE * len(day.hours)), np.empty(_PIECES_A_SLICE * len(day.hours))
    for row in range(len(spot)):
        profits[row] = _best_day(day, spot[row], up_mw[row], down_mw[row], lengths, slopes)
    return profits


@compiled
def _best_day(day: StorageDay, spot: Array, up_mw: Array, down_mw: Array, lengths: Array, slopes: Array) -> float:
    """The function is ``profit`` at the least charge ``low``, then pieces ``first`` to ``end``, of falling slope."""
    low = high = day.start_mwh
    profit, first, end = 0.0, 0, 0
    count = len(day.hours)
    for now in range(count + 1):
        # The limits at the start of this slice, which is the end of the one before.
        before, after = day.block[max(now - 1, 0)], day.block[min(now, count - 1)]
        least = day.reserve_hours * max(up_mw[before], up_mw[after])
        most = day.energy_mwh - day.reserve_hours * max(down_mw[before], down_mw[after])
        if now == count:
            least, most = max(least, day.start_mwh), min(most, day.start_mwh)
        if max(low, least) > min(high, most) + _SLACK_MWH:
            return np.nan
        while least > low and first < end:
            cut = min(lengths[first], least - low)
            profit += cut * slopes[first]
            lengths[first] -= cut
            low = least if lengths[first] > 0 else low + cut
            first += lengths[first] <= 0
        while most < high and first < end:
            cut = min(lengths[end - 1], high - most)
            lengths[end - 1] -= cut
            high = most if lengths[end - 1] > 0 else high - cut
            end -= lengths[end - 1] <= 0
        if now == count:
            break

        hours, price = day.hours[now], spot[now]
        power, up, down = hours * day.power_mw[now], hours * up_mw[after], hours * down_mw[after]
        if max(up, down) > power + _SLACK_MWH:
            return np.nan
        # The corner that empties it most gives out all it may, and charges as much as that leaves room for.
        charged, discharged = up / 2, power - up / 2
        low += day.efficiency * charged - discharged
        high += day.efficiency * (power - down)
        profit += (price - day.wear) * discharged - price * charged
        for charged, discharged in _moves(power, up, down, (price - day.wear) * day.efficiency > price):
            length = day.efficiency * charged - discharged
            gain = (price - day.wear) * discharged - price * charged
            if length > _SLACK_MWH:
                _sort_in(lengths, slopes, first, end, length, gain / length)
                end += 1
            else:
                profit += max(gain, 0.0)
    return profit


@compiled
def _moves(power: float, up: float, down: float, burning_pays: bool) -> tuple[tuple[float, float], ...]:
    """The best way from the emptiest corner to the fullest, as changes in the MWh charged and discharged.

    At a negative price it pays to do both at once, and so burn energy in the losses.
    """
    if burning_pays:
        swing = power - (up + down) / 2
        return (swing, -swing), (-down / 2, -down / 2), (0.0, 0.0)
    return (-up / 2, -up / 2), (0.0, up - power), (power - down, 0.0)


@compiled
def _sort_in(lengths: Array, slopes: Array, first: int, end: int, length: float, slope: float) -> None:
    place = end
    while place > first and slopes[place - 1] < slope:
        lengths[place], slopes[place] = lengths[place - 1], slopes[place - 1]
        place -= 1
    lengths[place], slopes[place] = length, slope
