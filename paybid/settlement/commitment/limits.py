"""A plant's limits and costs in a run of periods, as the compiled loops take them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fits.compiler import compiled_step
from paybid.market.costs import CostCurve

# Less than any real span of time, and more than the error of a sum of hours.
SLACK_HOURS = 1e-9
# The stop_mw of a period in which a running plant may not stop.
NO_STOP = -1.0

PERIOD = np.dtype(
    [
        ("begin", float),  # in hours from the first period's
        ("hours", float),
        ("min_load_mw", float),
        ("capacity_mw", float),  # 0 where it cannot run
        ("must_run", bool),
        ("ramp_mw", float),  # the most change from the period before
        ("start_mw", float),  # the most output if it starts in this period
        ("stop_mw", float),  # the most output before this period, if it stops in it
        ("start_cost", float),  # of a hot start
        ("up_until", np.intp),  # the first period in which a plant that starts in this one may stop
        ("down_until", np.intp),  # and in which one that stops in this one may start
    ],
    align=True,
)
_COST_PIECE = np.dtype([("from_mw", float), ("total", float), ("marginal", float), ("slope", float)])


class Cooling(NamedTuple):
    """After how many hours off a start is warm, and cold, and how much more than a hot one it then costs."""

    warm_hours: float = 0.0
    warm_extra: float = 0.0
    cold_hours: float = 0.0
    cold_extra: float = 0.0


class Limits(NamedTuple):
    """``periods`` has the type `PERIOD`. ``held_until`` is the first that is free of what the plant did before."""

    periods: np.ndarray
    cooling: Cooling
    initial_mw: float
    initial_hours: float
    held_until: int


@compiled_step
def cooling_cost(cooling: Cooling, hours_off: float) -> float:
    """What a start after these hours costs beyond a hot one."""
    if hours_off >= cooling.cold_hours - SLACK_HOURS:
        return cooling.cold_extra
    return cooling.warm_extra if hours_off >= cooling.warm_hours - SLACK_HOURS else 0.0


def cost_pieces(curves: Sequence[CostCurve | None]) -> np.ndarray:
    """Each period's cost curve as a row of pieces. With None, output costs nothing."""
    distinct = list(dict.fromkeys(curves))
    pieces = np.zeros((len(distinct), max(len(curve.starts) if curve else 1 for curve in distinct)), _COST_PIECE)
    pieces["from_mw"][:, 1:] = np.inf
    for row, curve in zip(pieces, distinct, strict=True):
        if curve:
            own, from_mw = row[: len(curve.starts)], curve.edges_mw[:-1]
            own["from_mw"], own["total"] = from_mw, curve.total(from_mw)
            own["marginal"], own["slope"] = curve.starts, curve.slopes
    row_of = {curve: row for row, curve in enumerate(distinct)}
    return pieces[[row_of[curve] for curve in curves]]


@compiled_step
def hourly_cost(pieces: np.ndarray, period: int, output_mw: float) -> float:
    """The cost per hour of an output, from `cost_pieces`."""
    number = 0
    while number + 1 < pieces.shape[1] and pieces[period, number + 1]["from_mw"] < output_mw:
        number += 1
    piece = pieces[period, number]
    into_mw = output_mw - piece["from_mw"]
    return piece["total"] + (piece["marginal"] + piece["slope"] * into_mw / 2) * into_mw
