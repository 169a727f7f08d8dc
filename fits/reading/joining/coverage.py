"""Remarks on what a history covers: its span, its resolution, gaps and long runs of zeros."""

import numpy as np
import pandas as pd

from fits.output.text import counted, minute_text
from fits.reading.cells.stamps import DAY, HOUR, MINUTE, ZERO
from fits.reading.cells.wording import listed

# A few hours at zero are real on a windy day. Half a day of them may stand for missing results.
_LONG_RUN = 12 * HOUR
_FEWEST_IN_LONG_RUN = 6  # so that a few long blocks at zero do not count
_MOST_NAMED = 3
_PLACEHOLDERS = (-999, -9_999, -99_999, -999_999, 99_999, 999_999)


def coverage_remarks(results: pd.DataFrame) -> list[str]:
    """Describe the prices' span and resolution, and remark on gaps, runs of zeros and placeholders."""
    products = results["product"].unique()
    by_product = {products[0]: results} if len(products) == 1 else dict(list(results.groupby("product")))
    resolution = _resolution_text(next(iter(by_product.values())))
    of_products = f", products {listed(sorted(products))}" if any(products) else ""
    span = (
        f"from {minute_text(results['start'].iloc[0])} to {minute_text(results['end'].max())}, {results['start'].dt.tz}"
    )
    remarks = [f"{counted(len(results), 'price')} {span}{of_products}; {resolution}."]
    for product, rows in by_product.items():
        remarks += [
            f"{product}: {remark}" if product else remark
            for remark in (*_gap_remarks(rows), *_zero_run_remarks(rows), *_placeholder_remarks(rows))
        ]
    return remarks


def _utc(times: pd.Series) -> np.ndarray:
    return times.dt.tz_convert(None).to_numpy()


def _duration_text(span: np.timedelta64) -> str:
    """Spell a duration, as "90 minutes", "25 hours" or "3 days 5 minutes"."""
    for unit, name in ((DAY, "day"), (HOUR, "hour"), (MINUTE, "minute")):
        whole, rest = int(span // unit), span % unit
        if not rest:
            return counted(whole, name)
        if whole >= 2:
            return f"{counted(whole, name)} {_duration_text(rest)}"
    return f"{span / MINUTE * 60:g} seconds"


def _resolution_text(rows: pd.DataFrame) -> str:
    lengths = _utc(rows["end"]) - _utc(rows["start"])
    if lengths.max() > HOUR:  # a block over a clock change is no change of resolution
        on_clock = (rows["end"].dt.tz_localize(None) - rows["start"].dt.tz_localize(None)).to_numpy()
        lengths = np.where(lengths > HOUR, on_clock, lengths)
    changes = np.flatnonzero(lengths[1:] != lengths[:-1]) + 1
    later = [
        f", {_duration_text(lengths[row])} from {minute_text(rows['start'].iloc[row])}" for row in changes[:_MOST_NAMED]
    ]
    more = f" and {counted(len(changes) - _MOST_NAMED, 'more change')}" if len(changes) > _MOST_NAMED else ""
    return f"periods of {_duration_text(lengths[0])}{''.join(later)}{more}"


def _gap_remarks(rows: pd.DataFrame) -> list[str]:
    missing = _utc(rows["start"])[1:] - _utc(rows["end"])[:-1]
    gaps = np.flatnonzero(missing > ZERO)
    if not len(gaps):
        return []
    longest_first = gaps[np.argsort(-missing[gaps], kind="stable")]
    longest = np.sort(longest_first[:_MOST_NAMED])
    named = ", ".join(f"{_duration_text(missing[row])} from {minute_text(rows['end'].iloc[row])}" for row in longest)
    total = f", {_duration_text(missing[gaps].sum())} in all. The longest" if len(gaps) > _MOST_NAMED else ""
    return [f"{counted(len(gaps), 'gap')} with no price{total}: {named}."]


def _zero_run_remarks(rows: pd.DataFrame) -> list[str]:
    edges = np.flatnonzero(np.diff(rows["price"].to_numpy() == 0, prepend=False, append=False))
    firsts, lasts = edges[::2], edges[1::2] - 1
    spans = _utc(rows["end"])[lasts] - _utc(rows["start"])[firsts]
    long = np.flatnonzero((spans >= _LONG_RUN) & (lasts - firsts + 1 >= _FEWEST_IN_LONG_RUN))
    if not len(long):
        return []
    longest = long[np.argmax(spans[long])]
    return [
        f"{counted(len(long), 'long run')} of zeros, the longest for {_duration_text(spans[longest])} from "
        f"{minute_text(rows['start'].iloc[firsts[longest]])}. They are kept as prices: check that they are."
    ]


def _placeholder_remarks(rows: pd.DataFrame) -> list[str]:
    odd = rows[np.isin(rows["price"].to_numpy(), _PLACEHOLDERS)]
    if not len(odd):
        return []
    return [
        f"{counted(len(odd), 'price')} of {odd['price'].iloc[0]:g} or the like, from "
        f"{minute_text(odd['start'].iloc[0])}. If that stands for no price, empty those cells."
    ]
