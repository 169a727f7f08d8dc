"""Walk-forward forecasting: one delivery day, or many in turn, each from what was known at its gate closure."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError, check_type
from fits.findings import remarks_or_refusal
from fits.modelling.auctions import check_lead_days
from fits.modelling.checks.days import HistoryChecks
from fits.modelling.distributions import sold_with_chance
from fits.modelling.forecasting.days.layout import DayLayout, WallClock
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.dependence import MIN_RANKED_DAYS, ranks_of
from fits.modelling.forecasting.learning.sales import MIN_CHANCE
from fits.modelling.forecasting.models.choice import AUTO, LEAST_DAYS, PriceModel
from fits.modelling.forecasting.models.fitted import Design, FittedModel, Outlook
from fits.modelling.forecasting.models.kinds import fit
from fits.modelling.forecasting.models.plain import WINDOW_DAYS
from fits.modelling.forecasting.models.planning import REFIT_DAYS, check_design_applies, choose_design
from fits.modelling.forecasting.next_day import with_next_day
from fits.modelling.forecasting.result import Forecast
from fits.modelling.history import NO_SALE, PriceHistory

Day = dt.date | str
Model = str | PriceModel | FittedModel | Forecast


def forecast(
    history: PriceHistory,
    day: Day | None = None,
    *,
    model: Model = AUTO,
    lead_days: int = 1,
    skip_checks: Iterable[str] = (),
) -> Forecast:
    """The distribution of the clearing price in each period of a delivery day.

    Args:
        history: Past results. None that was unknown at gate closure is used.
        day: A date or its ISO text. By default ``lead_days`` after the last price.
        model: A model's name, a `PriceModel`, a fitted model, or a `Forecast` of your own that covers the day.
        lead_days: At gate closure, the latest known result is for this many days before ``day``.
        skip_checks: The names of checks for mistakes in the history that are not to refuse or remark.
    """
    date = delivery_day(history, day, lead_days)
    findings = remarks_or_refusal(HistoryChecks(history, lead_days).on(date), skip_checks)
    _, attempt = next(walk_forward(history, [date], model, lead_days))
    if isinstance(attempt, InputError):
        raise attempt
    return with_next_day(
        replace(attempt, remarks=(*findings, *attempt.remarks)), history, holidays_of(model), lead_days
    )


def fit_model(
    history: PriceHistory, day: Day | None = None, *, model: str | PriceModel = AUTO, lead_days: int = 1
) -> FittedModel:
    """The fit that `forecast` uses for ``day``. It serves later days too, and `save_model` stores it."""
    check_type("model", model, str | PriceModel, "Give a model's name or a PriceModel.")
    chosen = PriceModel(model) if isinstance(model, str) else model
    ordinal = delivery_day(history, day, lead_days).toordinal()
    planned = _Planner(history, chosen, [ordinal], lead_days).plan(ordinal)
    return fit(planned.panel.until(ordinal), planned.design, chosen)


def walk_forward(
    history: PriceHistory, days: Iterable[dt.date], model: Model, lead_days: int = 1
) -> Iterator[tuple[dt.date, Forecast | InputError]]:
    """Yield each day in order, with its forecast or the reason that it has none. Days that share a fit pay once.

    A history's spot market is forecast too: with the same settings, or by the default beside a saved or own forecast.
    """
    days = sorted(set(days))
    attempts = _walk_one_market(history, days, model, lead_days)
    if history.spot is None or (isinstance(model, Forecast) and model.spot):
        yield from attempts
        return
    spot_attempts = _walk_one_market(
        history.spot, days, model if isinstance(model, str | PriceModel) else AUTO, lead_days
    )
    for (day, attempt), (_, spot) in zip(attempts, spot_attempts, strict=True):
        if isinstance(attempt, InputError):
            yield day, attempt
        elif isinstance(spot, InputError):
            yield day, InputError(f"The spot market: {spot}")
        else:
            yield day, attempt.with_spot(spot)


def _walk_one_market(
    history: PriceHistory, days: list[dt.date], model: Model, lead_days: int
) -> Iterator[tuple[dt.date, Forecast | InputError]]:
    if isinstance(model, Forecast):
        yield from ((day, _own_forecast_on(model, day, history, lead_days)) for day in days)
        return
    ordinals = [day.toordinal() for day in days]
    planner = _Planner(history, PriceModel(model) if isinstance(model, str) else model, ordinals, lead_days)
    planned_days = ((day, planner.try_plan(day)) for day in ordinals)
    for _, sharing_a_fit in groupby(planned_days, lambda planned: _batch_key(*planned)):
        run, plans = zip(*sharing_a_fit, strict=True)
        attempts = plans if isinstance(plans[0], InputError) else planner.forecasts(plans)
        yield from zip(map(dt.date.fromordinal, run), attempts, strict=True)


def holidays_of(model: Model) -> str | None:
    """The calendar of holidays that a model names, if it does."""
    if isinstance(model, FittedModel):
        return model.design.holidays
    return model.holidays if isinstance(model, PriceModel) else None


def refit_blocks(days: Iterable[dt.date], model: Model, lead_days: int = 1) -> list[list[dt.date]]:
    """Split days into runs between refits, so that workers can share a walk without fitting twice."""
    every = (model.refit_days if isinstance(model, PriceModel) else None) or REFIT_DAYS
    length = every * max(REFIT_DAYS // every, 1)
    return [list(block) for _, block in groupby(sorted(days), lambda day: (day.toordinal() - lead_days) // length)]


def delivery_day(history: PriceHistory, day: Day | None, lead_days: int = 1) -> dt.date:
    """``day`` as a date, or the day that is bid for once the last price is known."""
    check_lead_days(lead_days)
    if not isinstance(history, PriceHistory):
        raise InputError(f"The history is a {type(history).__name__}. Pass it through read_prices first.")
    if not len(history):
        raise InputError(f"The history has no prices. Give at least {LEAST_DAYS} days of them.")
    return history.last_day + dt.timedelta(days=lead_days) if day is None else as_day(day)


def as_day(day: Day) -> dt.date:
    """A date from its ISO text, or from anything with a year, a month and a day."""
    try:
        date = dt.date.fromisoformat(day) if isinstance(day, str) else dt.date(day.year, day.month, day.day)
    except (AttributeError, TypeError, ValueError):
        raise InputError(f'"{day}" is not a day. Write it as in 2024-03-31.') from None
    first_year, last_year = pd.Timestamp.min.year + 1, pd.Timestamp.max.year - 1
    if not first_year <= date.year <= last_year:
        raise InputError(
            f"{date} is not a day that can be forecast. Check its year, which must be from {first_year} to {last_year}."
        )
    return date


@dataclass(frozen=True, eq=False)
class _Plan:
    day: int
    panel: Panel
    design: Design
    remarks: list[str]


@dataclass(eq=False)
class _Planner:
    """Plans and forecasts the days of one walk over a history. It keeps the panel of each layout that it meets."""

    history: PriceHistory
    model: PriceModel | FittedModel
    days: list[int]
    lead_days: int
    panels: dict[DayLayout, Panel] = field(default_factory=dict)
    ranked: tuple[Array, Indices] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, PriceModel | FittedModel):
            raise InputError("The model must be a name, a PriceModel, a fitted model or a Forecast.")
        self.clock = WallClock.of(self.history.results)
        self.timezone = self.history.results["start"].dt.tz
        codes = self.clock.product_codes
        self.days_of = {
            name: np.unique(self.clock.days[codes == code]) for code, name in enumerate(self.clock.products)
        }

    def plan(self, day: int) -> _Plan:
        """Choose the day's periods and model design, with remarks on any fallback."""
        layout, remarks = self._layout(day)
        if layout not in self.panels:
            self.panels[layout] = Panel.of(self.history, self.clock, layout, self.days, self.lead_days)
        known = self.panels[layout].until(day)
        if isinstance(self.model, FittedModel):
            design = self.model.design
            check_design_applies(design, known, self.history.paid_per)
            remarks += self.model.remarks_on(known)
        else:
            design, fallbacks = choose_design(known, self.model, self.history.timezone, self.history.driver_files)
            design = replace(design, paid_per=self.history.paid_per)
            remarks += fallbacks
        if day - known.days[known.latest_row] > self.lead_days:
            remarks.append(
                f"The history is stale: the last price before {known.date(-1)} is for {known.date(known.latest_row)}. "
                "Add the latest results, if there are any."
            )
        return _Plan(day, self.panels[layout], design, remarks)

    def try_plan(self, day: int) -> _Plan | InputError:
        try:
            return self.plan(day)
        except InputError as error:
            return error

    def forecasts(self, plans: Sequence[_Plan]) -> list[Forecast | InputError]:
        """Forecast days that share a design from one fit, or give each the error that stopped it."""
        last = plans[-1]
        known = last.panel.until(last.day)
        try:
            fitted = self.model if isinstance(self.model, FittedModel) else fit(known, last.design, self.model)
            outlooks = fitted.outlooks(known, [planned.day for planned in plans])
            return [self._forecast(*pair, fitted.name) for pair in zip(plans, outlooks, strict=True)]
        except InputError as error:
            return [error] * len(plans)

    def _forecast(self, planned: _Plan, outlook: Outlook, name: str) -> Forecast:
        """Place a forecast by cell on the day's real periods."""
        periods, cells = planned.design.layout.on(dt.date.fromordinal(planned.day), self.timezone)
        return Forecast(
            periods,
            outlook.distribution[cells],
            model=name,
            currency=self.history.currency,
            price_per=self.history.price_per,
            stated_unit=self.history.stated_unit,
            stated_auction=self.history.stated_auction,
            paid_per=self.history.paid_per,
            weights=outlook.weights,
            ranked_days=outlook.outcome_days,
            remarks=tuple(planned.remarks),
            ranks=self._ranks(outlook.outcomes)[:, cells] if len(outlook.outcomes) >= MIN_RANKED_DAYS else None,
        )

    def _ranks(self, outcomes: Array) -> Indices:
        """The ranks of ``outcomes``, kept because all days of a learned fit share them."""
        if self.ranked is None or self.ranked[0] is not outcomes:
            self.ranked = outcomes, ranks_of(outcomes)
        return self.ranked[1]

    def _layout(self, day: int) -> tuple[DayLayout, list[str]]:
        """The day's periods, without the products that are too new to forecast, and a remark on each odd product."""
        known_days = {name: days[days <= day - self.lead_days] for name, days in self.days_of.items()}
        periods = self.clock.layout(day, self.lead_days).periods if any(map(len, known_days.values())) else ()
        traded = {period.product for period in periods}
        ready = {name for name in traded if len(known_days[name]) >= LEAST_DAYS}
        if not ready:
            found = max((len(known_days[name]) for name in traded), default=0)
            raise InputError(
                f"A forecast needs {LEAST_DAYS} days of prices before {dt.date.fromordinal(day)}, and the history "
                f"has {found}. Give a longer history, or a later day."
            )
        remarks = [f'"{name}" has too few recent prices, and no forecast.' for name in sorted(traded - ready)]

        latest_day = max(known_days[name][-1] for name in ready)
        paused = {name for name in ready if latest_day - known_days[name][-1] >= LEAST_DAYS}
        if isinstance(self.model, FittedModel):
            ready -= paused - set(self.model.design.layout.products)
        remarks += [
            f'"{name}" has had no auction since {dt.date.fromordinal(known_days[name][-1])}. It is forecast from its '
            "prices before the pause."
            for name in sorted(paused & ready)
        ]
        return DayLayout(tuple(period for period in periods if period.product in ready)), remarks


def _batch_key(day: int, planned: _Plan | InputError) -> object:
    """A key shared by days that one pass can forecast. A day without results may be no row of a later panel."""
    if isinstance(planned, InputError) or np.isnan(planned.panel.sold[planned.panel.row(day)]).all():
        return day
    return planned.design


def _own_forecast_on(own: Forecast, day: dt.date, history: PriceHistory, lead_days: int) -> Forecast | InputError:
    """One day of a desk's own forecast, with the history's chance of a sale if it states none."""
    try:
        given = replace(own.on(day), stated_auction=history.stated_auction, paid_per=history.paid_per)
    except InputError as error:
        return error
    if given.distribution.given_a_sale() is not given.distribution:
        return given
    if not (history.results["price"] == NO_SALE).any():
        return given
    chances = _recent_chances(given.periods, history.before(day, lead_days).results)
    return replace(given, distribution=sold_with_chance(given.distribution, chances))


def _recent_chances(periods: pd.DataFrame, results: pd.DataFrame) -> Array:
    """For each period, the share of the latest auctions at its time of day that bought something."""
    is_sold = results["price"] != NO_SALE
    by_clock = is_sold.groupby([results["product"], results["start"].dt.time])
    shares = by_clock.agg(lambda sold: sold.tail(WINDOW_DAYS).mean())
    wanted = pd.MultiIndex.from_arrays([periods["product"], periods["start"].dt.time])
    return np.maximum(shares.reindex(wanted).fillna(1).to_numpy(float), MIN_CHANCE)
