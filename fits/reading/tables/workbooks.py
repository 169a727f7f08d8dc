"""The sheets of xlsx, xls and ods workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from fits.errors import InputError
from fits.reading.tables.extents import column_number
from fits.reading.tables.grid import Grid
from fits.reading.tables.limits import check_extent

_ERROR = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*>[^<]*(?:</f>)?)?<v>(#[^<]*)')
_SHORT_SHEET_BYTES = 1 << 22  # of XML: some thousands of rows, more than any list of units has


class ErrorCell(NamedTuple):
    """A cell such as #REF!. Rows and columns count from 0."""

    sheet: str
    row: int
    column: int
    text: str


def sheet_grids(name: str, data: bytes, errors: Sequence[ErrorCell] = ()) -> Iterator[Grid]:
    """Yield a grid for each visible sheet that has cells. The user does not know that hidden ones are there."""
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet.name for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        hidden = len(workbook.sheet_names) - len(sheets)
        remarks = ("Hidden sheets were not read.",) if hidden else ()
        for sheet in sheets:
            cells = workbook.get_sheet_by_name(sheet)
            last_row, last_column = cells.end or (0, 0)
            check_extent(name, last_row + 1, last_column + 1)
            if rows := cells.to_python(skip_empty_area=False):
                for error in errors:
                    if error.sheet == sheet and error.row < len(rows) and error.column < len(rows[0]):
                        rows[error.row][error.column] = error.text
                columns = [np.fromiter(column, dtype=object, count=len(rows)) for column in zip(*rows, strict=True)]
                place = f'{name}, sheet "{sheet}"' if len(sheets) > 1 else name
                yield Grid(place, columns, np.arange(1, len(rows) + 1), sheet, remarks=remarks)
    except CalamineError as error:
        raise InputError(f"{name} cannot be opened as a workbook ({error}). Save it again as xlsx or CSV.") from None


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()))


def error_cells(archive: zipfile.ZipFile) -> list[ErrorCell]:
    """Find the errors that calamine gives as empty cells. Long sheets are skipped: in a history both are gaps."""
    try:
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        paths = {link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/xl/") for link in links}
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        members = {
            sheet.get("name", ""): archive.getinfo(paths[link])
            for sheet in sheets
            for attribute, link in sheet.items()
            if attribute.endswith("}id")
        }
    except (KeyError, ElementTree.ParseError):  # ods, or damage that calamine will name
        return []
    return [
        ErrorCell(sheet, int(row) - 1, column_number(letters) - 1, text.decode(errors="replace"))
        for sheet, member in members.items()
        if member.file_size <= _SHORT_SHEET_BYTES
        for letters, row, text in _ERROR.findall(archive.read(member))
    ]
