"""The walk through a history of regulation prices."""

import datetime as dt
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fits.backtesting.days import NO_RESULT, BacktestDays
from fits.errors import InputError, check_number
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.walk import Day, Model, walk_forward
from fits.modelling.history import PriceHistory
from fits.progress import Progress, unwatched
from regulation.backtesting.outcomes import Row, maker_rows, taker_rows
from regulation.backtesting.result import Backtest, BacktestDay
from regulation.bidding.day import Rivals
from regulation.bidding.price_maker import USUAL_SLOPE, bid_as_price_maker, check_hedging
from regulation.bidding.price_taker import PriceTaker
from regulation.market.agc.scenarios import Agc
from regulation.market.day_prices import DayPrices, requirements_for
from regulation.market.problem import check_signal
from regulation.market.rules import MarketRules
from regulation.market.schedule import Schedule, check_schedule
from regulation.market.units.unit import Unit, check_units

_LEFT_OUT = "Auctions that lack a real price, of regulation or of energy, are left out."


def backtest(
    units: Sequence[Unit],
    history: PriceHistory,
    requirements: pd.DataFrame | tuple[float, float],
    agc: Agc,
    first_day: Day,
    last_day: Day,
    *,
    model: Model = "auto",
    rules: MarketRules | None = None,
    schedule: Schedule | None = None,
    rivals: Rivals | None = None,
    seed: int = 0,
    jobs: int = 1,
    progress: Progress | None = None,
    scheduler: str | None = None,
    skip_checks: Iterable[str] = (),
    **hedging: Any,
) -> Backtest:
    """Offer each day from ``first_day`` to ``last_day`` on what was known then, and settle at the real prices.

    Args:
        units: The firm's units.
        history: From `read_regulation_prices`. For units with an ``energy_cost``, give it a spot market `with_spot`.
        requirements: A table for all the days, or one (capacity, mileage) pair in MW.
        agc: The signal: `AgcScenarios`, or a `StatedMileage`.
        first_day: The first delivery day, as a date or its ISO text.
        last_day: The last one.
        model: A model's name, a `PriceModel`, a fitted model, or a `Forecast` of your own.
        rules: Caps, floors and the tick. By default those of `MarketRules`.
        schedule: Capacities and costs by the hour, from `read_schedule`.
        rivals: A rough stack, or () for the default one, to offer as `bid_as_price_maker` does. That backtest is a
            simulation, and slow. By default the units are price-takers.
        seed: For the random numbers. The same seed gives the same result.
        jobs: How many processes to use, or -1 for one on each core. The result is the same.
        progress: Called with the amount of work that is done, and the amount in all.
        scheduler: The address of a Dask cluster to run on, in place of ``jobs``.
        skip_checks: The names of checks for mistakes that are not to refuse or remark, such as "currency".
        hedging: With ``rivals``, further arguments of `bid_as_price_maker`, such as ``slope``.

    Returns:
        Each day's profit in USD, beside that of simple offers and of perfect foresight.

    Raises:
        InputError: If the history fails a check, an argument is not valid, or no day can be bid.

    Examples:
        >>> import fits, regulation
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40).assign(product="RU"))
        >>> unit, agc = regulation.Unit("G1", 10, 4, accuracy=0.9, capacity_cost=60), regulation.StatedMileage(200)
        >>> result = regulation.backtest([unit], history, (350, 900), agc, "2025-02-09", "2025-02-09", model="normal")
        >>> round(result.capture, 1)
        1.0
    """
    check_units(units)
    check_signal(units, agc)
    check_number("seed", seed, whole=True, at_least=0)
    if hedging and rivals is None:
        raise InputError(
            f"{min(hedging)} is for a price-maker. Give rivals, or () for the default stack, or remove it."
        )
    check_hedging(hedging)
    days = BacktestDays.of(history, first_day, last_day)
    trading = [unit.name for unit in units if unit.energy_cost is not None]
    if isinstance(schedule, Schedule):
        check_schedule(schedule, tuple(units))
        trading += _trading_by_schedule(schedule, days.priced)
    if trading and not history.spot:
        raise InputError(f"{trading[0]} has an energy_cost, and no prices of energy. Add [spot], or call with_spot.")
    rules = (rules or MarketRules()).by_default_per("hour")
    desk = _Desk(PriceTaker(units, agc, rules, schedule, seed), history, requirements, model, rivals, hedging)
    doubts = days.doubts(1, skip_checks)
    done = [day for run in days.in_runs(desk.run, model, 1, jobs, scheduler, progress or unwatched) for day in run]
    unpriced: list[dict[str, object]] = [{"day": day, "note": NO_RESULT} for day in days.unpriced]
    result = Backtest.of(done, unpriced, seed, is_simulation=rivals is not None)
    return replace(result, remarks=(*doubts, *result.remarks))


def _trading_by_schedule(schedule: Schedule, days: Collection[dt.date]) -> list[str]:
    """The place and the unit of each span that sets an energy_cost on any of ``days``."""
    return [
        f"{span['place']}: {span['unit']}"
        for span in schedule.spans.dropna(subset="energy_cost").to_dict("records")
        if any(span["start"].date() <= day <= (span["end"] - pd.Timedelta(seconds=1)).date() for day in days)
    ]


@dataclass(frozen=True, eq=False)
class _Desk:
    """Everything about a backtest but its days. ``firm`` also holds what a price-maker needs to know of itself."""

    firm: PriceTaker
    history: PriceHistory
    requirements: pd.DataFrame | tuple[float, float]
    model: Model
    rivals: Rivals | None
    hedging: dict[str, Any]

    def run(self, days: list[dt.date]) -> list[BacktestDay]:
        history = self.history.before(days[-1] + dt.timedelta(days=1))
        return [self._day(day, attempt) for day, attempt in walk_forward(history, days, self.model)]

    def _day(self, day: dt.date, forecast: Forecast | InputError) -> BacktestDay:
        try:
            if isinstance(forecast, InputError):
                raise forecast
            rows, remarks = self._settled(forecast, self._requirements_on(day, forecast))
        except InputError as error:
            return BacktestDay(day, note=str(error))
        table = pd.DataFrame(rows)
        has_result = np.isfinite(table["profit"])
        note = "" if has_result.all() else _LEFT_OUT
        return BacktestDay(day, forecast.model, note, table[has_result], remarks)

    def _settled(self, forecast: Forecast, requirements: pd.DataFrame) -> tuple[list[Row], tuple[str, ...]]:
        firm, real = self.firm, DayPrices.real(forecast, self.history)
        if self.rivals is None:
            plan = firm.plan(forecast, requirements)
            return taker_rows(firm, plan, real), plan.remarks
        options: dict[str, Any] = {
            "rivals": self.rivals,
            "rules": firm.rules,
            "schedule": firm.schedule,
            "seed": firm.seed,
        }
        bid = bid_as_price_maker(firm.units, forecast, requirements, firm.agc, **options, **self.hedging)
        return maker_rows(bid, real, self.rivals, self.hedging.get("slope", USUAL_SLOPE)), bid.remarks

    def _requirements_on(self, day: dt.date, forecast: Forecast) -> pd.DataFrame:
        table = requirements_for(self.requirements, forecast)
        table = table[table["start"].dt.date == day]
        if table.empty:
            raise InputError("The requirements do not cover it.")
        return table
