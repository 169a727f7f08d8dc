"""Recognising an operator's files by their layout. The layouts that ship with the package are in layouts.toml.

A layout only supplies what the file leaves unsaid. What the file states, and the user's options, come first.
"""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import resources

from fits.reading.cells.text import name_key
from fits.reading.recognising.actions import with_actions_as_prices
from fits.reading.recognising.blocks import with_blocks_as_times
from fits.reading.tables.table import Table


@dataclass(frozen=True)
class Operator:
    """One layout of an operator's files. Names of columns and titles are spelled as `name_pattern` says.

    Attributes:
        columns: The columns by which the layout is known.
        title: A part of a line above the header, or of the file's or sheet's name, if the layout is known by that.
        header: The names for the columns of a file that has no header.
        timezone: The market's zone, and the clock of times that state none.
        in_utc: Whether times that state no zone are UTC, and not on the market's clock.
        is_generic: Whether others use these column names too, so that the user's zone overrules ``timezone``.
        date_order: The order of dates that fit both ways.
        stamps_are_ends: Whether a lone stamp marks the end of its period.
        subhourly_stamps_are_ends: Whether it does so only in the files whose periods are shorter than an hour.
        period_minutes: The length of a numbered period, where whole days do not show it.
        repeated_hour_is_25: Whether the repeated hour in autumn has that number, and is not counted in its place.
        price: Names for the price column. The first that fits exactly one column is taken.
        companions: Further results, each with the text that replaces "marginal" in the price column's name.
        where: The rows to take when the file holds others too.
        area_column: A column whose name, not its cells, says which area the file is for.
        block_column: The column of codes such as 20230401B01, for a day and a block of it.
        lists_actions: Whether its rows are single accepted actions, as in Elexon's settlement stacks.
        remark: What a user must know of every such file.
    """

    name: str
    columns: Sequence[str] = ()
    title: str = ""
    header: Sequence[str] = ()
    timezone: str | None = None
    in_utc: bool = False
    is_generic: bool = False
    date_order: str | None = None
    stamps_are_ends: bool = False
    subhourly_stamps_are_ends: bool = False
    period_minutes: int | None = None
    repeated_hour_is_25: bool = False
    price: Sequence[str] = ()
    currency: str = ""
    companions: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)
    area_column: str = ""
    block_column: str = ""
    lists_actions: bool = False
    remark: str = ""

    def matches(self, table: Table) -> bool:
        """Tell whether a table has this layout's title and columns, or as many unnamed columns as its ``header``."""
        titles = (*table.titles, table.name, table.sheet)
        has_title = any(re.search(name_pattern(self.title), name_key(title)) for title in titles)
        if not has_title or not all(matching_columns(table, name) for name in self.columns):
            return False
        return not self.header or table.columns == tuple(f"column {place + 1}" for place in range(len(self.header)))


UNKNOWN = Operator("")
_LAYOUTS_TOML = resources.files("fits.reading.recognising").joinpath("layouts.toml").read_text(encoding="utf-8")
OPERATORS = tuple(Operator(**layout) for layout in tomllib.loads(_LAYOUTS_TOML)["layouts"])


def recognise(table: Table, own_layouts: Sequence[Operator]) -> tuple[Operator, Table]:
    """Find the first layout that fits a table, the user's own first. Return it, and the table completed by it."""
    operator = next((operator for operator in (*own_layouts, *OPERATORS) if operator.matches(table)), UNKNOWN)
    if operator.header:
        table = replace(table, cells=dict(zip(operator.header, table.cells.values(), strict=True)))
    if operator.block_column:
        table = with_blocks_as_times(table, operator.block_column)
    if operator.lists_actions:
        table = with_actions_as_prices(table, operator.timezone or "UTC")
    if operator.remark:
        table = replace(table, remarks=(*table.remarks, operator.remark))
    return operator, table


def matching_columns(table: Table, name: str) -> list[str]:
    """List the columns that have a layout's name in full, or that start as its regular expression does."""
    match = re.match if _is_expression(name) else re.fullmatch
    return [column for column in table.columns if match(name_pattern(name), name_key(column))]


def name_pattern(name: str) -> str:
    """Turn a layout's name into a regular expression for text in lower case without spaces or underscores.

    >>> name_pattern("Hour Ending"), name_pattern("/he0?1$/")
    ('hourending', 'he0?1$')
    """
    return name[1:-1] if _is_expression(name) else re.escape(name_key(name))


def _is_expression(name: str) -> bool:
    return name.startswith("/") and name.endswith("/")
