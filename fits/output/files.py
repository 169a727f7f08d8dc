"""Result files: CSV, xlsx and JSON in which users' text stays text, written whole or not at all."""

import datetime as dt
import io
import json
import math
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError

FORMAT_VERSION = 1
_FLOAT_FORMAT = "%.15g"
MAX_SHEET_ROWS = 1_048_575
_STAGING = ".paybid-writing-"
# Enough that two runs never meet, and few because Windows limits a path to 260 characters.
_STAGING_DIGITS = 12

# Text that a spreadsheet would run as a formula, also behind apostrophes, so that escaping can be undone exactly.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")


def escape_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula.

    >>> escape_formula("=1+1"), unescape_formula(escape_formula("=1+1"))
    ("'=1+1", '=1+1')
    """
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_formula(text: str) -> str:
    """Undo `escape_formula`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(frame: pd.DataFrame) -> str:
    """A table as CSV, with times in ISO 8601 with their offset, and formulas escaped."""
    table = _with_iso_times(frame).rename(columns=lambda name: escape_formula(str(name)))
    for name in table.columns[[not pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes]]:
        guarded = {value: escape_formula(value) if isinstance(value, str) else value for value in table[name].unique()}
        table[name] = table[name].map(guarded)
    for name in table.columns[[dtype == np.float64 for dtype in table.dtypes]]:
        table[name] = _number_texts(table[name].to_numpy())
    return table.to_csv(index=False, lineterminator="\n", float_format=_FLOAT_FORMAT)


def _number_texts(values: Array) -> np.ndarray:
    """Bids repeat their MW and prices, so each distinct number is formatted once."""
    bits, which = np.unique(np.ascontiguousarray(values).view(np.int64), return_inverse=True)
    texts = ["" if math.isnan(number) else _FLOAT_FORMAT % number for number in bits.view(float).tolist()]
    return np.array(texts, dtype=object)[which]


def xlsx_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Tables as a workbook. Times are ISO 8601 text, because a spreadsheet's dates have no zone."""
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="xlsxwriter", engine_kwargs={"options": {"in_memory": True}}) as writer:
        for name, frame in sheets.items():
            if len(frame) > MAX_SHEET_ROWS:
                raise InputError(f"{len(frame):,} rows of {name} do not fit on a sheet. Use the CSV file instead.")
            sheet = writer.book.add_worksheet(name)
            sheet.add_write_handler(str, _write_text)
            _with_iso_times(frame).to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
            sheet.autofit()
    return buffer.getvalue()


def json_text(summary: Mapping[str, Any]) -> str:
    """A summary as strict JSON that opens with the format's version. NaN and infinity become null."""
    return json.dumps(_json_compatible({"format_version": FORMAT_VERSION, **summary}), indent=2, allow_nan=False) + "\n"


def write_folder(folder: str | Path, files: Mapping[str, str | bytes]) -> list[Path]:
    """Write all of ``files`` into ``folder``, or leave it as it was.

    Everything is written aside first and then renamed into place in the order given, so a process that is killed
    leaves each file whole.
    """
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _staging_folder(folder) as staging:
            for name, content in files.items():
                _write_to_disk(staging / name, content)
            _move_into_place(staging, folder, list(files))
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write there ({error.strerror}). Close any of its files that are open in another "
            "program, or choose another folder."
        ) from None
    return [folder / name for name in files]


def write_new_files(folder: str | Path, files: Mapping[str, str]) -> list[Path]:
    """Write files as `write_folder` does, but refuse to replace one that holds anything else."""
    for name, content in files.items():
        path = Path(folder, name)
        if path.is_file() and path.read_bytes() != content.encode():
            raise InputError(f"{path} exists and would be overwritten. Choose another folder, or move the file.")
    return write_folder(folder, files)


def remove_unfinished(folder: Path) -> None:
    """Remove what a killed `write_folder` had written aside."""
    for staging in folder.glob(f"{_STAGING}*"):
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _staging_folder(folder: Path) -> Iterator[Path]:
    """Make a temporary folder with the permissions of ``folder``, and remove it afterwards.

    One from `tempfile` is its owner's alone. On Windows the files in it inherit that, and keep it when they move out.
    """
    staging = folder / f"{_STAGING}{uuid.uuid4().hex[:_STAGING_DIGITS]}"
    staging.mkdir()
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _write_to_disk(path: Path, content: str | bytes) -> None:
    if isinstance(content, str):
        # Excel reads a CSV file as UTF-8 only behind a byte-order mark; plain ASCII needs none.
        content = content.encode("utf-8-sig" if path.suffix == ".csv" and not content.isascii() else "utf-8")
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _move_into_place(staging: Path, folder: Path, names: list[str]) -> None:
    """Rename each file into place. If one fails, as on Windows when it is open, put the earlier ones back."""
    for name in names:
        if (folder / name).exists():
            shutil.copy2(folder / name, staging / f"{name}.earlier")
    moved: list[str] = []
    try:
        for name in names:
            (staging / name).replace(folder / name)
            moved.append(name)
    except BaseException:
        for name in moved:
            if (staging / f"{name}.earlier").exists():
                (staging / f"{name}.earlier").replace(folder / name)
            else:
                (folder / name).unlink()
        raise


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> Any:
    """Write a text cell. It is never run, so it is escaped only where reading would unescape its own apostrophe."""
    return sheet.write_string(row, column, text if unescape_formula(text) == text else escape_formula(text), *style)


def _with_iso_times(frame: pd.DataFrame) -> pd.DataFrame:
    table = frame.copy()
    for name in table.columns[[pd.api.types.is_datetime64_any_dtype(dtype) for dtype in table.dtypes]]:
        codes, times = pd.factorize(table[name])
        table[name] = np.array([*(time.isoformat() for time in times), ""], dtype=object)[codes]
    return table


def _json_compatible(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _json_compatible(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_compatible(item) for item in value]
    if isinstance(value, dt.date):
        return value.isoformat()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
