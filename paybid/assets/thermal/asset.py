"""Bids for plants with starts: state the day's problem, solve it on some scenarios, and value it on others."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.joint import EvenScenarios, even_scenarios, similar_scenarios
from fits.modelling.times import dates_of
from fits.reading.cells.wording import listed
from paybid.assets.thermal.model import PlantDay
from paybid.assets.thermal.optimiser.search import CommitmentProblem
from paybid.assets.thermal.optimiser.slopes import tilted_above_first_step
from paybid.assets.thermal.settlement.position import PlantPosition, by_row
from paybid.bidding.bid import Bid
from paybid.market.book import BookEntry
from paybid.market.curves import BidCurve
from paybid.market.rules import MarketRules
from paybid.market.schedule import Schedule, outage_remarks
from paybid.market.units import MAX_PRICE, Unit
from paybid.market.validation import check_curve
from paybid.optimisers.mean_cvar import maximise_mean_cvar
from paybid.optimisers.prices import PriceGrid
from paybid.optimisers.scenario_steps import CandidatePrices
from paybid.optimisers.strategy import Strategy

# The longest day of five-minute periods. The work grows with the square of this.
MAX_PERIODS = 300
# The prices tried in each period. They lie closer together at low levels, where the minimum load is bid.
_TRIAL_LEVELS = np.linspace(0, 0.995, 96) ** 1.5
# MW that are better not sold are priced this many times as high as any scenario's price, or their cost with a start.
_OUT_OF_REACH = 2
# Only a whole day stands in for the next, to value being on at midnight. The shortest has 23 hours.
_WHOLE_DAY_HOURS = 23
_HELD_BACK = ": its ramp or minimum down time holds MW back in some periods."
_CHEAP_SURPLUS = ": some MW cost less than surplus_price, yet it makes no more than it has to."


class _FirstStep(NamedTuple):
    """Its price and cost, the curve's MW under their cost, and what the day gains by not raising them to it."""

    first_price: float = np.nan
    first_cost: float = np.nan
    under_cost_mw: float = 0.0
    gain_under_cost: float = 0.0


@dataclass(frozen=True, eq=False)
class PlantMarket:
    """A forecast as the scenarios that all plants are bid on, and the others that their bids are valued on."""

    forecast: Forecast
    rules: MarketRules
    schedule: Schedule | None = None

    @cached_property
    def prices(self) -> Array:
        """The scenarios that value the bids, of shape (scenarios, periods)."""
        return even_scenarios(self.forecast).prices

    def day_of(self, unit: Unit, product: str) -> PlantDay:
        periods = self.forecast.periods
        rows = np.flatnonzero(periods["product"] == product)
        check_period_count(unit, periods.iloc[rows])
        if len(rows) > MAX_PERIODS:
            raise InputError(
                f"{unit.label}: a plant with starts is bid for at most {MAX_PERIODS:,} periods at once, and the "
                f"forecast has {len(rows):,} on several days. Take one with forecast.on(day), or run a backtest."
            )
        return PlantDay.of(unit, periods, rows, self.schedule)

    def bids(self, day: PlantDay, strategy: Strategy) -> tuple[list[BookEntry], list[Bid], list[str]]:
        """A plant's entries, the `Bid` behind each, and remarks."""
        account = self.account(day, strategy)
        entries = self.entries(account)
        return entries, list(self._valued(account, entries)), self.remarks(day)

    def account(self, day: PlantDay, strategy: Strategy) -> PlantPosition:
        """The best curves alone."""
        if strategy.is_one_line or strategy.slope != "free":
            raise InputError(f"{day.unit.label}: a plant with starts has free slopes. Remove slope and intercept.")
        offers = self.offers(day)
        if not any(offers):
            return PlantPosition(day, [None] * len(day), self.rules.surplus_price)
        is_whole_day = day.edges[-1] >= _WHOLE_DAY_HOURS
        midnight_value = strategy.midnight_value if is_whole_day else strategy.midnight_value or 0.0
        candidates = self._ladders(self._out_of_reach(day))
        problem = CommitmentProblem(
            day=day,
            offered_mw=_offered_mw(offers),
            candidates=[candidates[row] for row in day.rows],
            rules=self.rules,
            steps=strategy.parts_under(self.rules),
            midnight_value=midnight_value,
        )
        curves = maximise_mean_cvar(
            problem.solve, len(self._chosen_on.prices), strategy.cvar_weight, strategy.cvar_tail
        ).curves
        for period, (offer, curve) in enumerate(zip(offers, curves, strict=True)):
            if offer and curve is not None:
                if self.rules.form == "linear" and not strategy.cvar_weight:
                    mcp = self.forecast.distribution[day.rows[period]].given_a_sale()
                    curves[period] = curve = tilted_above_first_step(curve, offer.supply, mcp, self.rules)
                check_curve(curve, offer, self.rules)
        return PlantPosition(day, curves, self.rules.surplus_price)

    def offers(self, day: PlantDay) -> list[Unit | None]:
        """The unit as the auction sees it in each period: no larger than it can reach."""
        return [
            _offer(state, float(most_mw), self.rules) if state and row >= 0 else None
            for state, most_mw, row in zip(day.states, day.most_mw, day.rows, strict=True)
        ]

    def entries(self, account: PlantPosition) -> list[BookEntry]:
        day = account.day
        return [
            BookEntry(offer, int(row), curve, plant=day.unit)
            for offer, row, curve in zip(self.offers(day), day.rows, account.curves, strict=True)
            if offer and curve is not None
        ]

    def remarks(self, day: PlantDay) -> list[str]:
        name, offers = day.unit.name, self.offers(day)
        states = [day.states[period] for period in np.flatnonzero(day.rows >= 0)]
        offered_mw = np.array(_offered_mw(offers))[day.rows >= 0]
        rows_out = day.rows[day.rows >= 0][[state is None for state in states]]
        remarks = outage_remarks(day.unit, self.forecast.periods.iloc[rows_out], self.schedule)
        if (offered_mw < [self.rules.offerable_mw(state) if state else 0 for state in states]).any():
            remarks.append(name + _HELD_BACK)
        if any(state and state.supply.lowest < self.rules.surplus_price for state in states):
            remarks.append(name + _CHEAP_SURPLUS)
        cap = self.rules.cap
        if dear := [offer.supply for offer in offers if offer and offer.supply.highest > cap]:
            remarks.append(
                f"{name}: up to {max(cost.megawatts_above(cap) for cost in dear):.4g} MW cost more than the cap of "
                f"{cap:g}. They are bid all the same, because capacity may not be withheld, and lose money if accepted."
            )
        return remarks

    def running(self, account: PlantPosition) -> pd.DataFrame:
        """The rows of `FleetBids.running` for one plant."""
        day, settled = account.day, account.settled(self.prices)
        is_row, schedule = day.rows >= 0, settled.dispatch
        table = self.forecast.periods.iloc[day.rows[is_row]][["product", "start", "end"]].assign(
            chance_of_sale=(settled.sold_mw > 0).mean(axis=0)[is_row],
            chance_of_running=schedule.is_on.mean(axis=0)[is_row],
            expected_starts=by_row(day, schedule.starts.mean(axis=0)),
            expected_surplus_mwh=by_row(day, day.hours * (schedule.output_mw - settled.sold_mw).mean(axis=0)),
        )
        table.insert(0, "unit", day.unit.name)
        first_steps = [self._first_step(account, period, settled.profits) for period in np.flatnonzero(is_row).tolist()]
        return table.join(pd.DataFrame(first_steps, index=table.index))

    @cached_property
    def _chosen_on(self) -> EvenScenarios:
        return similar_scenarios(self.forecast)

    @cached_property
    def _highest_price(self) -> float:
        return float(self._chosen_on.prices.max())

    @cached_property
    def _likely_ladders(self) -> list[CandidatePrices]:
        thresholds = np.sort(self._chosen_on.thresholds, axis=0)
        trials, grid = thresholds[(_TRIAL_LEVELS * len(thresholds)).astype(int)], PriceGrid.of(self.rules)
        return [
            CandidatePrices.of(own, prices, grid)
            for own, prices in zip(trials.T, self._chosen_on.prices.T, strict=True)
        ]

    @cached_property
    def _full_ladders(self) -> list[CandidatePrices]:
        return [CandidatePrices.of_all(prices, self.rules.floor, self.rules.cap) for prices in self.prices.T]

    def _ladders(self, out_of_reach: float) -> list[CandidatePrices]:
        grid = PriceGrid.of(self.rules)
        highest = float(grid.price(grid.ticks.index_above(out_of_reach)))
        scenarios = self._chosen_on.prices.T
        return [
            candidates.with_highest(highest, prices)
            for candidates, prices in zip(self._likely_ladders, scenarios, strict=True)
        ]

    def _out_of_reach(self, day: PlantDay) -> float:
        start_per_mwh = day.unit.start_cost / day.unit.capacity_mw / day.hours.min()
        dearest = max(state.supply.highest for state in day.states if state)
        return min(_OUT_OF_REACH * max(self._highest_price, dearest + start_per_mwh, 1), MAX_PRICE)

    def _ceiling(self, account: PlantPosition) -> float:
        day = account.day
        candidates = [self._full_ladders[row] for row in day.rows]
        problem = CommitmentProblem(
            day, account.offered_mw.tolist(), candidates, self.rules, steps=1, midnight_value=0.0
        )
        first_prices = [np.inf if curve is None else curve.price_from[0] for curve in account.curves]
        surest_period = int((self.prices[:, day.rows] >= first_prices).sum(axis=0).argmax())
        return problem.ceiling(np.full(len(self.prices), 1 / len(self.prices)), surest_period)

    def _valued(self, account: PlantPosition, entries: Sequence[BookEntry]) -> Iterator[Bid]:
        if not entries:
            return
        profits, hours = account.expected_profits(self.prices), account.day.hours[account.offered_mw > 0]
        # The ceiling belongs to the day, so what it leaves open is spread evenly over the hours.
        gap_per_hour = (self._ceiling(account) - profits.sum()) / hours.sum()
        for entry, per_hour in zip(entries, profits / hours, strict=True):
            yield Bid(
                unit=entry.unit,
                mcp=self.forecast.distribution[entry.period],
                curve=entry.curve,
                expected_profit=float(per_hour),
                ceiling=float(per_hour + gap_per_hour),
                currency=self.rules.currency,
                price_per=self.rules.price_per or "MWh",
            )

    def _first_step(self, account: PlantPosition, period: int, profits: Array) -> _FirstStep:
        curve, state = account.curves[period], account.day.states[period]
        if curve is None or state is None:
            return _FirstStep()
        costs = np.diff(state.supply.total(curve.to_mw), prepend=0) / curve.widths_mw
        is_under = (curve.price_from + curve.price_to) / 2 < costs
        if not is_under.any():
            return _FirstStep(curve.price_from[0], costs[0])
        least = np.maximum.accumulate(np.where(is_under, costs, -np.inf))
        curves = list(account.curves)
        curves[period] = BidCurve(curve.from_mw, curve.to_mw, *np.maximum([curve.price_from, curve.price_to], least))
        at_cost = replace(account, curves=curves).settled(self.prices).profits
        gain = (profits - at_cost).sum(axis=1).mean()
        return _FirstStep(curve.price_from[0], costs[0], curve.widths_mw[is_under].sum(), gain)


def check_period_count(unit: Unit, periods: pd.DataFrame) -> None:
    """Refuse a day with more of a plant's periods than it can be bid for."""
    days, counts = np.unique(dates_of(periods["start"]), return_counts=True)
    if counts.max(initial=0) > MAX_PERIODS:
        raise InputError(
            f"{unit.label}: a plant with starts is bid for at most {MAX_PERIODS:,} periods a day, and "
            f"{days[counts.argmax()]} has {counts.max():,}. Give prices for periods of five minutes or longer."
        )


def with_plants_merged(remarks: Iterable[str]) -> list[str]:
    """Each remark once. One that several plants share is made for the first, and lists the others."""
    merged = list(dict.fromkeys(remarks))
    for text in (_HELD_BACK, _CHEAP_SURPLUS):
        alike = [remark for remark in merged if remark.endswith(text)]
        if later := alike[1:]:
            merged[merged.index(alike[0])] += f" The same for {listed(remark.removesuffix(text) for remark in later)}."
            merged = [remark for remark in merged if remark not in later]
    return merged


@lru_cache(maxsize=1024)
def _offer(state: Unit, most_mw: float, rules: MarketRules) -> Unit | None:
    if most_mw < state.min_load_mw or not most_mw:
        return None
    offered_mw = rules.offerable_mw(replace(state, capacity_mw=most_mw))
    return replace(state, capacity_mw=offered_mw) if offered_mw else None


def _offered_mw(offers: Sequence[Unit | None]) -> list[float]:
    return [offer.capacity_mw if offer else 0.0 for offer in offers]
