"""What the price models must know of an auction, beside its results."""

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import check_number

# What a price is paid for: energy, or capacity that is held for an hour.
PRICE_BASES = ("MWh", "MW/h")
# What a file's prices buy: one MW for an hour, or for the whole of its period.
PAID_PER = ("hour", "block")
# A block's price over its hours is rounded to this many decimals, so that equal prices stay equal.
_HOURLY_DECIMALS = 9
# Two weeks. An auction held earlier than that is no daily auction.
MAX_LEAD_DAYS = 14


def check_lead_days(lead_days: int) -> None:
    """Refuse a lead, the days from the latest known result to delivery, that no daily auction has."""
    check_number("lead_days", lead_days, whole=True, at_least=1, at_most=MAX_LEAD_DAYS)


def per_hour(block_prices: ArrayLike, hours: ArrayLike) -> Array:
    """Prices for one MW through a block of these real hours, as prices per MW and hour."""
    return np.round(np.asarray(block_prices, dtype=float) / np.asarray(hours, dtype=float), _HOURLY_DECIMALS)


def per_block(hourly_prices: ArrayLike, hours: ArrayLike) -> Array:
    """The inverse of `per_hour`. It keeps fewer decimals, so that it gives back the price that was typed.

    >>> float(per_block(per_hour(40, 3), 3))
    40.0
    """
    return np.round(np.asarray(hourly_prices, dtype=float) * np.asarray(hours, dtype=float), _HOURLY_DECIMALS - 2)
