"""A desk's own forecast, read from a table of quantiles, of scenarios, or of point forecasts."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from fits.errors import InputError, check_type, located
from fits.modelling.auctions import check_lead_days
from fits.modelling.distributions import Empirical, QuantileTable
from fits.modelling.forecasting.dependence import ranks_of
from fits.modelling.forecasting.evaluation import real_prices
from fits.modelling.forecasting.models.choice import LEAST_DAYS
from fits.modelling.forecasting.own import (
    ASSUMED_DEPENDENCE,
    OWN_QUANTILES,
    PastErrors,
    ranks_on_all_error_days,
    with_past_dependence,
)
from fits.modelling.forecasting.result import Forecast
from fits.modelling.history import NO_SALE, PERIOD_COLUMNS, PriceHistory
from fits.modelling.scores import PERCENTILES
from fits.reading import read_tables
from fits.reading.origins import column_unit
from fits.reading.periods import read_own_periods
from fits.reading.tables.sources import Source, as_list

_QUANTILE = re.compile(r"(?:q|p|quantile)[ _]?(\d*[.,]?\d+)|(\d*[.,]?\d+) ?%|(0[.,]\d+)|median", re.IGNORECASE)
_SCENARIO = re.compile(r"(?:s|scenario)[ _]?\d+", re.IGNORECASE)
_POINT = re.compile(r"point|forecast|(?:point|price)[ _]forecast", re.IGNORECASE)
_OUTCOME = re.compile(r"actual|error", re.IGNORECASE)


def read_forecast(
    source: Source | Iterable[Source],
    *,
    history: PriceHistory | None = None,
    timezone: str | None = None,
    lead_days: int = 1,
    date_order: str | None = None,
) -> Forecast:
    """Read a forecast of any number of days, with a row for each period and product. The columns tell its kind.

    - ``q10``, ``q50``, ``q90`` and so on are quantiles. With a ``history``, periods move together as they did on up to
      182 earlier days of the table.
    - ``s1``, ``s2`` and so on are equally likely scenarios.
    - ``forecast`` is a point forecast, spread by its errors on the 182 days before each day. They come from a column
      ``actual`` or ``error`` (actual less forecast), or else from ``history``.

    Args:
        source: The path of a CSV, xlsx, zip or Parquet file, or a DataFrame.
        history: Past results. Prices with no unit are per block if its files are.
        timezone: The zone of times that state none. By default the history's.
        lead_days: The errors of the last ``lead_days - 1`` days are not known yet, and left out.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2024.

    Returns:
        A forecast of all the days. Pass it as ``model``, or take one day with ``on(day)``.

    Raises:
        InputError: If the table cannot be read, its kind is not clear, or a point forecast has too few past errors.

    Examples:
        >>> import pandas as pd
        >>> import fits
        >>> table = pd.DataFrame({"start": ["2025-06-02 00:00", "2025-06-02 01:00"], "q10": [20, 25], "q90": [40, 55]})
        >>> fits.read_forecast(table, timezone="UTC").distribution.quantile(0.5)
        array([30., 40.])
    """
    check_type("history", history, PriceHistory | None, "Pass it through read_prices first.")
    check_lead_days(lead_days)
    tables = [table for one in as_list(source) for table in read_tables(one)]
    if not tables:
        raise InputError("There is no forecast to read. Give a file or a DataFrame.")
    quantiles, scenarios, point, outcome = (
        [name for name in tables[0].columns if pattern.fullmatch(name.strip())]
        for pattern in (_QUANTILE, _SCENARIO, _POINT, _OUTCOME)
    )
    build: Callable[[pd.DataFrame, list[str]], Forecast]
    if len(quantiles) > 1:
        build, columns = _from_quantiles, quantiles
    elif len(scenarios) > 1:
        build, columns = _from_scenarios, scenarios
    elif point:
        build, columns = partial(_from_points, lead_days=lead_days), point[:1] + outcome[:1]
    else:
        raise InputError(
            f"{tables[0].name} has no forecast columns. Name two or more quantiles as in q10 and q90, scenarios as "
            'in s1 and s2, or a point forecast "forecast".'
        )
    timezone = timezone or (history.timezone if history else None)
    paid_per = "block" if history and history.paid_per == "block" else None
    rows = read_own_periods(
        tables, columns=columns, timezone=timezone, date_order=date_order, prices=columns, paid_per=paid_per
    )
    paid_per = paid_per or rows.attrs["paid_per"]
    stated_unit = column_unit(tables[0], columns[0]).code or (history.stated_unit if history and point else "")
    remarks = rows.attrs.pop("remarks")
    if history:
        rows = rows.assign(**{side: rows[side].dt.tz_convert(history.timezone) for side in ("start", "end")})
    with located(tables[0].name):
        if rows.empty:
            raise InputError("the forecast columns are empty. Fill them in.")
        if columns == point[:1]:
            rows, columns = _with_actuals(rows, history), [*columns, "actual"]
        own = build(rows, columns)
    if history and own.model == OWN_QUANTILES:
        own = with_past_dependence(own, real_prices(own.periods, history), lead_days)
    return replace(
        own,
        currency=history.currency if history else "",
        remarks=(*remarks, *own.remarks),
        stated_unit=stated_unit,
        paid_per=paid_per,
    )


def _from_quantiles(rows: pd.DataFrame, columns: list[str]) -> Forecast:
    levels = _quantile_levels(columns)
    order = np.argsort(levels)
    values = _values_without_gaps(rows, columns)[:, order]
    crossed = (np.diff(values) < 0).any(axis=1)
    remarks = [ASSUMED_DEPENDENCE]
    if crossed.any():
        first = rows["start"][crossed].iloc[0].isoformat()
        remarks.append(f"Quantiles were out of order in {crossed.sum():,} periods, first {first}, and were sorted.")
    distribution = QuantileTable(levels[order], np.sort(values))
    return Forecast(rows[PERIOD_COLUMNS], distribution, model=OWN_QUANTILES, remarks=tuple(remarks))


def _from_scenarios(rows: pd.DataFrame, columns: list[str]) -> Forecast:
    values = _values_without_gaps(rows, columns)
    return Forecast(rows[PERIOD_COLUMNS], Empirical(values), model="own scenarios", ranks=ranks_of(values.T))


def _from_points(rows: pd.DataFrame, columns: list[str], lead_days: int) -> Forecast:
    """Spread each day's point forecast by the quantiles of the errors that were known at its gate closure."""
    points, outcomes = _values_without_gaps(rows, columns[:1])[:, 0], rows[columns[1]].to_numpy()
    errors = outcomes if columns[1].strip().casefold() == "error" else outcomes - points
    past_errors = PastErrors(rows, errors, lead_days)
    kept, quantiles, ranks = [], [], []
    for day, own in past_errors.rows_by_day.items():
        past = past_errors.known_for(day).to_numpy()
        sample = _with_thin_periods_pooled(past, rows["product"].to_numpy()[own])
        if np.isfinite(sample).sum(axis=0).min() >= LEAST_DAYS:
            kept.append(own)
            quantiles.append(points[own, None] + np.nanquantile(sample, PERCENTILES, axis=0, method="weibull").T)
            ranks.append(ranks_on_all_error_days(past))
    if not kept:
        raise InputError(f"a point forecast needs its errors on {LEAST_DAYS} earlier days. Add its past forecasts.")
    periods = rows[PERIOD_COLUMNS].iloc[np.concatenate(kept)].reset_index(drop=True)
    distribution = QuantileTable(PERCENTILES, np.concatenate(quantiles))
    return Forecast(periods, distribution, model="own point forecast", ranks=np.hstack(ranks))


def _with_thin_periods_pooled(errors: np.ndarray, products: np.ndarray) -> np.ndarray:
    """Errors (days, periods), where a period with too few, as it seldom sells, has those of its whole product."""
    is_thin = np.isfinite(errors).sum(axis=0) < LEAST_DAYS
    if not is_thin.any():
        return errors
    sample = np.vstack([errors, np.full((len(PERCENTILES), len(products)), np.nan)])
    for product in set(products[is_thin]):
        pool = errors[:, products == product]
        if np.isfinite(pool).any(axis=1).sum() >= LEAST_DAYS:
            sample[len(errors) :, is_thin & (products == product)] = np.nanquantile(pool, PERCENTILES)[:, None]
    return sample


def _with_actuals(rows: pd.DataFrame, history: PriceHistory | None) -> pd.DataFrame:
    if not history:
        raise InputError('a point forecast needs its past errors. Add a column "actual", or give the price history.')
    prices = real_prices(rows, history)
    return rows.assign(actual=np.where(prices == NO_SALE, np.nan, prices))


def _quantile_levels(columns: list[str]) -> np.ndarray:
    """The probability in each name. They are percentages if any is above 1 or has a percent sign."""
    numbers = [re.search(r"\d*[.,]?\d+", name) for name in columns]
    levels = np.array([float(number[0].replace(",", ".")) if number else np.nan for number in numbers])
    if np.nanmax(levels) > 1 or any("%" in name for name in columns):
        levels = levels / 100
    levels = np.nan_to_num(levels, nan=0.5)
    if levels.max() > 1 or len(set(levels)) < len(levels):
        raise InputError(f"{', '.join(columns)} are not different percentiles from 0 to 100. Rename the columns.")
    return levels


def _values_without_gaps(rows: pd.DataFrame, columns: list[str]) -> np.ndarray:
    values = rows[columns].to_numpy(float)
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise InputError(f'"{columns[column]}" is empty for {rows["start"].iloc[row].isoformat()}. Fill it in.')
    return values
