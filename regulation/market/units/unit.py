"""One of the firm's units."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import InputError, check_choice, check_number, check_type, located
from regulation.market.agc.scenarios import as_series
from regulation.market.conditions import DIRECTIONS, Direction, Market
from regulation.market.offer import Offer, check_distinct
from regulation.market.units.dynamics import Dynamics
from regulation.market.units.limits import Battery, limit_ramp, limit_storage

MAX_UNITS = 100
LEAST_CAPACITY_MW = 0.001


@dataclass(frozen=True)
class Unit:
    """A unit that offers all the regulation capacity that it can deliver.

    A set point passes through ``dynamics``, then the ramp limit, then the battery. With none of them and no
    stated ``accuracy``, the unit follows its set points exactly.

    Attributes:
        name: It names the resource in tables and messages.
        capacity_mw: The most regulation that it offers in one direction.
        mileage_multiplier: The most mileage that the operator awards for each MW of capacity, m in eq. 14.
        accuracy: A fixed accuracy from 0 to 1, in place of a model of the response.
        dynamics: How its output follows a set point.
        ramp_mw_per_min: The most by which its output can rise or fall.
        battery: Its limits of power and energy, if it is one.
        capacity_cost: The cost of each MW of capacity awarded, for the same time as the capacity price.
        mileage_cost: The cost of each MW of mileage awarded, for an interval.
        energy_cost: Its cost of energy, per MWh. The clearing then adds its opportunity cost on the spot market to its
            offer, and its profit bears that cost. Leave it out of ``capacity_cost``.
        shared_capacity: Whether a day's offers up and down must fit into ``capacity_mw`` together. If not, it offers
            all of it each way.
        opposite_mw: What it also offers the other way. A battery or a ramp-limited unit then follows both directions
            together. A day's bid sets this for each period that has both auctions.
        cut_from_mw: In a result, the capacity that was stated, if the unit cannot deliver it all.

    Raises:
        InputError: If a value is out of its range, or it has both a stated accuracy and a model of its response.

    Examples:
        >>> import regulation
        >>> unit = regulation.Unit("G1", 40, mileage_multiplier=4, dynamics=regulation.Dynamics.non_reheat(8))
        >>> unit.offer(capacity_price=8.5, mileage_price=2.5).capacity_mw
        40
    """

    name: str
    capacity_mw: float
    mileage_multiplier: float
    _: KW_ONLY
    accuracy: float | None = None
    dynamics: Dynamics | None = None
    ramp_mw_per_min: float | None = None
    battery: Battery | None = None
    capacity_cost: float = 0.0
    mileage_cost: float = 0.0
    energy_cost: float | None = None
    shared_capacity: bool | None = None
    opposite_mw: float = 0.0
    cut_from_mw: float | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self.offer(0.0, 0.0)  # An offer checks the name, the capacity and the multiplier.
        with located(self.name):
            check_number("capacity_mw", self.capacity_mw, at_least=LEAST_CAPACITY_MW)
            check_number("opposite_mw", self.opposite_mw, at_least=0, at_most=1e6)
            check_number("capacity_cost", self.capacity_cost, at_least=0, at_most=1e6)
            check_number("mileage_cost", self.mileage_cost, at_least=0, at_most=1e6)
            check_type("dynamics", self.dynamics, Dynamics | None, "Give one such as Dynamics.non_reheat(7.5).")
            check_type("battery", self.battery, Battery | None, "Give Battery(...).")
            check_type("shared_capacity", self.shared_capacity, bool | None, "Give true or false.")
            if self.battery and self.energy_cost is not None:
                raise InputError("energy_cost is for a plant. Put what a battery forgoes into capacity_cost.")
            if self.ramp_mw_per_min is not None:
                check_number("ramp_mw_per_min", self.ramp_mw_per_min, above=0)
            if self.accuracy is not None:
                check_number("accuracy", self.accuracy, at_least=0, at_most=1)
                if self.is_modelled:
                    raise InputError(
                        "accuracy is stated, but dynamics, a ramp limit or a battery also set it. Keep one."
                    )

    @property
    def is_modelled(self) -> bool:
        """Whether accuracy follows from a simulated response."""
        return any(part is not None for part in (self.dynamics, self.ramp_mw_per_min, self.battery))

    @property
    def has_limits(self) -> bool:
        """Whether it has a ramp limit or a battery."""
        return self.ramp_mw_per_min is not None or self.battery is not None

    @property
    def stated_mw(self) -> float:
        """The unit's capacity before any cut to what it can deliver."""
        return self.cut_from_mw or self.capacity_mw

    @property
    def is_linear(self) -> bool:
        """Whether twice the set points give twice the output."""
        return not self.has_limits and (not self.dynamics or self.dynamics.starts_at_rest)

    def offer(self, capacity_price: float, mileage_price: float) -> Offer:
        """An offer of the unit's whole capacity at these prices."""
        return Offer(
            self.name,
            self.capacity_mw,
            self.mileage_multiplier,
            capacity_price,
            mileage_price,
            energy_cost=self.energy_cost,
        )

    def respond(self, set_points_mw: ArrayLike, direction: Direction = "up") -> Array:
        """The output at the end of each slot. Both count MW in ``direction``, with time on the last axis."""
        check_choice("direction", direction, DIRECTIONS)
        set_points_mw = as_series("set_points_mw", set_points_mw)
        output = self.dynamics.respond(set_points_mw) if self.dynamics else set_points_mw
        if self.ramp_mw_per_min is not None:
            start_mw = self.dynamics.start_mw(set_points_mw) if self.dynamics else set_points_mw[..., :1]
            output = limit_ramp(output, start_mw, self.ramp_mw_per_min)
        return limit_storage(output, self.battery, direction) if self.battery else output


def check_units(units: Sequence[Unit]) -> None:
    """Refuse anything but a list of units that is neither empty nor too long."""
    mend = "Give a list of regulation.Unit; read_units makes one from a table."
    check_type("units", units, Sequence, mend)
    for unit in units:
        check_type("each of the units", unit, Unit, mend)
    if not 0 < len(units) <= MAX_UNITS:
        raise InputError(f"the firm has {len(units):,} units. Give from 1 to {MAX_UNITS}.")
    check_distinct(unit.name for unit in units)


def unit_opportunity_costs(units: Sequence[Unit], market: Market) -> Array:
    """Each unit's opportunity cost on the energy market, for a MW of capacity award."""
    return np.array([market.lost_margin(unit.name, unit.energy_cost) for unit in units])


def unit_costs(units: Sequence[Unit], market: Market) -> Array:
    """Each unit's capacity cost, with any opportunity cost, and its mileage cost. Shape (units, 2)."""
    costs = np.array([(unit.capacity_cost, unit.mileage_cost) for unit in units], dtype=float)
    costs[:, 0] += unit_opportunity_costs(units, market)
    return costs
