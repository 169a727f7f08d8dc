"""Checks on the cells of a table of units, costs, outages or bids."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from fits.findings import Finding
from fits.modelling.checks.units import other_currency, other_scale
from fits.reading.cells.numbers import is_missing
from fits.reading.cells.text import as_text, distinct_texts, map_texts, normalise
from fits.reading.cells.units import PriceUnit, currency_code, price_unit
from fits.reading.cells.wording import quoted
from fits.reading.tables.table import Table

_BARE_NUMBER = re.compile(r"[-+\d.,\s]*")
_DASH = re.compile(r"-+")


def stated_currency(table: Table, columns: Iterable[str]) -> str:
    """The first currency that these columns state, or ""."""
    currencies = (unit.currency for _, unit in _stated_units(table, columns))
    return next((currency for currency in currencies if currency not in ("", "cent")), "")


def unit_findings(table: Table, columns: Iterable[str], currency: str) -> list[Finding]:
    """Find money that is per kWh, or in another currency than the market's or, without one, than the table's first."""
    stated = list(_stated_units(table, columns))
    expected = currency_code(currency) or next((unit.currency for _, unit in stated), "")
    findings = []
    for what, unit in stated:
        findings += [other_scale(what, unit.code, "cost-unit"), other_currency(what, unit.code, expected)]
    return list(filter(None, findings))


def placeholder_findings(table: Table, columns: Iterable[str], *, is_certain: bool) -> Iterator[Finding]:
    """Find a dash, "N/A" or their like where a cell may be empty. The accounting format shows 0 as a dash."""
    for name in map(table.find, filter(table.has, columns)):
        is_placeholder = map_texts(lambda text: bool(text) and is_missing(text), table.cells[name], bool)
        if is_placeholder.any():
            row = int(is_placeholder.argmax())
            text = as_text(table.cells[name][row])
            meaning = "a dash can mean 0, as spreadsheets show it," if _DASH.fullmatch(normalise(text)) else ""
            yield Finding(
                "dash",
                f"{table.place(row)}, column {quoted(name)}: {meaning or f'{quoted(text)} can mean 0, not known,'} "
                "or the same as an empty cell. Write the number, or empty the cell.",
                is_certain,
            )


def _stated_units(table: Table, columns: Iterable[str]) -> Iterator[tuple[str, PriceUnit]]:
    """Each column's units, from a row under the header and from its cells, with the words that say where."""
    for name in map(table.find, filter(table.has, columns)):
        if (unit := price_unit(table.units.get(name, ""))).code:
            yield f"{table.name}: the column {quoted(name)} is", unit
        codes, texts = distinct_texts(table.cells[name])
        first_of_unit: dict[PriceUnit, int] = {}
        for code, text in enumerate(texts):
            if not _BARE_NUMBER.fullmatch(text) and (unit := price_unit(re.sub(r"\d", " ", text))).code:
                first_of_unit.setdefault(unit, code)
        for unit, code in first_of_unit.items():
            place = table.place(int(np.argmax(codes == code)))
            yield f"{place}, column {quoted(name)}: {quoted(texts[code])} is", unit
