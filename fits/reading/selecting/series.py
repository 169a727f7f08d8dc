"""What tells one series of prices from another in a table: products, and labels such as a node or an auction."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from fits.arrays import Indices
from fits.output.files import unescape_formula
from fits.reading.cells.slots import parse_slot
from fits.reading.cells.text import Texts, distinct_texts, name_key
from fits.reading.cells.wording import choices_of, quoted, where_setting
from fits.reading.tables import vocabulary
from fits.reading.tables.table import Table

_MOST_PRODUCTS = 24  # more are names of contracts, not markets
_MOST_AUCTIONS_A_DAY = 4  # a column with more values names the auction of each day
_FEWEST_ROWS_A_SERIES = 4  # on average: a label with fewer names rows, not series


def label_key(text: str) -> str:
    """Fold a label for comparison: case, spaces, a final point and the spelling of a whole number do not count."""
    folded = name_key(text).rstrip(".")
    digits = folded.removesuffix(".0")
    if digits.isdecimal():
        return digits.lstrip("0") or "0"
    return folded


def products_of(table: Table, in_time_labels: Texts | None) -> pd.Categorical:
    """Return each row's product: from codes such as POS_00_04, else from a product or direction column, else ""."""
    named = [table.cells[name] for name in table.columns if vocabulary.PRODUCT(name)]
    for cells in named if in_time_labels is None else [in_time_labels]:
        codes, texts = distinct_texts(cells)
        spellings: dict[str, str] = {}
        names = [spellings.setdefault(label_key(name), name) for name in map(_product_name, texts)]
        if len(spellings) <= _MOST_PRODUCTS:
            return pd.Categorical(names)[codes]
    return pd.Categorical.from_codes(np.zeros(len(table), dtype=np.int8), [""])


def _product_name(text: str) -> str:
    slot = parse_slot(text)
    return slot.product if slot and (slot.product or not text.isdecimal()) else unescape_formula(text)


def label_columns(table: Table, candidates: Iterable[str]) -> list[str]:
    """The columns of text, and of numbers that identify something."""
    return [
        name
        for name in candidates
        if table.kind(name) == "text" or (table.kind(name) == "number" and vocabulary.IDENTIFIER(name))
    ]


def names_a_series(table: Table, column: str) -> bool:
    """Whether a column is named like a node, an area or an auction, and not like a weekday or a source file."""
    is_named = vocabulary.SERIES(column) and not (vocabulary.CALENDAR(column) or vocabulary.BOOKKEEPING(column))
    # The identifier of each day's auction changes with the day, while the series stays the same.
    is_daily = vocabulary.TRADING_DAY(column) and (
        table.kind(column) == "number" or len(set(table.sample(column))) > _MOST_AUCTIONS_A_DAY
    )
    return is_named and not is_daily


def status_remarks(table: Table, labels: Iterable[str]) -> list[str]:
    """Point out rows of several kinds that follow each other, as forecasts may follow actual prices."""
    found = {name: sorted(set(table.sample(name))) for name in labels if vocabulary.STATUS(name)}
    return [
        f"Rows with every {quoted(name)} were read: {choices_of(kinds)}. "
        f"To keep one, set {where_setting(name, kinds[0], table.where)}."
        for name, kinds in found.items()
        if len(kinds) > 1 and not vocabulary.CALENDAR(name)
    ]


def series_codes(table: Table, products: pd.Categorical, columns: Iterable[str]) -> Indices:
    """Give each row a code that is equal among rows with one product and the same labels."""
    series = products.codes.astype(np.intp)
    for name in columns:
        codes, texts = distinct_texts(table.cells[name])
        if 1 < len(texts) <= len(table) / _FEWEST_ROWS_A_SERIES and "" not in texts:
            labels, _ = pd.factorize(np.array([label_key(text) for text in texts], dtype=object))
            series, _ = pd.factorize(series * len(labels) + labels[codes])  # one number for each pair of the two
    return series
