"""A battery's best day on a spot market while it holds reserve, exactly and in microseconds.

In each slice of h hours it charges c MW and discharges g MW, and earns ``h (price (g - c) - wear g)``, with::

    c + g <= power,    g - c <= power - up,    c - g <= power - down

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
    """The function is ``profit`` at the least charge ``low``, then pieces ``first`` to ``end`` of falling slope."""
    low = high = day.start_mwh
    profit, first, end = 0.0, 0, 0
    count, efficiency = len(day.hours), day.efficiency
    for now in range(count + 1):
        # The limits at the start of this slice, which is the end of the one before.
        before, after = day.block[max(now - 1, 0)], day.block[min(now, count - 1)]
        least = day.reserve_hours * max(up_mw[before], up_mw[after])
        most = day.energy_mwh - day.reserve_hours * max(down_mw[before], down_mw[after])
        if now == count:
            least, most = max(least, day.start_mwh), min(most, day.start_mwh)
        if max(low, least) > min(high, most) + _SLACK_MWH:
            return np.nan
        while low < least and first < end:
            cut = min(lengths[first], least - low)
            low, profit, lengths[first] = low + cut, profit + cut * slopes[first], lengths[first] - cut
            if lengths[first] > 0:
                break
            first += 1
        while high > most and first < end:
            cut = min(lengths[end - 1], high - most)
            high, lengths[end - 1] = high - cut, lengths[end - 1] - cut
            if lengths[end - 1] > 0:
                break
            end -= 1
        if now == count:
            break

        hours, price = day.hours[now], spot[now]
        power, up, down = hours * day.power_mw[now], hours * up_mw[after], hours * down_mw[after]
        if max(up, down) > power + _SLACK_MWH:
            return np.nan
        # From the corner that empties it most, as changes in (MWh charged, MWh discharged).
        low += efficiency * up / 2 - (power - up / 2)
        high += efficiency * (power - down)
        profit += (price - day.wear) * (power - up / 2) - price * up / 2
        if (price - day.wear) * efficiency > price:
            # At a negative price it pays to do both at once, and burn energy in the losses.
            swing = power - (up + down) / 2
            moves = ((swing, -swing), (-down / 2, -down / 2), (0.0, 0.0))
        else:
            moves = ((-up / 2, -up / 2), (0.0, up - power), (power - down, 0.0))
        for charged, discharged in moves:
            length = efficiency * charged - discharged
            gain = (price - day.wear) * discharged - price * charged
            if length <= _SLACK_MWH:
                profit += max(gain, 0.0)
                continue
            slope, place = gain / length, end
            while place > first and slopes[place - 1] < slope:
                lengths[place], slopes[place] = lengths[place - 1], slopes[place - 1]
                place -= 1
            lengths[place], slopes[place] = length, slope
            end += 1
    return profit
