"""Elexon's lists of accepted actions, its settlement stacks, as a price for each period and direction."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fits.arrays import Mask
from fits.errors import InputError
from fits.reading.cells.text import name_key
from fits.reading.tables.table import Table

# For the network or the system's security, for lasting only minutes, and for being under a reserve contract.
_FLAGS = ("soFlag", "cadlFlag", "storProviderFlag")
_YES, _NO = ("true", "t", "y", "yes", "1", "1.0"), ("false", "f", "n", "no", "0", "0.0", "", "null", "none", "nan")
_PERIOD = pd.Timedelta(minutes=30)


def with_actions_as_prices(table: Table, timezone: str) -> Table:
    """The dearest offer and the lowest bid of each period, among the actions that no flag sets aside.

    An action with a negative volume is a bid.
    """
    volumes, prices = table.numbers("volume"), table.numbers("originalPrice", required=False)
    is_in_merit = ~np.any([_is_set(table, flag) for flag in _FLAGS if table.has(flag)], axis=0)
    if table.has("bidOfferPairId"):  # a trade outside the mechanism has none
        is_in_merit &= np.isfinite(table.numbers("bidOfferPairId", required=False))
    with table.reading(name := table.find("originalPrice")):
        table.refuse(name, is_in_merit & (volumes != 0) & np.isnan(prices), "the action's price")
    sides = np.where(volumes > 0, "offer", "bid")
    dearness = np.where(is_in_merit, np.sign(volumes) * prices, np.nan)
    actions = pd.DataFrame({"start": _starts(table, timezone), "product": sides, "dearness": dearness})[volumes != 0]
    if actions.empty:
        raise InputError(f'{table.name}: no action has a "volume". Export it again.')
    marginal = actions.sort_values("dearness", ascending=False).drop_duplicates(["start", "product"]).sort_index()
    starts, rows = pd.DatetimeIndex(marginal["start"]), marginal.index.to_numpy()
    cells = {"start": starts, "end": starts + _PERIOD, "product": sides[rows].astype(object)}
    marginal_prices = np.where(is_in_merit, prices, np.nan)[rows]
    return replace(table, cells=cells | {"price": marginal_prices}, lines=table.lines[rows], units={})


def with_quiet_periods(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of all lists, and one with no price wherever a direction had no action on a day that any of them has."""
    starts = pd.date_range(rows["start"].min(), rows["start"].max(), freq=_PERIOD, unit=rows["start"].dt.unit)
    starts = starts[starts.normalize().isin(rows["start"].dt.normalize())]
    periods = pd.DataFrame({"start": starts, "end": starts + _PERIOD})
    every = periods.merge(rows[["product"]].drop_duplicates(), how="cross")
    return every.merge(rows, how="outer", on=list(every), sort=True)


def _starts(table: Table, timezone: str) -> pd.DatetimeIndex:
    """Periods are counted from midnight in real time, so a day has 46, 48 or 50."""
    days = table.times("settlementDate", date_order="dmy").tz_localize(None).normalize()
    numbers, midnights = table.numbers("settlementPeriod"), days.tz_localize(timezone)
    in_the_day = ((days + pd.Timedelta(days=1)).tz_localize(timezone) - midnights) / _PERIOD
    with table.reading(name := table.find("settlementPeriod")):
        table.refuse(name, (numbers < 1) | (numbers > in_the_day) | (numbers % 1 != 0), "a period that its day has")
    return midnights + pd.to_timedelta(numbers - 1, unit="m") * 30


def _is_set(table: Table, flag: str) -> Mask:
    words = [name_key(text) for text in table.text(flag)]
    with table.reading(name := table.find(flag)):
        table.refuse(name, ~np.isin(words, _YES + _NO), "true or false")
    return np.isin(words, _YES)
