"""Checks on the unit that a file states, such as "DKK/MWh". Nothing is converted."""

from fits.findings import Finding

_DOLLARS = ("USD", "CAD", "AUD", "NZD", "SGD", "MXN", "BRL")
# Signs that several currencies share.
_SIGNS = {"$": _DOLLARS, "JPY": ("CNY",)}


def other_currency(what: str, stated_unit: str, currency: str) -> Finding | None:
    """A finding if ``what`` is stated in another currency than that of the bids."""
    stated = stated_unit.partition("/")[0]
    if stated in ("", "cent") or not currency or is_same_currency(stated, currency):
        return None
    text = f"{what} in {stated}, but the market's currency is {currency}. Convert the numbers, or correct currency."
    return Finding("currency", text, is_certain=True)


def other_scale(what: str, stated_unit: str, check: str) -> Finding | None:
    """A finding if ``what`` is per kWh or in cents, while bids are per MWh and in whole money."""
    currency, _, per = stated_unit.partition("/")
    if per != "kWh" and currency != "cent":
        return None
    unit = f"in {stated_unit.rstrip('/')}" if currency else "per kWh"
    factor = (1000 if per == "kWh" else 1) / (100 if currency == "cent" else 1)
    text = f"{what} {unit}, but bids are priced for one MWh. Multiply by {factor:,g}, and correct the stated unit."
    return Finding(check, text, is_certain=True)


def is_same_currency(one: str, other: str) -> bool:
    """Whether two codes, such as "EUR" or the sign "$", may mean the same currency."""
    return one == other or one in _SIGNS.get(other, ()) or other in _SIGNS.get(one, ())
