"""Which rows and which column hold the wanted prices."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from fits.arrays import Mask
from fits.errors import InputError, suggest
from fits.reading.cells.kinds import kind_of
from fits.reading.cells.slots import Slot, parse_slot
from fits.reading.cells.text import distinct_texts, map_texts, name_key, spaced_words
from fits.reading.cells.units import PriceUnit, price_unit
from fits.reading.cells.wording import choices_of, listed, quoted, setting, where_setting
from fits.reading.recognising.operators import Operator, matching_columns
from fits.reading.recognising.options import NoSuchRowsError, NothingToReadError, NoWhereColumnError
from fits.reading.selecting.series import label_key
from fits.reading.tables import vocabulary
from fits.reading.tables.table import Table
from fits.reading.timing.time_columns import HOURS_ACROSS
from fits.reading.timing.wide_tables import DAYS_ACROSS, VALUE

SHEET, TABLE = "sheet", "table"
COMPANIONS = ("average_price", "minimum_price", "offered_mw")
_SMALL_SHARE = 1 / 8  # of a file's rows: copying so few costs less memory than keeping the file's bytes
_FEWEST_TO_COUNT, _ENOUGH_TO_COUNT = 3, 50  # rows that show whether a column only counts up


def wanted_rows(table: Table, where: Mapping[str, tuple[str, ...]], operator: Operator) -> tuple[Table, list[str]]:
    """Filter a table by the user's ``where`` and the operator's. Also return each condition as text."""
    conditions, all_rows = [], len(table)
    own_names = {SHEET: table.sheet, TABLE: table.heading} if table.heading else {SHEET: table.sheet}
    for column, values in where.items():
        if (key := name_key(column)) in own_names and not table.has(key):
            if name_key(own_names[key]) not in map(name_key, values):
                raise NoSuchRowsError(f"{table.name} is not the {key} {listed(values)}.")
            continue
        try:
            name = named_column(table, column, table.columns)
        except NothingToReadError as error:
            raise NoWhereColumnError(str(error)) from None
        rows = _rows_with_values(table, name, values)
        if not rows.any():
            choices = [text for text in distinct_texts(table.cells[name]).texts if text]
            mend = suggest(values[0], choices) if choices and values else ""
            raise NoSuchRowsError(f"{table.name}: no row has {listed(values)} in {quoted(name)}. {mend}".strip())
        table = table.take(rows)
        conditions.append(f"{name} = {listed(values)}")
    for column, value in operator.where.items():
        if table.has(column) and name_key(column) not in map(name_key, where):
            rows = _rows_with_values(table, table.find(column), (value,))
            if rows.any() and not rows.all():
                table = table.take(rows)
                conditions.append(f"{table.find(column)} = {quoted(value)}")
    if len(table) < _SMALL_SHARE * all_rows:
        table = table.detached()
    return replace(table, where=where), conditions


def _rows_with_values(table: Table, column: str, values: Sequence[str]) -> Mask:
    wanted = set(map(label_key, values))
    rows = map_texts(lambda text: label_key(text) in wanted, table.cells[column], bool)
    if rows.any():
        return rows
    products = wanted - {""}  # "POS" stands for "POS_00_04" and its fellows
    return map_texts(lambda text: name_key((parse_slot(text) or Slot()).product) in products, table.cells[column], bool)


def named_column(table: Table, wanted: str, candidates: Sequence[str]) -> str:
    """The column with this name, or the only one among ``candidates`` that has it as a part of its name."""
    if table.has(wanted):
        return table.find(wanted)
    by_part = [name for name in candidates if name_key(wanted) and name_key(wanted) in name_key(name)]
    by_words = [name for name in by_part if f" {spaced_words(wanted)} " in f" {spaced_words(name)} "]
    by_part = [name for name in by_part if _has_with_whole_numbers(name, wanted)]
    without_unit = [name for name in by_words if name_key(_without_unit(name)) == name_key(wanted)]
    found = without_unit or by_words or by_part
    if len(found) > 1:
        raise InputError(f"{table.name}: {quoted(wanted)} is a part of {choices_of(found)}. Give more of the name.")
    if not found:
        raise NothingToReadError(f"{table.name} has no column {quoted(wanted)}. {suggest(wanted, candidates)}")
    return found[0]


def _has_with_whole_numbers(name: str, part: str) -> bool:
    """Whether a name has this part without cutting a number: "Zone 1" is no part of "Zone 12"."""
    not_within_a_number = r"(?!(?<=\d)\d)"
    return re.search(not_within_a_number + re.escape(name_key(part)) + not_within_a_number, name_key(name)) is not None


def _without_unit(name: str) -> str:
    return re.split(r"[(\[]", name)[0]


def price_column(table: Table, operator: Operator, candidates: Sequence[str]) -> str:
    """Find the one column among ``candidates`` that can be the price. If several can, the user must say."""
    if table.has(HOURS_ACROSS) or table.has(DAYS_ACROSS):
        return VALUE
    for name in operator.price:
        if len(declared := matching_columns(table, name)) == 1:
            return declared[0]
    numeric = [name for name in candidates if table.kind(name) == "number" and not _is_row_index(table, name)]
    companions = set(map(name_key, COMPANIONS))
    whole = [name for name in candidates if not vocabulary.PRICE_PART(name) and name_key(name) not in companions]
    named = [name for name in whole if _is_named_price(table, name) and _may_hold_prices(table, name, numeric)]
    unnamed = [name for name in numeric if name in whole and name not in named and not _names_another_quantity(name)]
    if len(named) == 1 and (not unnamed or _is_bare_price_name(named[0])):
        return named[0]
    if not named and len(unnamed) == 1 and not any(map(vocabulary.PRICE_PART, numeric)):
        return unnamed[0]
    if named or unnamed:
        choices = named + unnamed if named else numeric
        raise InputError(
            f"{table.name}: the price can be in {choices_of(choices)}. Set {setting('price')} to one of these names, "
            "or to a part of it."
        )
    raise _no_price_column_error(table, whole, numeric)


def _no_price_column_error(table: Table, candidates: Sequence[str], numeric: Sequence[str]) -> NothingToReadError:
    if name := next(filter(_is_bare_price_name, candidates), None):
        examples = listed(table.sample(name)[:3])
        return NothingToReadError(f"{table.name}: {quoted(name)} holds {examples}. Give bare numbers there.")
    if numeric:
        return NothingToReadError(
            f"{table.name}: no column is named like a price. "
            f"If one of {choices_of(numeric)} is, set {setting('price')}."
        )
    return NothingToReadError(f"{table.name} has no column of prices among {listed(table.columns)}. Export it again.")


def _is_named_price(table: Table, name: str) -> bool:
    return vocabulary.PRICE(name) or bool(price_unit(f"{name} {table.units.get(name, '')}").currency)


def _may_hold_prices(table: Table, name: str, numeric: Sequence[str]) -> bool:
    """Tell whether a column has numbers or is empty, unlike "Price area". An empty one keeps others from its place."""
    return name in numeric or table.kind(name) == "empty" or any(kind_of(t) == "number" for t in table.sample(name))


def _is_bare_price_name(name: str) -> bool:
    """Whether a name is the bare word for price, with at most a unit: beside it, other numbers are something else."""
    return vocabulary.PLAIN_PRICE(_without_unit(name))


def _names_another_quantity(name: str) -> bool:
    return vocabulary.QUANTITY(name) or vocabulary.IDENTIFIER(name) or vocabulary.BOOKKEEPING(name)


def _is_row_index(table: Table, name: str) -> bool:
    """Whether a column without a name numbers the rows, as the index that pandas writes does."""
    if not name.lower().startswith(("column ", "unnamed")) or len(table) < _FEWEST_TO_COUNT:
        return False
    first = pd.to_numeric(pd.Series(table.cells[name][:_ENOUGH_TO_COUNT].tolist()), errors="coerce")
    return bool((first.diff()[1:] >= 1).all() and (first % 1 == 0).all())


def companion_columns(table: Table, price: str, operator: Operator) -> dict[str, str]:
    """The results that are published together with the price, for the same area."""
    found = {name: table.find(name) for name in COMPANIONS if table.has(name) and table.find(name) != price}
    area, marginal, rest = name_key(price).partition("marginal")
    if not marginal:
        return found
    for name, word in operator.companions.items():
        stem = area + word + rest.partition("price")[0]
        if columns := [column for column in table.columns if name_key(column).startswith(stem)]:
            found[name] = columns[0]
    return found


def _unit_in_unit_column(table: Table, column: str) -> str:
    texts = {price_unit(text): text for text in distinct_texts(table.cells[column]).texts}
    units = [text for unit, text in texts.items() if unit.currency]
    if len(units) > 1:
        raise InputError(
            f"{table.name}: the rows are in {choices_of(units)}, and nothing is converted. "
            f"Choose one with {where_setting(column, units[0], table.where)}."
        )
    return "".join(units)


def find_price_unit(table: Table, price: str, operator: Operator) -> PriceUnit:
    """Find the price's unit in its header, a currency column, its cells, the titles or the layout, in that order."""
    beside = [_unit_in_unit_column(table, name) for name in table.columns if vocabulary.UNIT(name)]
    texts = [f"{price} {table.units.get(price, '')}", *beside, " ".join(table.sample(price)[:1]), *table.titles]
    unit = next((unit for unit in map(price_unit, texts) if unit.currency), PriceUnit())
    if unit.currency in ("", "$"):
        return PriceUnit(operator.currency or unit.currency, unit.per, unit.is_for_capacity)
    return unit
