"""An auction's forecast and its spot market's as one, and stratified scenarios of a forecast."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from fits.arrays import Array, Indices
from fits.modelling.distributions import concatenate
from fits.modelling.forecasting.dependence import ranks_of, ranks_side_by_side, sample_gaussian_copula
from fits.modelling.forecasting.result import Forecast, before_skips, skipped_at_random

SPOT_PRODUCT = "spot"
# Where no past days show the dependence, this many simulated ones stand in. Their means are then good to about 2%.
_ASSUMED_DAYS = 2000
# A year of days. Fewer are each cut into several strata, so that prices are tried under 0.3% apart.
_MIN_SCENARIOS = 360
# A chance of 1% then rests on ten of them. A plant's bids take a time that grows with their number and with the square
# of the periods, so a day of more than 24 gets fewer. On German prices of 2015-16, 400 earned within 1% of 1,000.
_RESAMPLED_SCENARIOS, _RESAMPLED_PRICES = 1000, 25_000
# The share of a resampled scenario's variance that comes from other days than its own, and how many those are.
_NOISE_SHARE = 0.2
_NOISE_DAYS = 4


class StratifiedScenarios(NamedTuple):
    """Equally likely scenarios (scenarios, periods), in which each period takes each stratum of probability once.

    ``prices`` are at the middle of a stratum and ``thresholds`` at its start, so the share of scenarios that reach a
    threshold is exactly its chance.
    """

    prices: Array
    thresholds: Array


def with_spot_periods(forecast: Forecast) -> Forecast:
    """The forecast followed by the periods of any spot market. They move together as on the same past days."""
    spot = forecast.spot
    if spot is None:
        return forecast
    return Forecast(
        pd.concat([forecast.periods, spot.periods.assign(product=SPOT_PRODUCT)], ignore_index=True),
        concatenate([forecast.distribution, spot.distribution]),
        ranks=_joint_ranks(forecast, spot),
    )


def stratified_scenarios(forecast: Forecast) -> StratifiedScenarios:
    """A Latin hypercube sample of the forecast, with the copula of its ranked days."""
    return _scenarios_at_ranks(forecast, _own_or_gaussian_ranks(forecast, seed=0))


def resampled_scenarios(forecast: Forecast, most: int | None = None) -> StratifiedScenarios:
    """A smoothed bootstrap of the ranked days: a second sample, with the correlations of `stratified_scenarios`.

    A choice made on one can be judged on the other. A user's own scenarios are no sample, so they are kept.
    ``most`` limits the number of the others.
    """
    if forecast.ranks is None:
        return _scenarios_at_ranks(forecast, ranks_of(_own_or_gaussian_ranks(forecast, seed=1)[:most].astype(float)))
    if forecast.ranked_days is None:
        return stratified_scenarios(forecast)
    normals = special.ndtri((forecast.ranks + 0.5) / len(forecast.ranks))
    count = int(np.clip(_RESAMPLED_PRICES // len(forecast), _MIN_SCENARIOS, most or _RESAMPLED_SCENARIOS))
    generator, shape = np.random.default_rng(0), (_NOISE_DAYS, count)
    noise = generator.choice([-1, 1], (*shape, 1)) * normals[generator.integers(len(normals), size=shape)]
    own = normals[np.linspace(0, len(normals), count, endpoint=False).astype(int)]
    return _scenarios_at_ranks(
        forecast, ranks_of(np.sqrt(1 - _NOISE_SHARE) * own + np.sqrt(_NOISE_SHARE / _NOISE_DAYS) * noise.sum(axis=0))
    )


def _scenarios_at_ranks(forecast: Forecast, ranks: Indices) -> StratifiedScenarios:
    """Stratified scenarios whose periods have these ranks. Few ranks are each split into several strata."""
    parts = -(-_MIN_SCENARIOS // len(ranks))
    strata = (parts * ranks[:, None] + np.arange(parts)[:, None]).reshape(-1, len(forecast)).astype(np.intp)

    def prices_at(share_of_stratum: float) -> Array:
        # Quantiles are found several times as fast at levels that are in order.
        levels = (np.arange(len(strata)) + share_of_stratum) / len(strata)
        prices = np.take_along_axis(before_skips(forecast).quantile(levels[:, None]), strata, axis=0)
        return skipped_at_random(forecast, prices, np.random.default_rng(len(strata)))

    # Just above the start, which belongs to the stratum below if a point mass ends there.
    return StratifiedScenarios(prices_at(0.5), thresholds=prices_at(1e-6))


def _joint_ranks(auction: Forecast, spot: Forecast) -> Indices:
    """The ranks of both markets' periods side by side, paired by day or by scenario where that is possible."""
    paired_ranks, _ = ranks_side_by_side([(one.ranks, one.ranked_days) for one in (auction, spot)])
    if paired_ranks is not None:
        return paired_ranks
    # Nothing shows how the markets move together, so each keeps its own dependence and they are paired at random.
    generator = np.random.default_rng(0)
    parts = [_own_or_gaussian_ranks(one, seed) for seed, one in enumerate((auction, spot), 1)]
    rows = max(_ASSUMED_DAYS, *map(len, parts))
    paired = [ranks[generator.permutation(np.arange(rows) % len(ranks))] for ranks in parts]
    return ranks_of(np.hstack(paired).astype(float))


def _own_or_gaussian_ranks(forecast: Forecast, seed: int) -> Indices:
    if forecast.ranks is not None:
        return forecast.ranks
    return ranks_of(sample_gaussian_copula(len(forecast), _ASSUMED_DAYS, np.random.default_rng(seed)))
