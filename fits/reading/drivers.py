"""Outside series from their own files, such as a wind forecast or a gas price, as known-ahead columns of a history."""

import datetime as dt
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fits.errors import InputError, check_number, check_type
from fits.modelling.history import PriceHistory
from fits.output.text import counted
from fits.reading.periods import read_periods
from fits.reading.recognising.options import Where, as_texts
from fits.reading.tables.sources import Source, as_list
from fits.reading.timing.lagging import resample_and_lag

# A year, with room for the same weekday. More is a mistyped number.
MAX_LAG_DAYS = 371
# A week. An older value says nothing of the next hours, and lag_days gives it by the time of day.
_MAX_LAG_MINUTES = 10_080
BOTH_LAGS = "lag_minutes replaces lag_days, and both are set. Remove one of them."
# Four weeks of a series that equals the price are no coincidence.
_FEWEST_EQUAL_PRICES = 28
_ENDS_EARLY = "serves delivery days up to"


def add_drivers(
    history: PriceHistory,
    source: Source | Iterable[Source],
    *,
    columns: Sequence[str],
    lag_days: int = 0,
    where: Where | None = None,
    timezone: str | dt.tzinfo | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    stamps: str | None = None,
    file_timezone: str | dt.tzinfo | None = None,
    lag_minutes: int | None = None,
) -> PriceHistory:
    """Add outside series to a history as known-ahead columns, for its own forecast and that of its spot market.

    Args:
        history: Past results, from `fits.read_prices`.
        source: Paths, patterns or DataFrames. The series may have any resolution.
        columns: The columns of numbers, each in full or by an unambiguous part of its name.
        lag_days: A period gets the value of this many days before, at the same time on the market's clock. With 0, the
            delivery day's own values must be known at gate closure.
        where: The value, or list of values, that each of these columns must hold.
        timezone: The zone of times that state none. By default the history's.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2024.
        decimal: "." or ",", for numbers such as 1,234.
        stamps: Whether a lone time is the "start" or the "end" of its period.
        file_timezone: The zone of times that state none, where it is not the market's.
        lag_minutes: In place of ``lag_days``, for a market with ``lead_minutes``: a period gets the latest value that
            ended this long before its start. Such a series goes to ``outturns``.

    Returns:
        A new history. Its ``remarks`` name a series that ends early or has gaps.

    Raises:
        InputError: If the source cannot be read, a column is not found, or both lags are given.

    Examples:
        >>> import pandas as pd
        >>> import fits
        >>> hours = pd.date_range("2024-03-01", periods=48, freq="h", tz="Europe/Berlin")
        >>> gas = pd.DataFrame({"date": ["2024-03-01", "2024-03-02"], "gas": [25.0, 26.0]})
        >>> history = fits.add_drivers(fits.read_prices(pd.Series(50.0, hours)), gas, columns=["gas"], lag_days=1)
        >>> history.known_ahead.loc["2024-03-02"].to_dict()
        {'gas, 1 day before': 25.0}
    """
    check_type("history", history, PriceHistory, "Pass it through read_prices first.")
    check_number("lag_days", lag_days, at_least=0, at_most=MAX_LAG_DAYS, whole=True)
    if lag_minutes is not None:
        check_number("lag_minutes", lag_minutes, at_least=0, at_most=_MAX_LAG_MINUTES, whole=True)
        if lag_days:
            raise InputError(BOTH_LAGS)
    wanted, sources = as_texts(columns), as_list(source)
    if not wanted:
        raise InputError("columns is empty. Name at least one column of numbers.")
    zone, place = history.results["start"].dt.tz, _source_names(sources)
    rows = read_periods(
        sources,
        columns=wanted,
        where=where,
        timezone=timezone or zone,
        date_order=date_order,
        decimal=decimal,
        stamps=stamps,
        file_timezone=file_timezone,
    )
    remarks = list(rows.attrs["remarks"])
    if rows["product"].nunique() > 1:
        raise InputError(f"{place}: the rows are for {rows['product'].nunique()} products. Choose one with where.")

    for column in wanted:
        filled = rows.dropna(subset=column)
        if filled.empty:
            raise InputError(f'{place}: the column "{column}" holds no number. Choose or export another.')
        if lag_minutes is not None:
            history = _with_outturn(history, filled.set_index("end")[column], lag_minutes, place)
            continue
        series = resample_and_lag(filled["start"], filled["end"], filled[column].to_numpy(float), lag_days, zone)
        series = series.rename(_unique_column_name(series, column, lag_days, history, place))
        on_series = _coverage_remarks(series, history) + _lookahead_remarks(series, history)
        remarks += [f"{place}: {remark}" for remark in on_series]
        history = _with_known_ahead(history, series, place)
    return replace(history, remarks=tuple(dict.fromkeys([*history.remarks, *remarks])))


def remarks_up_to(last_day: dt.date, remarks: Iterable[str]) -> tuple[str, ...]:
    """Drop the remarks on drivers that end early but still serve ``last_day``, and return the rest."""
    ends = {remark: re.search(rf"{_ENDS_EARLY} ([\d-]+)", remark) for remark in remarks}
    return tuple(remark for remark, end in ends.items() if not end or dt.date.fromisoformat(end[1]) < last_day)


def _source_names(sources: Sequence[Source]) -> str:
    names = [Path(one).name if isinstance(one, str | os.PathLike) else "the table of drivers" for one in sources]
    return " and ".join(names) if len(names) <= 2 else f"{names[0]} to {names[-1]}"


def _unique_column_name(series: pd.Series, column: str, lag_days: int, history: PriceHistory, place: str) -> str:
    """Name a driver's column. The name leaves out the file, so that a saved model outlives a new download."""
    taken = [values.dropna() for market in _history_and_spot(history) for _, values in market.known_ahead.items()]
    plain = f"{column}, {counted(lag_days, 'day')} before" if lag_days else column
    if any(other.name == plain and np.array_equal(other, series) for other in taken):
        raise InputError(
            f'{place}: "{column}" is given twice with lag_days = {lag_days}. Remove one, or change its lag.'
        )
    names = {other.name for other in taken}
    numbered = (f"{plain} ({number})" for number in range(2, len(names) + 2))
    return next(name for name in (plain, *numbered) if name not in names)


def _coverage_remarks(series: pd.Series, history: PriceHistory) -> list[str]:
    """Remarks on the days that a series lacks, from the first price to the day after the last."""
    days = pd.DatetimeIndex(series.index).tz_localize(None).normalize().unique()
    needed = pd.date_range(history.results["start"].iloc[0].date(), history.last_day + dt.timedelta(days=1))
    lacking = needed.difference(days)
    gaps = lacking[(lacking > days[0]) & (lacking < days[-1])]
    remarks = []
    if days[0] > needed[-1]:
        remarks.append(f'"{series.name}" starts on {days[0].date()}, after the prices end. Add its earlier values.')
    if days[-1] < needed[-1]:
        remarks.append(
            f'"{series.name}" {_ENDS_EARLY} {days[-1].date()}, and the prices run to {history.last_day}. '
            "Add its later values, or raise lag_days."
        )
    if len(gaps):
        remarks.append(f'"{series.name}" lacks {counted(len(gaps), "day")}, the latest {gaps[-1].date()}.')
    return remarks


def _lookahead_remarks(series: pd.Series, history: PriceHistory) -> list[str]:
    """Remark on look-ahead: a series that equals the price which is to be forecast."""
    for market in _history_and_spot(history):
        beside = series.reindex(market.results["start"]).to_numpy()
        shared = np.isfinite(beside)
        if shared.sum() >= _FEWEST_EQUAL_PRICES and (beside == market.results["price"].to_numpy())[shared].all():
            return [f'"{series.name}" equals the price that is forecast, which nobody knows ahead. Raise lag_days.']
    return []


def _history_and_spot(history: PriceHistory) -> list[PriceHistory]:
    return [history] if history.spot is None else [history, history.spot]


def _with_known_ahead(history: PriceHistory, series: pd.Series, place: str) -> PriceHistory:
    ahead = history.known_ahead
    return replace(
        history,
        known_ahead=ahead.join(series, how="outer") if len(ahead.columns) else series.to_frame(),
        driver_files=(*history.driver_files, (str(series.name), place)),
        spot=None if history.spot is None else _with_known_ahead(history.spot, series, place),
    )


def _with_outturn(history: PriceHistory, by_end: pd.Series, lag_minutes: int, place: str) -> PriceHistory:
    name, others = f"{by_end.name}, {counted(lag_minutes, 'minute')} before", history.outturns
    if name in others:
        raise InputError(
            f'{place}: "{by_end.name}" is given twice with lag_minutes = {lag_minutes}. Remove or rename one.'
        )
    usable_from = pd.DatetimeIndex(by_end.index).tz_convert(history.results["start"].dt.tz)
    series = by_end.set_axis(usable_from + pd.Timedelta(minutes=lag_minutes)).rename(name).sort_index()
    outturns = others.join(series, how="outer") if len(others.columns) else series.to_frame()
    return replace(history, outturns=outturns, outturn_lags=(*history.outturn_lags, lag_minutes))
