"""Every family against scipy.stats, quadrature and its own definition."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from fits import InputError
from fits.modelling.distributions import (
    Empirical,
    JohnsonSU,
    KernelDensity,
    LogNormal,
    Normal,
    NormalMixture,
    QuantileTable,
    StudentT,
    as_distribution,
    concatenate,
    stack,
)

SAMPLE = np.random.default_rng(0).normal(20, 15, 40).round(1)
CONTINUOUS = {
    "normal": Normal(30, 6),
    "lognormal": LogNormal(3.4, 0.5, shift=-20),
    "student-t": StudentT(4, 30, 6),
    "johnson-su": JohnsonSU(-1, 1.3, 20, 8),
    "mixture": NormalMixture([3, 1], [10, 90], [5, 12]),
    "kernel": KernelDensity(SAMPLE),
    "quantiles": QuantileTable([0.05, 0.3, 0.5, 0.9], [-5, 20, 25, 60]),
    "bounded quantiles": QuantileTable([0, 0.5, 1], [0, 10, 40]),
    "scipy": as_distribution(stats.gamma(4, loc=-5, scale=8)),
}
WITH_ATOMS = {
    "empirical": Empirical(SAMPLE),
    "weighted": Empirical([50, -10, 20], [1, 2, 5]),
    "tied quantiles": QuantileTable([0.1, 0.2, 0.5, 0.8, 0.9], [0, 0, 20, 50, 50]),
    "clipped": Normal(30, 20).clip(0, 50),
    "discrete scipy": as_distribution(stats.poisson(30)),
}
ALL = CONTINUOUS | WITH_ATOMS


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("normal", stats.norm(30, 6)),
        ("lognormal", stats.lognorm(0.5, -20, np.exp(3.4))),
        ("student-t", stats.t(4, 30, 6)),
        ("johnson-su", stats.johnsonsu(-1, 1.3, 20, 8)),
        ("scipy", stats.gamma(4, loc=-5, scale=8)),
    ],
)
def test_matches_scipy(name, reference):
    prices = np.linspace(-40, 150, 39)
    assert ALL[name].survival(prices) == pytest.approx(reference.sf(prices), abs=1e-12)
    assert ALL[name].mean() == pytest.approx(reference.mean())


@pytest.mark.parametrize("name", ALL)
def test_excess_is_the_integral_of_survival(name):
    mcp = ALL[name]
    edges = np.unique([-60, -5, 0, 10, 12.5, 20, 25, 40, 50, 60, 130, *mcp.atoms()])
    areas = [integrate.quad(mcp.survival, a, b)[0] for a, b in itertools.pairwise(edges)]
    assert -np.diff(mcp.excess(edges)) == pytest.approx(areas, abs=1e-7)
    assert mcp.excess(1e5) == pytest.approx(0, abs=1e-7)
    assert mcp.excess(-1e5) - 1e5 == pytest.approx(mcp.mean(), abs=1e-6)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_quantile_inverts_survival(name):
    levels = np.array([0.001, 0.04, 0.3, 0.5, 0.77, 0.95, 0.999])
    assert ALL[name].survival(ALL[name].quantile(levels)) == pytest.approx(1 - levels, abs=2e-5)


@pytest.mark.parametrize("name", ALL)
def test_draws_follow_the_survival_function(name):
    prices = np.array([-10, 0, 20, 30, 50])
    draws = ALL[name].sample(40_000, seed=1)
    assert (draws[:, None] >= prices).mean(axis=0) == pytest.approx(ALL[name].survival(prices), abs=0.01)


def test_an_offer_at_a_point_mass_is_accepted():
    capped = Normal(30, 20).clip(cap=50)
    assert capped.survival([50, 50.01]) == pytest.approx([stats.norm.sf(1), 0])
    assert ALL["tied quantiles"].survival([0, 50, 50.01]) == pytest.approx([1, 0.2, 0])
    assert ALL["discrete scipy"].survival(30) == pytest.approx(stats.poisson(30).sf(29))


@pytest.mark.parametrize(
    "many",
    [
        Normal([20, 30, 40], 6),
        LogNormal([3, 3.2, 3.4], 0.3),
        NormalMixture([1, 1], [[10, 50], [20, 60], [0, 5]], 4),
        KernelDensity(SAMPLE[:39].reshape(3, 13)),
        Empirical(SAMPLE[:39].reshape(3, 13)),
        QuantileTable([0.1, 0.5, 0.9], [[0, 10, 30], [5, 5, 9], [20, 30, 40]]),
        Normal([20, 30, 40], 6).clip(cap=35),
        as_distribution(stats.gamma([2, 3, 4], scale=8)),
        stack([ALL["normal"], ALL["empirical"], ALL["scipy"]]),
        stack([Normal(1, 2), Normal(3, 4), Normal(5, 6)]),
        concatenate([Normal([1, 2], 3), Empirical([[4, 5]])]),
    ],
    ids=lambda distribution: type(distribution).__name__,
)
def test_many_periods_equal_each_period_alone(many):
    prices, levels = np.array([[-3.0], [5], [28], [70]]), np.array([[0.02], [0.5], [0.97]])
    assert many.shape == (3,)
    assert many.sample(5).shape == (5, 3)
    assert many[[2, 0]].mean() == pytest.approx(many.mean()[[2, 0]])
    for period in range(3):
        one = many[period]
        assert one.shape == ()
        assert many.survival(prices)[:, period] == pytest.approx(one.survival(prices[:, 0]))
        assert many.excess(prices)[:, period] == pytest.approx(one.excess(prices[:, 0]))
        assert many.quantile(levels)[:, period] == pytest.approx(one.quantile(levels[:, 0]))
        assert many.quantile(0.3)[period] == pytest.approx(one.quantile(0.3))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Normal(30, 0), "std is 0"),
        (lambda: Normal(np.nan, 1), "NaN"),
        (lambda: Normal([1, 2], [1, 2, 3]), "same length"),
        (lambda: StudentT(1, 0, 1), "no mean"),
        (lambda: Empirical([]), "list of numbers"),
        (lambda: QuantileTable([10, 50], [1, 2]), "not 50"),
        (lambda: QuantileTable([0.1, 0.5], [2, 1]), "Sort"),
        (lambda: Normal(0, 1).clip(5, 1), "above the cap"),
        (lambda: as_distribution([1, 2]), "not a distribution"),
        (lambda: as_distribution(stats.norm(30, -1)), "invalid parameters"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
