"""What was known about each day at its gate closure, as inputs for the regressions and the networks."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np

from fits.arrays import Array, Indices, Mask
from fits.modelling.forecasting.days.calendar import HALF_DAY, REST_DAY, WORKING_DAY, day_kinds, is_holiday, weekdays
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.learning.regression import daily_slopes
from fits.modelling.forecasting.learning.scaling import Scale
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

_PAST_DAYS = 36
_SUPPLY_HALF_LIVES_DAYS = (3, 30)
_FARTHEST_DRIVER = 8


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
        return Signals(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))


def signals_of(panel: Panel, prices: Array, scale: Scale, holidays: str) -> Signals:
    """All signals. ``prices`` are the panel's with their gaps filled. The first guess is the best simple one."""
    kinds = day_kinds(holidays, panel.days)
    week_ago = np.maximum(panel.days.searchsorted(panel.days - 7, side="right") - 1, 0)
    signals = _earlier_prices(prices, scale, kinds, week_ago) + _calendar(panel.days, holidays, kinds, week_ago)
    for name, values in panel.published.items():
        filled = carried_forward(values)
        signals += _other_price(filled, scale, kinds) if name.endswith("price") else _other_result(filled)
    for values in panel.known_ahead.values():
        signals += _known_ahead(values, week_ago)
    return signals + _supply_curve(panel, prices, scale, kinds) if panel.known_ahead else signals


def _earlier_prices(prices: Array, scale: Scale, kinds: Indices, week_ago: Indices) -> Signals:
    past = _past(prices, scale)
    working = kinds == WORKING_DAY
    yesterday, last_week, usual = past[0], scale.scores(prices[week_ago]), _on_like_days(past, working, 0.85)
    last_week = np.where(np.isnan(last_week), usual, last_week)
    lowest, *_, median = np.sort(past[:7], axis=0)[:4]
    guesses = [(yesterday + usual) / 2, *past[:3], last_week, lowest, median, past[:7].max(axis=0)]
    guesses += [_on_like_days(past, working, 0.3), past.mean(axis=0), *_weekly_guesses(past, working)]
    guesses += [hours_later(yesterday, 1), hours_later(yesterday, -1)]
    guesses += [yesterday[..., -1:], yesterday.min(axis=2, keepdims=True), yesterday.max(axis=2, keepdims=True)]
    guesses += map(day_mean, (yesterday, past[1], last_week, median))
    profiles = [*profile(yesterday, 12), yesterday[..., -1:]]
    profiles += [part for day in (past[1], last_week, usual) for part in profile(day, 6)]
    drivers = []
    if prices.shape[1] > 1:
        moves = (yesterday - past.mean(axis=0), yesterday - past[1], day_mean(yesterday - median))
        drivers = [of_other_products(move) for move in moves]
        profiles += profile(drivers[0], 6)
    return Signals(guesses, drivers, profiles=profiles)


def _past(values: Array, scale: Scale) -> Array:
    """Shape (days back, days, products, slots): the days before each day, on that day's scale."""
    past = np.stack([scale.scores(lagged(values, back)) for back in range(1, _PAST_DAYS + 1)])
    for back in range(1, _PAST_DAYS):
        # Before a new product's first day, that day stands in.
        np.copyto(past[back], past[back - 1], where=np.isnan(past[back]))
    return past


def _on_like_days(past: Array, working: Mask, fading: float, like: Mask | None = None) -> Array:
    """A fading mean over past working days where the day, or ``like``, is one, and otherwise over past days off."""
    alike = np.stack([lagged(working, back + 1) == (working if like is None else like) for back in range(len(past))])
    weights = (alike * fading ** np.arange(len(past))[:, None] + 1e-9)[..., None, None]
    return (weights * past).sum(axis=0) / weights.sum(axis=0)


def _weekly_guesses(past: Array, working: Mask) -> list[Array]:
    """The week's pattern as it has lately been, which changes with the season, put on top of the latest level."""
    by_kind = _on_like_days(past, working, 0.9) - _on_like_days(past, working, 0.9, like=lagged(working))
    by_weekday = (past[6::7] - past[7::7]).mean(axis=0)
    trend = past[:7].mean(axis=0) - past[7:].mean(axis=0)
    return [past[0] + by_kind, past[0] + by_weekday, np.median(past[6::7], axis=0) + trend / 2]


def _calendar(days: Indices, holidays: str, kinds: Indices, week_ago: Indices) -> Signals:
    day_off = is_holiday(holidays, days) & (day_kinds(holidays, days, public=False) == WORKING_DAY)
    flags = [day == kind for day in (kinds, lagged(kinds)) for kind in (HALF_DAY, REST_DAY)]
    flags += [day_kinds(holidays, days + 1) > kinds, weekdays(days) == 1, day_off, day_off[week_ago]]
    columns = [flag[:, None, None].astype(float) for flag in flags]
    return Signals(drivers=columns, profiles=columns)


def _other_price(values: Array, scale: Scale, kinds: Indices) -> Signals:
    """A price that is published with the clearing price, such as the average accepted one."""
    past = _past(values, scale)
    guesses = [past[0], past[1], past[6], day_mean(past[0]), past[:7].mean(axis=0)]
    guesses += [hours_later(past[0], 1), hours_later(past[0], -1), *_weekly_guesses(past, kinds == WORKING_DAY)]
    return Signals(guesses, profiles=profile(past[0], 6))


def _other_result(values: Array) -> Signals:
    """A quantity that is published with the price, such as the MW offered."""
    yesterday = lagged(values)
    surplus = yesterday - fading_mean(yesterday, 14)
    spread = 2 * fading_mean(day_mean(abs(surplus)), 60) + 1e-9
    level, change = np.arcsinh(surplus / spread), np.arcsinh((yesterday - lagged(yesterday)) / spread)
    return Signals(drivers=[level, day_mean(level), change])


def _known_ahead(values: Array, week_ago: Indices) -> Signals:
    level = fading_mean(day_mean(values), 14)
    spread = 1.3 * fading_mean(day_mean(abs(values - level)), 182) + 1e-9

    def standard(series: Array) -> Array:
        return np.clip((series - level) / spread, -_FARTHEST_DRIVER, _FARTHEST_DRIVER)

    today, yesterday, last_week = standard(values), standard(lagged(values)), standard(values[week_ago])
    drivers = [today, yesterday, last_week, standard(lagged(values, 2)), standard(fading_mean(lagged(values), 5))]
    drivers += [day_mean(today), day_mean(yesterday), yesterday[..., -1:]]
    drivers += [hours_later(today, hours) for hours in (1, -1, -3)]
    context = [today - standard(fading_mean(day_mean(values), 182)), today - yesterday, today - day_mean(today)]
    context += [today.max(axis=2, keepdims=True), today.min(axis=2, keepdims=True)]
    return Signals([], drivers, context, [*profile(today, 12), *profile(yesterday, 6), *profile(last_week, 3)])


def _supply_curve(panel: Panel, prices: Array, scale: Scale, kinds: Indices) -> Signals:
    """Prices read off a curve that is fitted, afresh each day, to the latest prices against load, wind and the like.

    Its slope tells what a change in wind is worth this week, which years of history can only average.
    """
    inputs = _supply_inputs(panel, kinds)
    tamed = scale.prices(np.clip(scale.scores(prices), -2, 2))
    guesses = []
    for half_life_days in _SUPPLY_HALF_LIVES_DAYS:
        slopes = daily_slopes(inputs, tamed, half_life_days, ridge=0.003)[..., None]
        today, *past = ((lagged(inputs, back) @ slopes)[..., 0] for back in range(8))
        misses = [lagged(tamed, back) - fitted for back, fitted in enumerate(past, 1)]
        usual_miss = np.mean(misses, axis=0)
        guesses += [today, past[0], today + usual_miss, today + 0.5 * misses[0] + 0.4 * usual_miss]
    return Signals([scale.scores(guess) for guess in guesses])


def _supply_inputs(panel: Panel, kinds: Indices) -> Array:
    drivers = []
    for values in panel.known_ahead.values():
        surplus = values - fading_mean(day_mean(values), 365)
        spread = 1.3 * fading_mean(day_mean(abs(surplus)), 365) + 1e-9
        drivers.append(np.clip(surplus / spread, -_FARTHEST_DRIVER, _FARTHEST_DRIVER))
    days, _, slots = panel.prices.shape
    inputs = [*drivers, *(0.3 * one * other for one, other in combinations_with_replacement(drivers[:4], 2))]
    inputs += [hours_later(driver, hours) for driver in drivers for hours in (-2, 2)]
    inputs += [*map(day_mean, drivers), *time_of_day(slots)]
    inputs += [(kinds == kind)[:, None, None].astype(float) for kind in (HALF_DAY, REST_DAY)]
    # So large a constant needs so small a slope that the ridge leaves the price level alone.
    return as_columns([*inputs, np.array(300.0)], (days, 1, slots))
