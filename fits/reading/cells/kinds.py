"""The kind of value that a cell or a column holds."""

from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

from fits.reading.cells.numbers import is_missing, is_number
from fits.reading.cells.patterns import find_format, shape_of
from fits.reading.cells.slots import parse_slot
from fits.reading.cells.text import as_text

Kind = Literal["empty", "number", "date", "clock", "text"]
VALUE_KINDS = ("number", "date", "clock")
_LONGEST_VALUE = 200  # no number or stamp is longer, and the caches stay small


def kind_of(cell: object) -> Kind:
    """Classify a cell. Stamps and their ranges count as "date", and times of day and their ranges as "clock"."""
    return _kind_of_text(as_text(cell)[:_LONGEST_VALUE])


def usual_kind(kinds: Iterable[Kind]) -> Kind:
    """The commonest kind among the cells that are not empty. In a tie a value wins over text."""
    counts: Counter[Kind] = Counter(kind for kind in kinds if kind != "empty")
    return max(counts, key=lambda kind: (counts[kind], kind != "text"), default="empty")


@lru_cache(maxsize=8192)
def _kind_of_text(text: str) -> Kind:
    return _kind_of_shape(shape_of(text))


@lru_cache(maxsize=8192)
def _kind_of_shape(shape: str) -> Kind:
    example = shape.replace("0", "1")
    if is_missing(shape):
        return "empty"
    if is_number(example):
        return "number"
    if find_format(shape):
        return "date"
    slot = parse_slot(example)
    return "clock" if slot and slot.clock_s is not None else "text"
