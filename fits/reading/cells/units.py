"""Currencies and the units of prices."""

import re
from dataclasses import dataclass, field

from fits.reading.cells.text import normalise, spaced_words

_CODES = (
    "EUR USD GBP CHF DKK NOK SEK PLN CZK HUF RON BGN RSD UAH RUB TRY CAD AUD NZD SGD JPY CNY KRW INR BRL MXN ZAR IRR"
)
_CURRENCIES = {code.casefold(): code for code in _CODES.split()} | {
    "euro": "EUR",
    "euros": "EUR",
    "€": "EUR",
    "£": "GBP",
    "$": "$",  # the sign alone does not say whose dollar it is
    "¥": "JPY",
    "円": "JPY",
    "yen": "JPY",
    "tl": "TRY",
    "rs": "INR",
    "lei": "RON",
    "грн": "UAH",
    "zł": "PLN",
    "kč": "CZK",
    "rial": "IRR",
    "rials": "IRR",
    "ریال": "IRR",
    "تومان": "toman",
}
CURRENCY = "|".join(map(re.escape, sorted(_CURRENCIES, key=len, reverse=True)))
_CENTS = re.compile(r"\b(ct|cents?|c|p|øre|öre|ore) ?/ ?[km]wh")
_MW_AND_HOUR = r"\bmw (per |and |pro |und )?(h|hr|hour|std|stunde)\b"
_PER = {"kWh": r"\bk ?wh\b|کیلووات", "MWh": rf"\bm ?whr?\b|{_MW_AND_HOUR}|مگاوات ساعت", "MW": r"\bmw\b"}
_PER_KWH = re.compile(r"(/|per)[ _]?kwh")
_PER_MW_AND_HOUR = re.compile(r"mw\)? ?(/|per|and|pro|und) ?(h|hr|hour|std|stunde)\b")
_UNIT_WORD = re.compile(
    rf"{CURRENCY}|[kmg]w(hr?)?|h|s|sec|min|ct|t|per|in|pu|p|u|utc|gmt|ces?t|local|"
    r"units?|text|string|number|date|time|he|hours?|[ymdhs]{2,4}"  # rows that give each column's type or format
)


@dataclass(frozen=True)
class PriceUnit:
    """The unit of a price, such as EUR per MWh. A part that the source does not state is empty.

    ``is_for_capacity`` marks a price per MW and hour, which comes to the same money as one per MWh.
    """

    currency: str = ""
    per: str = ""
    is_for_capacity: bool = field(default=False, compare=False)

    @property
    def code(self) -> str:
        """The unit as "EUR/kWh", "EUR/" or "/kWh", and "" if nothing is stated."""
        return f"{self.currency}/{self.per}" if self.currency or self.per else ""

    def __str__(self) -> str:
        per = "MW/h" if self.is_for_capacity and self.per == "MWh" else self.per
        return f"{self.currency}/{per}" if self.currency and per else self.currency


def price_unit(text: str) -> PriceUnit:
    """The unit that a column's name or a title states.

    >>> str(price_unit("MARGINAL_PRICE_[(EUR/MW)/h]")), str(price_unit("SpotPriceDKK"))
    ('EUR/MW/h', 'DKK')
    """
    spaced, folded = spaced_words(text), normalise(text).casefold()
    signs = [sign for sign in "€£$¥円" if sign in folded]
    found = [_CURRENCIES[token] for token in [*spaced.split(), *signs] if token in _CURRENCIES]
    currency = "cent" if _CENTS.search(folded) else next(iter(found), "")
    per = next((name for name, pattern in _PER.items() if re.search(pattern, spaced)), "")
    is_for_capacity = per == "MW" or bool(_PER_MW_AND_HOUR.search(folded))
    return PriceUnit(currency, per if currency or _PER_KWH.search(folded) else "", is_for_capacity)


def currency_code(label: str) -> str:
    """The currency that a user's label names, or "" if it is none that files are known to state.

    >>> currency_code("€"), currency_code("dkk"), currency_code("coins")
    ('EUR', 'DKK', '')
    """
    return label if label == "toman" else price_unit(label).currency


def is_unit(text: str) -> bool:
    """Whether a cell holds a unit and nothing else, such as "[EUR/MWh]" or "%"."""
    return all(_UNIT_WORD.fullmatch(word) for word in re.findall(r"[^\W\d_]+", normalise(text).casefold()))
