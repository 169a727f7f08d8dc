"""Numbers with either decimal mark, thousands marks, signs and units."""

import io
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError
from fits.reading.cells.fields import WIDEST, Fields
from fits.reading.cells.text import Cells, as_text, distinct_cells, normalise
from fits.reading.cells.units import CURRENCY
from fits.reading.cells.wording import quoted, setting

_MISSING = re.compile(
    r"-*|\.+|\?|n[./]? ?[aevd]\.?|k\. ?a\.|nan|nat|null|none|<na>|missing|"
    r"#(n/a|nv|div/0!|value!|wert!|ref!|num!|name\?|null!|spill!|calc!)"
)
_UNIT = rf"(?:{CURRENCY})(?: ?/ ?[km]wh?(?:/h)?)?|mwh?"
_FORMATTED_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{CURRENCY})? ?(?P<inner_sign>-)?"
    r"(?P<digits>[\d.,][\d.,' ]*?)(?P<exponent>e[-+]?\d+)?"
    rf"(?P<last_sign>-)? ?(?P<after>{_UNIT})?(?(open)\))"
)
_DIGITS = {
    ".": re.compile(r"(\d+|[1-9]\d{0,2}([,' ]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?|\.\d+"),
    ",": re.compile(r"(\d+|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?|,\d+"),
}
_AMBIGUOUS_DIGITS = re.compile(r"\s*[-+]?[1-9]\d{0,2}[.,]\d{3}\s*")
_PERSIAN_MARKS = str.maketrans({"\u066b": ".", "\u066c": "'", "\u060c": "'"})
_CELLS_SAMPLED = 200  # if so many do not prove a decimal mark, every cell is taken apart
_LONG_COLUMN = 1_000  # rows from which pandas' parser repays the cost of starting it
# Cells such as 987 beside cells such as 1.234 suggest that the mark groups thousands.
_AMBIGUOUS_PER_HUNDRED = 10  # with this many like 1.234 for each like 987, the latter are only round prices
_FEWEST_AMBIGUOUS, _FEWEST_HUNDREDS = 40, 3  # so many of each settle it for thousands


class CellError(InputError):
    """A fault in one cell. The table that holds the cell knows its file and line."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = int(row)

    def __reduce__(self) -> tuple[type, tuple[int, str]]:
        return type(self), (self.row, str(self))  # so that it can travel back from a worker process


@dataclass(frozen=True)
class DecimalMark:
    """What is known of a file's decimal mark apart from the column at hand.

    Attributes:
        stated: The mark that the user gave. Cells that contradict it are refused.
        likely: The mark that the rest of the file uses. It settles cells such as "1,234".
        point_is_usual: Whether "1.234" may be taken as a fraction when nothing settles it.
        whole: Whether the unit has no thousandths, so that a mark before three digits groups thousands.
    """

    stated: str | None = None
    likely: str | None = None
    point_is_usual: bool = True
    whole: bool = False


@dataclass(frozen=True)
class _NumberParts:
    """A number taken apart, and the decimal marks under which its digits are well formed."""

    digits: str
    marks: str
    negative: bool
    exponent: str
    unit: str

    def value(self, mark: str) -> float:
        bare = re.sub(rf"[^\d{mark}]", "", self.digits).replace(",", ".")
        return float(("-" if self.negative else "") + bare + self.exponent)


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(normalise(text).casefold()) is not None


def is_number(text: str) -> bool:
    return _split_number(text) is not None


def decimal_mark_of(cells: Iterable[object]) -> str | None:
    """The decimal mark that some of these cells prove and none contradicts."""
    marked = (_split_number(cell) for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))
    proved = {parts.marks for parts in marked if parts and len(parts.marks) == 1}
    return proved.pop() if len(proved) == 1 else None


def parse_numbers(cells: Cells, decimal: DecimalMark) -> Array:
    """A column as finite floats, with NaN for cells that say that there is no value.

    >>> parse_numbers(np.array(["1.022,27", "n.a.", "(3,5)"], dtype=object), DecimalMark()).tolist()
    [1022.27, nan, -3.5]
    """
    if isinstance(cells, pd.DatetimeIndex):
        raise CellError(0, f"{quoted(cells[0])} is a time, where a number is needed.")
    numbers = _parse_bare_column(cells, decimal)
    if numbers is None:
        codes, distinct = distinct_cells(cells)
        try:
            numbers = _parse_each_cell(distinct, decimal)[codes]
        except CellError as error:
            raise CellError(int(np.argmax(codes == error.row)), str(error)) from None
    if np.isinf(numbers).any():
        row = int(np.argmax(np.isinf(numbers)))
        raise CellError(row, f"{quoted(cells[row])} is not a finite number. Correct the cell or empty it.")
    return numbers


def _parse_bare_column(cells: Cells, decimal: DecimalMark) -> Array | None:
    """Parse a long column of bare numbers at once. Return None if its cells must be taken apart one by one."""
    if not isinstance(cells, Fields):
        are_numbers = cells.dtype != object or pd.api.types.infer_dtype(cells) == "floating"
        return cells.astype(float) if are_numbers else None
    mark = decimal_mark_of(cells[:_CELLS_SAMPLED].tolist())
    width = cells.sizes.max(initial=0)
    if mark is None or decimal.stated not in (None, mark) or width >= WIDEST or len(cells) < _LONG_COLUMN:
        return None
    # Write the column as a file of its own, with one number a line and a point for the mark.
    letters = cells.letters(width + 1)
    letters[:, -1] = ord("\n")
    text = letters.tobytes().translate(bytes.maketrans(b",", b"."), b"\0")
    other_mark = "," if mark == "." else "."
    stray_letters = text.translate(None, b"0123456789-+eE. \n")
    if stray_letters or (letters == ord(other_mark)).any():
        return None
    try:
        frame = pd.read_csv(io.BytesIO(text), names=["number"], dtype=float, na_values=["-"], skip_blank_lines=False)
    except ValueError:
        return None
    return frame["number"].to_numpy(copy=True)


def _parse_each_cell(cells: Cells, decimal: DecimalMark) -> Array:
    """Parse cells one by one, with one decimal mark and one unit for all."""
    numbers = np.full(len(cells), np.nan)
    proved = decimal.stated or decimal_mark_of(cells[:_CELLS_SAMPLED].tolist())
    is_bare = re.compile(rf"-?[0-9]+(?:[{proved}][0-9]+)?" if proved else "-?[0-9]+").fullmatch
    parts_by_row: dict[int, _NumberParts] = {}
    for row, cell in enumerate(cells.tolist()):
        if isinstance(cell, str) and is_bare(cell):
            numbers[row] = float(cell.replace(",", "."))
        elif isinstance(cell, int | float) and not isinstance(cell, bool):
            numbers[row] = cell
        elif parts := _split_number(text := as_text(cell)):
            parts_by_row[row] = parts
        elif not is_missing(text):
            raise CellError(row, f"{quoted(text)} is not a number. Correct the cell or empty it.")
    _check_one_unit(parts_by_row, cells)
    _check_no_mixed_kwh(parts_by_row, cells, has_bare_numbers=bool(np.isfinite(numbers).any()))
    mark = proved or _infer_decimal_mark(parts_by_row, cells, decimal)
    for row, parts in parts_by_row.items():
        if mark not in parts.marks:
            raise CellError(
                row,
                f'{quoted(cells[row])} does not fit the decimal mark "{mark}" of its column. '
                "Write all numbers of a column the same way.",
            )
        numbers[row] = parts.value(mark)
    return numbers


def _split_number(text: str) -> _NumberParts | None:
    """Take a formatted number apart into digits, sign, exponent and unit. Return None if the text is no number."""
    match = _FORMATTED_NUMBER.fullmatch(normalise(text).casefold().translate(_PERSIAN_MARKS).removeprefix("'"))
    if not match:
        return None
    digits = match["digits"].strip()
    marks = "".join(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits))
    if "\u066b" in text:
        marks = marks.replace(",", "")
    signs = [sign for sign in match.group("open", "sign", "inner_sign", "last_sign") if sign]
    if not marks or len(signs) > 1:
        return None
    unit = match["before"] or match["after"] or ""
    negative = bool(signs) and signs != ["+"]
    return _NumberParts(digits, marks, negative, match["exponent"] or "", unit)


def _check_one_unit(parts_by_row: dict[int, _NumberParts], cells: Cells) -> None:
    first_rows = {parts.unit: row for row, parts in reversed(parts_by_row.items()) if parts.unit}
    if len(first_rows) > 1:
        first, other = sorted(first_rows.values())[:2]
        raise CellError(other, f"{quoted(cells[other])} is in another unit than {quoted(cells[first])}. Use one unit.")


def _check_no_mixed_kwh(parts_by_row: dict[int, _NumberParts], cells: Cells, *, has_bare_numbers: bool) -> None:
    """Refuse a number per kWh beside numbers without a unit, which are taken to be per MWh."""
    row = next((row for row, parts in parts_by_row.items() if "kw" in parts.unit), None)
    if row is not None and (has_bare_numbers or not all(parts.unit for parts in parts_by_row.values())):
        raise CellError(
            row, f"{quoted(cells[row])} is per kW or kWh, and others in its column state no unit. Give all for one MWh."
        )


def _infer_decimal_mark(parts_by_row: dict[int, _NumberParts], cells: Cells, decimal: DecimalMark) -> str:
    """Infer a column's decimal mark from its own cells, else from the rest of the file."""
    if proved := next((parts.marks for parts in parts_by_row.values() if len(parts.marks) == 1), None):
        return proved
    ambiguous_rows = [row for row, parts in parts_by_row.items() if _AMBIGUOUS_DIGITS.fullmatch(parts.digits)]
    if not ambiguous_rows:
        return "."
    first = parts_by_row[ambiguous_rows[0]]
    mark, other = (".", ",") if "." in first.digits else (",", ".")
    if decimal.whole:
        return other
    if decimal.likely:
        return decimal.likely
    hundreds = sum(isinstance(cell, str) and len(cell) == 3 and cell.isdigit() for cell in cells.tolist())
    if mark == "." and decimal.point_is_usual and hundreds <= len(ambiguous_rows) / _AMBIGUOUS_PER_HUNDRED:
        return "."
    # Fractions beside whole numbers have had their zeros trimmed, and then some would have one or two decimals.
    if len(ambiguous_rows) >= _FEWEST_AMBIGUOUS and hundreds >= _FEWEST_HUNDREDS:
        return other
    raise CellError(
        ambiguous_rows[0],
        f"{quoted(cells[ambiguous_rows[0]])} can be {first.value(mark):g} or {first.value(other):g}, and no other cell "
        f"settles it. Save the numbers without thousands marks and with another count of decimals than three, or for "
        f"a price file set {setting('decimal', '.', ',')}.",
    )
