from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import tf2ss

from fits import InputError
from regulation import Dynamics, read_agc
from regulation.settlement.performance import score_response

SET_POINTS = np.random.default_rng(0).uniform(0, 20, 12)


def integrate(slope_of, state, output_of, dead_time_s=0.0):
    """The output every 4 s by Runge-Kutta, stopping wherever the delayed input jumps."""
    ends = 4.0 * np.arange(1, len(SET_POINTS) + 1)
    stops, outputs = np.union1d(np.append(0, ends), (ends + dead_time_s)[ends + dead_time_s < ends[-1]]), []
    for start, end in pairwise(stops):
        held = SET_POINTS[max(int(((start + end) / 2 - dead_time_s) // 4), 0)]
        state = solve_ivp(slope_of, (start, end), state, args=(held,), method="DOP853", rtol=1e-10, atol=1e-10).y[:, -1]
        outputs += [output_of(state, held)] if end in ends else []
    return outputs


@pytest.mark.parametrize("dead_time_s", [0, 4, 6.5])
@pytest.mark.parametrize(
    ("dynamics", "numerator", "denominator"),
    [
        # The polynomials of the journal paper's Table I and the 2016 paper's eq. 3, multiplied out by hand.
        (Dynamics.non_reheat(7.5), [1], [7.5, 1]),
        (Dynamics.steam(0.5, 8), [1], [4, 8.5, 1]),
        (Dynamics.steam(5, 5), [1], [25, 10, 1]),
        (Dynamics.reheat(1, 0.5, 10, 25), [1, 1], [125, 267.5, 35.5, 1]),
        (Dynamics.hydraulic(1, 5, 38), [-5, 4, 1], [19, 38.5, 1]),
        (Dynamics([2, 0.9], [8, 12, 6, 1]), [2, 0.9], [8, 12, 6, 1]),
        (Dynamics([1], [9, 1, 1]), [1], [9, 1, 1]),
    ],
)
def test_the_response_solves_the_differential_equation(dynamics, numerator, denominator, dead_time_s):
    a, b, c, d = tf2ss(numerator, denominator)
    at_rest = np.linalg.solve(a, -b[:, 0] * SET_POINTS[0])
    expected = integrate(lambda _, x, u: a @ x + b[:, 0] * u, at_rest, lambda x, u: c[0] @ x + d[0, 0] * u, dead_time_s)
    assert replace(dynamics, dead_time_s=dead_time_s).respond(SET_POINTS) == pytest.approx(expected, abs=1e-7)


def test_an_initial_output_and_slope():
    steam = replace(Dynamics.steam(3, 8), initial_output_mw=7, initial_slope_mw_per_s=-2)
    expected = integrate(lambda _, y, u: [y[1], (u - y[0] - 11 * y[1]) / 24], [7, -2], lambda y, _: y[0])
    assert steam.respond(SET_POINTS) == pytest.approx(expected, abs=1e-7)


def test_many_series_respond_as_each_alone():
    series, dynamics = np.random.default_rng(1).uniform(0, 9, (2, 3, 20)), Dynamics.hydraulic(1, 5, 38)
    assert dynamics.respond(series)[1, 2] == pytest.approx(dynamics.respond(series[1, 2]))


def test_paid_mileage_on_a_real_day(shared):
    # The reference values in the README of the shared data.
    expected = {
        Dynamics.non_reheat(7.5): 273.860,
        Dynamics.steam(0.5, 8): 269.231,
        Dynamics.reheat(1, 0.5, 10, 25): 176.840,
        Dynamics.hydraulic(1, 5, 38): 193.511,
    }
    signal = read_agc(shared / "data/agc/pjm-regd-2020-07-16.csv", scale_mw=100).part("up")
    for dynamics, paid_mw in expected.items():
        scores = score_response(signal, dynamics.respond(signal))
        assert scores.instructed_mileage_mw.mean() == pytest.approx(304.991, abs=5e-4)
        assert scores.paid_mileage_mw.mean() == pytest.approx(paid_mw, abs=5e-4)
        assert np.isnan(scores.accuracy).sum() == 4


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Dynamics([1], [1, -0.5]), "unstable: it has a pole at s = 0.5"),
        (lambda: Dynamics([1], [1, 0, 1]), "unstable"),
        (lambda: Dynamics([1, 1, 1], [1, 1]), "not proper"),
        (lambda: Dynamics([-1], [1, 1]), "settles at -1"),
        (lambda: Dynamics.non_reheat(-3), "negative time constant"),
        (lambda: Dynamics.non_reheat(1e-300), "Give times in seconds"),
        (lambda: Dynamics([1], [1, 1], initial_slope_mw_per_s=1), "no slope of its own"),
    ],
)
def test_bad_dynamics_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
