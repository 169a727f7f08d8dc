"""Sentences and amounts that several reports share."""

from functools import partial

import pandas as pd

from fits.output.text import money
from regulation.pages.charts import CURRENCY

usd = partial(money, currency=CURRENCY)
# A smaller amount prints as 0.00.
HALF_A_CENT = 0.005


def as_offers(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose two prices are offers, with headings that say so. Files call both kinds by one name."""
    return table.rename(columns={"capacity_price": "capacity_offer", "mileage_price": "mileage_offer"})


def as_clearing_prices(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose two prices are clearing prices, with headings that say so."""
    return table.rename(
        columns={"capacity_price": "capacity_clearing_price", "mileage_price": "mileage_clearing_price"}
    )


def prices_clause(capacity_price: float, mileage_price: float) -> str:
    """A pair of clearing prices, for the middle of a sentence."""
    return f"clearing prices of {capacity_price:.6g} for capacity and {mileage_price:.6g} for mileage"


def guarantee_clause(profit: float) -> str:
    """A guaranteed profit to the cent, since rounding to whole dollars could overstate it."""
    if profit <= -HALF_A_CENT:
        return f"a loss of at most {-profit:,.2f} {CURRENCY}"
    return f"a profit of at least {profit:z,.2f} {CURRENCY}"


def gain_sentence(mean: float, low: float, high: float, verb: str = "should earn") -> str:
    """The headline of every report: what the offers gain over offers at cost, and whether that could be chance."""
    if max(abs(mean), abs(low), abs(high)) < HALF_A_CENT:
        return "Offers at cost do as well as these."
    interval = f" (95% interval of the gain: {money(low)} to {money(high)})" if high - low >= HALF_A_CENT else ""
    sentence = f"These offers {verb} {usd(abs(mean))} {'more' if mean >= 0 else 'less'} than offers at cost{interval}."
    return sentence if low >= HALF_A_CENT else f"{sentence} Offers at cost do {'better' if high < 0 else 'as well'}."
