"""A battery's best day on a spot market while it holds reserve, exactly and in microseconds.

In each slice of h hours it charges c MW or discharges g MW, never both, and earns ``h (price (g - c) - wear g)``::

    c <= power - down,    g <= power - up

Its charge rises by ``h (efficiency c - g)``. At both ends of the slice it holds ``reserve_hours * up`` MWh and has room
for ``reserve_hours * down``, and it ends the day as it began. The best profit so far is a piecewise-linear function of
the charge. It is concave, and so very quick to carry on, unless a price is so far below 0 that a MWh put in is paid
more than it costs to give it out again.
"""

from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from fits.compiler import ZERO, compiled, compiled_step
from fits.modelling.piecewise import restricted, sup_convolution

# Less than any real amount of energy, and more than a rounding error.
_SLACK_MWH = 1e-9
# One to charge, and one to discharge.
_PIECES_A_SLICE = 2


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


class _Moves(NamedTuple):
    """How far a slice can lower and raise the charge, and the slope of its profit over the charge on each side."""

    fall_mwh: float
    fall_slope: float
    rise_mwh: float
    rise_slope: float


@compiled
def best_days(day: StorageDay, spot: Array, up_mw: Array, down_mw: Array) -> Array:
    """The best day's profit for each row of ``spot`` (rows, slices) and reserve (rows, blocks). NaN if infeasible."""
    profits = np.empty(len(spot))
    lengths, slopes = np.empty(_PIECES_A_SLICE * len(day.hours)), np.empty(_PIECES_A_SLICE * len(day.hours))
    for row in range(len(spot)):
        lowest_price = spot[row].min()
        if lowest_price >= day.efficiency * (lowest_price - day.wear):
            profits[row] = _best_concave_day(day, spot[row], up_mw[row], down_mw[row], lengths, slopes)
        else:
            profits[row] = _best_day(day, spot[row], up_mw[row], down_mw[row])
    return profits


@compiled
def _best_day(day: StorageDay, spot: Array, up_mw: Array, down_mw: Array) -> float:
    """The best day's profit at any prices, by dynamic programming over the charge."""
    profit_by_charge = np.array([[day.start_mwh, 0.0]])
    for now in range(len(spot) + 1):
        profit_by_charge = restricted(profit_by_charge, *_charge_limits(day, now, up_mw, down_mw))
        if not len(profit_by_charge):
            return np.nan
        if now == len(spot):
            break
        moves = _moves(day, now, spot[now], up_mw, down_mw)
        if min(moves.fall_mwh, moves.rise_mwh) < -_SLACK_MWH:
            return np.nan
        profit_by_charge = sup_convolution(
            profit_by_charge, moves.fall_mwh, moves.fall_slope, moves.rise_mwh, moves.rise_slope
        )
    return profit_by_charge[0, 1]


@compiled_step
def _best_concave_day(
    day: StorageDay, spot: Array, up_mw: Array, down_mw: Array, lengths: Array, slopes: Array
) -> float:
    """The best day's profit where the value function is concave.

    That function is ``profit`` at the least charge ``low``, then pieces ``first`` to ``end``, of falling slope.
    A slice only inserts its own two pieces among the others, and the limits cut off both ends.
    """
    low = high = day.start_mwh
    profit, first, end = 0.0, ZERO, ZERO
    for now in range(len(spot) + 1):
        least, most = _charge_limits(day, now, up_mw, down_mw)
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
        if now == len(spot):
            break

        moves = _moves(day, now, spot[now], up_mw, down_mw)
        if min(moves.fall_mwh, moves.rise_mwh) < -_SLACK_MWH:
            return np.nan
        low -= moves.fall_mwh
        high += moves.rise_mwh
        profit -= moves.fall_mwh * moves.fall_slope
        for length, slope in ((moves.fall_mwh, moves.fall_slope), (moves.rise_mwh, moves.rise_slope)):
            if length > _SLACK_MWH:
                _insert_piece(lengths, slopes, first, end, length, slope)
                end += 1
    return profit


@compiled_step
def _charge_limits(day: StorageDay, now: int, up_mw: Array, down_mw: Array) -> tuple[float, float]:
    """The least and the most MWh at the start of a slice, which is the end of the one before."""
    count = len(day.hours)
    before, after = day.block[max(now - 1, 0)], day.block[min(now, count - 1)]
    least = day.reserve_hours * max(up_mw[before], up_mw[after])
    most = day.energy_mwh - day.reserve_hours * max(down_mw[before], down_mw[after])
    if now == count:
        return max(least, day.start_mwh), min(most, day.start_mwh)
    return least, most


@compiled_step
def _moves(day: StorageDay, now: int, price: float, up_mw: Array, down_mw: Array) -> _Moves:
    """A slice's moves with the power that the reserve leaves. One is negative if the reserve exceeds the power."""
    hours, power_mw, block = day.hours[now], day.power_mw[now], day.block[now]
    return _Moves(
        fall_mwh=hours * (power_mw - up_mw[block]),
        fall_slope=day.wear - price,
        rise_mwh=hours * (power_mw - down_mw[block]) * day.efficiency,
        rise_slope=-price / day.efficiency,
    )


@compiled_step
def _insert_piece(lengths: Array, slopes: Array, first: int, end: int, length: float, slope: float) -> None:
    place = end
    while place > first and slopes[place - 1] < slope:
        lengths[place], slopes[place] = lengths[place - 1], slopes[place - 1]
        place -= 1
    lengths[place], slopes[place] = length, slope
