"""The copula: how the prices of a day's periods and products move together, apart from their marginals."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import special

from fits.arrays import NEAR_ZERO, Array, Indices

# Fewer past days than this say less about the dependence than the assumption below.
MIN_RANKED_DAYS = 20
# Midway between periods that move as one and periods that do not move together at all.
ASSUMED_CORRELATION = 0.5

# In logits. A spike is no more of a day's error than the rarest price of a year.
_MAX_ERROR = 6


def with_common_error(outcomes: Array) -> Array:
    """Logit PITs (days, products, slots), with NaN where there is none, plus a share of their product's daily mean.

    Loosely tied periods fall together on a bad day more often than a year's ranks show. The share is 1 with no mean
    correlation, and falls to 0 at the assumed one.
    """
    errors = np.where(np.isfinite(outcomes), np.clip(outcomes, -_MAX_ERROR, _MAX_ERROR), 0)
    # The variance of the day's mean over that of one period, which for many periods is their mean correlation.
    correlation = errors.mean(axis=(1, 2)).var() / (errors.var() + NEAR_ZERO)
    return outcomes + max(1 - correlation / ASSUMED_CORRELATION, 0) * errors.mean(axis=2, keepdims=True)


def ranks_of(outcomes: Array) -> Indices:
    """Each row's rank, from 0, in each column of (days, periods). A missing outcome takes its row's mean percentile."""
    known = np.isfinite(outcomes)
    if known.all():
        return _ordinal_ranks(outcomes)
    percentiles = (_ordinal_ranks(outcomes) + 0.5) / np.maximum(known.sum(axis=0), 1)
    usual = (percentiles * known).sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    return _ordinal_ranks(np.where(known, percentiles, usual))


def ranks_side_by_side(parts: Sequence[tuple[Indices | None, Indices | None]]) -> tuple[Indices | None, Indices | None]:
    """The ranks of several forecasts' periods as those of one, with their days. None if they cannot be paired.

    Each part is a table of ranks with its days. Given scenarios have no days, and belong together by their number.
    """
    tables, dated = [ranks for ranks, _ in parts if ranks is not None], [days for _, days in parts if days is not None]
    if len(tables) == len(dated) == len(parts):
        shared = reduce(np.intersect1d, dated)
        if len(shared) >= MIN_RANKED_DAYS:
            rows = (ranks[np.isin(days, shared)] for ranks, days in zip(tables, dated, strict=True))
            return ranks_of(np.hstack(list(rows)).astype(float)), shared
    elif len(tables) == len(parts) and not dated and len(set(map(len, tables))) == 1:
        return np.hstack(tables), None
    return None, None


def sample_empirical_copula(ranks: Indices, draws: int, generator: np.random.Generator) -> Array:
    """Draw probability levels (draws, periods) that move together as on one of the ranked days.

    Each column is exactly uniform, and the days on which everything fell at once keep their real frequency.
    """
    days = generator.integers(len(ranks), size=draws)
    return (ranks[days] + generator.random((draws, 1))) / len(ranks)


def sample_gaussian_copula(periods: int, draws: int, generator: np.random.Generator) -> Array:
    """Draw probability levels (draws, periods) with one assumed correlation between all periods."""
    normals = generator.normal(scale=np.sqrt(1 - ASSUMED_CORRELATION), size=(draws, periods))
    normals += generator.normal(scale=np.sqrt(ASSUMED_CORRELATION), size=(draws, 1))
    return special.ndtr(normals)


def _ordinal_ranks(values: Array) -> Indices:
    return np.argsort(np.argsort(values, axis=0, kind="stable"), axis=0)
