"""What the price models must know of an auction, beside its results."""

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import InputError, check_number

# What a price is paid for: energy, or capacity that is held for an hour.
PRICE_BASES = ("MWh", "MW/h")
# What a file's prices buy: one MW for an hour, or for the whole of its period.
PAID_PER = ("hour", "block")
# A block's price over its hours is rounded to this many decimals, so that equal prices stay equal.
_HOURLY_DECIMALS = 9
# Two weeks. An auction held earlier than that is no daily auction.
MAX_LEAD_DAYS = 14
# Half a day. With more, yesterday's result for the same period may still be open, as under lead_days.
MAX_LEAD_MINUTES = 720
BOTH_LEADS = "lead_minutes replaces lead_days, and both are set. Remove one of them."


def check_lead_days(lead_days: int) -> None:
    """Refuse a lead, the days from the latest known result to delivery, that no daily auction has."""
    check_number("lead_days", lead_days, whole=True, at_least=1, at_most=MAX_LEAD_DAYS)


def check_lead(lead_days: int, lead_minutes: int | None) -> None:
    """Refuse either lead if no auction has it, and both at once."""
    check_lead_days(lead_days)
    if lead_minutes is not None:
        check_number("lead_minutes", lead_minutes, whole=True, at_least=0, at_most=MAX_LEAD_MINUTES)
        if lead_days != 1:
            raise InputError(BOTH_LEADS)


def whole_days_lead(lead_days: int, lead_minutes: int | None) -> int:
    """The days from the last whole day that is known at all of a delivery day's gate closures."""
    return lead_days if lead_minutes is None else 2


def per_hour(block_prices: ArrayLike, hours: ArrayLike) -> Array:
    """Prices for one MW through a block of these real hours, as prices per MW and hour."""
    return np.round(np.asarray(block_prices, dtype=float) / np.asarray(hours, dtype=float), _HOURLY_DECIMALS)


def per_block(hourly_prices: ArrayLike, hours: ArrayLike) -> Array:
    """The inverse of `per_hour`. It keeps fewer decimals, so that it gives back the price that was typed.

    >>> float(per_block(per_hour(40, 3), 3))
    40.0
    """
    return np.round(np.asarray(hourly_prices, dtype=float) * np.asarray(hours, dtype=float), _HOURLY_DECIMALS - 2)
