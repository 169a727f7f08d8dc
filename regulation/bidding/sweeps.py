"""The papers' comparisons: price-maker against price-taker, as the firm's units change."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from fits.errors import InputError, check_choice, check_number, check_type, located
from regulation.bidding.known_rivals import find_offers
from regulation.market.agc.scenarios import Agc
from regulation.market.conditions import Market
from regulation.market.units.delivery import offers_at_cost
from regulation.market.units.unit import Unit, check_units
from regulation.settlement.worst_case import guarantee

Parameter = Literal["capacity_mw", "mileage_multiplier", "accuracy", "slowdown"]


def sweep(
    units: Sequence[Unit], market: Market, agc: Agc, parameter: Parameter, values: Iterable[float]
) -> pd.DataFrame:
    """The optimum for each value of one parameter, which is set on every unit.

    Args:
        units: The firm's units.
        market: The auction: its rivals' offers, its requirements and its rules.
        agc: The signal: `AgcScenarios`, or a `StatedMileage`.
        parameter: "capacity_mw", "mileage_multiplier", "accuracy", or "slowdown", which multiplies all time constants
            and the dead time.
        values: Those to try, in the parameter's own unit.

    Returns:
        A row for each value. First stands the optimistic optimum, with ``paid_share`` of its instructed mileage paid.
        Then follow what the offers of `find_offers` guarantee, and what a price-taker's offers at cost do.

    Raises:
        InputError: If the parameter is unknown, or a value is not one that a unit can have.

    Examples:
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> table = regulation.sweep([unit], market, agc, "accuracy", [0.9, 0.5, 0.2])
        >>> table["capacity_price"].tolist()  # a poor follower moves the price from mileage to capacity
        [8.5, 10.0, 12.0]
    """
    check_choice("parameter", parameter, get_args(Parameter))
    check_units(units)
    check_type("values", values, Iterable, "Give a list of numbers.")
    rows = []
    for value in values:
        with located(f"{parameter} = {value}"):
            changed = [_with_parameter(unit, parameter, value) for unit in units]
            bid = find_offers(changed, market, agc)
            taker = guarantee(changed, offers_at_cost(changed, market), market, agc)
        maker = bid.optimistic
        instructed_mw = maker.settlement.instructed_mileage_mw.sum()
        rows.append(
            {
                parameter: value,
                "revenue": maker.revenue,
                "profit": maker.profit,
                "capacity_price": maker.capacity_price,
                "mileage_price": maker.mileage_price,
                "paid_share": maker.settlement.paid_mileage_mw.sum() / instructed_mw if instructed_mw else np.nan,
                "guaranteed_revenue": bid.guaranteed_revenue,
                "guaranteed_profit": bid.guaranteed_profit,
                "price_taker_revenue": taker.revenue,
                "price_taker_profit": taker.profit,
            }
        )
    return pd.DataFrame(rows)


def _with_parameter(unit: Unit, parameter: str, value: float) -> Unit:
    if parameter != "slowdown":
        return replace(unit, **{parameter: value})  # type: ignore[arg-type]
    check_number("slowdown", value, above=0)
    if unit.dynamics is None:
        raise InputError(f'{unit.name} has no dynamics to slow down. Give it some, or sweep "accuracy".')

    def stretched(coefficients: Sequence[float]) -> list[float]:
        """G(s) becomes G(value * s)."""
        return [coefficient * value**power for power, coefficient in enumerate(coefficients[::-1])][::-1]

    dynamics = replace(
        unit.dynamics,
        numerator=stretched(unit.dynamics.numerator),
        denominator=stretched(unit.dynamics.denominator),
        dead_time_s=unit.dynamics.dead_time_s * value,
    )
    return replace(unit, dynamics=dynamics)
