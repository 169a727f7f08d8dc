"""Which model a delivery day gets, from which columns, and on which day it is fitted.

Everything here follows from the day and from what was known before it, never from where a backtest began. So a
bid for a day and a backtest of that day use the same fit.
"""

import datetime as dt
from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from fits.errors import InputError, suggest
from fits.modelling.forecasting.days.calendar import WEEK_DAYS, YEAR_DAYS, calendar_of_zone, with_usual_region
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.models.choice import (
    AUTO,
    AUTOREGRESSION,
    BEST_FAMILY,
    ENSEMBLE,
    LEAST_DAYS,
    OWN_ESTIMATOR,
    PriceModel,
)
from fits.modelling.forecasting.models.fitted import Design, FittedModel
from fits.modelling.forecasting.models.plain import WINDOW_DAYS

# The autoregression and the mix learn between fits, so fitting the networks more often gains nothing.
REFIT_DAYS = 56
# From two years of prices on, a fit every 16 weeks earns as much as one every eight, in half the time.
LONG_REFIT_DAYS, LONG_FROM_DAYS = 2 * REFIT_DAYS, 2 * YEAR_DAYS
# The best family is chosen again when its window has turned over.
FAMILY_REFIT_DAYS = WINDOW_DAYS
# Each network leaves out whole weeks, and needs some left to train on.
ENSEMBLE_DAYS = 56
# Under four weeks of prices, each day changes the autoregression's quantiles, so it is fitted daily.
_WEEKLY_FROM_DAYS = 28
# Until a history is this long, eight more weeks change the fit a lot, and fitting is quick.
_MATURE_FROM_DAYS = 182
# A column is used when this share of the latest days before the fit has it.
_COLUMN_DAYS, _COLUMN_SHARE = 91, 0.75


class _Schedule(NamedTuple):
    """A fit every so many days, once the history has enough days of prices."""

    every_days: int
    min_days: int


def choose_design(
    known: Panel, model: PriceModel, timezone: str, driver_files: tuple[tuple[str, str], ...] = ()
) -> tuple[Design, list[str]]:
    """The design for the last day of ``known``, with a remark on each fallback."""
    past_days = int(known.has_results.sum())
    _check_prices_vary(known, model.window_days or WINDOW_DAYS)
    if model.is_plain:
        every = model.refit_days or (FAMILY_REFIT_DAYS if model.name == BEST_FAMILY else 1)
        fit_day = _latest_refit_day(known, _Schedule(every, 2 * LEAST_DAYS))
        load = (_find_load_column(known, model),) if model.group_by == "load" else ()
        return Design(model.name, known.layout, fit_day, known_ahead=load, lead_days=known.lead_days), []

    name, remarks = _choose_learned_model(model, min(past_days, model.window_days or past_days))
    every = model.refit_days or REFIT_DAYS
    mature = _Schedule(every, _MATURE_FROM_DAYS)
    young = _Schedule(min(every, WEEK_DAYS), ENSEMBLE_DAYS if name == ENSEMBLE else _WEEKLY_FROM_DAYS)
    long = [_Schedule(LONG_REFIT_DAYS, LONG_FROM_DAYS)] if may_refit_seldom(model) else []
    fit_day = _latest_refit_day(known, *long, mature, young)
    fitted = known.row(fit_day)
    published = [
        column for column, values in known.published.items() if _is_usable(values, fitted, values[known.latest_row])
    ]
    ahead = [column for column, values in known.known_ahead.items() if _is_usable(values, fitted, values[-1])]
    origins = {column: f" of {file}" for column, file in driver_files}
    for column, values in known.known_ahead.items():
        if column not in ahead:
            why = f"not known for {known.date(-1)}" if np.isnan(values[-1]).all() else "missing on too many past days"
            remarks.append(f'"{column}"{origins.get(column, "")} is {why}, so the forecast does without it.')
    holidays = with_usual_region(model.holidays or calendar_of_zone(timezone))
    name = OWN_ESTIMATOR if name == ENSEMBLE and model.estimator else name
    return Design(name, known.layout, fit_day, tuple(published), tuple(ahead), holidays, known.lead_days), remarks


def may_refit_seldom(model: PriceModel) -> bool:
    """Whether a model is fitted only every `LONG_REFIT_DAYS`, once the history is long."""
    has_long_window = (model.window_days or LONG_FROM_DAYS) >= LONG_FROM_DAYS
    return model.name in (AUTO, ENSEMBLE) and model.refit_days is None and has_long_window


def check_fit_applies(fitted: FittedModel, known: Panel, paid_per: str) -> None:
    """Refuse an earlier fit for the last day of ``known`` if it has seen that day's prices, or its inputs differ."""
    day, design = known.date(-1), fitted.design
    fitted.check_applies(day - dt.timedelta(days=known.lead_days - 1), paid_per)
    if design.layout != known.layout:
        raise InputError(f"The products or periods of {day} are not those that the model was fitted on. Fit it again.")
    needs = [(known.published, design.published, known.latest_row), (known.known_ahead, design.known_ahead, -1)]
    for columns, names, row in needs:
        for name in names:
            if name not in columns or np.isnan(columns[name][row]).all():
                raise InputError(
                    f'The model needs "{name}" for {known.date(row)}. Add it to the history, or fit the model again.'
                )


def _choose_learned_model(model: PriceModel, days: int) -> tuple[str, list[str]]:
    name, wanted = model.name, "your estimator" if model.estimator else "the ensemble"
    if name == AUTOREGRESSION or days >= ENSEMBLE_DAYS:
        return ENSEMBLE if name == AUTO else name, []
    if name == ENSEMBLE:
        raise InputError(f'The ensemble needs {ENSEMBLE_DAYS} days of prices and has {days}. Give more, or use "auto".')
    return AUTOREGRESSION, [
        f"With under {ENSEMBLE_DAYS} days of prices, the forecast falls back from {wanted} to an autoregression."
    ]


def _latest_refit_day(known: Panel, *schedules: _Schedule) -> int:
    """The latest refit day of the first schedule that has enough prices by then, or else the first unknown day.

    A schedule is fixed to the calendar: whole weeks fall on Mondays.
    """
    day = int(known.days[-1]) - known.lead_days + 1
    for schedule in schedules:
        scheduled = day - (day - 1) % schedule.every_days
        days_by_product = np.isfinite(known.sold[: known.row(scheduled)]).any(axis=2).sum(axis=0)
        if days_by_product.max() >= schedule.min_days and days_by_product.min() >= LEAST_DAYS:
            return scheduled
    return day


def _is_usable(values: Array, fitted_rows: int, needed: Array) -> bool:
    """Whether a column has the ``needed`` values, and covers enough of the days before the fit."""
    recent = values[:fitted_rows][-_COLUMN_DAYS:]
    return bool(np.isfinite(needed).any() and np.isfinite(recent).any(axis=(1, 2)).mean() >= _COLUMN_SHARE)


def _check_prices_vary(known: Panel, window_days: int) -> None:
    if not np.isfinite(known.prices).any(axis=(0, 2)).all():
        raise InputError(f"Nothing of a product was bought before {known.date(-1)}, so it has no price to go by.")
    recent = known.prices[np.isfinite(known.prices).any(axis=(1, 2))][-window_days:]
    if np.nanmin(recent) == np.nanmax(recent):
        raise InputError(
            f"Every price of the {len(recent)} days before {known.date(-1)} is {np.nanmin(recent):g}, so there is no "
            "spread to fit. Check the price column, or state a distribution instead."
        )


def _find_load_column(known: Panel, model: PriceModel) -> str:
    columns = list(known.known_ahead)
    if not columns:
        raise InputError('group_by = "load" needs a load forecast. Name its column in known_ahead.')
    wanted = (model.load_column or "load").strip().casefold()
    exact = [name for name in columns if name.strip().casefold() == wanted]
    similar = [name for name in columns if wanted in name.casefold()]
    found = exact if model.load_column else exact or similar or columns
    if len(found) != 1:
        raise InputError(f"Set load_column to a known_ahead column. {suggest(model.load_column or '', columns)}")
    if not _is_usable(known.known_ahead[found[0]], len(known.days) - 1, known.known_ahead[found[0]][-1]):
        raise InputError(
            f'group_by = "load" needs "{found[0]}" for {known.date(-1)} and the days before. '
            "Add it to the history, or leave out group_by and load_column."
        )
    return found[0]
