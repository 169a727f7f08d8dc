"""Walk-forward forecasting: one delivery day or many in turn, or the open periods, from what was known by then."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import pandas as pd

from fits.errors import InputError, check_type
from fits.findings import remarks_or_refusal
from fits.modelling.auctions import check_lead, check_lead_days
from fits.modelling.checks.days import HistoryChecks
from fits.modelling.forecasting.daily import Model as Model
from fits.modelling.forecasting.daily import fit_daily, walk_daily
from fits.modelling.forecasting.days.layout import WallClock
from fits.modelling.forecasting.hour_ahead.gates import Time, as_time, known_at
from fits.modelling.forecasting.hour_ahead.model import FIT_LEAD_DAYS, NEEDS_LEAD_MINUTES
from fits.modelling.forecasting.hour_ahead.walk import GateForecaster, is_hour_ahead
from fits.modelling.forecasting.models.choice import AUTO, HOUR_AHEAD, LEAST_DAYS, PriceModel
from fits.modelling.forecasting.models.fitted import FittedModel
from fits.modelling.forecasting.models.planning import LONG_FROM_DAYS, LONG_REFIT_DAYS, REFIT_DAYS, may_refit_seldom
from fits.modelling.forecasting.next_day import with_next_day
from fits.modelling.forecasting.result import Forecast
from fits.modelling.history import PriceHistory

Day = dt.date | str


def forecast(
    history: PriceHistory,
    day: Day | None = None,
    *,
    model: Model = AUTO,
    lead_days: int = 1,
    skip_checks: Iterable[str] = (),
    lead_minutes: int | None = None,
    at: Time | None = None,
) -> Forecast:
    """The distribution of the clearing price in each period of a delivery day, or in each that is open.

    Args:
        history: Past results. None that was unknown at gate closure is used.
        day: A date or its ISO text. By default ``lead_days`` after the last price.
        model: A model's name, a `PriceModel`, a fitted model, or a `Forecast` of your own that covers the day.
        lead_days: At gate closure, the latest known result is for this many days before ``day``.
        skip_checks: The names of checks for mistakes in the history that are not to refuse or remark.
        lead_minutes: In place of ``lead_days``: a period's bid may use the results that ended this long before its
            start. Each period of ``day`` is then forecast at its own gate closure, and with no ``day`` the open ones.
        at: Under ``lead_minutes``, the time of the forecast, by default the end of the last result. The periods whose
            gates close within a day from then are open.

    Returns:
        The forecast, in the unit of the history's prices.

    Raises:
        InputError: If the history is too short or fails a check, or a model of your own does not cover the day.

    Examples:
        >>> import fits
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40))
        >>> fits.forecast(history, model="normal").distribution.mean().round()
        array([ 79.,  87., 103.,  86., 115.,  90.])
    """
    model = checked_model(history, model, lead_days, lead_minutes)
    check_time_or_day(at, day, lead_minutes)
    if lead_minutes is not None and day is None:
        return _forecast_open_periods(history, bidding_time(history, at), model, lead_minutes, skip_checks)
    date = delivery_day(history, day, lead_days)
    findings = remarks_or_refusal(HistoryChecks(history, lead_days).on(date), skip_checks)
    _, attempt = next(walk_forward(history, [date], model, lead_days, lead_minutes))
    if isinstance(attempt, InputError):
        raise attempt
    attempt = replace(attempt, remarks=(*findings, *attempt.remarks))
    return with_next_day(attempt, history, holidays_of(model), lead_days) if lead_minutes is None else attempt


def _forecast_open_periods(
    history: PriceHistory, at: pd.Timestamp, model: Model, lead_minutes: int, skip_checks: Iterable[str]
) -> Forecast:
    known = known_at(history, at)
    findings = remarks_or_refusal(HistoryChecks(known).on(at.date()), skip_checks)
    result = GateForecaster(known, model, lead_minutes).at(at)
    return replace(result, remarks=(*findings, *result.remarks))


def fit_model(
    history: PriceHistory,
    day: Day | None = None,
    *,
    model: str | PriceModel = AUTO,
    lead_days: int = 1,
    lead_minutes: int | None = None,
) -> FittedModel:
    """Fit a price model as `forecast` would for ``day``.

    Args:
        history: Past results, from `fits.read_prices`.
        day: The delivery day, as a date or its ISO text. By default ``lead_days`` after the last price.
        model: A model's name, or a `PriceModel`.
        lead_days: At gate closure, the latest known result is for this many days before delivery.
        lead_minutes: In place of ``lead_days``: a bid may use the results that ended this long before its period
            starts.

    Returns:
        The fit. It serves later days too, and `save_model` stores it.

    Raises:
        InputError: If the history is too short for the model.

    Examples:
        >>> import fits
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40))
        >>> fits.fit_model(history, "2025-02-10", model="lognormal").name
        'lognormal'
    """
    check_type("model", model, str | PriceModel, "Give a model's name or a PriceModel.")
    chosen = checked_model(history, model, lead_days, lead_minutes)
    assert isinstance(chosen, PriceModel)
    date = delivery_day(history, day, lead_days, lead_minutes)
    if lead_minutes is None:
        return fit_daily(history, date, chosen, lead_days)
    if is_hour_ahead(chosen):
        return GateForecaster(history, chosen, lead_minutes).plan(date).fit()
    # The day's first gates close before the day before has ended.
    return fit_daily(replace(history, outturns=pd.DataFrame()), date - dt.timedelta(days=1), chosen, lead_days)


def walk_forward(
    history: PriceHistory, days: Iterable[dt.date], model: Model, lead_days: int = 1, lead_minutes: int | None = None
) -> Iterator[tuple[dt.date, Forecast | InputError]]:
    """Yield each day in order, with its forecast or the reason that it has none. Days that share a fit pay once.

    A history's spot market is forecast too: with the same settings, or by the default beside a saved or own forecast.
    """
    days, model = sorted(set(days)), checked_model(history, model, lead_days, lead_minutes)
    if lead_minutes is not None:
        yield from zip(days, GateForecaster(history, model, lead_minutes).by_gate(days), strict=True)
        return
    attempts = walk_daily(history, days, model, lead_days)
    if history.spot is None or (isinstance(model, Forecast) and model.spot):
        yield from attempts
        return
    spot_attempts = walk_daily(history.spot, days, model if isinstance(model, PriceModel) else PriceModel(), lead_days)
    for (day, attempt), (_, spot) in zip(attempts, spot_attempts, strict=True):
        if isinstance(attempt, InputError):
            yield day, attempt
        elif isinstance(spot, InputError):
            yield day, InputError(f"The spot market: {spot}")
        else:
            yield day, attempt.with_spot(spot)


def checked_model(history: PriceHistory, model: Model, lead_days: int, lead_minutes: int | None) -> Model:
    """The model as an object, once it and the history are known to fit the lead."""
    check_lead(lead_days, lead_minutes)
    _check_history(history)
    if not isinstance(model, Model):
        raise InputError("The model must be a name, a PriceModel, a fitted model or a Forecast.")
    model = PriceModel(model) if isinstance(model, str) else model
    if lead_minutes is None and not isinstance(model, Forecast):
        if model.name == HOUR_AHEAD:
            raise InputError(NEEDS_LEAD_MINUTES)
        if len(history.outturns.columns):
            raise InputError(
                f'"{history.outturns.columns[0]}" is not known for a whole day ahead. Set lead_minutes, or give the '
                "driver lag_days in place of lag_minutes."
            )
    return model


def check_time_or_day(at: Time | None, day: Day | None, lead_minutes: int | None) -> None:
    if at is not None and lead_minutes is None:
        raise InputError("A time (--at) is for a gate closure before each period. Set lead_minutes, or give a day.")
    if at is not None and day is not None:
        raise InputError("Both a time (--at) and a day (--date) are given. Give one of them.")


def bidding_time(history: PriceHistory, at: Time | None) -> pd.Timestamp:
    """``at`` on the market's clock, or the end of the last result."""
    return history.results["end"].max() if at is None else as_time(at, history.results["end"].dt.tz)


def holidays_of(model: Model) -> str | None:
    """The calendar of holidays that a model names, if it does."""
    if isinstance(model, FittedModel):
        return model.design.holidays
    return model.holidays if isinstance(model, PriceModel) else None


def refit_blocks(
    history: PriceHistory, days: Iterable[dt.date], model: Model, lead_days: int = 1, lead_minutes: int | None = None
) -> list[list[dt.date]]:
    """Split days into runs between refits, so that workers can share a walk without fitting twice."""
    every = (model.refit_days if isinstance(model, PriceModel) else None) or REFIT_DAYS
    length, lead_days = every * max(REFIT_DAYS // every, 1), lead_days if lead_minutes is None else FIT_LEAD_DAYS
    priced_days = WallClock.of(history.results).priced_days
    may_be_long = lead_minutes is None and isinstance(model, PriceModel) and may_refit_seldom(model)

    def last_day_fitted_on(day: dt.date) -> int:
        known = day.toordinal() - lead_days
        seldom = known - known % LONG_REFIT_DAYS
        is_long = may_be_long and priced_days.searchsorted(seldom, side="right") >= LONG_FROM_DAYS
        return seldom if is_long else known - known % length

    return [list(block) for _, block in groupby(sorted(days), last_day_fitted_on)]


def delivery_day(
    history: PriceHistory, day: Day | None, lead_days: int = 1, lead_minutes: int | None = None
) -> dt.date:
    """``day`` as a date, or the day that is bid for once the last price is known."""
    check_lead_days(lead_days)
    _check_history(history)
    if day is not None:
        return as_day(day)
    if lead_minutes is None:
        return history.last_day + dt.timedelta(days=lead_days)
    return (bidding_time(history, None) + pd.Timedelta(minutes=lead_minutes)).date()


def _check_history(history: PriceHistory) -> None:
    if not isinstance(history, PriceHistory):
        raise InputError(f"The history is a {type(history).__name__}. Pass it through read_prices first.")
    if not len(history):
        raise InputError(f"The history has no prices. Give at least {LEAST_DAYS} days of them.")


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
