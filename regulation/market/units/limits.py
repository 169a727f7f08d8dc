"""What keeps a real unit from following its linear model: a ramp limit, and a battery's power and energy."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from fits.arrays import Array
from fits.errors import check_number, check_type
from fits.modelling.energy_store import EnergyStore
from regulation.market.agc.scenarios import SLOT_S
from regulation.market.conditions import Direction
from regulation.market.units.kernels import Store, apply_kernel, rate_limited, storage_limited, time_first


@dataclass(frozen=True)
class Battery:
    """Storage that discharges for regulation up and charges for regulation down.

    Attributes:
        power_mw: The most with which it charges or discharges.
        energy_mwh: The most that it holds.
        state_of_charge: The share of ``energy_mwh`` that is stored at the start of a record.
        round_trip_efficiency: Charging and discharging each keep its square root.
        restore_mw: The most power with which the energy market brings the charge back to ``state_of_charge``.
        regulation_energy_management: Whether it is under CAISO's option of that name, and so must sustain an award for
            15 minutes only.

    Raises:
        InputError: If a value is out of its range.

    Examples:
        >>> import regulation
        >>> regulation.Unit("B", 10, 6, battery=regulation.Battery(power_mw=10, energy_mwh=20)).has_limits
        True
    """

    power_mw: float
    energy_mwh: float
    _: KW_ONLY
    state_of_charge: float = 0.5
    round_trip_efficiency: float = 0.9
    restore_mw: float = 0.0
    regulation_energy_management: bool = False

    def __post_init__(self) -> None:
        check_number("power_mw", self.power_mw, above=0)
        self.to_energy_store()  # A store checks the energy, the charge and the efficiency.
        check_number("restore_mw", self.restore_mw, at_least=0, at_most=self.power_mw)
        check_type("regulation_energy_management", self.regulation_energy_management, bool, "Give true or false.")

    def to_energy_store(self) -> EnergyStore:
        """Its size, initial charge and losses."""
        return EnergyStore.with_even_losses(self.energy_mwh, self.state_of_charge, self.round_trip_efficiency)

    @cached_property
    def store(self) -> Store:
        """The battery as the compiled loops take it."""
        store = self.to_energy_store()
        size_mw_slots = store.energy_mwh * 3600 / SLOT_S
        return Store(
            power=float(self.power_mw),
            size=size_mw_slots,
            start=store.state_of_charge * size_mw_slots,
            one_way=store.charging_efficiency,
            restore=float(self.restore_mw),
        )

    def usable_mwh(self, direction: Direction) -> float:
        """The energy that it can give (up) or take (down) from its stated charge, as the grid meters it."""
        store = self.to_energy_store()
        return store.dischargeable_mwh if direction == "up" else store.chargeable_mwh

    def deliver(self, wanted_mw: Array) -> Array:
        """The part of ``wanted_mw`` that power and energy allow. Discharge is positive and time is the last axis."""
        return limit_storage(wanted_mw, self, "up")


def limit_storage(wanted_mw: Array, battery: Battery, direction: Direction) -> Array:
    """Limit an output, counted in ``direction``, to the battery's power and energy from its initial charge."""
    initial_charges = np.full(math.prod(wanted_mw.shape[:-1]), battery.store.start)
    return apply_kernel(storage_limited, wanted_mw, initial_charges, battery.store, 1.0 if direction == "up" else -1.0)


def limit_ramp(wanted_mw: Array, start_mw: Array, ramp_mw_per_min: float) -> Array:
    """Limit an output's rate of change, starting from ``start_mw``, shape (..., 1)."""
    max_step_mw = ramp_mw_per_min * SLOT_S / 60
    return apply_kernel(rate_limited, wanted_mw, time_first(start_mw)[0].copy(), max_step_mw)
