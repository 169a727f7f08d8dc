"""Checks on the latest prices of one product. Each is given only what was known at gate closure."""

import numpy as np

from fits.arrays import Array
from fits.findings import Finding
from fits.modelling.checks.series import DailySeries

# With under one of each weekday, nothing is usual yet.
MIN_DAYS = 7
# A file that was added in another currency may hold a quarter. A level that lasts longer is the new normal.
_JUMP_DAYS = 92
# The level before a jump is that of eight weeks: enough days for a range, and all of one season.
_USUAL_DAYS = 56
# Under the factors between the euro and its neighbours' currencies, and over what weather does to a steady market.
_JUMP_FACTOR = 3.0
# A jump's peaks clear the day before, and the market's swings, by this factor. It allows for a weekend.
_STEP_FACTOR = 1.5
# A market's swings run between the peaks that this share of its days stay under, and pass.
_SWING_TAIL = 0.1
# From day to day, the ratio of peak to level changes by less than this.
_UNEVEN_FACTOR = 1.7
# A product with more zeros than this share, such as CAISO's mileage, ends in them by nature.
_MANY_ZEROS = 0.25
# The forecast leans on the latest week.
_WILD_DAYS = 7
# A lost decimal mark makes a price 100 times as large. This is against the peak that one day in twenty reaches.
_WILD_FACTOR, _USUAL_PEAK = 15.0, 0.95
# A market that has had a spike may have one this much higher.
_BEYOND_RECORD = 2.0
# A mistyped year leaves nearly a year's gap or more, and a mistyped month nearly a month's.
_YEAR_GAP_DAYS, _MONTH_GAP_DAYS = 330, 27
# More days than this after a gap are a market that has reopened.
_STRAY_DAYS = 3


def find_level_jump(prices: DailySeries) -> Finding | None:
    """Find a day from which prices are a multiple of those of the weeks before, or a fraction of them."""
    for days in _days_since_breaks(prices.peaks):
        latest, earlier = slice(-days, None), slice(-days - _USUAL_DAYS, -days)
        level, usual = np.median(prices.levels[latest]), np.median(prices.levels[earlier])
        if not (level and usual) or max(level / usual, usual / level) < _JUMP_FACTOR:
            continue
        if _is_rescaled(prices.peaks[latest], prices.peaks[earlier], level / usual):
            return Finding(
                "level-jump",
                f"{prices.place(prices.first_row_of_latest(days))}: from {prices.date(-days)}, {prices.name} are "
                f"{max(level / usual, usual / level):,.1f} times {'higher' if level > usual else 'lower'} than before: "
                f"about {level:,.5g} against {usual:,.5g}. If they are in another currency or unit, convert them.",
            )
    return None


def _days_since_breaks(peaks: Array) -> list[int]:
    """The days since each recent break, after which all peaks lie far above or below the day before it."""
    recent = peaks[MIN_DAYS - 1 :][-_JUMP_DAYS - 1 :]
    before, backwards = recent[:-1], recent[:0:-1]
    lowest_after, highest_after = np.minimum.accumulate(backwards)[::-1], np.maximum.accumulate(backwards)[::-1]
    is_step = (lowest_after > _STEP_FACTOR * before) | (highest_after < before / _STEP_FACTOR)
    return (len(is_step) - np.flatnonzero(is_step)).tolist()


def _is_rescaled(latest_peaks: Array, earlier_peaks: Array, factor: float) -> bool:
    """Whether the peaks moved by the level's ``factor`` and stayed there, further than this market's own swings go.

    Another unit scales every price alike. Wind or scarcity moves the level and the peaks differently.
    """
    low, usual, high = np.quantile(earlier_peaks, [_SWING_TAIL, 0.5, 1 - _SWING_TAIL])
    is_even = factor * usual / _UNEVEN_FACTOR < np.median(latest_peaks) < factor * usual * _UNEVEN_FACTOR
    is_apart = latest_peaks.min() > _STEP_FACTOR * high or latest_peaks.max() < low / _STEP_FACTOR
    return bool(is_even and is_apart and max(factor, 1 / factor) * low**2 > high**2)


def find_wild_price(prices: DailySeries) -> Finding | None:
    """Find a price of the latest week that is many times the usual peak, and well beyond the record."""
    days = min(_WILD_DAYS, len(prices.days) - MIN_DAYS)
    if days < 1:
        return None
    peak, earlier = prices.peaks[-days:].max(), prices.peaks[:-days]
    if peak <= _BEYOND_RECORD * earlier.max() or not 0 < _WILD_FACTOR * np.quantile(earlier, _USUAL_PEAK) < peak:
        return None
    row = prices.first_row_of_latest(days) + int(np.abs(prices.latest(days)).argmax())
    past = prices.before_latest(days)
    return Finding(
        "wild-price",
        f"{prices.place(row)}: the price for {prices.starts[row]:%Y-%m-%d %H:%M} is {prices.values[row]:,.10g}, while "
        f"{prices.name} ran from {past.min():,.6g} to {past.max():,.6g} before. If it has lost its decimal mark, "
        "correct it.",
    )


def find_trailing_zeros(prices: DailySeries) -> Finding | None:
    """Find a run of zeros at the end of the prices that is longer than any before."""
    if len(prices.days) < MIN_DAYS or prices.latest(1)[-1] != 0:
        return None
    values = prices.before_latest(0)
    *earlier_runs, zeros = np.diff(np.flatnonzero(values), prepend=-1, append=len(values)) - 1
    if not earlier_runs or zeros <= max(earlier_runs) or sum(earlier_runs) > _MANY_ZEROS * (len(values) - zeros):
        return None
    row = int(prices.edges[-1] - zeros)
    return Finding(
        "trailing-zeros",
        f"{prices.place(row)}: {prices.name} are all 0 from {prices.starts[row]:%Y-%m-%d %H:%M} to their end. "
        "If these results are not out yet, empty the cells.",
    )


def find_stray_date(prices: DailySeries) -> Finding | None:
    """Find a few last rows dated long after the others. It is certain if they are a year off and no whole days."""
    for days in range(min(_STRAY_DAYS, len(prices.days) - MIN_DAYS), 0, -1):
        gap_days = int(prices.days[-days] - prices.days[-days - 1])
        if gap_days == 1:
            continue
        rows_a_day = np.median(np.diff(prices.edges[:-days]))
        is_fragment = len(prices.latest(days)) <= max(days * rows_a_day / 2, 1)
        is_unusual = gap_days > np.diff(prices.days[:-days]).max()
        if is_unusual and (is_fragment or gap_days >= (_MONTH_GAP_DAYS if days == 1 else _YEAR_GAP_DAYS)):
            return Finding(
                "stray-date",
                f"{prices.place(prices.first_row_of_latest(days))}: the date {prices.date(-days)} comes {gap_days:,} "
                f"days after that of the price before, {prices.date(-days - 1)}, and the default delivery day follows "
                "the last price. Correct the date.",
                is_certain=bool(is_fragment and gap_days >= _YEAR_GAP_DAYS),
            )
    return None
