"""CSV and its relatives."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from fits.errors import InputError
from fits.reading.cells.kinds import VALUE_KINDS, kind_of
from fits.reading.tables.encodings import as_utf8
from fits.reading.tables.grid import Grid
from fits.reading.tables.splitting import split_columns

SEPARATORS = ("\t", ";", ",", "|")
_NO_SEPARATOR = "\x1f"
_HEAD_BYTES = 120_000  # below the csv module's limit on the size of one field
_HEAD_LINES = 200
# Separators are tried on the first lines, which hold the header, and on the last of the head, which hold data.
_FIRST_LINES, _LAST_LINES = 10, 30
_QUOTED_TAIL_BYTES = 2_000  # a few rows show whether every field is in quotes
_EVEN_ROWS = 5  # so many of one width show that a shorter last row is cut off
_EVEN_ROWS_BYTES = 20_000  # room for them in a wide table


class _SplitScore(NamedTuple):
    """How many values a separator sets free, and on how many lines it gives the same count of fields."""

    values: int
    even_lines: int


def grid_from_text(name: str, data: bytes, sheet: str) -> Grid:
    """Split text into fields, with whichever separator gives the most numbers and dates."""
    data, remarks = as_utf8(name, data)
    if declared := re.match(rb'"?sep=([\t;,|])"?[\t;,]*\n', data, re.IGNORECASE):
        data, separator = data[declared.end() - 1 :], declared[1].decode()
    else:
        data, separator = _detect_separator(data)
    columns, fields, lines = split_columns(name, data, separator)
    _check_not_cut_short(name, data, separator, lines[-1])
    all_quoted = _quotes_every_field(data, separator)
    return Grid(name, columns, lines, sheet, separator, None if all_quoted else fields, remarks)


def _quotes_every_field(data: bytes, separator: str) -> bool:
    _, _, whole_lines = data[-_QUOTED_TAIL_BYTES:].partition(b"\n")
    between_quotes = whole_lines.count(f'"{separator}"'.encode())
    return 0 < whole_lines.count(separator.encode()) == between_quotes


def _first_lines(data: bytes) -> list[str]:
    return data[:_HEAD_BYTES].decode(errors="ignore").split("\n", _HEAD_LINES)[:_HEAD_LINES]


def _csv_rows(lines: list[str], separator: str) -> list[list[str]]:
    return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))


def _detect_separator(data: bytes) -> tuple[bytes, str]:
    """Return the text and its likeliest separator. Columns that were lined up with spaces are given tabs."""
    lines = [line for line in _first_lines(data) if line.strip()]
    has_one_name = lines and kind_of(lines[0]) == "text" and not any(mark in lines[0] for mark in SEPARATORS)
    if has_one_name and all(kind_of(line) in ("number", "empty") for line in lines[1:]):
        return data, _NO_SEPARATOR  # one column, whose commas are decimal marks
    lines = lines[:_FIRST_LINES] + lines[_FIRST_LINES:][-_LAST_LINES:]
    scores = {separator: _split_score(lines, separator) for separator in (*SEPARATORS, _NO_SEPARATOR)}
    best = max(scores, key=scores.__getitem__)
    if scores[best].values:
        return data, best
    if scores[best].even_lines < len(lines) / 2 and (spaces := _spaces_between_columns(lines)):
        trimmed = re.sub(rb"(?m)^ +| +$", b"", data)
        return re.sub(spaces.encode(), b"\t", trimmed), "\t"
    return data, best if scores[best].even_lines else _NO_SEPARATOR


def _spaces_between_columns(lines: list[str]) -> str | None:
    """The pattern of spaces that parts these lines into even columns of values, if one does."""
    for spaces in (r" {2,}", r" +"):
        score = _split_score([re.sub(spaces, "\t", line.strip()) for line in lines], "\t")
        if score.values >= len(lines) and score.even_lines >= len(lines) - 1:
            return spaces
    return None


def _split_score(lines: list[str], separator: str) -> _SplitScore:
    rows = _csv_rows(lines, separator)
    values = sum(kind_of(cell) in VALUE_KINDS for row in rows for cell in row)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return _SplitScore(values, even_lines=max(widths.values(), default=0))


def _check_not_cut_short(name: str, data: bytes, separator: str, last_line: int) -> None:
    """Refuse a download that stops within a row of prices, whose last number may have lost its last digits."""
    lines = data[-_EVEN_ROWS_BYTES:].decode(errors="ignore").split("\n")[-_EVEN_ROWS - 1 :]
    *before, last = (_csv_rows([line], separator)[0] for line in lines)
    widths = set(map(len, before))
    if len(before) < _EVEN_ROWS or len(widths) > 1:
        return
    is_short = 1 < len(last) < widths.pop()
    if is_short and "date" in map(kind_of, last[:-1]):
        raise InputError(f"{name}, line {last_line}: the file stops in the middle of a row. Download it again.")
