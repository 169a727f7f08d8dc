"""From a grid to a table: the rows of data under their names, without empty rows, repeated headers and footers."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fits.arrays import Indices, Mask
from fits.errors import InputError
from fits.output.text import counted
from fits.reading.cells.kinds import kind_of
from fits.reading.cells.numbers import CellError, DecimalMark, decimal_mark_of, parse_numbers
from fits.reading.cells.text import Cells, as_text, equal_to, name_key
from fits.reading.cells.wording import quoted
from fits.reading.tables.delimited import SEPARATORS, grid_from_text
from fits.reading.tables.grid import Grid
from fits.reading.tables.header import Header, distinct_names, find_header
from fits.reading.tables.table import Table

SUMMARY = re.compile(
    r"(grand |sub)?(totals?|totale|celkem|sum|summe|gesamt|average|avg|mean|mittelwert"
    r"|min|max|minimum|maximum|جمع|میانگین)\b",
    re.IGNORECASE,
)
_NOTE = re.compile(r"[#*`©]|(source|quelle|notes?|generated|created|exported|copyright|end of)\b", re.IGNORECASE)
_HEAD_ROWS = 90  # room for long titles, and enough data below them to show each column's kind
MOST_FOOTER_ROWS = 20  # more are data, not notes
_ROWS_THAT_SHOW_THE_MARK = 30  # only a hint: each column's own cells come first
_PACKED_SHARE = 0.8  # of rows with a separator: the rest may be titles
_TOTAL_TOLERANCE = 1e-4  # a total is often rounded, or is the sum of rounded rows


def table_from_grid(grid: Grid, expected: Sequence[str] = ()) -> Table | None:
    """Find the header and return the table under it, or None if the grid is empty."""
    if not grid.columns:
        return None
    is_empty = _rows_equal_to(grid.columns, [""] * len(grid.columns))
    rows = np.flatnonzero(~is_empty)
    if not len(rows):
        return None
    head_columns = [column[rows[:_HEAD_ROWS]].tolist() for column in grid.columns]
    head = [list(map(as_text, cells)) for cells in zip(*head_columns, strict=True)]
    if inner := _split_single_column(grid, head):
        return table_from_grid(inner, expected)
    header = find_header(head, grid.lines[rows[:_HEAD_ROWS]].tolist(), expected)
    body = rows[header.body :]
    if header.row is not None:
        _check_no_extra_fields(grid, int(rows[header.row]), body)
        for row in rows[header.row : header.body]:  # files that were joined end to end repeat their headers
            repeats_header = _rows_equal_to(grid.columns, [column[row] for column in grid.columns])
            body = body[~repeats_header[body]]
    first_rows = rows[header.body :][:_ROWS_THAT_SHOW_THE_MARK]
    likely = decimal_mark_of(cell for column in grid.columns for cell in column[first_rows].tolist())
    table = _table_under_header(grid, header, body, DecimalMark(likely=likely, point_is_usual=grid.separator != ";"))
    return _without_footer(table)


def _rows_equal_to(columns: Sequence[Cells], cells: list[object]) -> Mask:
    """Mark the rows whose cells equal these, column by column."""
    equal = equal_to(columns[0], cells[0])
    rows = np.flatnonzero(equal)
    for column, cell in zip(columns[1:], cells[1:], strict=True):
        equal[rows] = equal_to(column[rows], cell)
        rows = rows[equal[rows]]
    return equal


def _split_single_column(grid: Grid, head: list[list[str]]) -> Grid | None:
    """Split again a CSV that a spreadsheet has loaded into one column. Return None for any other grid."""
    if any(any(row[1:]) for row in head) or len(head) < 2:
        return None
    packed = [row for row in head if kind_of(row[0]) == "text" and any(mark in row[0] for mark in SEPARATORS)]
    if len(packed) < _PACKED_SHARE * len(head):
        return None
    inner = grid_from_text(grid.name, "\n".join(map(as_text, grid.columns[0].tolist())).encode(), grid.sheet)
    return replace(inner, remarks=grid.remarks) if len(inner.columns) > len(grid.columns) else None


def _check_no_extra_fields(grid: Grid, header_row: int, body: Indices) -> None:
    """Refuse a line with more fields than the header: a separator inside a value has shifted its cells."""
    if grid.fields is None or not len(body):
        return
    width = grid.fields[header_row]
    suspects = [(column, body) for column in grid.columns[width:]]
    last = grid.columns[width - 1]
    longer = body[grid.fields[body] > width]
    if 0 < len(longer) < len(body) / 2 and equal_to(last[body], "").mean() > 0.5:  # an empty last column hides it
        suspects.append((last, longer))
    for column, rows in suspects:
        for row in rows[~equal_to(column[rows], "")]:
            if any(kind_of(other[row]) == "number" for other in grid.columns):
                raise InputError(
                    f"{grid.name}, line {grid.lines[row]}: there are more fields than the {width} that the header "
                    f"names, starting at {quoted(column[row])}. Put values that hold {quoted(grid.separator)} in "
                    "quotes, or name every column."
                )


def _short_row_remarks(grid: Grid, body: Indices) -> tuple[str, ...]:
    """Remark on rows with fewer fields than the rest: a lost field may have shifted their cells."""
    if grid.fields is None or not len(body):
        return ()
    fields = grid.fields[body]
    if fields.min() == fields.max():
        return ()
    is_short = (fields < np.median(fields)) & (fields > 1)
    short = body[:-1][is_short[:-1]]  # the last row may be a footer
    if not len(short):
        return ()
    return (
        f"There are fewer fields than usual in {counted(len(short), 'line')}, from line {grid.lines[short[0]]}. "
        "The missing ones were taken to be the last: check that they are.",
    )


def _table_under_header(grid: Grid, header: Header, body: Indices, decimal: DecimalMark) -> Table:
    """Build the table of the ``body`` rows, without the columns that have neither a name nor a value."""
    in_one_piece = len(body) and body[-1] - body[0] == len(body) - 1
    rows = slice(body[0], body[-1] + 1) if in_one_piece else body  # a slice copies nothing
    names = distinct_names(header.names)
    cells: dict[str, Cells] = {
        name: column[rows]
        for name, written, column in zip(names, header.names, grid.columns, strict=True)
        if written or not equal_to(column[rows], "").all()
    }
    return Table(
        grid.name,
        cells,
        grid.lines[rows],
        sheet=grid.sheet,
        row_word="line" if grid.separator else "row",
        titles=header.titles,
        footnotes=_footnotes(grid, body),
        units={name: unit for name, unit in zip(names, header.units, strict=True) if unit},
        decimal=decimal,
        remarks=(*grid.remarks, *_short_row_remarks(grid, body)),
    )


def _footnotes(grid: Grid, body: Indices) -> tuple[str, ...]:
    """Return the rows at the end that hold only text."""
    notes: list[str] = []
    for row in body[::-1][:MOST_FOOTER_ROWS]:
        texts = [text for column in grid.columns if (text := as_text(column[row]))]
        if any(kind_of(text) != "text" for text in texts):
            break
        notes.insert(0, " ".join(texts))
    return tuple(notes)


def _without_footer(table: Table) -> Table:
    end = len(table)
    while end > max(len(table) - MOST_FOOTER_ROWS, 1) and _is_footer(table, end - 1):
        end -= 1
    if end == len(table):
        return table
    remark = f"Left out a footer of {counted(len(table) - end, 'row')}."
    return replace(table.take(np.arange(end)), remarks=(*table.remarks, remark))


def _is_footer(table: Table, row: int) -> bool:
    """Whether a last row is a note, or sums up the rows above. A name alone is not enough: Total is also a company."""
    filled = {name: text for name, cells in table.cells.items() if (text := as_text(cells[row]))}
    first = next(iter(filled.values()), "")
    if len(filled) <= 1:
        stands_apart = table.lines[row] - table.lines[row - 1] > 1 and len(table.columns) > 1 and " " in first
        return kind_of(first) in ("text", "empty") and bool(stands_apart or _NOTE.match(first))
    if not any(SUMMARY.fullmatch(name_key(text).rstrip(":")) for text in filled.values()):
        return False
    return any(_is_column_total(table, name, row) for name, text in filled.items() if kind_of(text) == "number")


def _is_column_total(table: Table, column: str, row: int) -> bool:
    try:
        numbers = parse_numbers(table.cells[column][: row + 1], table.decimal)
    except CellError:
        return False
    return math.isclose(np.nansum(numbers[:-1]), numbers[-1], rel_tol=_TOTAL_TOLERANCE)
