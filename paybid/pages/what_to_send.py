"""A day's bids in short, for the first screen of the report and for the terminal.

``segments`` is the table of bids.csv, and ``by_period`` that of `FleetBids.by_period`, with the same curves in order.
"""

import pandas as pd

from fits.output.text import clock_text, minute_text, with_estimates

_CURVE = ["unit", "product", "side"]


def curves_table(segments: pd.DataFrame, by_period: pd.DataFrame) -> pd.DataFrame:
    """A row for each curve: its MW, its first and last price as they are sent, and the MW expected to be taken."""
    curves = _curves(segments, by_period)
    is_one_day = curves["start"].dt.date.nunique() == 1
    return curves.assign(start=curves["start"].map(clock_text if is_one_day else minute_text))


def units_table(segments: pd.DataFrame, by_period: pd.DataFrame) -> pd.DataFrame:
    """A row for all curves of each unit, product and side."""
    prices = ["first_price", "last_price"]
    curves = _curves(segments, by_period).assign(
        lowest=lambda table: table[prices].min(axis=1),
        highest=lambda table: table[prices].max(axis=1),
        profit=by_period["expected_profit"],
    )
    table = curves.groupby(_CURVE, sort=False, as_index=False).agg(
        periods=("start", "size"),
        most_mw=("mw", "max"),
        lowest_price=("lowest", "min"),
        highest_price=("highest", "max"),
        mean_expected_mw=("expected_mw", "mean"),
        expected_profit=("profit", "sum"),
    )
    return with_estimates(table, "mean_expected_mw", "expected_profit")


def _curves(segments: pd.DataFrame, by_period: pd.DataFrame) -> pd.DataFrame:
    steps = segments.groupby((segments["segment"] == 1).cumsum())
    firsts, lasts = (rows.reset_index(drop=True) for rows in (steps.head(1), steps.tail(1)))
    table = firsts[["unit", "product"]].assign(
        side=firsts.get("side", ""),
        start=firsts["start"],
        mw=lasts["to_mw"],
        first_price=firsts["price_from"],
        last_price=lasts["price_to"],
    )
    return with_estimates(table.assign(expected_mw=by_period["expected_mw"]), "expected_mw")
