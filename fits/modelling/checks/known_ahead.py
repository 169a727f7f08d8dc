"""The check on a known-ahead column or a driver: the delivery day's values against those of the days before."""

import datetime as dt

import numpy as np

from fits.arrays import Array
from fits.findings import Finding
from fits.modelling.checks.prices import MIN_DAYS
from fits.modelling.checks.series import DailySeries

# Units lie 1,000 apart, and a calm day's wind is a tenth of a usual day's. This is about halfway, in ratios.
_OTHER_UNIT_FACTOR = 30.0
# The usual range leaves out this share at each end, so that an earlier mistake does not hide the next.
_TAIL = 0.02
# A series whose high is under this many times its low, as a load's is, never comes near 0.
_STEADY_FACTOR = 5.0
# An unsteady series may reach this many times the peak of a high day.
_WEATHER_FACTOR = 3.0
# A steady series does not fall to this share of its usual low.
_MIN_SHARE_OF_LOW = 0.4


def find_out_of_range(column: DailySeries, day: dt.date) -> Finding | None:
    """Find values for ``day`` in another unit, which is certain, or far beyond the past year's, which may be real."""
    if len(column.days) <= MIN_DAYS or column.date(-1) != day:
        return None
    values, past = column.latest(1), column.before_latest(1)
    low, high = np.quantile(past, [_TAIL, 1 - _TAIL])
    quiet_peak, high_peak = np.quantile(column.peaks[:-1], [_TAIL, 1 - _TAIL])
    peak = column.peaks[-1]

    is_too_small = peak < quiet_peak / _OTHER_UNIT_FACTOR and low >= 0
    # Wind, rain or an outage can truly be nil for a day, and a series that is often nil has no scale to go by.
    may_be_nil = peak == 0 and high_peak > _STEADY_FACTOR * quiet_peak
    is_certain = (is_too_small and not may_be_nil) or (quiet_peak > 0 and peak > _OTHER_UNIT_FACTOR * high_peak)
    is_outlier = _is_outlier(values, past, low, high, high_peak)
    if not (is_certain or is_too_small or is_outlier.any()):
        return None
    shown = values if is_certain or is_too_small else values[is_outlier]
    return Finding(
        "known-ahead",
        f"{column.name} is {_range_text(shown.min(), shown.max())} on {day}, and its usual range is "
        f"{_range_text(low, high)}. Give that day's values in the unit of the days before, or empty them if they are "
        "not known.",
        is_certain=bool(is_certain),
    )


def _is_outlier(values: Array, past: Array, low: float, high: float, high_peak: float) -> np.ndarray:
    """Whether each value is a record far outside the usual range, or near 0 in a steady series."""
    width = max(high - low, abs(high) / _STEADY_FACTOR)
    is_record = (values < past.min()) | (values > past.max())
    # Sun and wind start from 0, and a bright or stormy day can double the peaks of the weeks before.
    ceiling = high + width if high < _STEADY_FACTOR * low else max(high + width, _WEATHER_FACTOR * high_peak)
    is_far = (values < low - width) | (values > ceiling)
    has_collapsed = (high < _STEADY_FACTOR * low) & (values < _MIN_SHARE_OF_LOW * low) & (low > 0)
    return (is_record & is_far & (width > 0)) | has_collapsed


def _range_text(low: float, high: float) -> str:
    return f"{low:,.6g}" if low == high else f"{low:,.6g} to {high:,.6g}"
