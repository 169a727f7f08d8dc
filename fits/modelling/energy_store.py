"""The energy that a battery or a reservoir holds, and what it loses on the way in and out."""

from __future__ import annotations

import math
from dataclasses import dataclass

from fits.errors import check_number


@dataclass(frozen=True)
class EnergyStore:
    """A store's size, initial charge and losses. Its power is that of the unit that it belongs to.

    Attributes:
        energy_mwh: The most that it holds.
        state_of_charge: The share of that which it holds at first.
        charging_efficiency: The MWh stored for each MWh taken from the grid.
        discharging_efficiency: The MWh given to the grid for each MWh drawn from the store.

    >>> store = EnergyStore.with_losses_on_charging(10, state_of_charge=0.2, round_trip_efficiency=0.8)
    >>> store.dischargeable_mwh, store.chargeable_mwh
    (2.0, 10.0)
    """

    energy_mwh: float
    state_of_charge: float
    charging_efficiency: float
    discharging_efficiency: float

    def __post_init__(self) -> None:
        check_number("energy_mwh", self.energy_mwh, above=0)
        check_number("state_of_charge", self.state_of_charge, at_least=0, at_most=1)

    @classmethod
    def with_losses_on_charging(
        cls, energy_mwh: float, state_of_charge: float, round_trip_efficiency: float
    ) -> EnergyStore:
        """A store that can give out all that it holds."""
        _check_round_trip(round_trip_efficiency)
        return cls(energy_mwh, state_of_charge, round_trip_efficiency, 1.0)

    @classmethod
    def with_even_losses(cls, energy_mwh: float, state_of_charge: float, round_trip_efficiency: float) -> EnergyStore:
        """A store that keeps the square root of the round-trip efficiency each way."""
        _check_round_trip(round_trip_efficiency)
        one_way_efficiency = math.sqrt(round_trip_efficiency)
        return cls(energy_mwh, state_of_charge, one_way_efficiency, one_way_efficiency)

    @property
    def initial_mwh(self) -> float:
        return self.state_of_charge * self.energy_mwh

    @property
    def dischargeable_mwh(self) -> float:
        """What it can give to the grid from its initial charge."""
        return self.initial_mwh * self.discharging_efficiency

    @property
    def chargeable_mwh(self) -> float:
        """What it can take from the grid from its initial charge."""
        return (1 - self.state_of_charge) * self.energy_mwh / self.charging_efficiency


def _check_round_trip(efficiency: float) -> None:
    check_number("round_trip_efficiency", efficiency, above=0, at_most=1)
