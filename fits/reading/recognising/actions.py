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

    An action with a negative volume is a bid. Each direction that the list has gets a row in each of its periods.
    """
    volumes, prices = table.numbers("volume"), table.numbers("originalPrice", required=False)
    is_in_merit = ~np.any([_is_set(table, flag) for flag in _FLAGS if table.has(flag)], axis=0)
    if table.has("bidOfferPairId"):  # a trade outside the mechanism has none
        is_in_merit &= np.isfinite(table.numbers("bidOfferPairId", required=False))
    actions = pd.DataFrame({"start": _starts(table, timezone), "line": table.lines})
    lines = actions.groupby("start")["line"].min()
    sides = [
        actions.assign(price=np.where(is_in_merit & (sign * volumes > 0), prices, np.nan))
        .groupby("start")["price"]
        .agg(extreme)
        .reset_index()
        .assign(product=product, line=lines.to_numpy())
        for product, sign, extreme in (("bid", -1, "min"), ("offer", 1, "max"))
        if (sign * volumes > 0).any()
    ]
    if not sides:
        raise InputError(f'{table.name}: no action has a "volume". Export it again.')
    rows = pd.concat(sides).sort_values(["start", "product"])
    starts = pd.DatetimeIndex(rows["start"])
    cells = {"start": starts, "end": starts + _PERIOD, "product": rows["product"].to_numpy(object)}
    return replace(
        table, cells=cells | {"price": rows["price"].to_numpy(float)}, lines=rows["line"].to_numpy(), units={}
    )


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
