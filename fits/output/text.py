"""Numbers and tables as people read them."""

import datetime as dt
import math
from collections.abc import Callable, Iterable
from numbers import Integral, Real

import pandas as pd

_SPELLINGS = {"mw": "MW", "mwh": "MWh", "cvar": "CVaR", "aic": "AIC", "ks": "KS"}
# A smaller amount prints as 0.00.
HALF_A_CENT = 0.005
# A forecast's own error is seldom under 1%, so a fourth digit of an estimate would be noise.
_ESTIMATE_DIGITS = 3


def money(amount: float, currency: str = "") -> str:
    """An amount with thousands marks, and with cents only while they matter.

    >>> money(12345.678, "EUR"), money(-0.001)
    ('12,346 EUR', '0.00')
    """
    return f"{amount:z,.{0 if abs(amount) >= 10_000 else 2}f} {currency}".strip()


def about(amount: float, currency: str = "") -> str:
    """An estimate, to the three digits that it can bear.

    >>> about(107_566.2, "EUR"), about(395.77), about(-12.34), about(5.664), about(-0.001)
    ('108,000 EUR', '396', '-12.3', '5.66', '0.00')
    """
    rounded = _to_digits(amount)
    return f"{rounded:z,.{_decimals_beside(abs(rounded))}f} {currency}".strip()


def with_estimates(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """A table with these columns to three digits. No amount has more decimals than the largest.

    >>> with_estimates(pd.DataFrame({"profit": [15_460.8, 17.68]}), "profit")["profit"].tolist()
    [15500.0, 18.0]
    """
    rounded = {name: table[name].astype(float).map(_to_digits) for name in columns if name in table}
    return table.assign(**{name: own.round(_decimals_beside(own.abs().max())) for name, own in rounded.items()})


def _decimals_beside(largest: float) -> int:
    return 0 if largest >= 100 else 1 if largest >= 10 else 2


def _to_digits(amount: float) -> float:
    return float(f"{amount:.{_ESTIMATE_DIGITS}g}")


def gap_text(gap: float, currency: str, other: str, amount_text: Callable[[float, str], str] = about) -> str:
    """How much more or less than something else.

    >>> gap_text(-1234.5, "EUR", "the rule"), gap_text(0.001, "EUR", "the rule")
    ('1,230 EUR less than the rule', 'the same as the rule')
    """
    if abs(gap) < HALF_A_CENT:
        return f"the same as {other}"
    return f"{amount_text(abs(gap), currency)} {'more' if gap > 0 else 'less'} than {other}"


def sentences(texts: Iterable[str]) -> str:
    """The texts that are not empty, as one."""
    return " ".join(filter(None, texts))


def share_text(share: float) -> str:
    """A share of a best possible value, rounded down, so that only the best itself reads as 100%. A loss is no share.

    >>> share_text(0.999996), share_text(1.0), share_text(float("nan")), share_text(-0.6)
    ('99.99%', '100.00%', 'no share', 'no share')
    """
    return f"{math.floor(round(share * 10_000, 6)) / 100:.2f}%" if 0 <= share < math.inf else "no share"


def counted(number: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "unit"), counted(1200, "unit")
    ('1 unit', '1,200 units')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def clock_text(time: dt.datetime) -> str:
    """The time of day. In the hour that the clock passes twice, the zone's abbreviation says which pass it is.

    >>> [clock_text(time) for time in pd.date_range("2024-10-27 01:00", periods=4, freq="h", tz="Europe/Berlin")]
    ['01:00', '02:00 CEST', '02:00 CET', '03:00']
    """
    wall = dt.datetime.combine(time.date(), time.time(), time.tzinfo)
    is_repeated = wall.replace(fold=0).utcoffset() != wall.replace(fold=1).utcoffset()
    return f"{time:%H:%M} {time.tzname()}" if is_repeated else f"{time:%H:%M}"


def minute_text(time: dt.datetime) -> str:
    """The date and the time of day to the minute, as in "2024-10-27 02:00 CET"."""
    return f"{time:%Y-%m-%d} {clock_text(time)}"


def span_text(first: dt.date, last: dt.date) -> str:
    """One day, or the first and the last of several."""
    return f"{first}" if first == last else f"{first} to {last}"


def table_text(frame: pd.DataFrame, max_rows: int) -> tuple[list[tuple[str, bool]], list[list[str]], int]:
    """A table's headings, each with whether its column is numeric; its first rows as text; the rows left out.

    A column with nothing in it is left out too.

    >>> table_text(pd.DataFrame({"product": ["", ""], "to_mw": [50.0, 1200.0], "cvar": [0.25, 1 / 3]}), 5)
    ([('to MW', True), ('CVaR', True)], [['50', '0.250'], ['1,200', '0.333']], 0)
    """
    shown = frame.head(max_rows)
    headings, columns = [], []
    for number, (name, values) in enumerate(shown.items()):
        cells = _column_text(values.tolist())
        if any(cells) or not len(shown) or (frame.iloc[max_rows:, number].dropna() != "").any():
            heading = " ".join(_SPELLINGS.get(word, word) for word in str(name).split("_"))
            headings.append((heading, all(not cell or cell.lstrip("+-")[:1].isdigit() for cell in cells)))
            columns.append(cells)
    return headings, [list(row) for row in zip(*columns, strict=True)], len(frame) - len(shown)


def _column_text(values: list[object]) -> list[str]:
    decimals = _decimals_to_show([value for value in values if isinstance(value, float) and math.isfinite(value)])
    return [_cell_text(value, decimals) for value in values]


def _decimals_to_show(numbers: list[float]) -> int:
    """Choose enough decimals to show numbers on a grid exactly, as bids are; else two, or three for small ones."""
    for decimals in (0, 1, 2, 3):
        if all(abs(round(number, decimals) - number) < 1e-9 for number in numbers):
            return decimals
    return 3 if max(map(abs, numbers)) < 10 else 2


def _cell_text(value: object, decimals: int) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value is pd.NaT or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, Real):
        return f"{float(value):z,.{0 if isinstance(value, Integral) else decimals}f}"
    return minute_text(value) if isinstance(value, dt.datetime) else str(value)
