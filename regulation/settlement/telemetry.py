"""A unit's recorded set points and output, in place of its model."""

from __future__ import annotations

import inspect
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError, check_choice, check_number, check_type
from fits.output.notebook import ShownAsTable
from regulation.market.agc.scenarios import DAY_S, SLOT_S, SLOTS, as_record, cut_into_intervals, one_direction
from regulation.market.agc.tracking import plot_tracking
from regulation.market.conditions import DIRECTIONS, Direction
from regulation.market.rules import MarketRules
from regulation.market.units.dynamics import KINDS, MAX_DEAD_TIME_S, Dynamics
from regulation.settlement.performance import score_response

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FITTED_KINDS = ("non-reheat", "steam", "reheat", "hydraulic")
# Beyond these, a time constant looks like none at all, or like a unit that stands still.
_SHORTEST_S, _LONGEST_S = 0.01, 2000.0
# The squared error has several minima. Starts are spread over the usual time constants, and a poor one is dropped soon.
_STARTS, _EVALUATIONS_PER_START = 8, 60
_SHORTEST_START_S, _LONGEST_START_S = 0.5, 40
# Six hours pin the constants down, and more only take longer.
_MAX_FITTED_SLOTS = 24 * SLOTS
_FEWEST_MOVES = 3


@dataclass(frozen=True)
class DynamicsFit:
    """The result of `Telemetry.fit`.

    Attributes:
        dynamics: The fitted response, for a `Unit`.
        parameters: Its values under the keys of a case's ``dynamics`` table. Times are in seconds.
        rms_error_mw: The error that is left, as a root mean square.

    Examples:
        >>> import numpy as np
        >>> import regulation
        >>> set_points_mw = 10 * np.sin(np.arange(450) / 10)
        >>> output_mw = regulation.Dynamics.non_reheat(8).respond(set_points_mw)
        >>> fit = regulation.Telemetry(set_points_mw, output_mw).fit("non-reheat")
        >>> round(fit.parameters["time_constant_s"], 1)
        8.0
    """

    dynamics: Dynamics
    parameters: dict[str, float]
    rms_error_mw: float


@dataclass(frozen=True, eq=False, repr=False)
class Telemetry(ShownAsTable):
    """An unbroken record with one value every 4 s, in MW from the unit's base point. Up is positive.

    Attributes:
        set_points_mw: What the operator asked for.
        output_mw: The output at the end of the slot in which each set point was in force.
        start_s: The seconds from midnight to the first set point.

    Raises:
        InputError: If the two series differ in length, or are not finite.

    Examples:
        >>> import numpy as np
        >>> import regulation
        >>> set_points_mw = 10 * np.sin(np.arange(450) / 10)
        >>> output_mw = regulation.Dynamics.non_reheat(8).respond(set_points_mw)
        >>> regulation.Telemetry(set_points_mw, output_mw).settle("up")["accuracy"].round(2).tolist()
        [0.85, 0.84]
    """

    set_points_mw: Array
    output_mw: Array
    _: KW_ONLY
    start_s: float = 0.0

    def __post_init__(self) -> None:
        check_number("start_s", self.start_s, at_least=0)
        for name in ("set_points_mw", "output_mw"):
            object.__setattr__(self, name, _as_gapless_record(name, getattr(self, name)))
        if len(self.set_points_mw) != len(self.output_mw):
            raise InputError(
                f"there are {len(self.set_points_mw)} set points and {len(self.output_mw)} outputs. Pair them."
            )

    def settle(
        self,
        direction: Direction = "up",
        *,
        capacity_mw: float = 0.0,
        capacity_price: float = 0.0,
        mileage_price: float = 0.0,
        rules: MarketRules | None = None,
    ) -> pd.DataFrame:
        """Mileage, accuracy and pay in each whole quarter hour, to hold against the operator's statement."""
        check_choice("direction", direction, DIRECTIONS)
        check_type("rules", rules, MarketRules | None, "Give regulation.MarketRules(...).")
        given = {"capacity_mw": capacity_mw, "capacity_price": capacity_price, "mileage_price": mileage_price}
        for name, value in given.items():
            check_number(name, value, at_least=0)
        rules = rules or MarketRules()
        times_s = self.start_s + SLOT_S * np.arange(len(self.output_mw), dtype=float)
        in_force, _ = cut_into_intervals(times_s, SLOT_S)
        starts_s = times_s[in_force[:, 0]]
        set_points_mw = one_direction(self.set_points_mw[in_force], direction)
        output_mw = one_direction(self.output_mw[in_force], direction)
        performance = score_response(set_points_mw, output_mw, under_response_cut=rules.under_response_cut)
        days = (starts_s // DAY_S + 1).astype(int)
        clock = [f"{int(seconds // 3600 % 24):02}:{int(seconds // 60 % 60):02}" for seconds in starts_s]
        frame = pd.DataFrame({"day": days, "start": clock, **performance._asdict()})
        frame["capacity_pay"] = rules.capacity_share * capacity_price * capacity_mw
        frame["mileage_pay"] = mileage_price * performance.paid_mileage_mw
        return frame.assign(revenue=frame["capacity_pay"] + frame["mileage_pay"])

    def fit(self, kind: str = "non-reheat", *, dead_time: bool = False) -> DynamicsFit:
        """The time constants, and a dead time if asked for, that reproduce the output best.

        Least squares from several starts, on at most the last six hours. Time constants far below 4 s hardly show in
        the record, and those in the same place of the transfer function can come out in either order.
        """
        from scipy.optimize import least_squares

        check_choice("kind", kind, _FITTED_KINDS)
        set_points, output = self.set_points_mw[-_MAX_FITTED_SLOTS:], self.output_mw[-_MAX_FITTED_SLOTS:]
        if np.count_nonzero(np.diff(set_points)) < _FEWEST_MOVES:
            raise InputError(
                "the set point hardly moves, so the record says nothing of the dynamics. Give a longer one."
            )
        names = list(inspect.signature(KINDS[kind]).parameters)

        def model(logs: Array) -> Dynamics:
            seconds = np.exp(logs).tolist()
            dead_time_s = min(seconds[-1], MAX_DEAD_TIME_S) if dead_time else 0.0
            return replace(KINDS[kind](*seconds[: len(names)]), dead_time_s=dead_time_s)

        def residuals(logs: Array) -> Array:
            return replace(model(logs), initial_output_mw=float(output[0])).respond(set_points) - output

        # The search is over logarithms of seconds: the time constants, and then the dead time.
        shape = (_STARTS, len(names) + dead_time)
        starts = np.random.default_rng(0).uniform(np.log(_SHORTEST_START_S), np.log(_LONGEST_START_S), shape)
        bounds = np.log([_SHORTEST_S, _LONGEST_S])
        fits = [least_squares(residuals, start, bounds=bounds, max_nfev=_EVALUATIONS_PER_START) for start in starts]
        best = min(fits, key=lambda found: found.cost)
        parameters = dict(zip([*names, "dead_time_s"], np.exp(best.x).tolist(), strict=False))
        return DynamicsFit(model(best.x), parameters, float(np.sqrt(np.mean(best.fun**2))))

    def to_frame(self) -> pd.DataFrame:
        times_s = self.start_s + SLOT_S * np.arange(len(self.output_mw))
        return pd.DataFrame({"time_s": times_s, "set_point_mw": self.set_points_mw, "output_mw": self.output_mw})

    def plot(self, ax: Axes | None = None) -> Axes:
        """The first quarter hour of set points and output."""
        return plot_tracking("Telemetry", SLOT_S, self.set_points_mw[:SLOTS], self.output_mw[:SLOTS], ax)

    def __repr__(self) -> str:
        return f"Telemetry({len(self.output_mw) * SLOT_S / 60:,.0f} minutes)"


def _as_gapless_record(name: str, values: Array) -> Array:
    record = as_record(name, values)
    if not np.isfinite(record).all():
        raise InputError(f"{name} has no value in slot {np.argmin(np.isfinite(record))}. Fill the gap.")
    return record
