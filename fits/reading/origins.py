"""Where each price was read and in which unit, which the checks need after the tables are gone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fits.errors import InputError
from fits.modelling.checks.units import is_same_currency
from fits.modelling.history import PriceHistory
from fits.reading.cells.units import PriceUnit, price_unit
from fits.reading.cells.wording import quoted
from fits.reading.selecting.parts import Part
from fits.reading.tables.table import Table


def with_origins(history: PriceHistory, parts: Sequence[Part], unit: PriceUnit) -> PriceHistory:
    """The history with the file and line of each price, and the unit that the files state."""
    origins: list[tuple[str, str]] = []
    lines, units = [], [unit]
    for part in parts:
        if "price" not in part.values:
            continue
        table, priced = part.table, pd.notna(part.values["price"])
        codes = len(origins) + part.products.codes.astype(np.int32)
        lines.append(pd.DataFrame({"start": part.starts[priced], "origin": codes[priced], "line": table.lines[priced]}))
        origins += [(f"{table.name}, {table.row_word}", str(product)) for product in part.products.categories]
        units.append(column_unit(table, part.wanted.column("price")))
    stated = _fullest(units).code
    return replace(history, stated_unit=stated, lines=pd.concat(lines, ignore_index=True), origins=tuple(origins))


def column_unit(table: Table, column: str) -> PriceUnit:
    """The unit in a column's header and cells. Cells that contradict the header are refused."""
    header = price_unit(f"{column} {table.units.get(column, '')}")
    dressed = next((text for text in table.sample(column) if _cell_unit(text).code), "")
    cell = _cell_unit(dressed)
    differs_in_money = header.currency and cell.currency and not is_same_currency(header.currency, cell.currency)
    differs_in_size = header.per and cell.per and (header.per == "kWh") != (cell.per == "kWh")
    if differs_in_money or differs_in_size:
        raise InputError(
            f"{table.name}: the column {quoted(column)} holds {quoted(dressed)}, which is in another unit than its "
            "header states. Correct one of them."
        )
    return _fullest([header, cell])


def _cell_unit(text: str) -> PriceUnit:
    letters = text.strip("0123456789.,+- ")
    return price_unit(letters) if letters else PriceUnit()


def _fullest(units: Sequence[PriceUnit]) -> PriceUnit:
    """The first currency and the first quantity that any of them states."""
    currency = next((unit.currency for unit in units if unit.currency), "")
    return PriceUnit(currency, next((unit.per for unit in units if unit.per), ""))
