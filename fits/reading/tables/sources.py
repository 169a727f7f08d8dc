"""Opening what the user names: paths, patterns, archives and pandas objects."""

import glob
import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd

from fits.errors import InputError, suggest
from fits.reading.cells.text import name_key
from fits.reading.cells.wording import listed, quoted
from fits.reading.tables.body import table_from_grid
from fits.reading.tables.delimited import SEPARATORS, grid_from_text
from fits.reading.tables.extents import check_xls_extents, check_zipped_extents
from fits.reading.tables.frames import table_from_frame, table_from_parquet
from fits.reading.tables.grid import Grid
from fits.reading.tables.limits import CHUNK_BYTES, LIMITS, check_limit
from fits.reading.tables.stacks import stacked_tables
from fits.reading.tables.table import Table
from fits.reading.tables.workbooks import ErrorCell, error_cells, is_workbook, sheet_grids

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | Table
# Picks among the tables that stand under each other on one sheet.
TablePicker: TypeAlias = Callable[[list[Table]], list[Table]]

_ZIP, _OLD_WORKBOOK, _GZIP, _PARQUET = b"PK", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1"
_NOT_DATA = (".pdf", ".doc", ".docx", ".htm", ".html", ".xml", ".xsd", ".json", ".md", ".png", ".jpg", ".ini", ".db")
_UNFINISHED_LINE = "Left out the last line, which may still be being written. If it is whole, add a line break."
_DEEPEST_ARCHIVE = 3  # a year's zip of monthly zips of gzip files
_LARGE_BYTES = 20_000_000  # a smaller file costs little memory, so it is checked as it is split


@dataclass(frozen=True)
class GrowingFile:
    """A file that another program may be writing to. A last line of text counts only once it has its line break."""

    path: Path

    def __fspath__(self) -> str:
        return str(self.path)


def read_table(
    source: Source, *, columns: Sequence[str] = (), sheet: str | None = None, may_be_empty: bool = False
) -> Table:
    """Read one table from a CSV, TSV, xlsx, zip or Parquet file, or from a DataFrame.

    Args:
        source: The path of a CSV, xlsx, zip or Parquet file, or a DataFrame.
        columns: The columns that the table must have. They also pick the header row and the sheet.
        sheet: The sheet or zip member, needed when more than one has those columns.
        may_be_empty: Whether a header alone will do.

    Returns:
        The cells as text, with the line of each row.

    Raises:
        InputError: If the source cannot be read, lacks a column, or has several sheets that fit.

    Examples:
        >>> import pandas as pd
        >>> from fits.reading import read_table
        >>> len(read_table(pd.DataFrame({"unit": ["A", "B"], "mw": [10, 20]}), columns=["unit"]))
        2
    """
    tables = read_tables(source, columns=columns)
    if sheet is not None:
        named = [table for table in tables if name_key(table.sheet) == name_key(sheet)]
        if not named:
            choices = [table.sheet for table in tables if table.sheet]
            mend = suggest(sheet, choices) if choices else "The file has no sheets."
            raise InputError(f"{_file_name(source)} has no sheet {quoted(sheet)}. {mend}")
        tables = named
    fitting = [table for table in tables if all(map(table.has, columns))]
    fitting = [table for table in fitting if len(table)] or fitting
    if len(fitting) > 1:
        names = listed(table.sheet or table.name for table in fitting)
        raise InputError(
            f"{_file_name(source)} holds several tables: {names}. Name one, or save it as a file of its own."
        )
    table = fitting[0] if fitting else max(tables, key=lambda table: (sum(map(table.has, columns)), len(table)))
    for column in columns:
        table.find(column)
    if not (len(table) or may_be_empty):
        raise InputError(f"{table.name} has no rows below its header. Export it again.")
    return table


def read_tables(source: Source, *, columns: Sequence[str] = ()) -> list[Table]:
    """Read each sheet, each zip member and each file that a pattern matches. ``columns`` help to find the header."""
    return list(iter_tables([source], columns))


def iter_tables(
    sources: Sequence[Source], columns: Sequence[str] = (), pick: TablePicker | None = None
) -> Iterator[Table]:
    """Yield the tables of all sources one at a time, so that only the wanted rows of each need stay in memory.

    With ``pick``, tables that stand under each other are taken apart.
    """
    opened = [item for source in sources for item in _paths_or_table(source)]
    paths = {item for item in opened if isinstance(item, Path)}
    names_clash = len({path.name for path in paths}) < len(paths)
    growing = {source.path for source in sources if isinstance(source, GrowingFile)}
    for item in opened:
        if isinstance(item, Path):
            name = str(item) if names_clash else item.name
            yield from _file_tables(name, item, columns, pick, is_growing=item in growing)
        else:
            yield item


def _paths_or_table(source: Source) -> Sequence[Path | Table]:
    if isinstance(source, Table):
        return [source]
    if isinstance(source, pd.DataFrame | pd.Series):
        return [table_from_frame(source)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} cannot be read. Give a path, a Series or a DataFrame.")
    return _matching_paths(os.fspath(source))


def as_list(sources: Any) -> list[Any]:
    """Wrap one source in a list, or list several."""
    is_one = isinstance(sources, str | bytes | pd.DataFrame | pd.Series | Mapping | io.IOBase)
    return list(sources) if isinstance(sources, Iterable) and not is_one else [sources]


def _file_name(source: Source) -> str:
    return Path(source).name if isinstance(source, str | os.PathLike) else "The table"


def _matching_paths(pattern: str) -> list[Path]:
    if "://" in pattern:
        raise InputError(f"{pattern} is an address. Download the file and give its path.")
    for spelling in (pattern, pattern.replace("\\", "/")):
        expanded = os.path.expanduser(spelling)  # noqa: PTH111 (Path.expanduser raises for a name such as ~$a.xlsx)
        if os.path.isdir(expanded):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
            raise InputError(f"{pattern} is a folder. Name its files, as in {quoted(Path(pattern) / '*.csv')}.")
        if os.path.exists(expanded):  # noqa: PTH110
            return [Path(expanded)]
        matches = sorted(map(Path, glob.glob(expanded, recursive=True)))  # noqa: PTH207 (the pattern may be absolute)
        if matches := [path for path in matches if path.is_file() and not path.name.startswith("~$")]:
            check_limit(pattern, "files", len(matches))
            return matches
    raise InputError(f"There is no file {pattern}. Check the path.")


def _file_tables(
    name: str, path: Path, columns: Sequence[str], pick: TablePicker | None, *, is_growing: bool
) -> Iterator[Table]:
    try:
        check_limit(name, "bytes", path.stat().st_size)
        with path.open("rb") as file:
            if path.is_file():
                data = _read_within_limits(name, file, path.stat().st_size)
            else:  # a pipe has no size and can be read only once
                data = file.read(LIMITS["bytes"] + 1)
    except OSError as error:
        raise InputError(f"{name} cannot be read ({error.strerror}). Close it in other programs.") from None
    check_limit(name, "bytes", len(data))
    whole = _whole_lines(data) if is_growing else data
    tables = _Unpacker(name, columns, pick).tables(name, whole)
    if (first := next(tables, None)) is None:
        raise InputError(f"{name} is empty: it holds no table. Export it again.")
    yield first if len(whole) == len(data) else replace(first, remarks=(*first.remarks, _UNFINISHED_LINE))
    yield from tables


def _whole_lines(data: bytes) -> bytes:
    """Plain text up to its last line break. Anything else, such as UTF-16 with its zeros, stays as it is."""
    end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
    is_plain = not data.startswith((_ZIP, _OLD_WORKBOOK, _GZIP, _PARQUET)) and b"\0" not in data[end - 1 :]
    return data[:end] if end and is_plain and data[end:].strip() else data


def _read_within_limits(name: str, file: io.BufferedIOBase | IO[bytes], size: int) -> bytes:
    """Read all of a file. If it is long text, a first pass that keeps nothing holds it against the limits."""
    if size > _LARGE_BYTES and not file.read(4).startswith((_ZIP, _OLD_WORKBOOK, _GZIP, _PARQUET)):
        _check_text_limits(name, file, size)
    file.seek(0)
    return file.read()


def _check_text_limits(name: str, file: io.BufferedIOBase | IO[bytes], size: int) -> None:
    line_ends = b"\n\r"
    may_have_too_many_cells = size > LIMITS["cells"]
    marks = line_ends + "".join(SEPARATORS).encode() if may_have_too_many_cells else line_ends
    totals = dict.fromkeys(marks, 0)
    while chunk := file.read(CHUNK_BYTES):
        letters = np.frombuffer(chunk, np.uint8)
        for mark in marks:
            totals[mark] += int(np.count_nonzero(letters == mark))
        if not any(mark in chunk for mark in line_ends):
            check_limit(name, "bytes in one line", len(chunk))
        check_limit(name, "rows", max(totals[mark] for mark in line_ends))
        check_limit(name, "cells", max(totals.values()))


class _Unpacker:
    """Finds the tables in one file by its content, whatever its extension, and counts the bytes that it unpacks."""

    def __init__(self, file_name: str, columns: Sequence[str], pick: TablePicker | None) -> None:
        self.file_name, self.columns, self.pick, self.unpacked = file_name, columns, pick, 0

    def tables(self, name: str, data: bytes, member: str = "", depth: int = 0) -> Iterator[Table]:
        if depth > _DEEPEST_ARCHIVE:
            raise InputError(f"{name} lies in too many archives within archives. Unpack it first.")
        if data.startswith(_ZIP) and data[2:4] in (b"\x03\x04", b"\x05\x06"):
            yield from self._tables_in_zip(name, data, depth)
        elif data.startswith(_GZIP):
            yield from self.tables(name, self._gunzip(name, data), member, depth + 1)
        elif data.startswith(_PARQUET):
            yield table_from_parquet(name, data, member)
        elif data.startswith(_OLD_WORKBOOK):
            check_xls_extents(name, data)
            yield from self._tables_in_workbook(name, data)
        else:
            yield from self._tables_in_grid(grid_from_text(name, data, member))

    def _tables_in_grid(self, grid: Grid) -> Iterator[Table]:
        if self.pick and len(stacked := stacked_tables(grid)) > 1:
            yield from self.pick(stacked)
        elif (table := table_from_grid(grid, self.columns)) is not None:
            yield table

    def _tables_in_workbook(self, name: str, data: bytes, errors: Sequence[ErrorCell] = ()) -> Iterator[Table]:
        for grid in sheet_grids(name, data, errors):
            yield from self._tables_in_grid(grid)

    def _tables_in_zip(self, name: str, data: bytes, depth: int) -> Iterator[Table]:
        with _refusing_damaged_archive(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never yields more than the size that a member declares, so the sum can be trusted.
            self._count_unpacked(sum(member.file_size for member in archive.infolist()))
            check_limit(name, "files", len(archive.namelist()))
            if is_workbook(archive):
                check_zipped_extents(name, archive)
                yield from self._tables_in_workbook(name, data, error_cells(archive))
                return
            for member in sorted(filter(_may_be_data, archive.namelist())):
                with archive.open(member) as file:
                    content = _read_within_limits(f"{name}, {member}", file, archive.getinfo(member).file_size)
                yield from self.tables(f"{name}, {member}", content, member, depth + 1)

    def _gunzip(self, name: str, data: bytes) -> bytes:
        with _refusing_damaged_archive(name), gzip.open(io.BytesIO(data)) as file:
            while chunk := file.read(CHUNK_BYTES):  # a first pass that keeps nothing: gzip does not declare its size
                self._count_unpacked(len(chunk))
            size = file.tell()
            file.seek(0)
            return _read_within_limits(name, file, size)

    def _count_unpacked(self, size: int) -> None:
        self.unpacked += size
        check_limit(self.file_name, "bytes when unpacked", self.unpacked)


def _may_be_data(member: str) -> bool:
    path = PurePosixPath(member)
    is_hidden = any(part.startswith((".", "__MACOSX", "~$")) and part != ".." for part in path.parts)
    is_prose = path.suffix.lower() in _NOT_DATA or path.name.lower().startswith(("readme", "licen", "disclaimer"))
    return not (member.endswith("/") or is_hidden or is_prose)


@contextmanager
def _refusing_damaged_archive(name: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(
            f"{name} cannot be unpacked ({error}). It is damaged, cut short or locked: download or save it again."
        ) from None
