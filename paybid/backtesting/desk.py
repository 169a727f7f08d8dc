"""A backtest's desk: its terms, its forecasts of a run of days, and the real prices of those days."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.evaluation import real_prices
from fits.modelling.forecasting.joint import with_spot_periods
from fits.modelling.forecasting.result import joined
from fits.modelling.history import NO_SALE, PriceHistory
from fits.modelling.times import seconds_of
from paybid.assets.interface import MODEL, Asset, BidderInTurn, Plan
from paybid.assets.registry import kind_of
from paybid.assets.view import MarketView
from paybid.market.book import BookEntry
from paybid.market.rules import MarketRules, other_pricing
from paybid.market.schedule import Schedule
from paybid.market.units import Unit
from paybid.optimisers.strategy import Strategy
from paybid.settlement.periods import Coupling, Gate, Periods, Prices
from paybid.settlement.position import Position, State
from paybid.settlement.scenarios import joint_draw
from paybid.settlement.simulation import Bidder, SimulationResult, Timeline
from paybid.settlement.skips import after_skips

# Puts 100 draws in the tail. They are made again for every day.
_VAR_DRAWS = 2000

Forecasts = Mapping[dt.date, Forecast]


@dataclass(frozen=True, eq=False)
class BacktestDesk:
    """The `Desk` of a backtest. ``auctions`` has the periods to bid, which `MODEL` forecast, with their real price."""

    rules: MarketRules
    strategy: Strategy
    schedule: Schedule | None
    market_products: Sequence[str]
    markup: float
    mean_price: float
    seed: int
    history: PriceHistory
    compare_pricing: bool = False
    # The share of periods that the operator really skips, if it is not the one that the bids count on.
    real_skip_rate: float | None = None
    keeps_views: bool = True
    forecasts: Mapping[str, Forecasts] = field(default_factory=dict)
    auctions: pd.DataFrame = field(default_factory=pd.DataFrame)
    _views: dict[tuple[Gate, str], MarketView | None] = field(default_factory=dict, init=False)
    _plans: dict[Asset, dict[Gate, Plan]] = field(default_factory=dict, init=False)

    def with_forecasts(self, forecasts: Mapping[str, Forecasts]) -> Self:
        """The desk for the days that `MODEL` has a forecast of, if there are any."""
        if not forecasts[MODEL]:
            return replace(self, forecasts=forecasts)
        periods = pd.concat([day.periods for day in forecasts[MODEL].values()], ignore_index=True)
        return replace(self, forecasts=forecasts, auctions=periods.assign(price=real_prices(periods, self.history)))

    @cached_property
    def timeline(self) -> Timeline:
        skip_rate = self.rules.skip_rate if self.real_skip_rate is None else self.real_skip_rate
        return Timeline.of(self.auctions.drop(columns="price"), self._prices_met(skip_rate), self.history.spot)

    @cached_property
    def history_starts_s(self) -> Indices:
        return seconds_of(self.history.results["start"])

    def timeline_at(self, skip_rate: float) -> Timeline:
        """The same periods, had the operator skipped another share of them."""
        return replace(self.timeline, real=self.timeline.real._replace(clearing=self._prices_met(skip_rate)[None]))

    def _prices_met(self, skip_rate: float) -> Array:
        return after_skips(self.auctions, self.auctions["price"].to_numpy(), skip_rate, self.seed)

    def view(self, gate: Gate, name: str = MODEL) -> MarketView | None:
        if (gate, name) in self._views:
            return self._views[gate, name]
        by_day, is_run = self.forecasts[name], gate in self.timeline.periods.runs
        if is_run:
            days = [by_day[day] for day in gate.days if day in by_day]
            forecast = joined(days) if days else None
        else:
            forecast = by_day.get(gate.day)
        view = None if forecast is None else MarketView(forecast, self.rules, is_past=True)
        if self.keeps_views and not is_run:
            self._views[gate, name] = view
        return view

    def view_for(self, gate: Gate, sign: int) -> MarketView:
        view = self.view(gate)
        assert view is not None, "a backtest has only the days that were forecast"
        return view.met_by(sign)

    def bidder(self, asset: Asset) -> ModelBidder:
        return ModelBidder(self, asset, self._plans.setdefault(asset, {}))

    def simulate(self, asset: Asset, bidder: Bidder) -> SimulationResult:
        """Take an asset through the desk's days. Its bidder sees no state that was unknown at gate closure."""
        if asset.coupling is Coupling.ACROSS_GATES and self.rules.lead_days > 1:
            bidder = _OnAssumedState(self, asset, bidder)
        return asset.simulate(self.timeline, bidder)

    def under_other_pricing(self) -> Self:
        """The same desk under the other pricing rule. A stated slope or intercept is for its own rule alone."""
        strategy = self.strategy
        if strategy.is_one_line and not self.rules.is_uniform:
            strategy = replace(strategy, slope="free", intercept=None, parts=1)
        return replace(self, rules=replace(self.rules, pricing=other_pricing(self.rules.pricing)), strategy=strategy)

    def asset_for(self, unit: Unit) -> Asset:
        return kind_of(unit)(unit, self.rules, self.schedule, self.market_products)

    def draws(self, day: dt.date, signs: Iterable[int]) -> Prices:
        """The joint scenarios behind a day's value at risk, as bids on these sides meet them."""
        draw = joint_draw(self.forecasts[MODEL][day], signs, self.rules)
        # Seeded by the day, so that the draws do not depend on how the days are shared between processes.
        prices = draw(_VAR_DRAWS, np.random.default_rng([self.seed, day.toordinal()]))
        floor, cap = self.rules.floor, self.rules.cap
        return prices.with_clearing(
            lambda clearing: np.clip(clearing, floor, cap, out=clearing, where=clearing != NO_SALE)
        )


@dataclass(frozen=True, eq=False)
class ModelBidder:
    """Our own way to bid one asset. It keeps its plan for each gate."""

    desk: BacktestDesk
    asset: Asset
    plans: dict[Gate, Plan]

    def __call__(self, gate: Gate, state: State) -> Position:
        if gate not in self.plans:
            view = self.desk.view_for(gate, self.asset.sign)
            view.check_periods()
            if self.asset.coupling is Coupling.ACROSS_GATES and self.desk.rules.lead_minutes is not None:
                plan = self._in_turn(view, state, gate.prices_from(self.desk.timeline.real))
            else:
                plan = self.asset.bid(view, self.desk.strategy, state)
            # A backtest needs no ceilings, and they would keep each day's scenarios alive.
            self.plans[gate] = plan._replace(valued=list)
        return self.plans[gate].position

    @cached_property
    def _in_turn(self) -> BidderInTurn:
        return self.asset.in_turn(self.desk.strategy)


@dataclass(frozen=True, eq=False)
class _OnAssumedState:
    """A bidder with a lead of several days. The days before have no result yet, so it takes their median prices.

    Its bids are then settled from the real state, in which some of them may not be deliverable.
    """

    desk: BacktestDesk
    asset: Asset
    bidder: Bidder
    # The day, the real state before it and the bids of each gate whose result may still be open.
    sent: list[tuple[dt.date, State, Sequence[BookEntry]]] = field(default_factory=list)

    def __call__(self, gate: Gate, state: State) -> Position | None:
        self.sent[:] = [one for one in self.sent if (gate.day - one[0]).days < self.desk.rules.lead_days]
        assumed = self.sent[0][1] if self.sent else state
        for day, _, entries in self.sent:
            forecast = self.desk.forecasts[MODEL][day]
            medians = Prices.split(with_spot_periods(forecast).distribution.quantile(0.5)[None], len(forecast))
            assumed = self.asset.position(Periods.of(forecast), entries, assumed).settle(medians).next_state
        position = self.bidder(gate, assumed)
        if position is None:
            return None
        self.sent.append((gate.day, state, position.entries))
        return self.asset.position(position.periods, position.entries, state)
