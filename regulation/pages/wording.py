"""Sentences and amounts that several reports share."""

from functools import partial

import pandas as pd

from fits.output.text import HALF_A_CENT, about, gap_text, money
from regulation.pages.charts import CURRENCY

usd = partial(money, currency=CURRENCY)
about_usd = partial(about, currency=CURRENCY)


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


def gain_sentence(mean: float, low: float, high: float, subject: str = "These offers should earn") -> str:
    """The headline of every report: what the offers gain over offers at cost, and whether that could be chance."""
    if max(abs(mean), abs(low), abs(high)) < HALF_A_CENT:
        return "Offers at cost do as well as these."
    doubt = ", so offers at cost do as well" if low < HALF_A_CENT and high >= 0 else ""
    return f"{subject} {gap_text(mean, CURRENCY, 'offers at cost')}{interval_clause(low, high)}{doubt}."


def interval_clause(low: float, high: float) -> str:
    """A gain's 95% interval in brackets, or nothing if it has no width to show."""
    return f" (95% interval of the gain: {about(low)} to {about(high)})" if about(low) != about(high) else ""
