"""What the price models must know of an auction, beside its results."""

from fits.errors import check_number

# What a price is paid for: energy, or capacity that is held for an hour.
PRICE_BASES = ("MWh", "MW/h")
# Two weeks. An auction held earlier than that is no daily auction.
MAX_LEAD_DAYS = 14


def check_lead_days(lead_days: int) -> None:
    """At gate closure, the latest known result is for ``lead_days`` before delivery."""
    check_number("lead_days", lead_days, whole=True, at_least=1, at_most=MAX_LEAD_DAYS)
