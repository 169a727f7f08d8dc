"""Finding the header among titles, group names and unit rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from fits.reading.cells.calendars import FEWEST_HOURS
from fits.reading.cells.kinds import VALUE_KINDS, Kind, kind_of, usual_kind
from fits.reading.cells.text import name_key
from fits.reading.cells.units import is_unit, price_unit

Row = list[str]

_UNIT_SHARE = 0.8  # of the cells of a row of units: the rest may be units that we do not know
_MOST_HEADER_ROWS = 4  # the names, and rows of units or types below them
_ROWS_THAT_SHOW_WIDTH = 3  # the first row of data alone may have gaps
_ENOUGH_NAMES = 4  # make a header, however wide the data is


@dataclass(frozen=True)
class Header:
    """Rows count among those that were searched.

    Attributes:
        names: Empty for a column that has none.
        row: The row of names, or None in a file without one.
        body: The first row of data.
    """

    names: Row
    units: Row
    titles: tuple[str, ...]
    row: int | None
    body: int


def find_header(rows: list[Row], lines: Sequence[int], expected: Sequence[str] = ()) -> Header:
    """Find the header in a file's first rows that are not empty. ``lines`` shows where empty ones lay between them."""
    row = _row_with_names(rows, expected)
    if row is not None:
        body = row + 1
        while body < len(rows) - 1 and _holds_only_units(rows[body]):
            body += 1
    else:
        top = _main_table_start(rows, lines)
        body = top + _first_data_row(rows[top:], lines[top:])
        row = _header_row_above(rows, lines, body)
    blank = [""] * len(rows[0])
    if row is None:
        return Header(blank, blank, _titles(rows[:body]), None, body)
    has_groups = row > 0 and lines[row] - lines[row - 1] == 1 and _count_filled(rows[row - 1]) > 1
    above = rows[row - 1] if has_groups else blank
    units = [" ".join(filter(None, cells)) for cells in zip(blank, *rows[row + 1 : body], strict=True)]
    return Header(_with_group_names(rows[row], above), units, _titles(rows[:row]), row, body)


def distinct_names(names: Sequence[str]) -> list[str]:
    """Give each column a unique name: "column 3" for one without, and "Price (2)" for a second "Price"."""
    seen: Counter[str] = Counter()
    distinct = []
    for position, name in enumerate(names, start=1):
        name = stem = " ".join(name.split()) or f"column {position}"
        while seen[name_key(name)]:
            seen[name_key(stem)] += 1
            name = f"{stem} ({seen[name_key(stem)]})"
        seen[name_key(name)] += 1
        distinct.append(name)
    return distinct


def _count_filled(row: Row) -> int:
    return sum(map(bool, row))


def _titles(rows: list[Row]) -> tuple[str, ...]:
    return tuple(" ".join(filter(None, row)) for row in rows)


def _row_with_names(rows: list[Row], expected: Sequence[str]) -> int | None:
    """The widest row that has all the expected names."""
    wanted = set(map(name_key, expected))
    naming = [index for index, row in enumerate(rows) if wanted and wanted <= set(map(name_key, row))]
    return max(naming, key=lambda index: _count_filled(rows[index]), default=None)


def _holds_only_units(row: Row) -> bool:
    cells = list(filter(None, row))
    if any(kind_of(cell) in VALUE_KINDS for cell in cells):
        return False
    return sum(map(is_unit, cells)) >= _UNIT_SHARE * len(cells)


def _main_table_start(rows: list[Row], lines: Sequence[int]) -> int:
    """Find the header of a wider table that follows an empty line, as under a few rows of averages. Else return 0."""
    for row in reversed(range(1, len(rows) // 2)):
        if lines[row] - lines[row - 1] > 1 and _count_filled(rows[row]) > max(map(_count_filled, rows[:row])):
            has_values = [any(kind_of(cell) in VALUE_KINDS for cell in cells) for cells in rows[row : row + 2]]
            if has_values == [False, True]:
                return row
    return 0


def _first_data_row(rows: list[Row], lines: Sequence[int]) -> int:
    """The first row whose cells are of the kinds that their columns hold further down."""
    kinds = [[kind_of(cell) for cell in row] for row in rows]
    usual = _usual_kinds(kinds)
    if not usual:
        widths = list(map(_count_filled, rows))
        return widths.index(max(widths)) + 1
    matches = [
        _KindMatch() if is_hour_header(cells) else _match_kinds(row, usual)
        for row, cells in zip(kinds, rows, strict=True)
    ]
    has_times, has_numbers = "date" in usual or "clock" in usual, "number" in usual
    clean = [
        not match.clashes and bool(match.times) == has_times and bool(match.numbers) == has_numbers for match in matches
    ]

    def is_under_names(row: int) -> bool:
        names_fit = row > 0 and _count_filled(rows[row - 1]) >= max(_count_filled(rows[row]), 2)
        return names_fit and lines[row] - lines[row - 1] == 1 and not set(kinds[row - 1]) & set(VALUE_KINDS)

    first = _first_clean_row(clean, one_is_proof=has_times and has_numbers)
    # A spoiled or empty cell must not turn a row of data into the header, so look upwards for more data.
    for row in reversed(range(min(first, len(rows) - 1))):
        match = matches[row]
        if row == first - 1:
            mostly_fits = match.times > 0 or (not has_times and match.numbers > match.clashes)
            is_data = mostly_fits or (match.numbers > 0 and is_under_names(row))
        else:
            no_empty_line_between = first < len(rows) and lines[first] - lines[row] == first - row
            is_data = clean[row] and no_empty_line_between and is_under_names(row)
        if is_data:
            first = row
    return first


def _first_clean_row(clean: list[bool], *, one_is_proof: bool) -> int:
    """Find the first row that fits its columns' kinds. Unless ``one_is_proof``, so must the next: "Year, 2024" may."""
    if not one_is_proof:
        for row, pair in enumerate(pairwise(clean)):
            if all(pair):
                return row
    return clean.index(True) if any(clean) else len(clean)


def _usual_kinds(kinds: list[list[Kind]]) -> list[Kind]:
    """Each column's kind in the later and wider of the rows that hold values. Empty if there are none."""
    valued = [row for row in kinds if any(kind in VALUE_KINDS for kind in row)]
    width = max((len(row) - row.count("empty") for row in valued), default=0)
    valued = [row for row in valued if 2 * (len(row) - row.count("empty")) >= width]
    past_titles = valued[len(valued) // 3 :]
    return [usual_kind(column) for column in zip(*past_titles, strict=True)]


class _KindMatch(NamedTuple):
    """How many of a row's cells are times and numbers where these belong, and how many are something else there."""

    times: int = 0
    numbers: int = 0
    clashes: int = 0


def _match_kinds(row: list[Kind], usual: list[Kind]) -> _KindMatch:
    pairs = [(kind, wanted) for kind, wanted in zip(row, usual, strict=True) if wanted in VALUE_KINDS]
    times = sum(kind in ("date", "clock") and wanted != "number" for kind, wanted in pairs)
    numbers = sum(kind == wanted == "number" for kind, wanted in pairs)
    filled = sum(kind != "empty" for kind, _ in pairs)
    return _KindMatch(times, numbers, clashes=filled - times - numbers)


def is_hour_header(row: Row) -> bool:
    """Whether a row runs 1, 2, 3 and on through a day, as the header of hours across does."""
    numbers = [int(cell) for cell in row if cell.isdecimal() and len(cell) < 4]
    counts_up = len(numbers) >= FEWEST_HOURS and numbers[0] <= 1 and all(b - a == 1 for a, b in pairwise(numbers))
    return counts_up and not any(kind_of(cell) == "date" for cell in row)


def _header_row_above(rows: list[Row], lines: Sequence[int], body: int) -> int | None:
    """The nearest row above the data that is wide enough to name it and is not a row of units."""
    width = max(map(_count_filled, rows[body : body + _ROWS_THAT_SHOW_WIDTH]), default=0)
    fewest_names = min(width / 2, _ENOUGH_NAMES)
    nearby = range(max(body - _MOST_HEADER_ROWS, 0), body)
    wide = [index for index in nearby if _count_filled(rows[index]) >= fewest_names]
    if not wide:
        return None
    row = wide.pop()
    while wide and lines[row] - lines[wide[-1]] == 1 and _is_unit_row_under(rows[row], rows[wide[-1]]):
        row = wide.pop()
    return row


def _is_unit_row_under(row: Row, names: Row) -> bool:
    if any(cell and not name for cell, name in zip(row, names, strict=True)):
        return False
    if any(kind_of(name) in ("number", "date") for name in names) and not is_hour_header(names):
        return False
    return _holds_only_units(row) or (not row[0] and all(price_unit(cell).currency for cell in row if cell))


def _with_group_names(names: Row, above: Row) -> Row:
    """Complete names that are missing or repeated from the row above, in which a group's name spans its columns."""
    counts = Counter(map(name_key, names))
    completed, group = [], ""
    for name, upper in zip(names, above, strict=True):
        group = upper or group
        if not name:
            completed.append(upper)
        else:
            completed.append(f"{group} {name}".strip() if counts[name_key(name)] > 1 else name)
    return completed
