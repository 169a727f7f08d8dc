"""A battery or a ramp-limited unit that follows a record without a break, one way or both."""

from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from regulation.market.agc.scenarios import SLOT_S, Record
from regulation.market.conditions import Direction
from regulation.market.units.dynamics import Dynamics, coasting, discretised
from regulation.market.units.kernels import Awards, Response, Store, follow_record
from regulation.market.units.unit import Unit

_AT_ONCE = Dynamics((1.0,), (1.0,))
_NO_STORE = Store(power=0.0, size=0.0, start=0.0, one_way=1.0, restore=0.0)


class Followed(NamedTuple):
    """Sums over each chosen interval, shape (awards, intervals), and the last one's series, shape (awards, slots)."""

    asked_mw: Array
    instructed_mw: Array
    missed_mw: Array
    saved_mw: Array
    last_set_points_mw: Array
    last_output_mw: Array


def follow(
    unit: Unit,
    record: Record,
    direction: Direction,
    capacity_mw: Array,
    participation: Array,
    *,
    under_response_cut: bool = False,
) -> Followed:
    """Hold each award from the start of the record, and tally its chosen intervals in ``direction``.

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
    response = _response(unit, signal_mw.size)
    sums, set_points_mw, output_mw = follow_record(
        signal_mw, record.rows, awards, response, store, discharging, under_response_cut
    )
    asked_mw, instructed_mw, missed_mw, saved_mw = sums.transpose(0, 2, 1)
    return Followed(asked_mw, instructed_mw, missed_mw, saved_mw, set_points_mw.T, output_mw.T)


def _response(unit: Unit, slots: int) -> Response:
    dynamics = unit.dynamics or _AT_ONCE
    leap, reading, silent = discretised(dynamics)
    slope = dynamics.initial_slope_mw_per_s
    return Response(
        leap=leap,
        reading=reading,
        silent=silent,
        gain=dynamics.gain,
        start=np.nan if dynamics.initial_output_mw is None else float(dynamics.initial_output_mw),
        coast=slope * coasting(leap, slots) if slope else np.empty(0),
        reach=np.inf if unit.ramp_mw_per_min is None else unit.ramp_mw_per_min * SLOT_S / 60,
    )
