"""One far cell, in each format of workbook. The files are built from the formats' specifications."""

import struct
import zipfile

import pytest
import xlsxwriter

from fits.errors import InputError
from fits.reading import read_table

FREE, LAST = 0xFFFFFFFF, 0xFFFFFFFE


def xlsx(path, row, column):
    with xlsxwriter.Workbook(path) as workbook:
        sheet = workbook.add_worksheet()
        sheet.write(0, 0, 1.5)
        sheet.write(row, column, 2.5)
        sheet.write_blank(900_000, 200, None, workbook.add_format({"bold": True}))


def ods(path, row, column):
    value = '<table:table-cell office:value-type="float" office:value="{}"/>'.format
    content = (
        '<office:document-content xmlns:office="o" xmlns:table="t"><table:table table:name="a">'
        f"<table:table-row>{value(1.5)}</table:table-row>"
        f'<table:table-row table:number-rows-repeated="{row - 1}"><table:table-cell/></table:table-row>'
        f'<table:table-row><table:table-cell table:number-columns-repeated="{column}"/>{value(2.5)}</table:table-row>'
        '<table:table-row table:number-rows-repeated="900000">'
        '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
        "</table:table></office:document-content>"
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", content)


def xlsb(path, row, column):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.bin", b"")
        archive.writestr("xl/worksheets/sheet1.bin", struct.pack("<BBIBBIId", 0, 4, row, 5, 16, column, 0, 2.5))


def directory_entry(name, kind, child, start, size):
    spelled = f"{name}\0".encode("utf-16-le")
    return struct.pack("<64sHBB3I36xII4x", spelled, len(spelled), kind, 1, FREE, FREE, child, start, size)


def xls(path, row, column, size=4096):
    """Sectors: the links, the directory, the links of the small sectors, and eight of records."""
    records = struct.pack("<5Hd2H", 0x0203, 14, row, column, 0, 2.5, 0x000A, 0).ljust(4096, b"\0")
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".ljust(24, b"\0") + struct.pack("<5H10x", 0x3E, 3, 0xFFFE, 9, 6)
    header += struct.pack("<8I", 1, 1, 0, 4096, 2, 1, LAST, 0) + struct.pack("<109I", 0, *[FREE] * 108)
    links = struct.pack("<128I", LAST, LAST, LAST, *range(4, 11), LAST, *[FREE] * 117)
    directory = directory_entry("Root Entry", kind=5, child=1, start=3, size=4096)
    directory += directory_entry("Workbook", kind=2, child=FREE, start=3 if size == 4096 else 0, size=size)
    path.write_bytes(header + links + directory.ljust(512, b"\0") + struct.pack("<128I", *[LAST] * 128) + records)


def short_xls(path, row, column):
    xls(path, row, column, size=22)


@pytest.mark.parametrize("write", [xlsx, ods, xlsb, xls, short_xls])
def test_a_far_cell_is_named_before_the_sheet_is_loaded(write, tmp_path, monkeypatch):
    monkeypatch.delattr("fits.reading.tables.workbooks.CalamineWorkbook")
    write(tmp_path / "far", 59_999, 99)
    with pytest.raises(InputError, match="far, cell CV60000: a stray cell"):
        read_table(tmp_path / "far")


@pytest.mark.parametrize("write", [xlsx, ods])
def test_far_cells_without_a_value_do_no_harm(write, tmp_path):
    write(tmp_path / "near", 2, 1)
    assert read_table(tmp_path / "near").text("column 2")[-1] == "2.5"
