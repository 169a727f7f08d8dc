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
from fits.reading.tables.body import grid_table
from fits.reading.tables.grid import Grid
from fits.reading.tables.header import counts_hours, distinct_names
from fits.reading.tables.table import Table

_Role = Literal["title", "names", "data"]

_MOST_BREAKS = 5_000  # more are a file's line spacing
_LONGEST_HEAD = 40  # rows of titles and names above one table
_FEWEST_CELLS = 20  # fewer are a list of settings or of averages, which belongs to the table beside it
_FEWEST_TIMES_ACROSS = 3  # a row of data may have two: a start and an end
_YEAR = re.compile(r"\d{4}")


@dataclass(frozen=True)
class _Head:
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
        texts = self.texts(row)
        kinds = [kind_of(text) for text in texts]
        if counts_hours(texts[1:]) or counts_hours(texts):
            return "names"
        if "number" in kinds or kinds[0] in ("date", "clock"):
            return "data"
        times = kinds.count("date") + kinds.count("clock")
        return "names" if times >= _FEWEST_TIMES_ACROSS or (not times and kinds.count("text") > 1) else "title"

    def head_at(self, top: int) -> _Head | None:
        """The titles and names that start at a row, if data follow."""
        names = None
        titles: list[str] = []
        for row in range(top, min(top + _LONGEST_HEAD, len(self.rows))):
            role, text = self.role(row), " ".join(filter(None, self.texts(row)))
            if role == "data":
                return _Head(top, names, tuple(titles), row) if row > top else None
            if role == "names":
                names = row
            elif names is None or not is_unit(text):
                titles.append(text)
        return None

    def table(self, rows: Indices, names: list[str]) -> Table | None:
        grid, rows = self.grid, self.rows[rows]
        fields = None if grid.fields is None else grid.fields[rows]
        columns = [column[rows] for column in grid.columns]
        return grid_table(replace(grid, columns=columns, lines=grid.lines[rows], fields=fields), names)


def stacked_tables(grid: Grid) -> list[Table]:
    """The tables of a grid that holds several, each with its ``heading``. Empty if it holds one.

    A table starts after an empty row or with a title. It has names of its own, or all share a row of names at the top.
    """
    sheet = _Sheet(grid)
    heads = _heads(sheet) if len(grid.columns) > 1 and len(sheet.rows) else []
    if len(heads) < 2 or (first_names := heads[0].names) is None:
        return []
    if _is_title_under_names(sheet, heads[0]):
        tables = _under_shared_names(sheet, heads, first_names)
    else:
        heads = _of_whole_tables(sheet, heads)
        if len(heads) < 2 or _only_repeat(sheet, heads):
            return []
        spans = zip(heads, _ends(sheet, heads), strict=True)
        tables = [sheet.table(np.arange(head.top, end), []) for head, end in spans]
    return _headed([(head, table) for head, table in zip(heads, tables, strict=True) if table is not None])


def _heads(sheet: _Sheet) -> list[_Head]:
    follows_gap = np.diff(sheet.rows, prepend=-2) > 1
    breaks = np.flatnonzero(follows_gap | (sheet.filled == 1))
    heads: list[_Head] = []
    for row in breaks.tolist() if 1 < len(breaks) <= _MOST_BREAKS else []:
        if (not heads or row > heads[-1].body) and (head := sheet.head_at(row)):
            heads.append(head)
    return heads


def _ends(sheet: _Sheet, heads: list[_Head]) -> list[int]:
    return [*(head.top for head in heads[1:]), len(sheet.rows)]


def _is_title_under_names(sheet: _Sheet, head: _Head) -> bool:
    last = head.body - 1
    return bool(sheet.filled[last] == 1) and head.titles[-1:] == ("".join(sheet.texts(last)),)


def _of_whole_tables(sheet: _Sheet, heads: list[_Head]) -> list[_Head]:
    """The heads with names and enough data. The first takes in all that stands above it."""
    named = [head for head in heads if head.names is not None]
    spans = zip(named, _ends(sheet, named), strict=True)
    whole = [head for head, end in spans if sheet.filled[head.body : end].sum() >= _FEWEST_CELLS]
    return [replace(head, top=0) for head in whole[:1]] + whole[1:]


def _only_repeat(sheet: _Sheet, heads: list[_Head]) -> bool:
    """Whether the heads are those of files that were joined end to end."""
    names = {tuple(sheet.texts(head.body - 1)) for head in heads}
    return len(names) == 1 and all(head.titles in ((), heads[0].titles) for head in heads)


def _under_shared_names(sheet: _Sheet, heads: list[_Head], names_row: int) -> list[Table | None]:
    tables: list[Table | None] = []
    for head, end in zip(heads, _ends(sheet, heads), strict=True):
        names_row = names_row if head.names is None else head.names
        names = sheet.texts(names_row)
        table = sheet.table(np.r_[names_row, head.body : end], list(filter(None, names)))
        if table is not None and kind_of(names[0]) == "date" and counts_hours(names[1:]):  # the day, in the corner
            cells = dict(zip(("column 1", *table.columns[1:]), table.cells.values(), strict=True))
            table = replace(table, cells=cells, titles=(names[0],))
        tables.append(table and replace(table, titles=(*table.titles, *head.titles)))
    return tables


def _headed(found: list[tuple[_Head, Table]]) -> list[Table]:
    """Name each table by its last title. What the sheet's top and bottom say of day and zone holds for all."""
    tables = [table for _, table in found if len(table)]
    headings = [head.titles[-1] if head.titles else _start(table) for head, table in found if len(table)]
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


def _start(table: Table) -> str:
    return f"from {table.row_word} {table.lines[0]}"
