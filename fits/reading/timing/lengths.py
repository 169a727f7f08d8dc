"""How long periods are, where a file gives only one stamp or a number for each."""

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.modelling.zones import Spans, Times
from fits.reading.cells.stamps import DAY, HOUR, MINUTE, ZERO

LENGTH_STEP = 5 * MINUTE  # markets' periods are multiples of this
_MARKET_LENGTHS = np.array([1, 5, 10, 15, 30, 60]) * MINUTE
# Equal steps that keep up for so long, and so often, are a resolution. Fewer may be gaps that happen to be alike.
_SHORTEST_RUN, _FEWEST_STEPS = 3 * HOUR, 3
_FEWEST_STEPS_AT_EDGE = 2  # the file's start or end may have cut the run short
_MONTHS_DIFFER_BY = 3 * DAY
_NUMBERED_MINUTES = (60, 30, 15, 10, 5)
_DAY_LENGTHS_MINUTES = (23 * 60, 24 * 60, 25 * 60)


def lengths_from_spacing(times: Times, *, ending: bool, default: np.timedelta64) -> Spans:
    """Infer the length of the period that starts, or ends, at each time. A single time gets ``default``.

    A wider spacing is a gap, unless it keeps up for three hours or more: then the resolution has changed.
    """
    ticks = times.astype(np.int64) * (-1 if ending else 1)
    if (ticks[1:] > ticks[:-1]).all():
        distinct, position = ticks, np.arange(len(ticks))
    else:
        distinct, position = np.unique(ticks, return_inverse=True)
    if len(distinct) == 1:
        return np.full(len(times), default)
    steps = np.diff(distinct).astype("m8[us]")
    run_starts = np.flatnonzero(np.concatenate([[True], steps[1:] != steps[:-1]]))
    run_steps, run_counts = steps[run_starts], np.diff(run_starts, append=len(steps))
    lengths = np.repeat(_resolution_of_runs(run_steps, run_counts, default), run_counts)
    return np.append(np.minimum(lengths, steps), lengths[-1])[position]


def _resolution_of_runs(steps: Spans, counts: Indices, default: np.timedelta64) -> Spans:
    """For each run of equal steps, the resolution that holds there."""
    tally = pd.Series(counts).groupby(steps).sum()
    usual = tally.index.to_numpy()[tally.argmax()]
    is_first_or_last = np.isin(np.arange(len(steps)), [0, len(steps) - 1])
    is_at_edge = is_first_or_last & (counts >= _FEWEST_STEPS_AT_EDGE) & (steps <= HOUR)
    keeps_up = (steps * counts >= _SHORTEST_RUN) & (counts >= _FEWEST_STEPS)
    holds = np.isin(steps, _MARKET_LENGTHS) & (keeps_up | is_at_edge)
    is_block = DAY % usual == ZERO and tally.max() > counts.sum() / 2
    if usual <= HOUR or is_block:
        holds |= steps == usual
    if not holds.any():
        return np.full(len(steps), _resolution_of_sparse(steps, counts, default))
    return pd.Series(steps).where(holds).ffill().bfill().to_numpy()  # a gap takes the resolution before it


def _resolution_of_sparse(steps: Spans, counts: Indices, default: np.timedelta64) -> np.timedelta64:
    """Infer a resolution without a regular run: weeks or months for dates so far apart, else the steps' divisor."""
    is_calendar = steps.min() >= 7 * DAY and default == DAY and counts.sum() > 1
    if is_calendar:
        return min(steps.max(), steps.min() + _MONTHS_DIFFER_BY)
    common = np.gcd.reduce(steps.astype(np.int64)).astype("m8[us]")
    return min(common, default)


def without_clock_jumps(lengths: Spans) -> Spans:
    """Mend ranges across a clock change, such as 01:00 - 03:00 and 02:45 - 02:00, from the other periods."""
    usual = np.median(lengths)
    if not ZERO < usual <= HOUR:
        return lengths
    crosses = np.isin((lengths - usual) % DAY, [HOUR, DAY - HOUR]) | ~(lengths > ZERO)
    return np.where(crosses, usual, lengths)


def minutes_from_count(days: Times, numbers: Array) -> Array:
    """Infer the minutes of numbered periods from each day's highest number. NaN if no day is complete."""
    codes, _ = pd.factorize(days, sort=True)
    highest = pd.Series(numbers).groupby(codes).max().to_numpy()
    minutes = np.full(len(highest), np.nan)
    for length in _NUMBERED_MINUTES:
        minutes[np.isin(highest * length, _DAY_LENGTHS_MINUTES)] = length
    # Markets move to shorter periods, so a lone day of longer ones is a day that is cut short.
    by_day = pd.Series(minutes)
    longer_than_before = by_day > by_day.ffill().shift()
    unlike_next_day = by_day != by_day.shift(-1)
    by_day = by_day.mask(longer_than_before & unlike_next_day)
    # An incomplete day takes the length of the days before it, unless it has too many periods for that.
    earlier, later = by_day.ffill().bfill(), by_day.bfill().ffill()
    fits_in_a_day = highest * earlier <= max(_DAY_LENGTHS_MINUTES)
    return earlier.where(fits_in_a_day, later).to_numpy()[codes]
