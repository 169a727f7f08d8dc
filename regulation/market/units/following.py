"""A battery or a ramp-limited unit that follows a record without a break, one way or both."""

from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from regulation.market.agc.scenarios import SLOT_S, Record
from regulation.market.conditions import Direction
from regulation.market.units.dynamics import Dynamics, discretised, free_response
from regulation.market.units.kernels import Awards, Response, Store, track_record
from regulation.market.units.unit import Unit

_IDEAL_DYNAMICS = Dynamics((1.0,), (1.0,))
_NO_STORE = Store(power=0.0, size=0.0, start=0.0, one_way=1.0, restore=0.0)


class TrackingSums(NamedTuple):
    """Sums over each chosen interval, shape (awards, intervals), and the last one's output, shape (awards, slots)."""

    set_point_sum_mw: Array
    instructed_mw: Array
    deviation_mw: Array
    under_response_mw: Array
    last_output_mw: Array


def simulate_record(
    unit: Unit,
    record: Record,
    direction: Direction,
    capacity_mw: Array,
    participation: Array,
    *,
    under_response_cut: bool = False,
) -> TrackingSums:
    """Simulate a unit that holds each award from the start of the record, and sum its tracking in ``direction``.

    The other way, the unit holds the same share of ``opposite_mw``, with as much of the signal for each MW.
    """
    discharging = 1.0 if direction == "up" else -1.0
    signal_mw = discharging * record.set_points_mw[: record.rows[-1] + 1]
    awards = Awards(
        np.ascontiguousarray(capacity_mw, dtype=float),
        np.ascontiguousarray(participation, dtype=float),
        unit.opposite_mw / unit.capacity_mw,
    )
    store = unit.battery.store if unit.battery else _NO_STORE
    response = _response_model(unit, signal_mw.size)
    sums, output_mw = track_record(signal_mw, record.rows, awards, response, store, discharging, under_response_cut)
    set_point_sum_mw, instructed_mw, deviation_mw, under_response_mw = sums.transpose(0, 2, 1)
    return TrackingSums(set_point_sum_mw, instructed_mw, deviation_mw, under_response_mw, output_mw.T)


def _response_model(unit: Unit, slots: int) -> Response:
    dynamics = unit.dynamics or _IDEAL_DYNAMICS
    system, slope = discretised(dynamics), dynamics.initial_slope_mw_per_s
    return Response(
        system,
        initial_output=np.nan if dynamics.initial_output_mw is None else float(dynamics.initial_output_mw),
        free_output=slope * free_response(system.transition_matrix, slots) if slope else np.empty(0),
        max_step=np.inf if unit.ramp_mw_per_min is None else unit.ramp_mw_per_min * SLOT_S / 60,
    )
