"""The check that units fit a market, each other and a schedule."""

from collections import Counter
from collections.abc import Sequence

from fits.errors import InputError, suggest
from paybid.assets.reserve.model import directions_of
from paybid.market.rules import MarketRules
from paybid.market.schedule import Schedule, check_schedule
from paybid.market.units import Unit


def check_fleet(
    fleet: Sequence[Unit], products: Sequence[str], rules: MarketRules, schedule: Schedule | None
) -> list[str]:
    """Each unit's product, or for one with ``reserve_mw`` its first."""
    check_schedule(schedule)
    bid_for = [products_of(unit, products, rules) for unit in fleet]
    # Two units may share a name only if they bid for different products, and a reserve unit is one plant.
    keys = [(unit.name, product) for unit, own in zip(fleet, bid_for, strict=True) for product in own]
    keys += [(unit.name, "") for unit, own in zip(fleet, bid_for, strict=True) if unit.reserve_mw and "" not in own]
    for (name, _product), count in Counter(keys).items():
        if count > 1:
            raise InputError(f'{count} units are named "{name}". Give each a name of its own.')
    if schedule:
        schedule.check_units(fleet)
    return [own[0] for own in bid_for]


def products_of(unit: Unit, products: Sequence[str], rules: MarketRules) -> list[str]:
    """Which of the market's products a unit bids for: at least one."""
    if unit.reserve_mw:
        found = [direction.product for direction in directions_of(unit, products, rules)]
        if not found:
            raise InputError(
                f"{unit.label}: there are no prices for {' or '.join(unit.reserve_mw)}. "
                f"{suggest(next(iter(unit.reserve_mw)), products) if any(products) else 'The prices name no product.'}"
            )
        return found
    if not unit.product and len(products) == 1:
        return [products[0]]
    for product in products:
        if product.casefold() == unit.product.casefold():
            return [product]
    if not any(products):
        raise InputError(f'{unit.label} is for product "{unit.product}", and the prices name none. Remove product.')
    cause = f'there are no prices for product "{unit.product}"' if unit.product else "product is not set"
    raise InputError(f"{unit.label}: {cause}. {suggest(unit.product, products)}")
