"""Families with a few parameters, and their expected excess in closed form."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.distributions.base import Family

# A mean of e to this power still leaves room to square it in floating point.
_MAX_EXPONENT = 200


def normal_excess(z: Array) -> Array:
    """E[max(Z - z, 0)] for a standard normal Z: ``pdf(z) - z (1 - cdf(z))``."""
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi) - z * special.ndtr(-z)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Normal(Family):
    """The normal distribution. Each argument may have a value for each period.

    Attributes:
        mean: In the price's unit, such as EUR/MWh.
        std: The standard deviation, in the same unit.

    Raises:
        InputError: If an argument is not finite, or ``std`` is not above 0.

    Examples:
        >>> import fits
        >>> mcp = fits.Normal(mean=30, std=6)
        >>> float(mcp.survival(30)), round(float(mcp.excess(30)), 4)
        (0.5, 2.3937)
    """

    location: Array
    std: Array

    def __init__(self, mean: ArrayLike, std: ArrayLike) -> None:
        self._store(location=mean, std=std, positive=("std",))

    def survival(self, price: ArrayLike) -> Array:
        return special.ndtr((self.location - np.asarray(price)) / self.std)

    def quantile(self, level: ArrayLike) -> Array:
        return self.location + self.std * special.ndtri(np.asarray(level))

    def excess(self, price: ArrayLike) -> Array:
        return self.std * normal_excess((np.asarray(price) - self.location) / self.std)

    def mean(self) -> Array:
        return self.location


@dataclass(frozen=True, eq=False, repr=False, init=False)
class LogNormal(Family):
    """``shift`` plus the exponential of a normal variable. Each argument may have a value for each period.

    Attributes:
        log_mean: The mean of that variable.
        log_std: Its standard deviation.
        shift: The lowest price. A negative shift allows negative prices.

    Raises:
        InputError: If an argument is not finite, or ``log_std`` is not above 0.

    Examples:
        >>> import fits
        >>> fits.LogNormal(log_mean=3.4, log_std=0.2)
        LogNormal(median 29.96, 80% between 23.19 and 38.72)
    """

    log_mean: Array
    log_std: Array
    shift: Array

    def __init__(self, log_mean: ArrayLike, log_std: ArrayLike, shift: ArrayLike = 0.0) -> None:
        self._store(log_mean=log_mean, log_std=log_std, shift=shift, positive=("log_std",))
        if (self.log_mean + self.log_std**2).max() > _MAX_EXPONENT:
            raise InputError("LogNormal: log_mean or log_std is too large. They describe the price's logarithm.")

    def survival(self, price: ArrayLike) -> Array:
        return special.ndtr(-self._normal_score(price))

    def quantile(self, level: ArrayLike) -> Array:
        return self.shift + np.exp(self.log_mean + self.log_std * special.ndtri(np.asarray(level)))

    def excess(self, price: ArrayLike) -> Array:
        """``E[MCP - shift] cdf(log_std - z) - (price - shift) cdf(-z)``, with z the price's normal score."""
        z = self._normal_score(price)
        above = (self.mean() - self.shift) * special.ndtr(self.log_std - z)
        return above - (np.asarray(price) - self.shift) * special.ndtr(-z)

    def mean(self) -> Array:
        return self.shift + np.exp(self.log_mean + 0.5 * self.log_std**2)

    def _normal_score(self, price: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return (np.log(np.maximum(np.asarray(price) - self.shift, 0)) - self.log_mean) / self.log_std


@dataclass(frozen=True, eq=False, repr=False, init=False)
class StudentT(Family):
    """Student's t. Each argument may have a value for each period.

    Attributes:
        df: The degrees of freedom: more than 1, so that the price has a mean.
        location: The median, in the price's unit.
        scale: In the price's unit, and above 0.

    Raises:
        InputError: If an argument is not finite, or out of its range.

    Examples:
        >>> import fits
        >>> fits.StudentT(df=4, location=30, scale=5)
        StudentT(median 30.00, 80% between 22.33 and 37.67)
    """

    df: Array
    location: Array
    scale: Array

    def __init__(self, df: ArrayLike, location: ArrayLike, scale: ArrayLike) -> None:
        self._store(df=df, location=location, scale=scale, positive=("scale",))
        if self.df.min() <= 1:
            raise InputError(f"StudentT: df is {self.df.min():g}, so the price has no mean. It must be above 1.")

    def survival(self, price: ArrayLike) -> Array:
        return special.stdtr(self.df, (self.location - np.asarray(price)) / self.scale)

    def quantile(self, level: ArrayLike) -> Array:
        return self.location + self.scale * special.stdtrit(self.df, np.asarray(level))

    def excess(self, price: ArrayLike) -> Array:
        """``scale ((df + z^2) / (df - 1) pdf(z) - z cdf(-z))``, with z the standardised price."""
        df, z = self.df, (np.asarray(price) - self.location) / self.scale
        density = np.exp(-0.5 * (df + 1) * np.log1p(z * z / df) - special.betaln(0.5, df / 2)) / np.sqrt(df)
        return self.scale * ((df + z * z) / (df - 1) * density - z * special.stdtr(df, -z))

    def mean(self) -> Array:
        return self.location


@dataclass(frozen=True, eq=False, repr=False, init=False)
class JohnsonSU(Family):
    """``location + scale * sinh((Z - a) / b)`` for a standard normal Z. Each argument may have a value for each period.

    Attributes:
        a: Below 0 it skews the price upward. It has no unit.
        b: Above 0, and smaller for heavier tails. It has no unit.
        location: In the price's unit.
        scale: In the price's unit, and above 0.

    Raises:
        InputError: If an argument is not finite, or out of its range.

    Examples:
        >>> import fits
        >>> fits.JohnsonSU(a=-1, b=1.5, location=30, scale=10)
        JohnsonSU(median 37.17, 80% between 28.11 and 51.79)
    """

    a: Array
    b: Array
    location: Array
    scale: Array

    def __init__(self, a: ArrayLike, b: ArrayLike, location: ArrayLike, scale: ArrayLike) -> None:
        self._store(a=a, b=b, location=location, scale=scale, positive=("b", "scale"))
        if (0.5 / self.b**2 + abs(self.a) / self.b).max() > _MAX_EXPONENT:
            raise InputError("JohnsonSU: b is so small that the price has no usable mean. Give a larger b.")

    def survival(self, price: ArrayLike) -> Array:
        return special.ndtr(-self._normal_score(price))

    def quantile(self, level: ArrayLike) -> Array:
        return self.location + self.scale * np.sinh((special.ndtri(np.asarray(level)) - self.a) / self.b)

    def excess(self, price: ArrayLike) -> Array:
        """The expected excess, from the lognormal partial means of the two exponentials in sinh."""
        z = self._normal_score(price)
        rising = np.exp(-self.a / self.b) * special.ndtr(1 / self.b - z)
        falling = np.exp(self.a / self.b) * special.ndtr(-1 / self.b - z)
        above = 0.5 * self.scale * np.exp(0.5 / self.b**2) * (rising - falling)
        return above + (self.location - np.asarray(price)) * special.ndtr(-z)

    def mean(self) -> Array:
        return self.location - self.scale * np.exp(0.5 / self.b**2) * np.sinh(self.a / self.b)

    def _normal_score(self, price: ArrayLike) -> Array:
        return self.a + self.b * np.arcsinh((np.asarray(price) - self.location) / self.scale)
