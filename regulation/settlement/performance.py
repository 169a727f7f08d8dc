"""AGC dispatch, instructed mileage and accuracy: journal paper, eq. 1 and 15."""

from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from regulation.market.agc.scenarios import AgcScenarios, StatedMileage
from regulation.market.problem import Problem
from regulation.market.rules import MarketRules
from regulation.market.units.following import simulate_record
from regulation.market.units.kernels import time_first, tracking_sums, under_response
from regulation.market.units.unit import Unit

# So many intervals fit the processor's cache, where they run fastest.
_INTERVALS_AT_ONCE = 128
# Likewise for awards that follow a record, which each take three series.
_AWARDS_AT_ONCE = 64


class Performance(NamedTuple):
    """How a unit did in each interval. Accuracy is NaN where it had no set point to follow."""

    instructed_mileage_mw: Array
    accuracy: Array
    paid_mileage_mw: Array


def dispatch(signal_mw: Array, capacity_mw: float | Array, participation: float | Array) -> Array:
    """A unit's set points: its part of the system's signal, clipped at its capacity award.

        AGC_i[t] = min(r^C_i, r^M_i / sum_j r^M_j * AGC[t])

    Journal paper, eq. 15, in MW. ``participation`` is the fraction: the unit's share of all mileage awards.
    """
    return np.minimum(capacity_mw, participation * signal_mw)


def score_response(set_points_mw: Array, output_mw: Array, *, under_response_cut: bool = False) -> Performance:
    """Score an output against its set points, with the slots of an interval on the last axis.

        instructed mileage = sum_t |AGC[t] - AGC[t-1]|                          in MW
        accuracy           = max(0, 1 - sum_t |AGC[t] - y[t]| / sum_t AGC[t])

    These are the two brackets of the journal paper's eq. 1, and paid mileage is their product.

    >>> score_response(np.array([10.0, 20, 10]), np.array([10.0, 16, 12])).paid_mileage_mw.item()  # 20 x 34/40
    17.0
    """
    set_points, output = time_first(set_points_mw), time_first(output_mw)
    set_point_sum_mw, instructed_mw, deviation_mw = tracking_sums(set_points, output)
    under_response_mw = under_response(set_points, output) if under_response_cut else 0.0
    scores = _performance_from_sums(set_point_sum_mw, instructed_mw, deviation_mw, under_response_mw)
    # The kernels flattened the intervals, so each score gets the shape in which they were given.
    return Performance(*(score.reshape(set_points_mw.T.shape[1:]).T for score in scores))


def _performance_from_sums(
    set_point_sum_mw: Array, instructed_mw: Array, deviation_mw: Array, under_response_mw: Array | float
) -> Performance:
    accuracy = np.maximum(1 - deviation_mw / np.where(set_point_sum_mw > 0, set_point_sum_mw, np.nan), 0.0)
    return Performance(
        instructed_mw, accuracy, np.where(set_point_sum_mw > 0, (instructed_mw - under_response_mw) * accuracy, 0.0)
    )


def carries_state(unit: Unit, rules: MarketRules) -> bool:
    """Whether the unit's output and charge carry over from one interval to the next."""
    return unit.has_limits and not rules.fresh_start


def simulate_performance(problem: Problem, unit: Unit, capacity_mw: Array, participation: Array) -> Performance:
    """Simulate a unit's mileage and accuracy for each award in each AGC scenario, shape (awards, scenarios)."""
    market, agc = problem.market, problem.agc
    stated_accuracy = 1.0 if unit.accuracy is None else unit.accuracy
    if isinstance(agc, StatedMileage):
        mileage_mw = participation[:, None] * agc.mileage_mw
        return Performance(mileage_mw, np.where(mileage_mw > 0, stated_accuracy, np.nan), stated_accuracy * mileage_mw)

    if carries_state(unit, market.rules):
        return _performance_on_record(problem, agc, unit, capacity_mw, participation)

    measured = np.empty((len(Performance._fields), len(capacity_mw), len(agc)))
    signal_mw = agc.part(market.direction).T
    for scenarios in _batches(len(agc), _INTERVALS_AT_ONCE):
        batch_mw = np.ascontiguousarray(signal_mw[:, None, scenarios])
        for awards in _batches(len(capacity_mw), _INTERVALS_AT_ONCE // batch_mw.shape[2]):
            # Shape (scenarios, awards, slots), in the order of memory that the kernels take.
            set_points_mw = dispatch(batch_mw, capacity_mw[awards, None], participation[awards, None]).T
            output_mw = unit.respond(set_points_mw, market.direction)
            scores = score_response(set_points_mw, output_mw, under_response_cut=market.rules.under_response_cut)
            measured[:, awards, scenarios] = [score.T for score in scores]
    instructed_mw, accuracy, paid_mw = measured
    return Performance(instructed_mw, stated_accuracy * accuracy, stated_accuracy * paid_mw)


def _performance_on_record(
    problem: Problem, agc: AgcScenarios, unit: Unit, capacity_mw: Array, participation: Array
) -> Performance:
    direction, cut = problem.market.direction, problem.market.rules.under_response_cut
    measured = np.empty((len(Performance._fields), len(capacity_mw), len(agc)))
    for awards in _batches(len(capacity_mw), _AWARDS_AT_ONCE):
        sums = simulate_record(
            unit, agc.record, direction, capacity_mw[awards], participation[awards], under_response_cut=cut
        )
        measured[:, awards] = _performance_from_sums(
            sums.set_point_sum_mw, sums.instructed_mw, sums.deviation_mw, sums.under_response_mw
        )
    return Performance(*measured)


def _batches(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]
