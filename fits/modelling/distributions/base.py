"""The interface that every price distribution has."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import InputError

Seed = int | np.random.Generator
# The clearing price of an auction that bought nothing: no offer was low enough.
NO_SALE = -math.inf


class PriceDistribution(ABC):
    """The market clearing price (MCP) of one period, or of each of many.

    Arguments broadcast against `shape` as in scipy.stats, so the period axis comes last: prices of shape (k, 1)
    give results of shape (k, periods).

    Examples:
        >>> import fits
        >>> mcp = fits.Normal(mean=[30, 40], std=6)
        >>> mcp.shape, mcp.survival([[30], [40]]).round(2).tolist()
        ((2,), [[0.5, 0.95], [0.05, 0.5]])
    """

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """``()`` for one period, ``(periods,)`` for many."""

    @abstractmethod
    def survival(self, price: ArrayLike) -> Array:
        """P(MCP >= price): the chance that an offer at this price is accepted."""

    @abstractmethod
    def quantile(self, level: ArrayLike) -> Array:
        """The price that the MCP stays at or below with probability ``level``."""

    @abstractmethod
    def excess(self, price: ArrayLike) -> Array:
        """E[max(MCP - price, 0)]: the integral of `survival` from ``price`` up."""

    @abstractmethod
    def mean(self) -> Array:
        """E[MCP]."""

    @abstractmethod
    def __getitem__(self, periods: Any) -> PriceDistribution:
        """The distribution of some periods, chosen as from a numpy array."""

    def atoms(self) -> Array:
        """The prices, in any period, that may carry a point mass."""
        return np.empty(0)

    def chance_of_sale(self) -> Array:
        """The chance that the auction buys anything, at any price."""
        return np.ones(self.shape)

    def given_a_sale(self) -> PriceDistribution:
        """The price in the auctions that buy something."""
        return self

    def sample(self, draws: int, seed: Seed = 0) -> Array:
        """Independent draws, of shape ``(draws, *shape)``."""
        return self.quantile(np.random.default_rng(seed).random((draws, *self.shape)))

    def clip(self, floor: float | None = None, cap: float | None = None) -> PriceDistribution:
        """The same price, with the mass beyond the floor and the cap moved onto them."""
        if floor is None and cap is None:
            return self
        return Clipped(self, -math.inf if floor is None else floor, math.inf if cap is None else cap)


@dataclass(frozen=True, eq=False, repr=False)
class Family(PriceDistribution):
    """A distribution whose fields are arrays with the period on the first axis."""

    shared_fields: ClassVar[tuple[str, ...]] = ()
    # 1 if each period has a list of numbers in a field, and not one number.
    _trailing_axes: ClassVar[int] = 0

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """() for one period, or (periods,)."""
        values = next(iter(self.by_period().values()))
        return values.shape[: values.ndim - self._trailing_axes]

    def by_period(self) -> dict[str, Array]:
        """The fields that differ from period to period."""
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name not in self.shared_fields}

    def with_periods(self, by_period: dict[str, Array]) -> Self:
        """A copy with these per-period fields, which come from checked distributions and are not checked again."""
        other = object.__new__(type(self))
        other.__dict__.update(by_period, **{name: getattr(self, name) for name in self.shared_fields})
        return other

    def __getitem__(self, periods: Any) -> Self:
        return self.with_periods({name: values[periods] for name, values in self.by_period().items()})

    def __repr__(self) -> str:
        name = type(self).__name__
        if self.shape:
            return f"{name}({self.shape[0]:,} periods)"
        low, median, high = self.quantile([0.1, 0.5, 0.9])
        return f"{name}(median {median:,.2f}, 80% between {low:,.2f} and {high:,.2f})"

    def _store(self, *, positive: tuple[str, ...] = (), **given: ArrayLike) -> None:
        """Check the parameters and keep them as float arrays of one shape."""
        family, trailing_axes = type(self).__name__, self._trailing_axes
        try:
            arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in given.values()))
        except (TypeError, ValueError):
            raise InputError(f"{family}: {', '.join(given)} must be numbers, in arrays of the same length.") from None
        for name, values in zip(given, arrays, strict=True):
            if not values.size or not trailing_axes <= values.ndim <= trailing_axes + 1:
                needed = "a list of numbers" if trailing_axes else "a number"
                raise InputError(f"{family}: {name} has shape {values.shape}. Give {needed}, or one for each period.")
            if not np.isfinite(values).all():
                raise InputError(f"{family}: {name} holds NaN or infinity. Give finite numbers.")
            if name in positive and values.min() <= 0:
                raise InputError(f"{family}: {name} is {values.min():g}. It must be above 0.")
            object.__setattr__(self, name, values.copy())


@dataclass(frozen=True, eq=False)
class Clipped(PriceDistribution):
    """A price held between a floor and a cap, with a point mass on each."""

    inner: PriceDistribution
    floor: float
    cap: float

    def __post_init__(self) -> None:
        if not self.floor <= self.cap:
            raise InputError(f"The floor ({self.floor:g}) is above the cap ({self.cap:g}). Swap or correct them.")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.inner.shape

    def survival(self, price: ArrayLike) -> Array:
        price = np.asarray(price, dtype=float)
        return np.where(price <= self.floor, 1.0, np.where(price > self.cap, 0.0, self.inner.survival(price)))

    def quantile(self, level: ArrayLike) -> Array:
        return np.clip(self.inner.quantile(level), self.floor, self.cap)

    def excess(self, price: ArrayLike) -> Array:
        price = np.asarray(price, dtype=float)
        inside = self.inner.excess(np.clip(price, self.floor, self.cap)) - self._excess_over_cap()
        return inside + np.maximum(self.floor - price, 0)

    def mean(self) -> Array:
        floored = self.inner.mean() if self.floor == -math.inf else self.floor + self.inner.excess(self.floor)
        return floored - self._excess_over_cap()

    def atoms(self) -> Array:
        prices = np.append(np.clip(self.inner.atoms(), self.floor, self.cap), [self.floor, self.cap])
        return np.unique(prices[np.isfinite(prices)])

    def __getitem__(self, periods: Any) -> Clipped:
        return replace(self, inner=self.inner[periods])

    def _excess_over_cap(self) -> Array | float:
        return 0.0 if self.cap == math.inf else self.inner.excess(self.cap)
