"""Text in one spelling, so that names and labels compare as people mean them."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from fits.arrays import Indices, Mask
from fits.reading.cells.fields import WIDEST, Fields

Texts = NDArray[np.object_]
# A column holds floats, times, or objects: text, among which a spreadsheet may have put numbers and dates.
Cells: TypeAlias = NDArray[np.float64] | Texts | Fields | pd.DatetimeIndex

_SAME_MEANING = str.maketrans(
    {
        **{chr(zero + digit): str(digit) for zero in (0x0660, 0x06F0) for digit in range(10)},  # Arabic, Persian
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
        **dict.fromkeys("\u200b\u200e\u200f\u202a\u202b\u202c\u2066\u2067\u2069\u061c\ufeff"),  # invisible marks
        "\u200c": " ",  # the Persian half space
        "\u064a": "\u06cc",  # Arabic yeh and kaf, which Persian keyboards and cp1256 mix with their own
        "\u0643": "\u06a9",
        "\u2019": "'",
    }
)
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_LARGEST_PLAIN_FLOAT = 1e16  # from here on, Python writes an exponent
_INTEGER_BYTES = 8


class DistinctTexts(NamedTuple):
    """A column's distinct cells as text, and each row's index into them."""

    codes: Indices
    texts: list[str]


def normalise(text: str) -> str:
    """Give text ASCII digits and hyphens, no invisible marks and single spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_SAME_MEANING)
    return " ".join(text.split())


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """Fold a name for comparison, so that case, spaces and underscores do not count.

    >>> name_key(" Capacity MW") == name_key("capacity_mw")
    True
    """
    return normalise(name).casefold().replace(" ", "").replace("_", "")


@lru_cache(maxsize=4096)
def spaced_words(name: str) -> str:
    """A name as lower-case words with one space between them.

    >>> spaced_words("GMTIntervalEnd"), spaced_words("price_[EUR/MWh]")
    ('gmt interval end', 'price eur mwh')
    """
    return " ".join(re.findall(r"[^\W_]+", _CAMEL_HUMP.sub(" ", normalise(name)).casefold()))


def as_text(cell: object) -> str:
    """A cell as it would be typed: 12.0 is "12", and a missing value is empty."""
    if isinstance(cell, str):
        return cell.strip()
    if pd.isna(cell):
        return ""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < _LARGEST_PLAIN_FLOAT else str(cell)
    if isinstance(cell, dt.timedelta):  # how a spreadsheet holds 24:00
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)


def distinct_texts(cells: Cells) -> DistinctTexts:
    """Factorise a column into its distinct cells as text, and each row's index into them."""
    codes, distinct = distinct_cells(cells)
    return DistinctTexts(codes, [as_text(cell) for cell in distinct.tolist()])


def map_texts(function: Callable[[str], object], cells: Cells, dtype: DTypeLike) -> NDArray[Any]:
    """Return what a function gives for each row's text. It is called once for each distinct cell."""
    codes, texts = distinct_texts(cells)
    return np.array([function(text) for text in texts], dtype=dtype)[codes]


def distinct_cells(cells: Cells) -> tuple[Indices, Cells]:
    if not isinstance(cells, Fields):
        return pd.factorize(cells, use_na_sentinel=False)
    width = cells.sizes.max(initial=1)
    if width > WIDEST:
        return pd.factorize(np.asarray(cells), use_na_sentinel=False)
    codes = _factorise_fields(cells, width)
    # Codes count up in order of first appearance, so a new cell stands wherever their running maximum rises.
    first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    return codes, np.asarray(cells[first_rows])


def _factorise_fields(cells: Fields, width: int) -> Indices:
    """Give equal cells equal codes. Their bytes are compared as integers, so that no string is made."""
    integers_a_cell = math.ceil(width / _INTEGER_BYTES)
    integers = cells.letters(integers_a_cell * _INTEGER_BYTES).view(np.int64)  # (rows, integers_a_cell)
    codes = np.zeros(len(cells), dtype=np.intp)
    for piece in integers.T:
        if (piece == piece[:1]).all():
            continue
        piece_codes, distinct = pd.factorize(piece)
        if codes.any():
            codes, _ = pd.factorize(codes * len(distinct) + piece_codes)
        else:
            codes = piece_codes
    return codes


def rows_by_code(codes: Indices) -> list[Indices]:
    """The rows that have code 0, those that have code 1, and so on."""
    group_ends = np.cumsum(np.bincount(codes))
    return np.split(np.argsort(codes, kind="stable"), group_ends[:-1])


def equal_to(cells: Cells, cell: object) -> Mask:
    return cells.equal_to(str(cell)) if isinstance(cells, Fields) else cells == cell
