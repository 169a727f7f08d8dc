"""The CSV tokenizer: it cuts all lines at once, keeps each row's line, and makes no string for a cell."""

import re

import numpy as np
from numpy.typing import NDArray

from fits.arrays import Indices, Mask
from fits.errors import InputError
from fits.reading.cells.fields import WIDEST, Fields
from fits.reading.tables.limits import check_extent, check_limit

Bytes = NDArray[np.uint8]
_LINE_FEED, _QUOTE, _SPACE = b'\n" '


def split_columns(name: str, data: bytes, separator: str) -> tuple[list[Fields], Indices, Indices]:
    """Tokenize CSV. Return the columns, padded with "", and each row's count of fields and first line."""
    text = np.frombuffer(data if data.endswith(b"\n") else data + b"\n", np.uint8)
    is_end = text == _LINE_FEED
    line_count = int(np.count_nonzero(is_end))
    check_limit(name, "rows", line_count)
    is_end |= text == ord(separator)
    if b'"' in data:
        text, is_end = _remove_quoting(name, text, is_end, separator)
    check_limit(name, "cells", int(np.count_nonzero(is_end)))
    ends = np.flatnonzero(is_end)
    lasts = np.flatnonzero(text[ends] == _LINE_FEED)  # each row's last field
    counts = np.diff(lasts, prepend=-1)
    check_extent(name, len(counts), int(counts.max()))
    check_limit(name, "bytes in one line", int(np.diff(ends[lasts], prepend=-1).max()))
    starts = _field_starts(text, ends)
    sizes = ends.astype(np.int32) - starts
    padded = b"".join([text.data, bytes(WIDEST)])
    columns = [
        Fields(padded, column_starts, column_sizes)
        for column_starts, column_sizes in zip(_by_column(starts, counts), _by_column(sizes, counts), strict=True)
    ]
    return columns, counts, _line_of_each_row(text, ends[lasts], line_count)


def _remove_quoting(name: str, text: Bytes, is_end: Mask, separator: str) -> tuple[Bytes, Mask]:
    """Remove the quotes around fields. Return the text and its field ends, without those that stood in quotes."""
    is_quote = text == _QUOTE
    inside = np.logical_xor.accumulate(is_quote)
    opens = is_quote[1:] & inside[1:]
    follows_text = ~(is_end | is_quote)[:-1]
    if (opens & follows_text).any():  # a mark opens within a field, as in 5" pipe
        is_quote &= _in_quoted_fields(text, separator)
        inside = np.logical_xor.accumulate(is_quote)
    if inside[-1]:
        line = np.count_nonzero(text[: np.flatnonzero(is_quote)[-1]] == _LINE_FEED) + 1
        raise InputError(f"{name}, line {line}: a quotation mark is never closed. Close or remove it.")
    kept = ~is_quote
    kept[1:] |= is_quote[:-1] & inside[1:] & ~inside[:-1]  # the second of a doubled mark
    return text[kept], (is_end & ~inside)[kept]


def _in_quoted_fields(text: Bytes, separator: str) -> Mask:
    """Mark the bytes of each field that opens with a quotation mark."""
    quoted = np.zeros(len(text), dtype=bool)
    for field in re.finditer(rf'(?<![^{separator}\n]) *+"(?:[^"]++|"")*+"?'.encode(), text.data):
        quoted[field.start() : field.end()] = True
    return quoted


def _field_starts(text: Bytes, ends: Indices) -> NDArray[np.int32]:
    """Where each field starts, past any leading spaces. The limit on a file's size keeps this within 32 bits."""
    starts = np.zeros(len(ends), dtype=np.int32)
    np.add(ends[:-1], 1, out=starts[1:], casting="unsafe")
    indented = np.flatnonzero(text.take(starts) == _SPACE)
    if len(indented):
        is_space = text == _SPACE
        after_spaces = np.flatnonzero(is_space[:-1] & ~is_space[1:]) + 1
        starts[indented] = after_spaces[np.searchsorted(after_spaces, starts[indented], side="right")]
    return starts


def _by_column(of_fields: NDArray[np.int32], counts: Indices) -> NDArray[np.int32]:
    """Arrange one number for each field as a matrix (columns, rows), with 0 where a row is short."""
    width = counts.max()
    if counts.min() == width:
        return of_fields.reshape(-1, width).T
    matrix = np.zeros((len(counts), width), dtype=np.int32)
    matrix[np.arange(width) < counts[:, None]] = of_fields
    return matrix.T


def _line_of_each_row(text: Bytes, row_ends: Indices, line_count: int) -> Indices:
    """Return the line on which each row starts. A quoted cell may run over several."""
    if line_count == len(row_ends):
        return np.arange(1, len(row_ends) + 1)
    line_feeds = np.flatnonzero(text == _LINE_FEED)
    last_lines = np.searchsorted(line_feeds, row_ends) + 1
    return np.append(1, last_lines[:-1] + 1)
