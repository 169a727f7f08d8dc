"""A price forecast from a company's own won and lost bids, where the clearing price is not published."""

from contextlib import suppress
from pathlib import Path

import pandas as pd

from fits.errors import InputError, check_choice, check_number, located
from fits.modelling.auctions import check_lead_days
from fits.modelling.distributions import PriceDistribution, fit_from_bids, stack
from fits.modelling.distributions.fitting import CENSORED_FAMILIES
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.days.layout import WallClock
from fits.modelling.forecasting.walk import Day, as_day
from fits.modelling.history import PERIOD_COLUMNS
from fits.reading import read_table
from fits.reading.origins import column_unit
from fits.reading.periods import read_own_periods
from fits.reading.selecting.selection import named_column

# Thirteen weeks, so that each weekday counts equally.
WINDOW_DAYS = 91
# Won or lost says far less than a price does, so a period needs this many auctions for a fit of its own.
_AUCTIONS_FOR_OWN_FIT = 60
_IS_WON = dict.fromkeys(("1", "true", "yes", "won"), True) | dict.fromkeys(("0", "false", "no", "lost"), False)


def forecast_from_bids(
    source: str | Path | pd.DataFrame,
    day: Day | None = None,
    *,
    family: str = "normal",
    window_days: int = WINDOW_DAYS,
    timezone: str | None = None,
    lead_days: int = 1,
    date_order: str | None = None,
) -> Forecast:
    """Forecast a day from a seller's own won and lost bids. Khorasani et al. (2018), section II.

    Each time of day is fitted on its own where it has enough auctions, and otherwise with its whole product.

    Args:
        source: A file or a DataFrame with a row for each bid: its period, its ``price``, and whether it ``won``.
        day: The delivery day. By default ``lead_days`` after the last bid.
        family: "normal", "lognormal", "student-t" or "johnson-su".
        window_days: How many of the latest days count.
        timezone: The zone of times that state none, such as "Europe/Berlin".
        lead_days: Only bids that are this many days older than ``day`` count.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2024.

    Returns:
        The forecast, in the unit of the bids.

    Raises:
        InputError: If the table cannot be read, or the bids say too little of the price.

    Examples:
        >>> import numpy as np
        >>> import paybid
        >>> from paybid.cases.starter import synthetic_prices
        >>> past = synthetic_prices(days=20)
        >>> own = past.assign(price=np.resize([60, 70, 80, 90, 100], len(past)))
        >>> paybid.forecast_from_bids(own.assign(won=own["price"] <= past["price"])).distribution.shape
        (6,)
    """
    check_choice("family", family, CENSORED_FAMILIES)
    check_number("window_days", window_days, whole=True, at_least=1)
    check_lead_days(lead_days)
    table = read_table(source)
    options = {"timezone": timezone, "date_order": date_order}
    bids = read_own_periods(table, columns=["price"], prices=["price"], labels=["won"], keep_repeats=True, **options)
    paid_per = bids.attrs["paid_per"]
    days = bids["start"].dt.tz_localize(None).dt.normalize()
    date = as_day(day or days.max() + pd.Timedelta(days=lead_days))
    bids = bids[(pd.Timestamp(date) - days).dt.days.between(lead_days, window_days + lead_days - 1)]
    with located(table.name):
        if bids.empty:
            raise InputError(
                f"there are no bids in the {window_days} days before {date}. Add them, or widen window_days."
            )
        bids = bids.assign(won=_won(bids["won"]), clock=bids["start"].dt.time)
        layout = WallClock.of(bids[PERIOD_COLUMNS].drop_duplicates(ignore_index=True)).layout(date.toordinal())
        periods, *_ = layout.on(date, bids["start"].dt.tz)
        fitted = _fit_periods(bids, periods, family)
    stated_unit = column_unit(table, named_column(table, "price", list(table.columns))).code
    remark = f"Prices are estimated from {len(bids):,} won and lost bids, and are uncertain beyond the prices bid."
    return Forecast(
        periods, fitted, model=f"{family}, from own bids", remarks=(remark,), stated_unit=stated_unit, paid_per=paid_per
    )


def _won(words: pd.Series) -> pd.Series:
    won = words.str.casefold().map(_IS_WON)
    unknown = words[won.isna()]
    if len(unknown):
        raise InputError(f'the column "won" holds "{unknown.iloc[0]}". Write yes or no.')
    return won.astype(bool)


def _fit_periods(bids: pd.DataFrame, periods: pd.DataFrame, family: str) -> PriceDistribution:
    def fit(rows: pd.DataFrame) -> PriceDistribution:
        return fit_from_bids(rows["price"], rows["won"], family, auction=rows["start"].astype(str))

    pooled = {product: fit(rows) for product, rows in bids.groupby("product")}
    own = {}
    for slot, rows in bids.groupby(["product", "clock"]):
        if rows["start"].nunique() >= _AUCTIONS_FOR_OWN_FIT:
            with suppress(InputError):  # its bids alone do not pin the price down, so the pooled fit serves
                own[slot] = fit(rows)
    slots = zip(periods["product"], periods["start"].dt.time, strict=True)
    return stack([own.get((product, clock), pooled[product]) for product, clock in slots])
