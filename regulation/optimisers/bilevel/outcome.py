"""What a bilevel solver finds."""

from typing import NamedTuple

from fits.arrays import Array


class Outcome(NamedTuple):
    """Prices and awards that the operator could choose, and the firm's offers under which they are optimal.

    Attributes:
        profit: The firm's profit for an interval, in the solver's own model of pay.
        prices: The capacity price and the mileage price.
        capacity_mw, mileage_mw: The awards, with the firm's units before the rivals.
        offers: The capacity price and the mileage price at which each unit is cleared, with its opportunity cost.
    """

    profit: float
    prices: tuple[float, float]
    capacity_mw: Array
    mileage_mw: Array
    offers: list[tuple[float, float]]
