"""The simple ways to price reserve. Each offers the MW that our bids do, in one step a period."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.history import NO_SALE
from paybid.assets.interface import Asset, Baseline, Desk
from paybid.assets.reserve.settlement.position import ReservePosition
from paybid.assets.view import MarketView
from paybid.market.rules import allowed_prices
from paybid.optimisers.prices import PriceGrid
from paybid.settlement.periods import Gate, Prices
from paybid.settlement.position import Settlement, State
from paybid.settlement.pricing import Awards, Curves, clear

LABELS = {
    "stay_out": "Staying out",
    "zero_cost": "A cost of 0",
    "best_constant_cost": "The best constant cost, in hindsight",
    "expected_cost_plus_markup": "Expected cost plus markup",
}
# The constants that hindsight chooses from, as multiples of the mean clearing price. The last is all but staying out.
_COST_MULTIPLES = np.array([0, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1, 1.5, 2, 3, 4, 8, 32])
_CONSTANT_COLUMNS = [f"constant cost {multiple:g}" for multiple in _COST_MULTIPLES]


def reserve_baselines(asset: Asset, desk: Desk) -> list[Baseline]:
    """All the baselines as variants of one, which settles them together."""
    names = ("expected_cost_plus_markup", "stay_out", "zero_cost", *_CONSTANT_COLUMNS)
    return [Baseline(names, partial(_price_each_variant, asset, desk))]


def with_best_constant(settlements: pd.DataFrame) -> pd.DataFrame:
    """The table with the constants' columns replaced by that of the one which did best for each unit."""
    if _CONSTANT_COLUMNS[0] not in settlements:
        return settlements
    totals = settlements.groupby("unit")[_CONSTANT_COLUMNS].transform("sum").to_numpy()
    best = np.take_along_axis(settlements[_CONSTANT_COLUMNS].to_numpy(), totals.argmax(axis=1)[:, None], axis=1)
    return settlements.drop(columns=_CONSTANT_COLUMNS).assign(best_constant_cost=best[:, 0])


@dataclass(frozen=True, eq=False)
class _Variants(ReservePosition):
    """A position's MW at other ``prices``, of shape (variants, entries)."""

    prices: Array

    def settle(self, real: Prices) -> Settlement:
        variants = len(self.prices)
        curves = Curves.of_single_steps(np.tile(self.offered_mw, variants), self.prices.ravel())
        awards = clear(curves, np.tile(real.clearing[:, self.rows], variants))
        awards = Awards(awards.mw.reshape(self.prices.shape), awards.payment.reshape(self.prices.shape))
        return Settlement(self.rows, {"profit": self.pay(awards) - self.real_opportunity_costs(awards.mw, real)})


def _price_each_variant(asset: Asset, desk: Desk, gate: Gate, state: State) -> _Variants | None:
    """Our own MW at the prices of each baseline, in the order of their names."""
    ours, view = desk.bidder(asset)(gate, state), desk.view(gate)
    if not isinstance(ours, ReservePosition) or view is None:
        return None
    # Which auctions were held is announced. No real price is read.
    ours = ours.with_results(gate.prices_from(desk.timeline.real))
    expected_cost = ours.costs_alone(view.scenarios) - ours.activation_pay
    marked_up = allowed_prices(expected_cost + desk.markup * abs(expected_cost), asset.rules)
    at_constant_costs = _best_prices(ours, view, _COST_MULTIPLES * desk.mean_price)
    prices = np.vstack([marked_up, np.full(len(marked_up), np.inf), at_constant_costs[0], at_constant_costs])
    return _Variants(ours.periods, ours.entries, ours.opportunity_cost, ours.directions, prices)


def _best_prices(position: ReservePosition, view: MarketView, costs: Array) -> Array:
    """The price that maximises ``(x - cost) S(x)`` on our forecast, of shape (costs, entries)."""
    grid = PriceGrid.of(view.rules)
    rising = np.sort(view.scenarios.clearing[:, position.rows], axis=0)
    trials = grid.price(grid.ticks.index_at_most(np.where(rising == NO_SALE, 0, rising)))
    chances = (rising != NO_SALE) * (1 - np.arange(len(rising)) / len(rising))[:, None]
    net_costs = costs[:, None] - position.activation_pay
    best = np.take_along_axis(trials, ((trials - net_costs[:, None]) * chances).argmax(axis=1), axis=0)
    return np.maximum(best, allowed_prices(net_costs, view.rules))
