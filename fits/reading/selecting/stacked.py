"""Which of several tables on one sheet hold the prices."""

from dataclasses import replace

from fits.reading.cells.text import name_key
from fits.reading.cells.units import price_unit
from fits.reading.cells.wording import choices_of, where_setting
from fits.reading.recognising.options import Options
from fits.reading.selecting.selection import SHEET, TABLE
from fits.reading.tables import vocabulary
from fits.reading.tables.table import Table
from fits.reading.timing.time_columns import has_times_of_day
from fits.reading.timing.wide_tables import unpivot

_WIDEST_SUMMARY = 20  # columns: more are the hours of a day, even if their names are not understood


def wanted_tables(tables: list[Table], options: Options) -> list[Table]:
    """Pick the tables that the user names, else those of prices, with a remark on the others."""
    by_key = {name_key(column): values for column, values in options.where.items()}
    if SHEET in by_key and name_key(tables[0].sheet) not in map(name_key, by_key[SHEET]) and not tables[0].has(SHEET):
        return tables  # to be passed over with their sheet
    asked = by_key.get(TABLE)
    if asked and not any(table.has(TABLE) for table in tables):
        named = [table for table in tables if name_key(table.heading) in map(name_key, asked)]
        return named or tables  # to be passed over, as the table may be on another sheet
    wanted = _price_tables(_without_summaries(_without_quantities(tables), options.date_order))
    if others := [table.heading for table in tables if table not in wanted]:
        remark = (
            f"There are several tables under each other. Passed over {choices_of(others)}. "
            f"To read another, set {where_setting(TABLE, others[0], options.where)}."
        )
        return [replace(table, remarks=(*table.remarks, remark)) for table in wanted]
    return wanted


def _without_quantities(tables: list[Table]) -> list[Table]:
    return [table for table in tables if _mentions_prices(table) or not vocabulary.QUANTITY(table.heading)] or tables


def _without_summaries(tables: list[Table], date_order: str | None) -> list[Table]:
    """Drop the tables that do not run through the day, if another does: they hold averages."""
    headers = {table.columns for table in tables if has_times_of_day(unpivot(table, date_order))}
    if not headers:
        return tables
    return [table for table in tables if table.columns in headers or len(table.columns) > _WIDEST_SUMMARY]


def _price_tables(tables: list[Table]) -> list[Table]:
    """Keep the tables that are named as prices, and their continuations. Failing that, keep all."""
    named = [table for table in tables if _mentions_prices(table)]
    if not named:
        return tables
    headers = {table.columns for table in named}
    # A heading such as "Page 2" or a date opens more of the same.
    continued = [table for table in tables if table.columns in headers and any(map(str.isdecimal, table.heading))]
    return [table for table in tables if table in named or table in continued]


def _mentions_prices(table: Table) -> bool:
    names = (table.heading, *table.columns, *table.units.values())
    return any(map(_names_a_price, names))


def _names_a_price(text: str) -> bool:
    is_money = vocabulary.PRICE(text) or bool(price_unit(text).currency)
    return is_money and not (vocabulary.PRICE_PART(text) or vocabulary.AREA_OF_PRICES(text))
