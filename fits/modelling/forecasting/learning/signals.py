"""What was known about each day at its gate closure, as inputs for the regressions and the networks.

A saved model's weights depend on the order of the signals, so it must not change. "Yesterday" is the latest
day whose results are known, which is ``lead`` rows back.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np

from fits.arrays import NEAR_ZERO, Array, Indices, Mask
from fits.modelling.forecasting.days.calendar import (
    HALF_DAY,
    HALF_YEAR_DAYS,
    REST_DAY,
    TUESDAY,
    WEEK_DAYS,
    WORKING_DAY,
    day_kinds,
    is_holiday,
    weekdays,
)
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.learning.regression import daily_slopes
from fits.modelling.forecasting.learning.scaling import SPREAD_PER_SIZE, Scale
from fits.modelling.forecasting.learning.series import (
    as_columns,
    carried_forward,
    day_mean,
    fading_mean,
    hours_later,
    lagged,
    of_other_products,
    profile,
    time_of_day,
)

# Five weeks and a day: each of the last five like weekdays, with the day before it.
_PAST_DAYS = 5 * WEEK_DAYS + 1
# How much of its weight a past day keeps for each day of age: the last like day, the last week's, the week's pattern.
_LATEST_FADING, _USUAL_FADING, _PATTERN_FADING = 0.3, 0.85, 0.9
# The stretches that stand for a whole day. The nearer the day, the more its detail is worth in columns.
_FINE_PARTS, _COARSE_PARTS, _ROUGH_PARTS = 12, 6, 3

# A driver or a published quantity is measured from its last two weeks, as prices are from theirs.
_LEVEL_HALF_LIFE_DAYS = 14
# Its spread is taken over longer, so that a still fortnight does not make the next move look huge.
_RESULT_SPREAD_HALF_LIFE_DAYS = 60
# A published quantity within this many mean deviations passes nearly unchanged.
_LINEAR_DEVIATIONS = 2
# About as long as weather lasts.
_WEATHER_HALF_LIFE_DAYS = 5
# Prices answer to the hours around them, and to the ramp that led there.
_NEIGHBOUR_HOURS = (1, -1, -3)
# In spreads. A driver beyond this is more likely an error than news.
_FARTHEST_DRIVER = 8

# One supply curve follows this week's outages and fuel prices, and one the month's.
_SUPPLY_HALF_LIVES_DAYS = (3, 30)
# The curve's drivers need a scale that stands still while its slopes move.
_SUPPLY_SCALE_HALF_LIFE_DAYS = 365
# In scores. Spikes lie off any smooth curve, and would bend it.
_SUPPLY_FARTHEST_SCORE = 2
# Light, since even three days give many slots for each slope.
_SUPPLY_RIDGE = 0.003
# The curve bends by products of the first drivers. Scaled down, they feel the ridge more than the straight terms.
_BENDING_DRIVERS, _BENDING_SCALE = 4, 0.3
# Plants start and stop some hours around the load that calls for them.
_SUPPLY_NEIGHBOUR_HOURS = (-2, 2)
# So large a constant needs so small a slope that the ridge leaves the price level alone.
_SUPPLY_CONSTANT = 300.0
# What the curve missed yesterday and in the last week mostly carries over, but not in full.
_CARRIED_FROM_YESTERDAY, _CARRIED_FROM_WEEK = 0.5, 0.4


@dataclass(frozen=True, eq=False)
class Signals:
    """Lists of arrays that broadcast to (days, products, slots).

    Attributes:
        guesses: Earlier prices, and other simple guesses at the price, as scores on the day's scale.
        drivers: What moves the price but is not one, in units of its own spread.
        context: Further drivers that are too many for a regression, and go to the networks only.
        profiles: Whole days in a few numbers each, of shape (days, products or 1, 1).
    """

    guesses: list[Array] = field(default_factory=list)
    drivers: list[Array] = field(default_factory=list)
    context: list[Array] = field(default_factory=list)
    profiles: list[Array] = field(default_factory=list)

    def __add__(self, other: Signals) -> Signals:
        return Signals(
            guesses=self.guesses + other.guesses,
            drivers=self.drivers + other.drivers,
            context=self.context + other.context,
            profiles=self.profiles + other.profiles,
        )


def signals_of(panel: Panel, prices: Array, scale: Scale, holidays: str) -> Signals:
    """All signals. ``prices`` are the panel's with their gaps filled. The first guess is the best simple one."""
    lead, kinds = panel.lead_days, day_kinds(holidays, panel.days)
    weeks_back = math.ceil(lead / WEEK_DAYS)
    week_ago = np.maximum(panel.days.searchsorted(panel.days - weeks_back * WEEK_DAYS, side="right") - 1, 0)
    signals = _earlier_prices(prices, scale, kinds, week_ago, lead)
    signals += _calendar(panel.days, holidays, kinds, week_ago, lead)
    for name, values in panel.published.items():
        filled = carried_forward(values)
        signals += _other_price(filled, scale, kinds, lead) if name.endswith("price") else _other_result(filled, lead)
    for values in panel.known_ahead.values():
        signals += _known_ahead(values, week_ago, lead)
    return signals + _supply_curve(panel, prices, scale, kinds) if panel.known_ahead else signals


def _earlier_prices(prices: Array, scale: Scale, kinds: Indices, week_ago: Indices, lead: int) -> Signals:
    past = _past(prices, scale, lead)
    yesterday, day_before, week = past[0], past[1], past[:WEEK_DAYS]
    working = kinds == WORKING_DAY
    usual = _on_like_days(past, working, lead, _USUAL_FADING)
    last_week = scale.scores(prices[week_ago])
    last_week = np.where(np.isnan(last_week), usual, last_week)
    ranked_week = np.sort(week, axis=0)
    median = ranked_week[WEEK_DAYS // 2]

    best_guess = (yesterday + usual) / 2
    single_days = [yesterday, day_before, past[2], last_week]
    range_of_week = [ranked_week[0], median, week.max(axis=0)]
    patterns = [
        _on_like_days(past, working, lead, _LATEST_FADING),
        past.mean(axis=0),
        *_weekly_guesses(past, working, lead),
    ]
    around_yesterday = [
        hours_later(yesterday, 1),
        hours_later(yesterday, -1),
        yesterday[..., -1:],
        yesterday.min(axis=2, keepdims=True),
        yesterday.max(axis=2, keepdims=True),
    ]
    levels = [day_mean(day) for day in (yesterday, day_before, last_week, median)]
    guesses = [best_guess, *single_days, *range_of_week, *patterns, *around_yesterday, *levels]

    profiles = [*profile(yesterday, _FINE_PARTS), yesterday[..., -1:]]
    profiles += [part for day in (day_before, last_week, usual) for part in profile(day, _COARSE_PARTS)]
    if prices.shape[1] == 1:
        return Signals(guesses, profiles=profiles)

    others_level = of_other_products(yesterday - past.mean(axis=0))
    others_change = of_other_products(yesterday - day_before)
    others_day = of_other_products(day_mean(yesterday - median))
    profiles += profile(others_level, _COARSE_PARTS)
    return Signals(guesses, drivers=[others_level, others_change, others_day], profiles=profiles)


def _past(values: Array, scale: Scale, lead: int) -> Array:
    """Shape (days back, days, products, slots): the days before each day, on that day's scale."""
    past = np.stack([scale.scores(lagged(values, back)) for back in range(lead, lead + _PAST_DAYS)])
    for back in range(1, _PAST_DAYS):
        # Before a new product's first day, that day stands in.
        np.copyto(past[back], past[back - 1], where=np.isnan(past[back]))
    return past


def _on_like_days(past: Array, working: Mask, lead: int, fading: float, like: Mask | None = None) -> Array:
    """A fading mean over past working days where the day, or ``like``, is one, and otherwise over past days off."""
    wanted = working if like is None else like
    days_back = np.arange(len(past))
    alike = np.stack([lagged(working, back + lead) == wanted for back in days_back.tolist()])
    weights = (alike * fading ** days_back[:, None] + NEAR_ZERO)[..., None, None]
    return (weights * past).sum(axis=0) / weights.sum(axis=0)


def _weekly_guesses(past: Array, working: Mask, lead: int) -> list[Array]:
    """The week's pattern as it has lately been, which changes with the season, put on top of the latest level."""
    yesterday = past[0]
    like_today = _on_like_days(past, working, lead, _PATTERN_FADING)
    like_yesterday = _on_like_days(past, working, lead, _PATTERN_FADING, like=lagged(working, lead))
    yesterdays_weekdays = past[WEEK_DAYS::WEEK_DAYS]
    same_weekdays = past[-lead % WEEK_DAYS :: WEEK_DAYS][: len(yesterdays_weekdays)]
    trend = past[:WEEK_DAYS].mean(axis=0) - past[WEEK_DAYS:].mean(axis=0)
    return [
        yesterday + (like_today - like_yesterday),
        yesterday + (same_weekdays - yesterdays_weekdays).mean(axis=0),
        np.median(same_weekdays, axis=0) + trend / 2,
    ]


def _calendar(days: Indices, holidays: str, kinds: Indices, week_ago: Indices, lead: int) -> Signals:
    today_and_yesterday = [day == kind for day in (kinds, lagged(kinds, lead)) for kind in (HALF_DAY, REST_DAY)]
    eve_of_rest = day_kinds(holidays, days + 1) > kinds
    # Its day before last is a Sunday, which would mislead.
    tuesday = weekdays(days) == TUESDAY
    day_off = is_holiday(holidays, days) & (day_kinds(holidays, days, public=False) == WORKING_DAY)
    flags = [*today_and_yesterday, eve_of_rest, tuesday, day_off, day_off[week_ago]]
    columns = [flag[:, None, None].astype(float) for flag in flags]
    return Signals(drivers=columns, profiles=columns)


def _other_price(values: Array, scale: Scale, kinds: Indices, lead: int) -> Signals:
    """A price that is published with the clearing price, such as the average accepted one."""
    past = _past(values, scale, lead)
    yesterday, day_before, last_week = past[0], past[1], past[-lead % WEEK_DAYS]
    guesses = [yesterday, day_before, last_week, day_mean(yesterday), past[:WEEK_DAYS].mean(axis=0)]
    guesses += [
        hours_later(yesterday, 1),
        hours_later(yesterday, -1),
        *_weekly_guesses(past, kinds == WORKING_DAY, lead),
    ]
    return Signals(guesses, profiles=profile(yesterday, _COARSE_PARTS))


def _other_result(values: Array, lead: int) -> Signals:
    """A quantity that is published with the price, such as the MW offered."""
    yesterday = lagged(values, lead)
    surplus = yesterday - fading_mean(yesterday, _LEVEL_HALF_LIFE_DAYS)
    spread = _LINEAR_DEVIATIONS * fading_mean(day_mean(abs(surplus)), _RESULT_SPREAD_HALF_LIFE_DAYS) + NEAR_ZERO
    level = np.arcsinh(surplus / spread)
    change = np.arcsinh((yesterday - lagged(yesterday)) / spread)
    return Signals(drivers=[level, day_mean(level), change])


def _known_ahead(values: Array, week_ago: Indices, lead: int) -> Signals:
    level = fading_mean(day_mean(values), _LEVEL_HALF_LIFE_DAYS)
    spread = SPREAD_PER_SIZE * fading_mean(day_mean(abs(values - level)), HALF_YEAR_DAYS) + NEAR_ZERO

    def standard(series: Array) -> Array:
        return np.clip((series - level) / spread, -_FARTHEST_DRIVER, _FARTHEST_DRIVER)

    today, yesterday, day_before = standard(values), standard(lagged(values, lead)), standard(lagged(values, lead + 1))
    last_week = standard(values[week_ago])
    lately = standard(fading_mean(lagged(values, lead), _WEATHER_HALF_LIFE_DAYS))
    long_run = standard(fading_mean(day_mean(values), HALF_YEAR_DAYS))

    drivers = [today, yesterday, last_week, day_before, lately]
    drivers += [day_mean(today), day_mean(yesterday), yesterday[..., -1:]]
    drivers += [hours_later(today, hours) for hours in _NEIGHBOUR_HOURS]
    context = [today - long_run, today - yesterday, today - day_mean(today)]
    context += [today.max(axis=2, keepdims=True), today.min(axis=2, keepdims=True)]
    profiles = [*profile(today, _FINE_PARTS), *profile(yesterday, _COARSE_PARTS), *profile(last_week, _ROUGH_PARTS)]
    return Signals(drivers=drivers, context=context, profiles=profiles)


def _supply_curve(panel: Panel, prices: Array, scale: Scale, kinds: Indices) -> Signals:
    """Prices read off a curve that is fitted, afresh each day, to the latest prices against load, wind and the like.

    Its slope tells what a change in wind is worth this week, which years of history can only average.
    """
    inputs = _supply_inputs(panel, kinds)
    tamed = scale.prices(np.clip(scale.scores(prices), -_SUPPLY_FARTHEST_SCORE, _SUPPLY_FARTHEST_SCORE))
    week_back = range(panel.lead_days, panel.lead_days + WEEK_DAYS)
    guesses = []
    for half_life_days in _SUPPLY_HALF_LIVES_DAYS:
        slopes = daily_slopes(inputs, tamed, half_life_days, _SUPPLY_RIDGE, panel.lead_days)[..., None]
        # Each day's own curve, read at that day and at the last week that is known.
        today, *last_week = ((lagged(inputs, back) @ slopes)[..., 0] for back in (0, *week_back))
        misses = [lagged(tamed, back) - fitted for back, fitted in zip(week_back, last_week, strict=True)]
        usual_miss = np.mean(misses, axis=0)
        corrected = today + _CARRIED_FROM_YESTERDAY * misses[0] + _CARRIED_FROM_WEEK * usual_miss
        guesses += [today, last_week[0], today + usual_miss, corrected]
    return Signals([scale.scores(guess) for guess in guesses])


def _supply_inputs(panel: Panel, kinds: Indices) -> Array:
    days, _, slots = panel.prices.shape
    drivers = [_on_steady_scale(values) for values in panel.known_ahead.values()]
    pairs = combinations_with_replacement(drivers[:_BENDING_DRIVERS], 2)
    bends = [_BENDING_SCALE * one * other for one, other in pairs]
    neighbours = [hours_later(driver, hours) for driver in drivers for hours in _SUPPLY_NEIGHBOUR_HOURS]
    days_off = [(kinds == kind)[:, None, None].astype(float) for kind in (HALF_DAY, REST_DAY)]
    inputs = [*drivers, *bends, *neighbours, *map(day_mean, drivers), *time_of_day(slots), *days_off]
    return as_columns([*inputs, np.array(_SUPPLY_CONSTANT)], (days, 1, slots))


def _on_steady_scale(driver: Array) -> Array:
    surplus = driver - fading_mean(day_mean(driver), _SUPPLY_SCALE_HALF_LIFE_DAYS)
    spread = SPREAD_PER_SIZE * fading_mean(day_mean(abs(surplus)), _SUPPLY_SCALE_HALF_LIFE_DAYS) + NEAR_ZERO
    return np.clip(surplus / spread, -_FARTHEST_DRIVER, _FARTHEST_DRIVER)
