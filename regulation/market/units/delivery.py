"""The capacity that a unit can deliver: what its power, its energy and its ramp allow."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regulation.market.conditions import Direction, Market
from regulation.market.offer import LARGEST_MW, Offer
from regulation.market.rules import ENERGY_MANAGEMENT_SUSTAIN_MINUTES, MarketRules
from regulation.market.units.limits import Battery
from regulation.market.units.unit import LEAST_CAPACITY_MW, Unit

# A limit is rounded down to a whole kW, so that an offer prints as it is.
_KW_PER_MW = 1000
# A limit this close below a whole kW is on it.
_ROUNDING_KW = 1e-6


class _Limit(NamedTuple):
    mw: float
    cause: str


def deliverable_unit(unit: Unit, market: Market) -> Unit:
    """The unit with its capacity in each direction cut to what its ramp, power and energy can deliver."""
    if not unit.has_limits:
        return unit
    other_way: Direction = "down" if market.direction == "up" else "up"
    opposite_mw = min(unit.opposite_mw, _binding_limit(unit, other_way, market.rules).mw)
    # A unit that can deliver nothing keeps its row in every table, with the least capacity that there is.
    most_mw = max(_binding_limit(unit, market.direction, market.rules).mw, LEAST_CAPACITY_MW)
    if most_mw < unit.capacity_mw:
        return replace(unit, capacity_mw=most_mw, opposite_mw=opposite_mw, cut_from_mw=unit.stated_mw)
    return unit if opposite_mw == unit.opposite_mw else replace(unit, opposite_mw=opposite_mw)


def deliverable_offers(units: Sequence[Unit], offers: Sequence[Offer], market: Market) -> tuple[Offer, ...]:
    """The offers, cut to what their units can deliver. Settlement refuses one beyond the stated capacity."""
    unit_of = {unit.name: deliverable_unit(unit, market) for unit in units}

    def cut(offer: Offer) -> Offer:
        unit = unit_of.get(offer.name)
        if unit and unit.capacity_mw < offer.capacity_mw <= unit.stated_mw:
            return replace(offer, capacity_mw=unit.capacity_mw)
        return offer

    return tuple(map(cut, offers))


def offers_at_cost(units: Sequence[Unit], market: Market) -> tuple[Offer, ...]:
    """A price-taker's offers: each unit's costs, within the floors and caps. The clearing adds any opportunity cost."""
    costs = np.clip([(unit.capacity_cost, unit.mileage_cost) for unit in units], market.rules.floors, market.rules.caps)
    return tuple(
        deliverable_unit(unit, market).offer(*prices) for unit, prices in zip(units, costs.tolist(), strict=True)
    )


def delivery_remarks(units: Sequence[Unit], market: Market) -> list[str]:
    """A remark for each unit whose capacity was cut, with the limit that binds."""
    limits = [(unit, _binding_limit(unit, market.direction, market.rules)) for unit in units if unit.cut_from_mw]
    return [
        f"{unit.name} can deliver only {limit.mw:,.6g} MW {market.direction} of its {unit.stated_mw:,.6g} MW: "
        f"{limit.cause}. It offers, and is paid for, at most {unit.capacity_mw:,.6g} MW."
        for unit, limit in limits
    ]


def _binding_limit(unit: Unit, direction: Direction, rules: MarketRules) -> _Limit:
    limits = []
    if unit.ramp_mw_per_min is not None:
        cause = f"its ramp reaches no more in {rules.ramp_minutes:g} minutes (ramp_minutes)"
        limits.append(_Limit(unit.ramp_mw_per_min * rules.ramp_minutes, cause))
    if unit.battery:
        limits.append(_Limit(unit.battery.power_mw, "that is its battery's power"))
    if unit.battery and rules.sustain_minutes:
        limits.append(_energy_limit(unit.battery, direction, rules.sustain_minutes))
    tightest = min(limits)
    whole_kw = math.floor(min(tightest.mw, LARGEST_MW) * _KW_PER_MW + _ROUNDING_KW)
    return tightest._replace(mw=whole_kw / _KW_PER_MW)


def _energy_limit(battery: Battery, direction: Direction, sustain_minutes: float) -> _Limit:
    if sustain_minutes <= ENERGY_MANAGEMENT_SUSTAIN_MINUTES:
        minutes, rule = sustain_minutes, "sustain_minutes"
    elif battery.regulation_energy_management:
        minutes, rule = ENERGY_MANAGEMENT_SUSTAIN_MINUTES, "regulation_energy_management"
    else:
        minutes, rule = sustain_minutes, "sustain_minutes, as it is not under regulation_energy_management"
    cause = f"its battery sustains no more for {minutes:g} minutes ({rule})"
    return _Limit(battery.usable_mwh(direction) * 60 / minutes, cause)
