"""A bid curve: what is sent to the market for one unit and period."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import InputError
from fits.output.notebook import ShownAsTable

CURVE_COLUMNS = ("from_mw", "to_mw", "price_from", "price_to")


@dataclass(frozen=True, eq=False, repr=False, init=False)
class BidCurve(ShownAsTable):
    """Segments in order of output. The price runs linearly along each; a step has equal prices.

    Attributes:
        from_mw: Where each segment starts.
        to_mw: Where it ends.
        price_from: The price at its start, per MWh, or per MW and hour for capacity.
        price_to: The price at its end.

    Raises:
        InputError: If the arrays differ in length, or hold what is not a finite number.

    Examples:
        >>> import paybid
        >>> paybid.BidCurve.steps(to_mw=[50, 80], prices=[31.5, 34]).to_frame()
           segment  from_mw  to_mw  price_from  price_to
        0        1      0.0   50.0        31.5      31.5
        1        2     50.0   80.0        34.0      34.0
    """

    from_mw: Array
    to_mw: Array
    price_from: Array
    price_to: Array

    def __init__(self, from_mw: ArrayLike, to_mw: ArrayLike, price_from: ArrayLike, price_to: ArrayLike) -> None:
        try:
            # Adding 0 turns -0.0, which a buyer's turned sign leaves, into 0.0.
            columns = np.array([from_mw, to_mw, price_from, price_to], dtype=float) + 0.0
        except (TypeError, ValueError):
            columns = np.empty(0)
        if columns.ndim != 2 or not columns.size or not np.isfinite(columns).all():
            raise InputError("A curve needs four lists of finite numbers, with one entry in each for every segment.")
        self.__dict__.update(zip(CURVE_COLUMNS, columns, strict=True))

    @classmethod
    def steps(cls, to_mw: ArrayLike, prices: ArrayLike) -> BidCurve:
        """Steps from 0 MW, each ending at its ``to_mw``."""
        return cls(np.append(0, to_mw)[:-1], to_mw, prices, prices)

    @property
    def widths_mw(self) -> Array:
        """The MW of each segment."""
        return self.to_mw - self.from_mw

    @property
    def is_stepped(self) -> bool:
        """Whether every segment has one price."""
        return bool((self.price_from == self.price_to).all())

    def signed(self, sign: int) -> BidCurve:
        """The curve with its prices times ``sign``: -1 turns a buyer's curve into a seller's, and back."""
        return self if sign == 1 else BidCurve(self.from_mw, self.to_mw, -self.price_from, -self.price_to)

    def up_to(self, most_mw: float) -> BidCurve:
        """The curve without its MW beyond ``most_mw``, which must be above 0."""
        if most_mw >= self.to_mw[-1]:
            return self
        to_mw = np.minimum(self.to_mw, most_mw)
        price_to = self.price_from + (self.price_to - self.price_from) * (to_mw - self.from_mw) / self.widths_mw
        return BidCurve(*np.array([self.from_mw, to_mw, self.price_from, price_to])[:, self.from_mw < most_mw])

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"segment": np.arange(len(self)) + 1} | {name: vars(self)[name] for name in CURVE_COLUMNS})

    def __len__(self) -> int:
        return len(self.to_mw)

    def __repr__(self) -> str:
        pieces = "steps" if self.is_stepped else "segments"
        return f"BidCurve({len(self)} {pieces}, {self.to_mw[-1]:g} MW, {self.price_from[0]:g} to {self.price_to[-1]:g})"


class Segments(NamedTuple):
    """Linear segments as arrays of any one shape, to be worked on at once."""

    from_mw: Array
    to_mw: Array
    price_from: Array
    price_to: Array

    @classmethod
    def stacked(cls, curves: Sequence[BidCurve]) -> Segments:
        """Curves of the same length side by side, in the shape (segments, curves)."""
        return cls(*(np.array([getattr(curve, name) for curve in curves]).T for name in CURVE_COLUMNS))

    @property
    def widths_mw(self) -> Array:
        return self.to_mw - self.from_mw
