"""The used range of each sheet, measured before calamine loads it as a full rectangle, however empty."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO
from xml.etree import ElementTree

from fits.errors import InputError
from fits.reading.tables.limits import CHUNK_BYTES, check_extent

_SMALL_SHEET = 1_000_000  # cells, which take under 100 MB however many are empty
_MOST_CELLS_A_VALUE = 10  # no table is emptier
_LETTERS = 26
_CELL_PAST_Z = re.compile(rb' r="([A-Z]{2,3})\d')
_ROW = re.compile(rb'row r="(\d+)"')
_ADDRESS = re.compile(r"([A-Z]+)(\d+)")
# The numbers of records, from Microsoft's specifications MS-XLS and MS-XLSB.
_XLS_VALUES = {0x0006, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E}
_XLS_RUN_OF_NUMBERS, _XLS_END_OF_SHEET = 0x00BD, 0x000A
_XLSB_ROW, _XLSB_VALUES = 0, range(2, 12)


@dataclass
class _UsedRange:
    """The rectangle around a sheet's values, and how many they are. Rows and columns count from 1."""

    rows: int = 0
    columns: int = 0
    values: int = 0
    farthest: tuple[int, int] = (0, 0)

    def add(self, row: int, column: int, values: int = 1) -> None:
        self.rows, self.columns = max(self.rows, row), max(self.columns, column)
        self.values += values
        self.farthest = max(self.farthest, (row, column), key=lambda cell: cell[0] * cell[1])

    def check(self, name: str) -> None:
        if self.rows * self.columns > max(_SMALL_SHEET, _MOST_CELLS_A_VALUE * self.values):
            from xlsxwriter.utility import xl_col_to_name  # slow to import

            row, column = self.farthest
            raise InputError(
                f"{name}, cell {xl_col_to_name(column - 1)}{row}: a stray cell stretches a sheet of {self.values:,} "
                f"values to {self.rows:,} rows and {self.columns:,} columns. Delete what lies outside the table, "
                "or copy the table to a new workbook."
            )
        check_extent(name, self.rows, self.columns)


def check_zipped_extents(name: str, archive: zipfile.ZipFile) -> None:
    """Refuse an xlsx, xlsb or ods workbook with a cell far out. Damage is left for calamine to name."""
    for member in archive.infolist():
        is_sheet = member.filename.startswith("xl/worksheets/")
        with archive.open(member) as file, suppress(ElementTree.ParseError, struct.error, IndexError):
            if member.filename == "content.xml":
                for used in _ods_used_ranges(file):
                    used.check(name)
            elif is_sheet and member.filename.endswith(".bin"):
                _xlsb_used_range(file.read()).check(name)
            elif is_sheet and member.filename.endswith(".xml") and _may_be_sparse(file, member.file_size):
                file.seek(0)
                _xlsx_used_range(file).check(name)


def check_xls_extents(name: str, data: bytes) -> None:
    """Refuse an xls workbook with a cell far out."""
    stream, position, used = _xls_records(data), 0, _UsedRange()
    with suppress(struct.error):  # the stream's end
        while True:
            record, size = struct.unpack_from("<HH", stream, position)
            start, position = position + 4, position + 4 + size
            if record in _XLS_VALUES or record == _XLS_RUN_OF_NUMBERS:
                row, first = struct.unpack_from("<HH", stream, start)
                last = first if record in _XLS_VALUES else struct.unpack_from("<H", stream, position - 2)[0]
                used.add(row + 1, last + 1, last - first + 1)
            elif record == _XLS_END_OF_SHEET:
                used.check(name)
                used = _UsedRange()


def _xls_records(data: bytes) -> bytes:
    """Return the workbook's stream from its OLE container. Empty if there is none, or damage for calamine to name."""
    import olefile  # few users have such files

    with suppress(OSError, OverflowError, ValueError, struct.error), olefile.OleFileIO(io.BytesIO(data)) as container:
        return container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    return b""


def _may_be_sparse(sheet: IO[bytes], size: int) -> bool:
    """Tell by a quick scan whether an xlsx sheet needs its cells counted. Its own statement of size is often wrong."""
    rows, columns, tail = 0, _LETTERS, b""
    while chunk := sheet.read(CHUNK_BYTES):
        chunk, tail = tail + chunk, chunk[-32:]
        if last_row := _ROW.match(chunk, max(chunk.rfind(b'row r="'), 0)):
            rows = max(rows, int(last_row[1]))
        for letters in set(_CELL_PAST_Z.findall(chunk)):
            columns = max(columns, column_number(letters))
    return not rows or rows * columns > max(_SMALL_SHEET, size)


def _stream_elements(file: IO[bytes], *tags: str) -> Iterator[tuple[str, ElementTree.Element]]:
    """Yield each XML element with one of these tags, and free it afterwards."""
    for _, element in ElementTree.iterparse(file):
        if (tag := element.tag.rpartition("}")[2]) in tags:
            yield tag, element
            element.clear()


def _xlsx_used_range(sheet: IO[bytes]) -> _UsedRange:
    used, row = _UsedRange(), 0
    for _, cells in _stream_elements(sheet, "row"):
        row, column = _integer_attribute(cells, "r", row + 1), 0
        for cell in cells:
            address = _ADDRESS.fullmatch(cell.get("r", ""))
            row, column = (int(address[2]), column_number(address[1].encode())) if address else (row, column + 1)
            if len(cell):  # a cell that has only a format is not loaded
                used.add(row, column)
    return used


def _ods_used_ranges(content: IO[bytes]) -> Iterator[_UsedRange]:
    used, row = _UsedRange(), 0
    for tag, element in _stream_elements(content, "table-row", "table"):
        if tag == "table":
            yield used
            used, row = _UsedRange(), 0
            continue
        height, column = _integer_attribute(element, "number-rows-repeated", 1), 0
        row += height
        for cell in element:
            width = _integer_attribute(cell, "number-columns-repeated", 1)
            column += width
            if any("value" in attribute for attribute in cell.attrib):
                used.add(row, column, width)  # a row that is filled down the sheet counts once: it holds no periods


def _integer_attribute(element: ElementTree.Element, attribute: str, default: int) -> int:
    texts = (text for name, text in element.items() if name.rpartition("}")[2] == attribute)
    return next((int(text) for text in texts if text.isdecimal()), default)


def _xlsb_used_range(sheet: bytes) -> _UsedRange:
    used, position, row = _UsedRange(), 0, 0
    while position < len(sheet):
        record, position = _read_varint(sheet, position)
        size, position = _read_varint(sheet, position)
        if record == _XLSB_ROW:
            row = struct.unpack_from("<I", sheet, position)[0] + 1
        elif record in _XLSB_VALUES:
            used.add(row, struct.unpack_from("<I", sheet, position)[0] + 1)
        position += size
    return used


def _read_varint(data: bytes, position: int) -> tuple[int, int]:
    """Read an integer of up to four bytes, with seven bits in each. Return it and the position after it."""
    number = 0
    for place in range(4):
        goes_on, bits = divmod(data[position + place], 128)
        number += bits << 7 * place
        if not goes_on:
            break
    return number, position + place + 1


def column_number(letters: bytes) -> int:
    """Convert a column's letters to its number: 1 for A, 26 for Z, 27 for AA."""
    number = 0
    for letter in letters:
        number = number * _LETTERS + letter - ord("A") + 1
    return number
