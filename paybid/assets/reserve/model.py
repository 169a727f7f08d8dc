"""Reserve from a unit that trades its energy on a spot market: what it may offer, and how its day is cut up."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError, suggest
from fits.modelling.times import SECONDS_IN_AN_HOUR, seconds_of
from paybid.market.costs import QuadraticCost
from paybid.market.products import side_of
from paybid.market.rules import MarketRules
from paybid.market.units import Unit


class Direction(NamedTuple):
    """A product that a unit offers: whether it is `UP` or `DOWN`, the most MW, and their terms of activation."""

    product: str
    side: int
    most_mw: float
    activation_pay: float
    energy_price: float | None


def directions_of(unit: Unit, products: Sequence[str], rules: MarketRules) -> list[Direction]:
    """What ``reserve_mw`` offers among ``products``. A key is a product's name, or a word for its direction."""
    directions: list[Direction] = []
    for key, most_mw in unit.reserve_mw.items():
        side = side_of(key, rules)
        if side is None:
            hint = suggest(key, products) if key.casefold() not in map(str.casefold, products) else ""
            raise InputError(
                f'{unit.label}: reserve_mw names "{key}", which is not known to be up or down. '
                f"{hint or 'Set up_product and down_product under [market].'}"
            )
        if any(side == other.side for other in directions):
            raise InputError(f"{unit.label}: reserve_mw has two products of one direction. Give one up and one down.")
        if most_mw > room_mw(unit):
            raise InputError(
                f"{unit.label}: reserve_mw is {most_mw:g} for {key}, and only {room_mw(unit):g} MW lie between its "
                "minimum load and its capacity. Lower it."
            )
        named = [name for name in products if name.casefold() == key.casefold()]
        alike = [name for name in products if side_of(name, rules) == side]
        lone = [""] if list(products) == [""] and len(unit.reserve_mw) == 1 else []
        for product in (named or alike or lone)[:1]:
            energy_price = unit.energy_price.get(key) if isinstance(unit.energy_price, Mapping) else unit.energy_price
            directions.append(Direction(product, side, most_mw, unit.activation_pay.get(key, 0.0), energy_price))
    return directions


def room_mw(state: Unit | None) -> float:
    """The MW that a plant has for both directions together, or a battery for each."""
    return state.capacity_mw - state.min_load_mw if state else 0.0


@lru_cache(maxsize=1024)
def reserve_offer(name: str, direction: Direction, offered_mw: float) -> Unit:
    """The unit as the reserve auction sees it. Its only cost of its own is less than none: the pay for activation."""
    cost = QuadraticCost(0.0 - direction.activation_pay)
    return Unit(name, offered_mw, cost, product=direction.product, energy_price=direction.energy_price)


@dataclass(frozen=True, eq=False)
class ReserveDay:
    """One day's reserve blocks, and its slices: the spans in which neither the block nor the spot price changes.

    Attributes:
        block_edges_s: In seconds since 1970. A gap in which no reserve is bought is a block too.
        block_of_period: For each of the auction's periods.
        block, spot_period, hours: For each slice.
        edges_s: Of the slices.
    """

    zone: dt.tzinfo
    block_edges_s: Indices
    block_of_period: Indices
    block: Indices
    spot_period: Indices
    hours: Array
    edges_s: Indices

    @classmethod
    def of(cls, periods: pd.DataFrame, spot_periods: pd.DataFrame) -> ReserveDay:
        starts, ends = seconds_of(periods["start"]), seconds_of(periods["end"])
        spot_starts, spot_ends = seconds_of(spot_periods["start"]), seconds_of(spot_periods["end"])
        block_edges = np.unique(
            [*starts, *ends, spot_starts.min(initial=starts.min()), spot_ends.max(initial=ends.max())]
        )
        block_of_period = block_edges.searchsorted(starts)
        if (block_edges[block_of_period + 1] != ends).any():
            raise InputError("the reserve products have periods that overlap in part. Bid each in a case of its own.")

        edges = np.unique(np.concatenate([block_edges, spot_starts, spot_ends]))
        spot_period = spot_starts.searchsorted(edges[:-1], side="right") - 1
        uncovered = (spot_period < 0) | (np.append(spot_ends, 0)[spot_period] < edges[1:])
        zone = periods["start"].dtype.tz
        if uncovered.any():
            start = pd.Timestamp(edges[uncovered.argmax()], unit="s", tz=zone)
            raise InputError(f"There is no spot price from {start.isoformat()}. Add it to the spot market's files.")
        return cls(
            zone=zone,
            block_edges_s=block_edges,
            block_of_period=block_of_period,
            block=block_edges.searchsorted(edges[:-1], side="right") - 1,
            spot_period=spot_period,
            hours=np.diff(edges) / SECONDS_IN_AN_HOUR,
            edges_s=edges,
        )

    @cached_property
    def blocks(self) -> pd.DataFrame:
        """The ``start`` and ``end`` of each."""
        times = pd.to_datetime(self.block_edges_s, unit="s", utc=True).tz_convert(self.zone)
        return pd.DataFrame({"start": times[:-1], "end": times[1:]})

    @property
    def block_hours(self) -> Array:
        return np.bincount(self.block, self.hours).astype(float)
