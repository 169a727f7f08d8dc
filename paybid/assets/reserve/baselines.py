"""The simple ways to price reserve. Each offers the MW that our bids do, in one step a period."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.history import NO_SALE
from paybid.assets.interface import MARKUP, MEDIAN_RULES, Asset, Baseline, Desk
from paybid.assets.reserve.model import reserve_offer
from paybid.assets.reserve.settlement.position import ReservePosition
from paybid.assets.view import MarketView
from paybid.market.book import BookEntry
from paybid.market.curves import BidCurve
from paybid.market.rules import allowed_prices
from paybid.optimisers.prices import PriceGrid
from paybid.settlement.periods import Gate, Periods, Prices
from paybid.settlement.position import Settlement, State
from paybid.settlement.pricing import Awards, Curves, clear

LABELS = {
    "stay_out": "Staying out",
    "zero_cost": "A cost of 0",
    "best_constant_cost": "The best constant cost, in hindsight",
    "expected_cost_plus_markup": "Expected cost plus markup",
}
COMMITTED_LABELS = LABELS | {"ignoring_starts": "Bids that ignore starts"}
# The constants that hindsight chooses from, as multiples of the mean clearing price. The last is all but staying out.
_COST_MULTIPLES = np.array([0, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1, 1.5, 2, 3, 4, 8, 32])
_CONSTANT_COLUMNS = [f"constant cost {multiple:g}" for multiple in _COST_MULTIPLES]
# As many as the scenarios that a unit without starts is priced on.
_EVEN_LEVELS = (np.arange(360)[:, None] + 0.5) / 360

_PositionOf = Callable[[Periods, Sequence[BookEntry], State], ReservePosition]


def reserve_baselines(asset: Asset, desk: Desk) -> list[Baseline]:
    """All the baselines as variants of one, which settles them together."""
    names = ("expected_cost_plus_markup", "stay_out", "zero_cost", *_CONSTANT_COLUMNS)
    return [Baseline(names, partial(_price_each_variant, asset, desk))]


def committed_baselines(asset: Asset, position_of: _PositionOf, desk: Desk) -> list[Baseline]:
    """For a plant with starts, each baseline offers what it can hold in the state that its own awards left."""
    bid = _CommittedBaselines(asset, position_of, desk)
    names = [("zero_cost", _CONSTANT_COLUMNS[0]), *((name,) for name in _CONSTANT_COLUMNS[1:])]
    constants = zip(names, _COST_MULTIPLES * desk.mean_price, strict=True)
    return [
        Baseline(("ignoring_starts",), bid.ignoring_starts),
        Baseline(("expected_cost_plus_markup",), bid.at_expected_cost),
        Baseline(("stay_out",), bid.staying_out),
        *(Baseline(own, partial(bid.at_constant_cost, cost)) for own, cost in constants),
    ]


def expected_by_rule(position: ReservePosition, view: MarketView) -> dict[str, float]:
    """What the position's MW should gain in one step a period, priced by each rule."""
    rising = np.sort(view.scenarios.clearing[:, position.rows], axis=0)
    marked_up = _marked_up(position, view, MARKUP)
    medians = view.forecast.distribution[position.rows].given_a_sale().quantile(0.5)
    prices = {
        LABELS["zero_cost"]: _best_prices(position, rising, np.zeros(1))[0],
        f"Expected cost plus {MARKUP:.0%}": marked_up,
        **{
            name: np.maximum(allowed_prices(medians - discount * abs(medians), position.rules), marked_up)
            for name, discount in MEDIAN_RULES.items()
        },
    }
    one_step = [replace(one, curve=BidCurve.steps(one.curve.to_mw[-1:], [0])) for one in position.entries]
    offers = replace(position, entries=one_step)
    gains = {name: float(_priced(offers, own).profits(view.scenarios).mean()) for name, own in prices.items()}
    return {LABELS["stay_out"]: 0.0, **gains}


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
        awards = clear(curves, np.tile(real.clearing[:, self.rows], variants), self.rules.pricing)
        awards = Awards(awards.mw.reshape(self.prices.shape), awards.payment.reshape(self.prices.shape))
        return Settlement(self.rows, {"profit": self.pay(awards) - self.real_opportunity_costs(awards.mw, real)})


@dataclass(frozen=True, eq=False)
class _CommittedBaselines:
    asset: Asset
    position_of: _PositionOf
    desk: Desk

    def ignoring_starts(self, gate: Gate, state: State) -> ReservePosition:
        """The best curves of the same plant without starts, minimum times and a ramp."""
        plan = self.desk.asset_for(self.asset.unit.each_period).bid(self._view(gate), self.desk.strategy, None)
        return self.position_of(gate.periods, plan.position.entries, state).within_reach()

    def at_expected_cost(self, gate: Gate, state: State) -> ReservePosition:
        view = self._view(gate)
        offers = self._all_on_offer(view.periods, state)
        return _priced(offers, _marked_up(offers, view, self.desk.markup))

    def at_constant_cost(self, cost: float, gate: Gate, state: State) -> ReservePosition:
        offers = self._all_on_offer(gate.periods, state)
        rising = self._view(gate).forecast.distribution.quantile(_EVEN_LEVELS)[:, offers.rows]
        return _priced(offers, _best_prices(offers, rising, np.array([cost]))[0])

    def staying_out(self, gate: Gate, state: State) -> ReservePosition:
        return self.position_of(gate.periods, [], state)

    def _view(self, gate: Gate) -> MarketView:
        return self.desk.view_for(gate, self.asset.sign)

    def _all_on_offer(self, periods: Periods, state: State) -> ReservePosition:
        """One step in each period, with all the MW that the plant can hold."""
        idle, unit, entries = self.position_of(periods, [], state), self.asset.unit, []
        most_by_block = {product: idle.opportunity_cost.most_mw(one) for product, one in idle.directions.items()}
        for row in self.asset.rows(periods).tolist():
            product, block = periods.products[row], idle.opportunity_cost.day.block_of_period[row]
            if most_mw := most_by_block[product][block]:
                offer = reserve_offer(unit.name, idle.directions[product], most_mw)
                entries.append(BookEntry(offer, row, BidCurve.steps([most_mw], [0]), unit))
        return replace(idle, entries=entries).within_reach()


def _priced(position: ReservePosition, prices: Array) -> ReservePosition:
    """The position with each entry's one step at a price."""
    by_entry = zip(position.entries, prices.tolist(), strict=True)
    return replace(position, entries=[replace(one, curve=BidCurve.steps(one.curve.to_mw, [x])) for one, x in by_entry])


def _marked_up(position: ReservePosition, view: MarketView, markup: float) -> Array:
    """Each entry's expected cost if it alone were sold, plus the markup."""
    expected_cost = position.costs_alone(view.scenarios) - position.activation_pay
    return allowed_prices(expected_cost + markup * abs(expected_cost), position.rules)


def _price_each_variant(asset: Asset, desk: Desk, gate: Gate, state: State) -> _Variants | None:
    """Our own MW at the prices of each baseline, in the order of their names."""
    ours, view = desk.bidder(asset)(gate, state), desk.view_for(gate, asset.sign)
    if not isinstance(ours, ReservePosition):
        return None
    # Which auctions were held is announced. No real price is read.
    ours = ours.with_results(gate.prices_from(desk.timeline.real))
    marked_up, rising = _marked_up(ours, view, desk.markup), np.sort(view.scenarios.clearing[:, ours.rows], axis=0)
    at_constant_costs = _best_prices(ours, rising, _COST_MULTIPLES * desk.mean_price)
    prices = np.vstack([marked_up, np.full(len(marked_up), np.inf), at_constant_costs[0], at_constant_costs])
    return _Variants(ours.periods, ours.entries, ours.opportunity_cost, ours.directions, prices, rules=ours.rules)


def _best_prices(position: ReservePosition, rising: Array, costs: Array) -> Array:
    """The best price for a MW of each cost among equally likely ``rising`` prices, of shape (costs, entries)."""
    net_costs = costs[:, None] - position.activation_pay
    if position.rules.is_uniform:
        return allowed_prices(net_costs, position.rules)
    grid = PriceGrid.of(position.rules)
    trials = grid.price(grid.ticks.index_at_most(np.where(rising == NO_SALE, 0, rising)))
    chances = (rising != NO_SALE) * (1 - np.arange(len(rising)) / len(rising))[:, None]
    best = np.take_along_axis(trials, ((trials - net_costs[:, None]) * chances).argmax(axis=1), axis=0)
    return np.maximum(best, allowed_prices(net_costs, position.rules))
