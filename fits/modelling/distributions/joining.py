"""Distributions of several periods joined into one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.modelling.distributions.base import Family, PriceDistribution


def stack(periods: Sequence[PriceDistribution]) -> PriceDistribution:
    """Join distributions of one period each. They may be of different families."""
    first = periods[0]
    if isinstance(first, Family) and all(_same_layout(first, other) for other in periods):
        rows = [cast(Family, period).by_period() for period in periods]
        return first.with_periods({name: np.stack([row[name] for row in rows]) for name in rows[0]})
    return Stacked(tuple(periods))


def concatenate(parts: Sequence[PriceDistribution]) -> PriceDistribution:
    """Join distributions of many periods each, end to end."""
    return stack([part[period] for part in parts for period in range(part.shape[0])])


def _same_layout(first: Family, other: PriceDistribution) -> bool:
    return (
        type(other) is type(first)
        and all(np.shape(getattr(other, name)) == np.shape(values) for name, values in first.by_period().items())
        and all(np.array_equal(getattr(other, name), getattr(first, name)) for name in first.shared_fields)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Stacked(PriceDistribution):
    """Periods whose distributions differ in kind, evaluated one by one."""

    periods: tuple[PriceDistribution, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.periods),)

    def survival(self, price: ArrayLike) -> Array:
        return self._each("survival", price)

    def quantile(self, level: ArrayLike) -> Array:
        return self._each("quantile", level)

    def excess(self, price: ArrayLike) -> Array:
        return self._each("excess", price)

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

    def _each(self, method: str, argument: ArrayLike) -> Array:
        values = np.broadcast_to(argument, np.broadcast_shapes(np.shape(argument), self.shape))
        columns = range(values.shape[-1])
        return np.stack([getattr(self.periods[i % len(self.periods)], method)(values[..., i]) for i in columns], -1)
