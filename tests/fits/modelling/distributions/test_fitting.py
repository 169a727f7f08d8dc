"""Fits recover the distribution that drew the synthetic sample."""

import numpy as np
import pytest
from scipy import stats

from fits import InputError
from fits.modelling.distributions import (
    FAMILIES,
    JohnsonSU,
    LogNormal,
    Normal,
    NormalMixture,
    StudentT,
    compare_families,
    fit_distribution,
    fit_from_averages,
    fit_from_bids,
)

LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


def chances_below(fitted, truth):
    return 1 - truth.survival(fitted.quantile(LEVELS))


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("normal", Normal(-5, 6)),
        ("lognormal", LogNormal(13, 0.4)),
        ("student-t", StudentT(3, 400_000, 50_000)),
        ("johnson-su", JohnsonSU(-1, 1.2, 20, 8)),
        ("mixture", NormalMixture([0.8, 0.2], [30, 120], [5, 20])),
        ("kernel", Normal(30, 6)),
        ("empirical", Normal(30, 6)),
    ],
)
def test_recovers_the_truth(family, truth):
    assert chances_below(fit_distribution(truth.sample(3000), family), truth) == pytest.approx(LEVELS, abs=0.025)


@pytest.mark.parametrize("family", FAMILIES)
def test_negative_repeated_and_spiky_prices_fit(family):
    fitted = fit_distribution([0, 0, 0, 0, 0, 0, -20, 4, 5, 900], family)
    assert np.isfinite(fitted.mean())
    assert fitted.survival(-5000) > 0.99


def test_prices_at_the_cap_are_censored():
    truth = Normal(90, 20)
    fitted = fit_distribution(np.minimum(truth.sample(3000), 100), cap=100)
    assert fitted.survival([70, 100, 100.01]) == pytest.approx([*truth.survival([70, 100]), 0], abs=0.02)


@pytest.mark.parametrize(("family", "truth"), [("normal", Normal(30, 6)), ("lognormal", LogNormal(3.4, 0.3))])
@pytest.mark.parametrize("bids_in_an_auction", [1, 4])
def test_own_won_and_lost_bids_reveal_the_price(family, truth, bids_in_an_auction):
    auction = np.repeat(np.arange(3000), bids_in_an_auction)
    bids = np.random.default_rng(5).uniform(15, 50, len(auction))
    fitted = fit_from_bids(bids, bids <= truth.sample(3000)[auction], family, auction=auction)
    assert chances_below(fitted, truth) == pytest.approx(LEVELS, abs=0.03)


def test_averages_are_scaled_to_the_clearing_price():
    assert fit_from_averages([8, 9, 10, 11, 12], ratio=1.5).mean() == pytest.approx(15)


def test_comparison_scores_match_scipy_and_prefer_the_true_family():
    prices = NormalMixture([0.7, 0.3], [30, 120], [5, 20]).sample(600)
    scores = compare_families(prices).set_index("family")
    normal = stats.norm(*stats.norm.fit(prices))
    assert scores.loc["normal", "aic"] == pytest.approx(4 - 2 * normal.logpdf(prices).sum())
    assert scores.loc["normal", "ks"] == pytest.approx(stats.kstest(prices, normal.cdf).statistic)
    assert scores["aic"].idxmin() == "mixture"
    assert scores.index[0] in {"mixture", "kernel", "empirical"}


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda: fit_distribution([1, 2]), "too few"),
        (lambda: fit_distribution([7] * 30), "Every price is 7"),
        (lambda: fit_distribution([1, 2, np.nan, 4, 5]), "number 3"),
        (lambda: fit_distribution(range(9), "normel"), 'Did you mean "normal"'),
        (lambda: fit_from_bids(range(6), [1, 1, 1, 0, 0, 0]), "overlapping"),
        (lambda: fit_from_bids(range(6), [0, 0, 0, 1, 1, 1]), "did not lose more often"),
        (lambda: fit_from_bids(range(6), [0, 1, 1, 0, 1, 0], auction=list("aabbcc")), "auction a"),
    ],
)
def test_unusable_samples_are_refused(fit, message):
    with pytest.raises(InputError, match=message):
        fit()
