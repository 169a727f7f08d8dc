"""What new bids change against those that stand."""

import numpy as np
import pandas as pd

_CURVE_KEY = ["unit", "product", "start"]
_STEP = ["to_mw", "price_from", "price_to"]
CHANGES = ("new", "changed", "withdrawn", "unchanged")


def changes_between(standing: pd.DataFrame, new: pd.DataFrame, periods: pd.DataFrame) -> pd.DataFrame:
    """A row for each curve that either table of bids.csv has in these periods, with one of `CHANGES`."""
    zone = periods["start"].dt.tz
    key = [*_CURVE_KEY, "side"] if "side" in standing and "side" in new else _CURVE_KEY
    old, now = (_curves(table[table["start"].isin(periods["start"])], key, zone) for table in (standing, new))
    both = now.merge(old, how="outer", on=key, suffixes=("", "_before"))
    tests = [both["steps_before"].isna(), both["steps"].isna(), both["steps"] == both["steps_before"]]
    both.insert(len(key), "change", np.select(tests, ["new", "withdrawn", "unchanged"], "changed"))
    return both.drop(columns=["steps", "steps_before"]).sort_values(["start", "unit", "product"], ignore_index=True)


def _curves(segments: pd.DataFrame, key: list[str], zone: object) -> pd.DataFrame:
    """A row for each curve: its MW, its first and last price, and all its steps as one text."""
    ordered = segments.sort_values("to_mw", kind="stable")
    steps = [repr(step) for step in ordered[_STEP].to_numpy(float).round(6).tolist()]
    starts = ordered["start"].dt.tz_convert(zone).dt.as_unit("us")
    by_curve = ordered.assign(start=starts, steps=pd.Series(steps, ordered.index, object)).groupby(key)
    ends = {"offered_mw": ("to_mw", "last"), "first_price": ("price_from", "first"), "last_price": ("price_to", "last")}
    return (
        by_curve.agg(**ends, steps=("steps", "sum"))
        .reset_index()
        .astype({name: object for name in key if name != "start"})
    )
