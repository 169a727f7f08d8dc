"""The most that a store could earn on known prices: one linear program over all its periods."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fits.arrays import Array
from fits.modelling.history import NO_SALE
from paybid.assets.store.model import BUY, SELL, Limits, StoreDay


def foresight_profits(days: Sequence[StoreDay], prices: Array, first_mwh: float) -> Array:
    """The profit in each period and side, at ``prices`` (periods, sides) of all the days. Nothing need be left.

    It is a true bound. So it may end a period anywhere between the lowest and the highest level that it ever has.
    """
    from scipy import optimize, sparse  # slow to import

    limits = _joined(days)
    hours, count = limits.hours, len(limits.hours)
    is_open = prices != NO_SALE
    margins = np.where(is_open, prices, 0) * [1, -1] - np.outer(limits.wear, [1, 0])
    most_mwh, inflow_mwh = hours[:, None] * limits.most_mw * is_open, hours * limits.inflow_mw
    arriving_mwh = inflow_mwh + np.append(first_mwh, np.zeros(count - 1))
    lowest_mwh = min(limits.lowest_mwh.min(), first_mwh)

    # The variables are each period's MWh sold, bought and spilled, and its charge at the end.
    one, before, none = sparse.eye_array(count), sparse.eye_array(count, k=-1), sparse.csr_array((count, count))
    balance = sparse.hstack([one, -limits.efficiency * one, one, one - before])
    sold_from_store = sparse.hstack([one, none, none, -before])
    # In one auction it does not sell and buy at once, so at most the two share the period.
    is_one_auction = np.concatenate([day.rows[:, SELL] == day.rows[:, BUY] for day in days])
    shares = is_one_auction[:, None] / np.where(most_mwh > 0, most_mwh, np.inf)
    in_turn = sparse.hstack([sparse.diags_array(shares[:, SELL]), sparse.diags_array(shares[:, BUY]), none, none])
    lower = np.append(np.zeros(3 * count), np.full(count, lowest_mwh))
    upper = np.concatenate([*most_mwh.T, inflow_mwh, np.full(count, limits.energy_mwh)])
    best = optimize.linprog(
        np.append(-margins.T, np.zeros(2 * count)),
        A_ub=sparse.vstack([sold_from_store, in_turn]),
        b_ub=np.append(arriving_mwh - lowest_mwh, np.ones(count)),
        A_eq=balance,
        b_eq=arriving_mwh,
        bounds=np.column_stack([lower, upper]),
    )
    if not best.success:
        raise RuntimeError(f"a store's perfect foresight was not found: {best.message}")
    return margins * best.x[: 2 * count].reshape(2, count).T


def _joined(days: Sequence[StoreDay]) -> Limits:
    """The days' limits end to end, with what flows in between two of them."""
    arrays = [np.concatenate(parts) for parts in zip(*(day.limits[:6] for day in days), strict=True)]
    limits, first = Limits(*arrays, *days[0].limits[6:]), 0  # type: ignore[call-arg, arg-type]
    for earlier, later in pairwise(days):
        first += len(earlier.rows)
        gap = later.store.limits(earlier.ends_s[-1:], later.starts_s[:1])
        limits.inflow_mw[first] += gap.inflow_mw[0] * gap.hours[0] / limits.hours[first]
    return limits
