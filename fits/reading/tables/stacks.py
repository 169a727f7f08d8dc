"""Several tables under each other on one sheet, taken apart."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fits.arrays import Indices
from fits.reading.cells.kinds import kind_of
from fits.reading.cells.text import as_text, equal_to
from fits.reading.cells.units import is_unit
from fits.reading.cells.wording import quoted
from fits.reading.tables.body import table_from_grid
from fits.reading.tables.grid import Grid
from fits.reading.tables.header import distinct_names, is_hour_header
from fits.reading.tables.table import Table

_Role = Literal["title", "names", "data"]

_MOST_BREAKS = 5_000  # more are a file's line spacing
_LONGEST_HEAD = 40  # rows of titles and names above one table
_FEWEST_CELLS = 20  # fewer are a list of settings or of averages, which belongs to the table beside it
_FEWEST_TIMES_ACROSS = 3  # a row of data may have two: a start and an end
_YEAR = re.compile(r"\d{4}")


@dataclass(frozen=True)
class _HeaderBlock:
    """The rows above one table's data. They count among the rows that are not empty."""

    top: int
    names: int | None
    titles: tuple[str, ...]
    body: int


class _Sheet:
    """The rows of a grid that are not empty."""

    def __init__(self, grid: Grid) -> None:
        filled = np.zeros(len(grid.lines), dtype=np.int32)
        for column in grid.columns:
            filled += ~equal_to(column, "")
        self.grid, self.rows = grid, np.flatnonzero(filled)
        self.filled = filled[self.rows]

    def texts(self, row: int) -> list[str]:
        return [as_text(column[self.rows[row]]) for column in self.grid.columns]

    def role(self, row: int) -> _Role:
        """Classify a row as a title, as column names or as data."""
        texts = self.texts(row)
        kinds = [kind_of(text) for text in texts]
        if is_hour_header(texts[1:]) or is_hour_header(texts):
            return "names"
        if "number" in kinds or kinds[0] in ("date", "clock"):
            return "data"
        times = kinds.count("date") + kinds.count("clock")
        return "names" if times >= _FEWEST_TIMES_ACROSS or (not times and kinds.count("text") > 1) else "title"

    def header_block_at(self, top: int) -> _HeaderBlock | None:
        """Return the titles and column names that start at a row, or None if no data follow them."""
        names = None
        titles: list[str] = []
        for row in range(top, min(top + _LONGEST_HEAD, len(self.rows))):
            role, text = self.role(row), " ".join(filter(None, self.texts(row)))
            if role == "data":
                return _HeaderBlock(top, names, tuple(titles), row) if row > top else None
            if role == "names":
                names = row
            elif names is None or not is_unit(text):
                titles.append(text)
        return None

    def table(self, rows: Indices, names: list[str]) -> Table | None:
        grid, rows = self.grid, self.rows[rows]
        fields = None if grid.fields is None else grid.fields[rows]
        columns = [column[rows] for column in grid.columns]
        return table_from_grid(replace(grid, columns=columns, lines=grid.lines[rows], fields=fields), names)


def stacked_tables(grid: Grid) -> list[Table]:
    """The tables of a grid that holds several, each with its ``heading``. Empty if it holds one.

    A table starts after an empty row or with a title. It has names of its own, or all share a row of names at the top.
    """
    sheet = _Sheet(grid)
    blocks = _find_header_blocks(sheet) if len(grid.columns) > 1 and len(sheet.rows) else []
    if len(blocks) < 2 or (first_names := blocks[0].names) is None:
        return []
    if _is_title_under_names(sheet, blocks[0]):
        tables = _tables_with_shared_header(sheet, blocks, first_names)
    else:
        blocks = _blocks_of_full_tables(sheet, blocks)
        if len(blocks) < 2 or _are_repeated_headers(sheet, blocks):
            return []
        spans = zip(blocks, _table_ends(sheet, blocks), strict=True)
        tables = [sheet.table(np.arange(block.top, end), []) for block, end in spans]
    return _with_headings([(block, table) for block, table in zip(blocks, tables, strict=True) if table])


def _find_header_blocks(sheet: _Sheet) -> list[_HeaderBlock]:
    follows_gap = np.diff(sheet.rows, prepend=-2) > 1
    breaks = np.flatnonzero(follows_gap | (sheet.filled == 1))
    blocks: list[_HeaderBlock] = []
    for row in breaks.tolist() if 1 < len(breaks) <= _MOST_BREAKS else []:
        if (not blocks or row > blocks[-1].body) and (block := sheet.header_block_at(row)):
            blocks.append(block)
    return blocks


def _table_ends(sheet: _Sheet, blocks: list[_HeaderBlock]) -> list[int]:
    return [*(block.top for block in blocks[1:]), len(sheet.rows)]


def _is_title_under_names(sheet: _Sheet, block: _HeaderBlock) -> bool:
    last = block.body - 1
    return bool(sheet.filled[last] == 1) and block.titles[-1:] == ("".join(sheet.texts(last)),)


def _blocks_of_full_tables(sheet: _Sheet, blocks: list[_HeaderBlock]) -> list[_HeaderBlock]:
    """Keep the header blocks that have names and enough data. The first takes in all that stands above it."""
    named = [block for block in blocks if block.names is not None]
    spans = zip(named, _table_ends(sheet, named), strict=True)
    whole = [block for block, end in spans if sheet.filled[block.body : end].sum() >= _FEWEST_CELLS]
    return [replace(block, top=0) for block in whole[:1]] + whole[1:]


def _are_repeated_headers(sheet: _Sheet, blocks: list[_HeaderBlock]) -> bool:
    """Tell whether the header blocks are all the same, as in files that were joined end to end."""
    names = {tuple(sheet.texts(block.body - 1)) for block in blocks}
    return len(names) == 1 and all(block.titles in ((), blocks[0].titles) for block in blocks)


def _tables_with_shared_header(sheet: _Sheet, blocks: list[_HeaderBlock], names_row: int) -> list[Table | None]:
    """Build the tables that each have a title of their own, under one row of column names."""
    tables: list[Table | None] = []
    for block, end in zip(blocks, _table_ends(sheet, blocks), strict=True):
        names_row = names_row if block.names is None else block.names
        names = sheet.texts(names_row)
        table = sheet.table(np.r_[names_row, block.body : end], list(filter(None, names)))
        if table is not None and kind_of(names[0]) == "date" and is_hour_header(names[1:]):  # the day, in the corner
            cells = dict(zip(("column 1", *table.columns[1:]), table.cells.values(), strict=True))
            table = replace(table, cells=cells, titles=(names[0],))
        tables.append(table and replace(table, titles=(*table.titles, *block.titles)))
    return tables


def _with_headings(found: list[tuple[_HeaderBlock, Table]]) -> list[Table]:
    """Name each table by its last title. What the sheet's top and bottom say of day and zone holds for all."""
    tables = [table for _, table in found]
    headings = [block.titles[-1] if block.titles else _heading_by_line(table) for block, table in found]
    return [
        replace(
            table,
            name=f"{table.name}, table {quoted(heading)}",
            heading=heading,
            titles=table.titles if any(map(_YEAR.search, table.titles)) else (*table.titles, *tables[0].titles),
            footnotes=table.footnotes or tables[-1].footnotes,
        )
        for table, heading in zip(tables, distinct_names(headings), strict=True)
    ]


def _heading_by_line(table: Table) -> str:
    return f"from {table.row_word} {table.lines[0]}"
