"""Prices for one MW through a whole block, such as "[EUR/MW]", as prices per MW and hour."""

from dataclasses import replace
from typing import NamedTuple

from fits.arrays import Array
from fits.reading.cells.units import PriceUnit
from fits.reading.cells.wording import setting


class PriceBasis(NamedTuple):
    """Whether a table's prices are per block, their unit once those are divided by their hours, and what to say."""

    is_per_block: bool
    unit: PriceUnit
    remarks: tuple[str, ...] = ()


def price_basis(unit: PriceUnit, hours: Array, paid_per: str | None) -> PriceBasis:
    """Decide whether prices are per block or per hour: by a unit that names the hour, and then by ``paid_per``.

    Failing both, a price per MW is for its block, unless no period exceeds an hour: such files mostly mean a rate.
    """
    hourly = replace(unit, per="MWh") if unit.per == "MW" else unit
    if unit.per == "MWh" or paid_per == "hour" or (hours == 1).all():
        return PriceBasis(False, hourly)
    if paid_per is None and unit.per != "MW":
        return PriceBasis(False, unit)
    if paid_per is None and not (hours > 1).any():
        mend = f"If each is for its period, set {setting('paid_per', 'block')}."
        return PriceBasis(False, hourly, (f"Prices in {unit} were taken to be per hour. {mend}",))
    remark = "Each price is for one MW and its whole block, and was divided by the block's hours."
    if paid_per is None:
        remark += f" If they are per hour already, set {setting('paid_per', 'hour')}."
    return PriceBasis(True, replace(hourly, is_for_capacity=True), (remark,))
