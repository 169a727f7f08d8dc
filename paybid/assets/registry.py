"""The one place that picks a unit's kind, and the assets of a fleet or of a book."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from fits.errors import InputError
from paybid.assets.interface import Asset
from paybid.assets.reserve.asset import CommittedReserveAsset, ReserveAsset
from paybid.assets.simple.asset import SimpleAsset
from paybid.assets.store.asset import StoreAsset
from paybid.assets.thermal.asset import ThermalAsset
from paybid.market.book import BidBook, BookEntry
from paybid.market.rules import MarketRules
from paybid.market.schedule import Schedule, check_schedule
from paybid.market.states import FleetState, check_state
from paybid.market.units import Unit
from paybid.settlement.periods import by_period

# The first that accepts a unit is its kind.
KINDS: list[type[Asset]] = [StoreAsset, CommittedReserveAsset, ReserveAsset, ThermalAsset, SimpleAsset]


class Holding(NamedTuple):
    """One asset's entries of a book by their period, and their numbers in the book in the same order."""

    asset: Asset
    entries: dict[int, list[BookEntry]]
    numbers: list[int]

    @property
    def every_entry(self) -> list[BookEntry]:
        return [entry for own in self.entries.values() for entry in own]


def kind_of(unit: Unit, schedule: Schedule | None = None) -> type[Asset]:
    """The class of asset that bids and settles a unit."""
    return next(kind for kind in KINDS if kind.accepts(unit, schedule))


def kinds_among(assets: Iterable[Asset]) -> list[type[Asset]]:
    """Each kind that is present, once, in the order of `KINDS`."""
    present = set(map(type, assets))
    return [kind for kind in KINDS if kind in present]


def assets_of(
    fleet: Sequence[Unit],
    products: Sequence[str],
    rules: MarketRules,
    schedule: Schedule | None,
    state: FleetState | None = None,
) -> list[Asset]:
    """An asset for each unit, once the units are known to fit the market, each other and the schedule."""
    check_schedule(schedule)
    check_state(state)
    assets = [kind_of(unit, schedule)(unit, rules, schedule, products, state) for unit in fleet]
    # A unit that names no product bids for the one that has no name, if there is such a one.
    assets = [replace(asset, market_products=[""]) if "" in asset.products else asset for asset in assets]
    for asset in assets:
        asset.check_products()
    # Two units may share a name only if they bid for different products.
    claims = [(asset.unit.name, product) for asset in assets for product in {asset.unit.product, *asset.products}]
    for (name, _product), count in Counter(claims).items():
        if count > 1:
            raise InputError(f'{count} units are named "{name}". Give each a name of its own.')
    if schedule:
        schedule.check_units(fleet, {asset.unit: asset.scheduled_columns for asset in assets})
    return assets


def holdings_in(book: BidBook) -> list[Holding]:
    """The entries of a book by asset, in the order in which they first appear. A period's second curve is another's."""
    numbers_of = defaultdict(list)
    curves_seen: Counter[object] = Counter()
    for number, entry in enumerate(book.offers):
        owner = entry.day_unit or (entry.unit.name, entry.unit.product, entry.unit.side)
        numbers_of[owner, curves_seen[owner, entry.period, entry.unit.side]].append(number)
        curves_seen[owner, entry.period, entry.unit.side] += 1
    products = book.periods["product"].tolist()
    holdings = []
    for numbers in numbers_of.values():
        entries = [book.offers[number] for number in numbers]
        unit = entries[0].day_unit or entries[0].unit
        own_products = list(dict.fromkeys(products[entry.period] for entry in entries))
        own_products = list(dict.fromkeys(products)) if unit.buy_product else own_products
        asset = kind_of(unit, book.schedule if entries[0].day_unit else None)(
            unit, book.rules, book.schedule, own_products, book.state
        )
        number_of, grouped = dict(zip(entries, numbers, strict=True)), by_period(entries)
        holdings.append(Holding(asset, grouped, [number_of[entry] for own in grouped.values() for entry in own]))
    return holdings
