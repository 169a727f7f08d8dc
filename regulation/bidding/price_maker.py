"""A day of offers for a firm that can move the prices and has only public data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fits.errors import check_choice, check_number, check_type, located
from fits.modelling.forecasting import Forecast
from fits.progress import Progress
from regulation.bidding.bid import Bid
from regulation.bidding.day import DayBid, Rivals, bid_auctions, optimistic_profit, rivals_in
from regulation.bidding.sharing import fleet_remarks, split_shared_capacity
from regulation.bidding.uncertain_rivals import hedge_offers
from regulation.market.agc.scenarios import Agc
from regulation.market.auctions import Auction, market_of, split_by_completeness
from regulation.market.conditions import Market
from regulation.market.day_prices import DayPrices, requirements_for
from regulation.market.offer import sent_prices
from regulation.market.prices import AuctionPrices
from regulation.market.problem import Problem
from regulation.market.rules import MarketRules
from regulation.market.schedule import Schedule, scheduled_fleets
from regulation.market.stack import Stack
from regulation.market.uncertainty import MAX_MARKETS
from regulation.market.units.delivery import offers_at_cost
from regulation.market.units.unit import Unit, check_units
from regulation.optimisers.offers.batch import CAPACITY_OFFER
from regulation.optimisers.offers.valuation import Valuation
from regulation.settlement.surface import pay_surfaces

# The stack as it was given.
USUAL_SLOPE = 1.0
# The same offers are also judged on stacks that are this many times as steep. At 0 the firm is a price-taker.
_OTHER_SLOPES = (0.0, 0.5, 1.0, 2.0)
# Capacity is split between up and down on this many of the scenarios, since each takes an exact search.
_SCENARIOS_FOR_A_SPLIT = 8
_BOUNDS: dict[str, dict[str, Any]] = {
    "slope": {"at_least": 0, "at_most": 100},
    "scenarios": {"whole": True, "at_least": 1, "at_most": MAX_MARKETS},
    "fresh_scenarios": {"whole": True, "at_least": 1, "at_most": MAX_MARKETS},
    "cvar_weight": {"at_least": 0, "at_most": 1},
    "cvar_tail": {"above": 0, "at_most": 1},
}
_ASSUMED = "The rivals are a stack that was moved to fit the price forecast. Its slope is an assumption, and no data."


def bid_as_price_maker(
    units: Sequence[Unit],
    forecast: Forecast,
    requirements: pd.DataFrame | tuple[float, float],
    agc: Agc,
    *,
    rivals: Rivals = (),
    slope: float = USUAL_SLOPE,
    rules: MarketRules | None = None,
    schedule: Schedule | None = None,
    scenarios: int = 100,
    fresh_scenarios: int = 200,
    cvar_weight: float = 0.0,
    cvar_tail: float = 0.05,
    seed: int = 0,
    jobs: int = 1,
    progress: Progress | None = None,
) -> DayBid:
    """Hedged offers for each period of ``forecast``. In each scenario the rivals clear the market at one of its draws.

    Args:
        units: The firm's units.
        forecast: From `fits.forecast` on the history of `read_regulation_prices`.
        requirements: As `read_requirements` returns them, or one (capacity, mileage) pair in MW for every period.
        agc: The signal: `AgcScenarios`, or a `StatedMileage`.
        rivals: A rough stack, of which the sizes and the ratios of the capacity prices count. By default the price
            rises in proportion to the MW bought.
        slope: A factor on the stack's steepness. `DayBid.by_slope` shows what depends on it.
        rules: Caps, floors and the tick. By default those of `MarketRules`.
        schedule: Capacities and costs by the hour, from `read_schedule`.
        scenarios: How many draws the offers are chosen on.
        fresh_scenarios: How many others they are judged on.
        cvar_weight: From 0, for the best mean, to 1, for the best mean of the worst outcomes.
        cvar_tail: The share of outcomes that count as bad, above 0 and up to 1.
        seed: For the random numbers. The same seed gives the same result.
        jobs: How many processes to use, or -1 for one on each core. The result is the same.
        progress: Called with the amount of work that is done, and the amount in all.

    Returns:
        The offers, with money in USD for whole periods.

    Raises:
        InputError: If the forecast has no capacity price for an auction, or an argument is out of its range.

    Examples:
        >>> import fits, regulation
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40).assign(product="RU"))
        >>> unit, agc = regulation.Unit("G1", 10, 4, accuracy=0.9, capacity_cost=60), regulation.StatedMileage(200)
        >>> noon = fits.forecast(history, model="normal").take([3])
        >>> day = regulation.bid_as_price_maker([unit], noon, (350, 900), agc, scenarios=5, fresh_scenarios=5)
        >>> day.by_slope()["slope"].tolist()
        [0.0, 0.5, 1.0, 2.0]
    """
    check_units(units)
    check_type("forecast", forecast, Forecast, "Make one with fits.forecast.")
    check_hedging({"slope": slope, "scenarios": scenarios, "fresh_scenarios": fresh_scenarios})
    check_hedging({"cvar_weight": cvar_weight, "cvar_tail": cvar_tail})
    check_number("seed", seed, whole=True, at_least=0)
    rules = (rules or MarketRules()).by_default_per("hour")
    complete, left_out = split_by_completeness(requirements_for(requirements, forecast))
    draws = DayPrices.drawn(forecast, scenarios + fresh_scenarios, seed)

    def stack_auction(auction: Auction, fleet: Sequence[Unit]) -> _StackAuction:
        with located(auction):
            stack = Stack.of(market_of(auction, rivals_in(auction, rivals), rules), fleet, slope)
            return _StackAuction(fleet, stack, draws.of(auction), auction.scenarios_in(agc), scenarios)

    fleets = split_shared_capacity(
        scheduled_fleets(units, complete, schedule), lambda *given: stack_auction(*given).expected_profit()
    )
    tasks = {
        auction: partial(stack_auction(auction, fleet).bid, cvar_weight, cvar_tail, seed)
        for auction, fleet in fleets.items()
        if fleet
    }
    on_prices = dict.fromkeys(remark for auction in tasks for remark in draws.remarks_on(auction))
    remarks = (_ASSUMED, *forecast.remarks, *on_prices, *fleet_remarks(units, fleets, schedule))
    return DayBid(tuple(tasks), bid_auctions(tasks, jobs, progress), tuple(left_out), remarks, forecast)


def check_hedging(options: Mapping[str, Any]) -> None:
    """Refuse an unknown option of `bid_as_price_maker`, or one that is out of its range."""
    for name, value in options.items():
        check_choice("A price-maker's option", name, _BOUNDS)
        check_number(name, value, **_BOUNDS[name])


@dataclass(frozen=True, eq=False)
class _StackAuction:
    """One auction against a stack. The first ``scenarios`` outcomes choose the offers, and the others judge them."""

    units: Sequence[Unit]
    stack: Stack
    prices: AuctionPrices
    agc: Agc
    scenarios: int

    def expected_profit(self) -> float:
        """Estimate the optimistic profit, from a few scenarios that are evenly spread over the capacity prices."""
        cheapest_first = np.argsort(self.prices.capacity[: self.scenarios], kind="stable")
        levels = (np.arange(_SCENARIOS_FOR_A_SPLIT) + 0.5) / _SCENARIOS_FOR_A_SPLIT
        spread = np.unique(cheapest_first[(levels * self.scenarios).astype(int)])
        markets = self.stack.markets(self.units, self.prices.take(spread))
        return float(np.mean([optimistic_profit(self.units, market, self.agc) for market in markets]))

    def bid(self, cvar_weight: float, cvar_tail: float, seed: int) -> Bid:
        markets = self.stack.markets(self.units, self.prices)
        chosen_on, fresh = markets[: self.scenarios], markets[self.scenarios :]
        bid = hedge_offers(
            self.units, chosen_on, self.agc, fresh=fresh, cvar_weight=cvar_weight, cvar_tail=cvar_tail, seed=seed
        )
        assert bid.comparison is not None
        return replace(bid, comparison=replace(bid.comparison, by_slope=self._by_slope(bid, fresh)))

    def _by_slope(self, bid: Bid, markets: Sequence[Market]) -> dict[float, tuple[float, float]]:
        """The mean profit of the bid and of offers at cost in ``markets``, for each of several slopes of the stack."""
        problem = Problem(tuple(self.units), bid.optimistic.market, self.agc)
        surfaces, fresh = pay_surfaces(problem), self.prices.take(slice(self.scenarios, None))
        tried = np.array([sent_prices(bid.offers), sent_prices(offers_at_cost(self.units, problem.market))])
        slopes = sorted({factor * self.stack.slope for factor in _OTHER_SLOPES})
        valuation, profits = Valuation.of(problem, surfaces, markets), {}
        for slope, rivals_offers in zip(slopes, self.stack.capacity_offers(self.units, fresh, slopes), strict=True):
            books = valuation.books.copy()
            books[:, CAPACITY_OFFER, len(self.units) :] = rivals_offers
            chosen, at_cost = replace(valuation, books=books).earnings(tried).profit.mean(axis=1).tolist()
            profits[slope] = chosen, at_cost
        return profits
