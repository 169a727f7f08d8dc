"""Distributions of several periods joined into one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.modelling.distributions.base import Family, PriceDistribution
from fits.modelling.distributions.no_sale import sold_with_chance


def stack(periods: Sequence[PriceDistribution]) -> PriceDistribution:
    """Join distributions of one period each. They may be of different families."""
    prices = [period.given_a_sale() for period in periods]
    joined = _as_one_family(prices, np.stack) or Stacked(tuple(prices))
    return sold_with_chance(joined, [period.chance_of_sale() for period in periods])


def concatenate(parts: Sequence[PriceDistribution]) -> PriceDistribution:
    """Join distributions of many periods each, end to end."""
    prices = [part.given_a_sale() for part in parts]
    periods = (part[period] for part in prices for period in range(part.shape[0]))
    joined = _as_one_family(prices, np.concatenate) or stack(list(periods))
    return sold_with_chance(joined, np.concatenate([part.chance_of_sale() for part in parts]))


def _as_one_family(parts: Sequence[PriceDistribution], join: Callable[[list[Array]], Array]) -> Family | None:
    """The parts' fields joined, if they are of one family and one layout."""
    first = parts[0]
    if not (isinstance(first, Family) and all(type(part) is type(first) for part in parts)):
        return None
    for name in first.shared_fields:
        if not all(np.array_equal(getattr(part, name), getattr(first, name)) for part in parts):
            return None
    fields = {name: [getattr(part, name) for part in parts] for name in first.by_period()}
    period_axes = len(first.shape)
    for arrays in fields.values():
        if len({array.shape[period_axes:] for array in arrays}) > 1:
            return None
    return first.with_periods({name: join(arrays) for name, arrays in fields.items()})


@dataclass(frozen=True, eq=False, repr=False)
class Stacked(PriceDistribution):
    """Periods whose distributions differ in kind, evaluated one by one."""

    periods: tuple[PriceDistribution, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.periods),)

    def survival(self, price: ArrayLike) -> Array:
        return self._call_by_period("survival", price)

    def quantile(self, level: ArrayLike) -> Array:
        return self._call_by_period("quantile", level)

    def excess(self, price: ArrayLike) -> Array:
        return self._call_by_period("excess", price)

    def mean(self) -> Array:
        return np.array([period.mean() for period in self.periods])

    def atoms(self) -> Array:
        return np.unique(np.concatenate([period.atoms() for period in self.periods]))

    def __getitem__(self, periods: Any) -> PriceDistribution:
        if isinstance(periods, int | np.integer):
            return self.periods[periods]
        return Stacked(tuple(self.periods[index] for index in np.arange(len(self.periods))[periods]))

    def __repr__(self) -> str:
        return f"Stacked({len(self.periods):,} periods)"

    def _call_by_period(self, method: str, argument: ArrayLike) -> Array:
        values = np.broadcast_to(argument, np.broadcast_shapes(np.shape(argument), self.shape))
        columns = range(values.shape[-1])
        return np.stack([getattr(self.periods[i % len(self.periods)], method)(values[..., i]) for i in columns], -1)
