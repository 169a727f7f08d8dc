"""The value of stored energy: a backward recursion on a grid of charges.

``V[t, e]`` is the profit still to be expected at the start of period t with the charge e. Selling a lot costs the fall
of ``V[t + 1]``, and buying one is worth its rise. Each lot is bid at its own best price, so a period adds::

    sum over lots of MWh * max over x of (x - cost) S(x)
"""

import numpy as np

from fits.arrays import Array
from fits.compiler import compiled, compiled_step
from paybid.assets.store.model import BUY, SELL, Limits
from paybid.optimisers.kernels import upper_envelope

# Less than any real amount of energy.
NO_MWH = 1e-9


@compiled_step
def value_at(values: Array, per_mwh: float, charge: float) -> float:
    """Between the points of an even grid with ``per_mwh`` cells for each MWh. Above its top, the rest is spilled."""
    place = min(charge * per_mwh, len(values) - 1.0)
    cell = min(int(place), len(values) - 2)
    return values[cell] + (place - cell) * (values[cell + 1] - values[cell])


@compiled_step
def reach_mwh(limits: Limits, now: int, side: int, charge: float) -> float:
    """The most that it can give or take, from a charge that has the period's inflow."""
    if side == SELL:
        return max(charge - limits.lowest_mwh[now], 0.0)
    return max(limits.highest_mwh[now] - charge, 0.0) / limits.efficiency


@compiled_step
def outside_mwh(limits: Limits, now: int, point: int, per_mwh: float) -> float:
    """How far a point of the grid lies outside the levels of a period.

    Where a cell is wider than a period's trade, the first point outside is spared: its cost would spread over the cell.
    """
    charge, trade_mwh = point / per_mwh, limits.hours[now] * max(limits.most_mw[now, SELL], limits.most_mw[now, BUY])
    spared_mwh = 1 / per_mwh if 0 < trade_mwh * per_mwh < 1 else 0.0
    return max(max(limits.lowest_mwh[now] - charge, charge - limits.highest_mwh[now]) - spared_mwh, 0.0)


@compiled
def stored_values(
    limits: Limits, edges_mw: Array, pay: Array, chances: Array, last: Array, outside_cost: float
) -> Array:
    """``V`` of the shape (periods + 1, charges), which ends on ``last``.

    Args:
        edges_mw: Shape (periods, sides, lots + 1): where the lots meet.
        pay, chances: Shape (periods, sides, bids): for some bids, what a seller gets if it sells, and the chance of
            that. The pay rises, the chances fall, and the last is 0.
        outside_cost: For each MWh by which a period begins outside its levels.
    """
    values = np.empty((len(limits.hours) + 1, len(last)))
    values[-1], per_mwh = last, (len(last) - 1) / limits.energy_mwh
    for now in range(len(limits.hours) - 1, -1, -1):
        hours, later = limits.hours[now], values[now + 1]
        for point in range(len(last)):
            kept = value_at(later, per_mwh, point / per_mwh + hours * limits.inflow_mw[now])
            values[now, point] = kept - outside_cost * outside_mwh(limits, now, point, per_mwh)
        for side in (SELL, BUY):
            lines, crossovers = upper_envelope(pay[now, side], chances[now, side])
            stored_per_mwh, wear = (-1.0, limits.wear[now]) if side == SELL else (limits.efficiency, 0.0)
            line = 0
            for point in range(len(last)):
                charge = point / per_mwh + hours * limits.inflow_mw[now]
                most_mwh, traded_mwh, before = (
                    reach_mwh(limits, now, side, charge),
                    0.0,
                    value_at(later, per_mwh, charge),
                )
                for lot in range(1, edges_mw.shape[2]):
                    lot_mwh = min(hours * edges_mw[now, side, lot], most_mwh) - traded_mwh
                    if lot_mwh < NO_MWH:
                        break
                    traded_mwh += lot_mwh
                    after = value_at(later, per_mwh, charge + stored_per_mwh * traded_mwh)
                    cost, before = wear + (before - after) / lot_mwh, after
                    while line < len(crossovers) and crossovers[line] < cost:
                        line += 1
                    while line and crossovers[line - 1] >= cost:
                        line -= 1
                    values[now, point] += (
                        lot_mwh * (pay[now, side, lines[line]] - cost) * chances[now, side, lines[line]]
                    )
    return values
