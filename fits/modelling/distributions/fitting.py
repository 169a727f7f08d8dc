"""Fit a distribution to a sample of prices, or to what is known where the clearing price is not published."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from fits.arrays import Array
from fits.errors import InputError, check_choice, check_number
from fits.modelling.distributions.base import PriceDistribution
from fits.modelling.distributions.mixtures import KernelDensity, NormalMixture
from fits.modelling.distributions.parametric import JohnsonSU, LogNormal, Normal, StudentT
from fits.modelling.distributions.tables import Empirical
from fits.modelling.scores import PERCENTILES, pinball_losses

PARAMETER_COUNTS = {"normal": 2, "lognormal": 2, "student-t": 3, "johnson-su": 4, "mixture": 5}
FAMILIES = (*PARAMETER_COUNTS, "kernel", "empirical")
CENSORED_FAMILIES = ("normal", "lognormal", "student-t", "johnson-su")
CLOSED_FORM_FAMILIES = ("normal", "lognormal", "empirical")
MIN_PRICES = 5
# A week of the usual four.
_HELD_OUT_SHARE = 0.25
# Heavier tails than these fit a few spikes well and make the expected price meaningless.
_MIN_DF, _MIN_JOHNSON_B = 2.0, 0.5
# Where the searches start: tails somewhat heavier than a normal's, and no skew.
_START_DF, _START_JOHNSON = 5.0, (0.0, 1.5)
# A fit whose quartiles lie this many times as far apart as all the bids has learned nothing from them.
_WIDEST_FIT = 100
# In standard deviations of the sample. Repeated prices let the likelihood grow without bound as a scale shrinks.
_MIN_SCALE, _MIN_COMPONENT_STD = 1e-6, 0.05
# A mixture starts as the bulk of the prices and their top fifth, and stops when the likelihood has converged.
_BULK_SHARE, _MAX_EM_ITERATIONS, _EM_TOLERANCE = 0.8, 200, 1e-8


def fit_distribution(prices: ArrayLike, family: str = "normal", *, cap: float | None = None) -> PriceDistribution:
    """Fit a family of distributions to a sample, by maximum likelihood where it has parameters.

    Args:
        prices: At least five, in any one unit.
        family: "normal", "lognormal", "student-t", "johnson-su", "mixture", "kernel" or "empirical".
        cap: A price at this level is read as "at least the cap", and the result has a point mass there.

    Returns:
        The distribution, in the unit of the prices.

    Raises:
        InputError: If the family is unknown, or the prices are too few or not finite.

    Examples:
        >>> import fits
        >>> fits.fit_distribution([24, 27, 30, 33, 36], "normal")
        Normal(median 30.00, 80% between 24.56 and 35.44)
    """
    check_choice("family", family, FAMILIES)
    sample = _checked_sample(prices)
    if family == "empirical":
        fitted: PriceDistribution = Empirical(sample)
    elif family == "kernel":
        fitted = KernelDensity(sample)
    elif family == "mixture":
        fitted = _fit_mixture(sample)
    elif cap is None:
        fitted = _maximum_likelihood(family, sample, sample)
    else:
        fitted = _maximum_likelihood(family, np.minimum(sample, cap), np.where(sample >= cap, np.inf, sample))
    return fitted.clip(cap=cap)


def fit_rows(samples: Array, family: str) -> PriceDistribution:
    """`fit_distribution` of one of `CLOSED_FORM_FAMILIES` for each row of (periods, prices), which must all vary."""
    if family == "empirical":
        return Empirical(samples)
    if family == "normal":
        return Normal(samples.mean(axis=1), samples.std(axis=1))
    lowest = samples.min(axis=1)
    shifts = np.where(lowest > 0, 0.0, lowest - samples.std(axis=1))
    logarithms = np.log(samples - shifts[:, None])
    return LogNormal(logarithms.mean(axis=1), logarithms.std(axis=1), shifts)


def fit_from_averages(average_prices: ArrayLike, family: str = "normal", *, ratio: float = 1.0) -> PriceDistribution:
    """The clearing price's distribution from average accepted prices. Khorasani et al. (2018), section III.

    Args:
        average_prices: One for each auction, as the operator publishes them.
        family: As for `fit_distribution`.
        ratio: The usual ratio of the clearing price to the average. The average is never the higher one, so at 1 bids
            sell more often than they expect to.

    Returns:
        The distribution, in the unit of the prices.

    Raises:
        InputError: If the family is unknown, the prices are too few, or the ratio is out of its range.

    Examples:
        >>> import fits
        >>> fits.fit_from_averages([24, 27, 30, 33, 36], ratio=1.1)
        Normal(median 33.00, 80% between 27.02 and 38.98)
    """
    check_number("ratio", ratio, at_least=1)
    return fit_distribution(ratio * _checked_sample(average_prices), family)


def fit_from_bids(
    bid_prices: ArrayLike, won: ArrayLike, family: str = "normal", *, auction: ArrayLike | None = None
) -> PriceDistribution:
    """The clearing price's distribution from a seller's own won and lost bids, by censored maximum likelihood.

    An auction's price lies between its highest won bid and its lowest lost one.

    Args:
        bid_prices: The price of each bid.
        won: Whether each was accepted.
        family: "normal", "lognormal", "student-t" or "johnson-su".
        auction: A label for each bid, shared by those that met the same price. Without it each is an auction of its
            own.

    Returns:
        The distribution, in the unit of the bids.

    Raises:
        InputError: If the lists differ in length, or the bids say too little of the price, as when all were won.

    Examples:
        >>> import fits
        >>> fits.fit_from_bids([20, 24, 28, 29, 31, 32, 36, 40], [True, True, False, True, False, True, False, False])
        Normal(median 30.00, 80% between 24.09 and 35.91)
    """
    check_choice("family", family, CENSORED_FAMILIES)
    prices, outcomes = _checked_sample(bid_prices), np.asarray(won)
    labels = np.arange(len(prices)) if auction is None else np.asarray(auction)
    if not prices.shape == outcomes.shape == labels.shape or not np.isin(outcomes, [0, 1]).all():
        raise InputError("Give each bid one price, one auction, and true or false for whether it won.")
    bounds = pd.DataFrame({"lower": np.where(outcomes, prices, -np.inf), "upper": np.where(outcomes, np.inf, prices)})
    by_auction = bounds.groupby(labels).agg({"lower": "max", "upper": "min"})
    lower, upper = by_auction["lower"].to_numpy(), by_auction["upper"].to_numpy()
    if (lower > upper).any():
        raise InputError(
            f"In auction {by_auction.index[np.argmax(lower > upper)]} a bid won at a higher price than one that "
            "lost. Correct it, or leave that auction out."
        )
    if lower.max() <= upper.min():
        raise InputError(
            "No bid won at a higher price than another lost at, so the bids do not show how far the clearing price "
            "varies. Add more auctions, with won and lost bids at overlapping prices."
        )
    fitted = _maximum_likelihood(family, lower, upper)
    if np.ptp(fitted.quantile([0.25, 0.75])) > _WIDEST_FIT * np.ptp(prices):
        raise InputError("Dearer bids did not lose more often, so no distribution fits. Use auctions that are alike.")
    return fitted


def compare_families(prices: ArrayLike) -> pd.DataFrame:
    """Score every family on prices in time order, best first.

    ``aic`` (for families with parameters) and ``ks``, the Kolmogorov-Smirnov distance, are for a fit to all prices.
    ``pinball`` is the loss on the last quarter after a fit to the rest, and sets the order.
    """
    sample = _checked_sample(prices, least=2 * MIN_PRICES)
    split = round(len(sample) * (1 - _HELD_OUT_SHARE))
    rows = []
    for family in FAMILIES:
        fitted = fit_distribution(sample, family)
        quantiles = fit_distribution(sample[:split], family).quantile(PERCENTILES)
        loss = pinball_losses(PERCENTILES, quantiles, sample[split:]).mean()
        rows.append((family, _aic(family, fitted, sample), _ks_distance(fitted, sample), loss))
    scores = pd.DataFrame(rows, columns=["family", "aic", "ks", "pinball"])
    return scores.sort_values("pinball", kind="stable", ignore_index=True)


def _checked_sample(prices: ArrayLike, least: int = MIN_PRICES) -> Array:
    try:
        sample = np.asarray(prices, dtype=float)
    except (TypeError, ValueError):
        raise InputError('The prices must be a list of numbers, such as history.results["price"].') from None
    if sample.ndim != 1 or len(sample) < least:
        raise InputError(f"{sample.size} prices are too few to fit a distribution. Give a list of at least {least}.")
    if not np.isfinite(sample).all():
        raise InputError(f"Price number {np.argmin(np.isfinite(sample)) + 1} is NaN or infinite. Leave it out.")
    if np.ptp(sample) == 0:
        raise InputError(f"Every price is {sample[0]:g}, so there is no spread to fit. Give a longer history.")
    return sample


def _maximum_likelihood(family: str, lower: Array, upper: Array) -> PriceDistribution:
    """Fit to prices known to lie between ``lower`` and ``upper``, which are equal for a price that was seen."""
    known = np.concatenate([lower[np.isfinite(lower)], upper[np.isfinite(upper)]])
    if family == "lognormal":
        shift = 0.0 if known.min() > 0 else known.min() - known.std()
        with np.errstate(divide="ignore"):
            log_mean, log_std = _fit_normal(*(np.log(np.maximum(bound - shift, 0)) for bound in (lower, upper)))
        return LogNormal(log_mean, log_std, shift)
    if family == "normal":
        return Normal(*_fit_normal(lower, upper))
    if family == "student-t":
        df, location, scale = _scipy_fit("t", lower, upper, _START_DF)
        if df < _MIN_DF:
            df, location, scale = _scipy_fit("t", lower, upper, fdf=_MIN_DF)
        return StudentT(df, location, scale)
    a, b, location, scale = _scipy_fit("johnsonsu", lower, upper, *_START_JOHNSON)
    if b < _MIN_JOHNSON_B:
        a, b, location, scale = _scipy_fit("johnsonsu", lower, upper, 0.0, fb=_MIN_JOHNSON_B)
    return JohnsonSU(a, b, location, scale)


def _fit_normal(lower: Array, upper: Array) -> tuple[float, ...]:
    return (lower.mean(), lower.std()) if np.array_equal(lower, upper) else _scipy_fit("norm", lower, upper)


def _scipy_fit(name: str, lower: Array, upper: Array, *guesses: float, **fixed: Any) -> tuple[float, ...]:
    """Fit a scipy family to censored prices, standardised because its search works at a scale of about 1."""
    from scipy import stats

    known = np.concatenate([lower[np.isfinite(lower)], upper[np.isfinite(upper)]])
    centre, spread = np.median(known), known.std()
    bounds = (np.column_stack([lower, upper]) - centre) / spread
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        data = stats.CensoredData(interval=bounds)
        *shapes, location, scale = getattr(stats, name).fit(data, *guesses, loc=0, scale=1, **fixed)
    return (*shapes, centre + spread * location, spread * max(scale, _MIN_SCALE))


def _fit_mixture(sample: Array) -> NormalMixture:
    """Fit two normal components by expectation-maximisation."""
    top = np.argsort(np.argsort(sample)) >= _BULK_SHARE * len(sample)
    responsibilities = np.column_stack([~top, top]).astype(float)
    min_std, last_likelihood = _MIN_COMPONENT_STD * sample.std(), -np.inf
    for _ in range(_MAX_EM_ITERATIONS):
        counts = responsibilities.sum(axis=0) + 1e-12
        means = sample @ responsibilities / counts
        stds = np.maximum(np.sqrt((responsibilities * (sample[:, None] - means) ** 2).sum(axis=0) / counts), min_std)
        log_densities = np.log(counts / stds) - 0.5 * ((sample[:, None] - means) / stds) ** 2
        likelihoods = special.logsumexp(log_densities, axis=1, keepdims=True)
        responsibilities = np.exp(log_densities - likelihoods)
        if likelihoods.mean() - last_likelihood < _EM_TOLERANCE:
            break
        last_likelihood = likelihoods.mean()
    return NormalMixture(counts, means, stds)


def _aic(family: str, fitted: PriceDistribution, sample: Array) -> float:
    """Akaike's criterion: ``2 parameters - 2 log-likelihood``."""
    if family not in PARAMETER_COUNTS:
        return np.nan
    step = 1e-5 * sample.std()
    density = (fitted.survival(sample - step) - fitted.survival(sample + step)) / (2 * step)
    shifted = family == "lognormal" and sample.min() <= 0
    return float(2 * (PARAMETER_COUNTS[family] + shifted) - 2 * np.log(np.maximum(density, 1e-300)).sum())


def _ks_distance(fitted: PriceDistribution, sample: Array) -> float:
    either_side = np.concatenate([sample, np.nextafter(sample, np.inf)])
    return float(abs(fitted.survival(either_side) - Empirical(sample).survival(either_side)).max())
