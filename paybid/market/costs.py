"""Costs as users state them, and the one form that the mathematics works on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import InputError, check_number


@dataclass(frozen=True, eq=False)
class CostCurve:
    """Marginal cost that is linear on each piece of output. It may jump or fall.

    Attributes:
        edges_mw: Where the pieces meet, from 0 to the capacity.
        starts: The marginal cost at the start of each piece, in money per MWh.
        slopes: Its rise along each piece, per MW.
        min_load_mw: If above 0, the width of the first piece, which stands at its average cost.
    """

    edges_mw: Array
    starts: Array
    slopes: Array
    min_load_mw: float = 0.0

    @property
    def capacity_mw(self) -> float:
        return float(self.edges_mw[-1])

    @cached_property
    def widths_mw(self) -> Array:
        return np.diff(self.edges_mw)

    @cached_property
    def ends(self) -> Array:
        return self.starts + self.slopes * self.widths_mw

    @cached_property
    def total_at_capacity(self) -> float:
        return float(self.total(self.capacity_mw))

    @cached_property
    def lowest(self) -> float:
        return float(min(self.starts.min(), self.ends.min()))

    @cached_property
    def highest(self) -> float:
        return float(max(self.starts.max(), self.ends.max()))

    @cached_property
    def is_rising(self) -> bool:
        return bool((self.slopes >= 0).all() and (self.starts[1:] >= self.ends[:-1]).all())

    def highest_between(self, from_mw: float, to_mw: float) -> float:
        """The cost of the dearest MW in a range of output."""
        piece_starts_mw = self.edges_mw[:-1]
        edges_mw = self.edges_mw.clip(from_mw, to_mw)
        first_mw, last_mw = edges_mw[:-1], edges_mw[1:]
        first_costs = self.starts + self.slopes * (first_mw - piece_starts_mw)
        last_costs = self.starts + self.slopes * (last_mw - piece_starts_mw)
        in_range = last_mw > first_mw
        return float(np.maximum(first_costs, last_costs)[in_range].max())

    def marginal(self, output_mw: ArrayLike) -> Array:
        """The cost of the last MW of this output."""
        piece, into_mw = self._locate(output_mw)
        return self.starts[piece] + self.slopes[piece] * into_mw

    def total(self, output_mw: ArrayLike) -> Array:
        """The cost per hour of this output."""
        piece, into_mw = self._locate(output_mw)
        mean_cost_in_piece = self.starts[piece] + self.slopes[piece] * into_mw / 2
        return self._totals[piece] + mean_cost_in_piece * into_mw

    def surplus(self, price: ArrayLike) -> Array:
        """The most profit per hour that any output makes: ``max over q of price * q - total(q)``."""
        price = np.asarray(price, dtype=float)
        best = np.zeros(price.shape)
        for piece, width_mw in enumerate(self.widths_mw):
            first_margin = price - self.starts[piece]
            slope = self.slopes[piece]
            # A rising piece is best run until its cost meets the price. Any other is best at one of its ends.
            into_mw = np.minimum(np.maximum(first_margin / slope, 0), width_mw) if slope > 0 else width_mw
            profit_before = price * self.edges_mw[piece] - self._totals[piece]
            profit_within = (first_margin - slope * into_mw / 2) * into_mw
            best = np.maximum(best, profit_before + profit_within)
        return best

    def megawatts_above(self, price: float) -> float:
        """How many MW cost more than ``price``."""
        cheapest = np.minimum(self.starts, self.ends)
        dearest = np.maximum(self.starts, self.ends)
        share_if_flat = (dearest > price).astype(float)
        share = np.divide(dearest - price, dearest - cheapest, out=share_if_flat, where=dearest > cheapest)
        return float(self.widths_mw @ np.clip(share, 0, 1))

    def with_min_load(self, min_load_mw: float, no_load_cost: float) -> CostCurve:
        """The same curve with its first MW as one block, which also bears the no-load cost."""
        kept = self.edges_mw[1:] > min_load_mw
        edges_mw = np.concatenate([[0, min_load_mw], self.edges_mw[1:][kept]])
        taken_by_block_mw = edges_mw[1:-1] - self.edges_mw[:-1][kept]
        starts = self.starts[kept] + self.slopes[kept] * taken_by_block_mw
        block_cost = (self.total(min_load_mw) + no_load_cost) / min_load_mw
        return CostCurve(edges_mw, np.append(block_cost, starts), np.append(0.0, self.slopes[kept]), min_load_mw)

    @cached_property
    def _totals(self) -> Array:
        """The cost per hour of the output at each edge."""
        return np.append(0.0, np.cumsum((self.starts + self.ends) / 2 * self.widths_mw))

    def _locate(self, output_mw: ArrayLike) -> tuple[np.ndarray, Array]:
        """The piece that holds the last MW of this output, and how far into it that lies."""
        piece = self.edges_mw[1:-1].searchsorted(output_mw)
        return piece, np.asarray(output_mw) - self.edges_mw[piece]


@dataclass(frozen=True)
class QuadraticCost:
    """Marginal cost ``a + b * MW``, from a total of ``a * MW + b / 2 * MW**2``. Khorasani et al. (2018), III.A.

    Attributes:
        a: The marginal cost of the first MW, per MWh.
        b: What each further MW adds to that.

    Raises:
        InputError: If a value is not a finite number.

    Examples:
        >>> import paybid
        >>> float(paybid.QuadraticCost(a=25, b=0.1).curve(200).total(100))
        3000.0
    """

    a: float
    b: float = 0.0

    def __post_init__(self) -> None:
        check_number("cost a", self.a)
        check_number("cost b", self.b)

    def curve(self, capacity_mw: float) -> CostCurve:
        """The cost from 0 MW to ``capacity_mw``."""
        return CostCurve(np.array([0.0, capacity_mw]), np.array([float(self.a)]), np.array([float(self.b)]))


@dataclass(frozen=True)
class TableCost:
    """A marginal cost for each band of output.

    Attributes:
        to_mw: Where each band ends. It starts where the one before ends.
        marginal_cost: For each band, per MWh.

    Raises:
        InputError: If the bands do not rise, the lists differ in length, or a cost is not finite.

    Examples:
        >>> import paybid
        >>> float(paybid.TableCost(to_mw=[50, 120], marginal_cost=[20, 30]).curve(100).total(100))
        2500.0
    """

    to_mw: Sequence[float]
    marginal_cost: Sequence[float]

    def __post_init__(self) -> None:
        _freeze_bands(self, "marginal_cost")

    def curve(self, capacity_mw: float) -> CostCurve:
        """The cost from 0 MW to ``capacity_mw``."""
        return _banded_curve(self.to_mw, np.array(self.marginal_cost), capacity_mw)


@dataclass(frozen=True)
class HeatRateCost:
    """Incremental heat rates for each band of output, with the prices of fuel and carbon. Any unit of fuel will do.

    Attributes:
        to_mw: Where each band ends.
        heat_rate: Fuel for each MWh, in each band.
        fuel_price: Money for each unit of fuel.
        emission_factor: Tonnes for each unit of fuel.
        carbon_price: Money for each tonne.
        variable_cost: Money for each MWh.

    Raises:
        InputError: If the bands do not rise, the lists differ in length, or a value is out of its range.

    Examples:
        >>> import paybid
        >>> cost = paybid.HeatRateCost([100, 200], [1.6, 2.0], fuel_price=25, emission_factor=0.2, carbon_price=60)
        >>> round(float(cost.curve(200).total(100)))  # 100 MW at 1.6 * (25 + 0.2 * 60)
        5920
    """

    to_mw: Sequence[float]
    heat_rate: Sequence[float]
    fuel_price: float
    _: KW_ONLY
    emission_factor: float = 0.0
    carbon_price: float = 0.0
    variable_cost: float = 0.0

    def __post_init__(self) -> None:
        _freeze_bands(self, "heat_rate")
        # A later band may need no more fuel, but the first MW always burn some.
        check_number("heat_rate", self.heat_rate[0], above=0)
        check_number("heat_rate", min(self.heat_rate), at_least=0)
        check_number("emission_factor", self.emission_factor, at_least=0)
        for name in ("fuel_price", "carbon_price", "variable_cost"):
            check_number(name, getattr(self, name))
        if self.carbon_price and not self.emission_factor:
            raise InputError("carbon_price has no effect without emission_factor. Give both, or neither.")

    def curve(self, capacity_mw: float) -> CostCurve:
        """Per MWh: ``heat_rate * (fuel_price + emission_factor * carbon_price) + variable_cost``."""
        cost_per_fuel = self.fuel_price + self.emission_factor * self.carbon_price
        marginal_costs = np.array(self.heat_rate) * cost_per_fuel + self.variable_cost
        return _banded_curve(self.to_mw, marginal_costs, capacity_mw)


Cost = QuadraticCost | TableCost | HeatRateCost


def _freeze_bands(cost: TableCost | HeatRateCost, column: str) -> None:
    """Check a table's two columns and keep them as tuples, so that a cost can be compared and hashed."""
    for name in ("to_mw", column):
        values = np.atleast_1d(getattr(cost, name)).tolist()
        for value in values:
            check_number(name, value)
        object.__setattr__(cost, name, tuple(map(float, values)))
    if not 0 < len(cost.to_mw) == len(getattr(cost, column)):
        raise InputError(f"to_mw and {column} must be lists of the same length: one entry for each band of output.")
    if (np.diff(cost.to_mw, prepend=0) <= 0).any():
        raise InputError("to_mw must rise from above 0. Give the output at which each band ends, not its width.")


def _banded_curve(to_mw: Sequence[float], marginal_costs: Array, capacity_mw: float) -> CostCurve:
    if to_mw[-1] < capacity_mw:
        raise InputError(f"the cost table ends at {to_mw[-1]:g} MW. Extend to_mw to the capacity, {capacity_mw:g} MW.")
    bands = int(np.searchsorted(to_mw, capacity_mw)) + 1
    return CostCurve(np.array([0.0, *to_mw[: bands - 1], capacity_mw]), marginal_costs[:bands], np.zeros(bands))
