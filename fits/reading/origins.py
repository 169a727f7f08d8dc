"""Where each price was read and for which auction and unit, which the checks need after the tables are gone."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fits.errors import InputError
from fits.modelling.checks.units import is_same_currency
from fits.modelling.history import PriceHistory
from fits.reading.cells.text import distinct_texts, name_key
from fits.reading.cells.units import PriceUnit, price_unit
from fits.reading.cells.wording import listed, quoted
from fits.reading.selecting.parts import Part
from fits.reading.tables.table import Table

_RESERVE_TYPE = re.compile("typeofreserves?|producttype|reservetype")
# With the German names that regelleistung.net's older files have.
_RESERVE_TYPES = {"afrr": "aFRR", "srl": "aFRR", "mfrr": "mFRR", "mrl": "mFRR", "fcr": "FCR", "prl": "FCR"}


def with_origins(history: PriceHistory, parts: Sequence[Part], unit: PriceUnit) -> PriceHistory:
    """The history with the file and line of each price, and what the files state of them."""
    parts = [part for part in parts if "price" in part.values]
    origins: list[tuple[str, str]] = []
    lines, units = [], [unit]
    for part in parts:
        table, priced = part.table, pd.notna(part.values["price"])
        codes = len(origins) + part.products.codes.astype(np.int32)
        lines.append(pd.DataFrame({"start": part.starts[priced], "origin": codes[priced], "line": table.lines[priced]}))
        origins += [(f"{table.name}, {table.row_word}", str(product)) for product in part.products.categories]
        units.append(column_unit(table, part.wanted.column("price")))
    stated = _combine_units(units).code
    priced_parts = [part for part in parts if len(part.starts)]
    latest = max(priced_parts, key=lambda part: part.starts.max())
    return replace(
        history,
        stated_unit=stated,
        stated_auction=_common_auction(priced_parts),
        paid_per="block" if latest.is_per_block else "hour",
        lines=pd.concat(lines, ignore_index=True),
        origins=tuple(origins),
    )


def with_auction_and_basis(history: PriceHistory, sources: Sequence[PriceHistory]) -> PriceHistory:
    """Carry over the auction and ``paid_per`` from histories that are read again, as their tables show neither."""
    auctions = {one.stated_auction for one in (history, *sources)} - {""}
    if len(auctions) > 1:
        raise InputError(f"The prices are results of {listed(sorted(auctions))}. Give those of one auction.")
    is_per_block = any(one.paid_per == "block" and one.last_day >= history.last_day for one in (history, *sources))
    return replace(history, stated_auction="".join(auctions), paid_per="block" if is_per_block else "hour")


def column_unit(table: Table, column: str) -> PriceUnit:
    """The unit in a column's header and cells. Cells that contradict the header are refused."""
    header = price_unit(f"{column} {table.units.get(column, '')}")
    example = next((text for text in table.sample(column) if _cell_unit(text).code), "")
    cell = _cell_unit(example)
    differs_in_money = header.currency and cell.currency and not is_same_currency(header.currency, cell.currency)
    differs_in_size = header.per and cell.per and (header.per == "kWh") != (cell.per == "kWh")
    if differs_in_money or differs_in_size:
        raise InputError(
            f"{table.name}: the column {quoted(column)} holds {quoted(example)}, which is in another unit than its "
            "header states. Correct one of them."
        )
    return _combine_units([header, cell])


def _common_auction(parts: Sequence[Part]) -> str:
    """The one auction that the tables name, or ""."""
    table_of = {auction: part.table.name for part in parts for auction in _auctions_in(part)}
    if len(table_of) > 1:
        (one, its_table), (other, other_table), *_ = table_of.items()
        raise InputError(
            f"{its_table} has results of the {one} auction, and {other_table} of {other}. Give those of one auction."
        )
    return next(iter(table_of), "")


def _auctions_in(part: Part) -> list[str]:
    """List the reserve auctions that a table's rows name, such as "aFRR capacity"."""
    table, price = part.table, name_key(part.wanted.column("price"))
    texts = [
        text
        for name in table.columns
        if _RESERVE_TYPE.fullmatch(name_key(name))
        for text in distinct_texts(table.cells[name]).texts
    ]
    market = "energy" if "energy" in price else "capacity"
    return [f"{_RESERVE_TYPES[name_key(text)]} {market}" for text in texts if name_key(text) in _RESERVE_TYPES]


def _cell_unit(text: str) -> PriceUnit:
    letters = text.strip("0123456789.,+- ")
    return price_unit(letters) if letters else PriceUnit()


def _combine_units(units: Sequence[PriceUnit]) -> PriceUnit:
    """Combine the first currency and the first quantity that any of the units states."""
    currency = next((unit.currency for unit in units if unit.currency), "")
    return PriceUnit(currency, next((unit.per for unit in units if unit.per), ""))
