"""Linear dynamics: a unit's transfer function, discretised exactly for set points that are held for 4 s."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache, reduce

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import InputError, check_number, check_type
from regulation.market.agc.scenarios import SLOT_S, as_series
from regulation.market.units.kernels import DiscreteSystem, apply_kernel, linear_response, time_first

MAX_ORDER = 12
# Beyond this, or below its inverse, a coefficient overflows the matrix exponential.
_LARGEST_COEFFICIENT = 1e30
# A unit that is later than a whole interval never responds in it.
MAX_DEAD_TIME_S = 900
# A pole this close to the imaginary axis, per second, may be on it but for rounding error.
_SLOWEST_DECAY = 1e-9


@dataclass(frozen=True)
class Dynamics:
    """A proper, stable transfer function G(s) from set point to output.

    Attributes:
        numerator: Its coefficients, from the highest power of s down. Time is in seconds.
        denominator: Likewise.
        dead_time_s: A delay before the unit starts to respond. It need not be a multiple of 4 s.
        initial_output_mw: The output y(0-) at the start of each interval, in the direction of the service. By default
            the unit is at rest at its first set point.
        initial_slope_mw_per_s: The slope y'(0-), for a unit with two poles or more.

    Raises:
        InputError: If the function is not proper or not stable, or a value is out of its range.

    Examples:
        >>> import regulation
        >>> regulation.Dynamics.non_reheat(4).respond([0, 10, 10]).round(3)  # 10 (1 - 1/e), then 10 (1 - 1/e^2)
        array([0.   , 6.321, 8.647])
    """

    numerator: Sequence[float]
    denominator: Sequence[float]
    _: KW_ONLY
    dead_time_s: float = 0.0
    initial_output_mw: float | None = None
    initial_slope_mw_per_s: float = 0.0

    def __post_init__(self) -> None:
        for name in ("numerator", "denominator"):
            object.__setattr__(self, name, _as_polynomial(name, getattr(self, name)))
        self._check_transfer_function()
        check_number("dead_time_s", self.dead_time_s, at_least=0, at_most=MAX_DEAD_TIME_S)
        check_number("initial_slope_mw_per_s", self.initial_slope_mw_per_s, at_least=-1e6, at_most=1e6)
        if self.initial_output_mw is not None:
            check_number("initial_output_mw", self.initial_output_mw, at_least=-1e6, at_most=1e6)
        if self.initial_slope_mw_per_s and len(self.denominator) < 3:
            raise InputError("a unit with fewer than two poles has no slope of its own. Drop initial_slope_mw_per_s.")

    def _check_transfer_function(self) -> None:
        if len(self.numerator) > len(self.denominator):
            raise InputError(
                "the transfer function is not proper: it has more zeros than poles. "
                "Check that numerator and denominator are not swapped."
            )
        unstable = [pole for pole in np.roots(self.denominator) if pole.real >= -_SLOWEST_DECAY]
        if unstable:
            raise InputError(
                f"the transfer function is unstable: it has a pole at s = {np.real_if_close(unstable[0]) + 0:.4g}. "
                "Every pole needs a negative real part; list coefficients from the highest power of s down."
            )
        if self.gain <= 0:
            raise InputError(f"the transfer function settles at {self.gain:g} times its set point. G(0) should be 1.")

    @classmethod
    def non_reheat(cls, time_constant_s: float) -> Dynamics:
        """1 / (1 + T1 s). Journal paper, Table I."""
        return cls((1.0,), _lag_polynomial(time_constant_s=time_constant_s))

    @classmethod
    def steam(cls, governor_s: float, turbine_s: float) -> Dynamics:
        """1 / ((1 + Tg s)(1 + Tt s)). 2016 paper, eq. 3."""
        return cls((1.0,), _lag_polynomial(governor_s=governor_s, turbine_s=turbine_s))

    @classmethod
    def reheat(cls, lead_s: float, governor_s: float, turbine_s: float, reheater_s: float) -> Dynamics:
        """(1 + T2 s) / ((1 + T3 s)(1 + T4 s)(1 + T5 s)). Journal paper, Table I."""
        return cls(
            _lag_polynomial(lead_s=lead_s),
            _lag_polynomial(governor_s=governor_s, turbine_s=turbine_s, reheater_s=reheater_s),
        )

    @classmethod
    def hydraulic(cls, water_s: float, reset_s: float, droop_s: float) -> Dynamics:
        """(1 - T6 s)(1 + T7 s) / ((1 + 0.5 T6 s)(1 + T8 s)). Journal paper, Table I."""
        check_number("water_s", water_s, at_least=0)
        numerator = np.convolve((-water_s, 1.0), _lag_polynomial(reset_s=reset_s)).tolist()
        return cls(numerator, _lag_polynomial(water_s=water_s / 2, droop_s=droop_s))

    @property
    def gain(self) -> float:
        """G(0): where the output settles, for each MW of set point."""
        return self.numerator[-1] / self.denominator[-1]

    @property
    def starts_at_rest(self) -> bool:
        """Whether the whole response scales with the set points."""
        return self.initial_output_mw is None and not self.initial_slope_mw_per_s

    def start_mw(self, set_points_mw: Array) -> Array:
        """The output just before the first slot, shape (..., 1)."""
        first = set_points_mw[..., :1]
        return self.gain * first if self.initial_output_mw is None else np.full_like(first, self.initial_output_mw)

    def respond(self, set_points_mw: ArrayLike) -> Array:
        """The output at the end of each 4 s slot, in MW, with time on the last axis.

        Y(s) = G(s) AGC(s) for set points that are held through their slot, and y[t] = y(4 t): journal paper,
        eq. 2, 3 and 7. Its eq. 6 writes this out for one lag.
        """
        set_points = as_series("set_points_mw", set_points_mw)
        rest_mw = time_first(self.start_mw(set_points))[0] / self.gain
        system = discretised(self)
        output = apply_kernel(linear_response, set_points, rest_mw, system)
        if self.initial_slope_mw_per_s:
            output += self.initial_slope_mw_per_s * free_response(system.transition_matrix, set_points.shape[-1])
        return output


KINDS: dict[str, Callable[..., Dynamics]] = {
    "non-reheat": Dynamics.non_reheat,
    "steam": Dynamics.steam,
    "reheat": Dynamics.reheat,
    "hydraulic": Dynamics.hydraulic,
    "transfer-function": Dynamics,
}


def _as_polynomial(name: str, coefficients: Sequence[float]) -> tuple[float, ...]:
    """Check a polynomial's coefficients, and return them without leading zeros."""
    check_type(name, coefficients, Collection, "Give a list of coefficients, such as [7.5, 1].")
    for coefficient in coefficients:
        _check_coefficient(name, coefficient)
    trimmed = np.trim_zeros(np.array(coefficients, dtype=float), "f")
    if not 0 < len(trimmed) <= MAX_ORDER + 1:
        raise InputError(f"the {name} needs from 1 to {MAX_ORDER + 1} coefficients, not all of them 0.")
    return tuple(trimmed.tolist())


def _check_coefficient(name: str, coefficient: float) -> None:
    check_number(f"a coefficient of the {name}", coefficient)
    if coefficient and not 1 / _LARGEST_COEFFICIENT <= abs(coefficient) <= _LARGEST_COEFFICIENT:
        raise InputError(f"the {name} has a coefficient of {coefficient:g}. Give times in seconds, or 0.")


def _lag_polynomial(**time_constants_s: float) -> list[float]:
    """The coefficients of the product of (1 + T s) over the given time constants."""
    for name, value_s in time_constants_s.items():
        check_number(name, value_s)
        if value_s < 0:
            raise InputError(f"{name} is {value_s:g}, and a negative time constant is unstable. Give 0 or more.")
    return reduce(np.convolve, [np.array([value, 1.0]) for value in time_constants_s.values()]).tolist()


@lru_cache(maxsize=256)
def discretised(dynamics: Dynamics) -> DiscreteSystem:
    """Discretise the transfer function by an exact zero-order hold: x' = A x gives exp(A t) x after t seconds.

    The matrix exponential of the companion form needs no partial fractions, so repeated poles are no special case.
    """
    from scipy.linalg import expm

    order = len(dynamics.denominator) - 1
    denominator = np.array(dynamics.denominator[::-1]) / dynamics.denominator[0]
    numerator = np.zeros(order + 1)
    numerator[: len(dynamics.numerator)] = np.array(dynamics.numerator[::-1]) / dynamics.denominator[0]

    # The state is (x, x', ..., input), where denominator(d/dt) x = input and the input stays constant.
    state_matrix = np.eye(order + 1, k=1)
    state_matrix[order - 1 : order, :order] = -denominator[:order]
    output_row = np.append(numerator[:order] - numerator[order] * denominator[:order], numerator[order])
    delay_slots, fractional_delay_s = divmod(dynamics.dead_time_s, SLOT_S)
    transition_matrix = np.ascontiguousarray(expm(state_matrix * SLOT_S)[:order])
    output_vector = output_row @ expm(state_matrix * (SLOT_S - fractional_delay_s))
    return DiscreteSystem(transition_matrix, output_vector, int(delay_slots), dynamics.gain)


def free_response(transition_matrix: Array, slots: int) -> Array:
    """The zero-input response from output 0 and slope 1, at the end of each slot."""
    path, state = np.empty(slots), np.eye(len(transition_matrix))[1]
    for slot in range(slots):
        state = transition_matrix[:, :-1] @ state
        path[slot] = state[0]
    return path
