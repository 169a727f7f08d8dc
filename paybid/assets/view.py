"""A forecast as all the assets that are bid on it see it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.joint import StratifiedScenarios, stratified_scenarios, with_spot_periods
from paybid.market.rules import MarketRules
from paybid.market.validation import check_periods
from paybid.settlement.periods import Coupling, Gate, Periods, Prices
from paybid.settlement.scenarios import forecast_met_by

Shared = TypeVar("Shared")


@dataclass(frozen=True, eq=False)
class MarketView:
    """The market's rules, its forecast, and whatever is worked out from them once for all assets.

    Attributes:
        is_past: Whether it is a backtest's, which shows no ceilings.
    """

    forecast: Forecast
    rules: MarketRules
    is_past: bool = False
    _shared: dict[Callable[[MarketView], Any], Any] = field(default_factory=dict, init=False)
    _by_sign: dict[int, MarketView] = field(default_factory=dict, init=False)

    @cached_property
    def periods(self) -> Periods:
        return Periods.of(self.forecast)

    @cached_property
    def stratified_scenarios(self) -> StratifiedScenarios:
        """Scenarios of the auction and of any spot market, with no sampling error in any one period."""
        return stratified_scenarios(with_spot_periods(self.forecast))

    @cached_property
    def scenarios(self) -> Prices:
        """The prices of `stratified_scenarios`."""
        return Prices.split(self.stratified_scenarios.prices, len(self.forecast))

    def met_by(self, sign: int) -> MarketView:
        """The view that one side bids on, after the optimiser's curse."""
        if sign not in self._by_sign:
            forecast = forecast_met_by(self.forecast, sign, self.rules)
            if forecast is self.forecast:
                return self
            self._by_sign[sign] = replace(self, forecast=forecast)
        return self._by_sign[sign]

    def check_periods(self) -> None:
        """Refuse periods that the market does not trade. The check is made once."""
        self.shared(_check_periods)

    def shared(self, make: Callable[[MarketView], Shared]) -> Shared:
        """The result of ``make`` for this view, made only by the first asset that asks."""
        if make not in self._shared:
            self._shared[make] = make(self)
        return self._shared[make]

    def parts(self, coupling: Coupling) -> list[tuple[Gate, MarketView]]:
        """The parts in which an asset is bid on the forecast, each with its own view."""
        gates = self.periods.seen_at_once(coupling)
        if len(gates) == 1 and len(gates[0].spot_rows) == len(self.periods.whole.spot_rows):
            return [(gates[0], self)]
        return list(zip(gates, self._view_of_each_gate, strict=True))

    @cached_property
    def _view_of_each_gate(self) -> list[MarketView]:
        return [MarketView(self.forecast.on(gate.day), self.rules) for gate in self.periods.gates]


def _check_periods(view: MarketView) -> None:
    check_periods(view.forecast.periods, view.rules)
