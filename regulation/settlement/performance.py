"""AGC dispatch, instructed mileage and accuracy: journal paper, eq. 1 and 15."""

from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from fits.errors import InputError, check_type
from regulation.market.agc.scenarios import Agc, StatedMileage
from regulation.market.market import Market
from regulation.market.units.kernels import by_slot, tally, under_response
from regulation.market.units.unit import Unit

# So many intervals fit the processor's cache, where they run fastest.
_INTERVALS_AT_ONCE = 128


class Performance(NamedTuple):
    """How a unit did in each interval. Accuracy is NaN where it had no set point to follow."""

    instructed_mileage_mw: Array
    accuracy: Array
    paid_mileage_mw: Array


def dispatch(signal_mw: Array, capacity_mw: float | Array, participation: float | Array) -> Array:
    """A unit's set points: its part of the system's signal, clipped at its capacity award (eq. 15).

    ``participation`` is the unit's mileage award over the sum of all mileage awards.
    """
    return np.minimum(capacity_mw, participation * signal_mw)


def measure(set_points_mw: Array, output_mw: Array, *, under_response_cut: bool = False) -> Performance:
    """Score an output against its set points, with the slots of an interval on the last axis.

    >>> measure(np.array([10.0, 20.0, 10.0]), np.array([10.0, 16.0, 12.0])).paid_mileage_mw.item()  # 20 x 34/40
    17.0
    """
    series = by_slot(set_points_mw), by_slot(output_mw)
    asked, mileage, missed = tally(*series)
    accuracy = np.maximum(1 - missed / np.where(asked > 0, asked, np.nan), 0.0)
    counted = mileage - under_response(*series) if under_response_cut else mileage
    paid = np.where(asked > 0, counted * accuracy, 0.0)
    return Performance(*(each.reshape(set_points_mw.T.shape[1:]).T for each in (mileage, accuracy, paid)))


def perform(unit: Unit, capacity_mw: Array, participation: Array, market: Market, agc: Agc) -> Performance:
    """A unit's performance for each of several awards in each scenario, shape (awards, scenarios)."""
    check_type("agc", agc, Agc, "Give the result of read_agc, AgcScenarios(set_points_mw) or StatedMileage(mw).")
    accuracy = 1.0 if unit.accuracy is None else unit.accuracy
    if isinstance(agc, StatedMileage):
        if unit.is_modelled:
            raise InputError(
                f"{unit.name}: dynamics, a ramp limit or a battery need an AGC signal to follow, and only its mileage "
                "is stated. Give a signal, or state the unit's accuracy instead."
            )
        mileage = participation[:, None] * agc.mileage_mw
        return Performance(mileage, np.where(mileage > 0, accuracy, np.nan), accuracy * mileage)

    measured = np.empty((3, len(capacity_mw), len(agc)))
    signal_mw = agc.part(market.direction).T
    for scenarios in _batches(len(agc), _INTERVALS_AT_ONCE):
        some_mw = np.ascontiguousarray(signal_mw[:, None, scenarios])
        for awards in _batches(len(capacity_mw), _INTERVALS_AT_ONCE // some_mw.shape[2]):
            # Shape (scenarios, awards, slots), in the order of memory that the kernels take.
            set_points = dispatch(some_mw, capacity_mw[awards, None], participation[awards, None]).T
            output = unit.respond(set_points, market.direction)
            scores = measure(set_points, output, under_response_cut=market.rules.under_response_cut)
            measured[:, awards, scenarios] = [score.T for score in scores]
    return Performance(measured[0], accuracy * measured[1], accuracy * measured[2])


def _batches(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]
