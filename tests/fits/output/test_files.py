import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fits import InputError
from fits.commands.terminal import show_table
from fits.output.files import (
    csv_text,
    escape_formula,
    json_text,
    unescape_formula,
    write_folder,
    write_new_files,
    xlsx_bytes,
)


@settings(derandomize=True, database=None)
@given(st.text("'=+-@ \ta1"))
def test_guarded_text_is_no_formula_and_comes_back(text):
    assert unescape_formula(escape_formula(text)) == text
    assert not escape_formula(text).lstrip().startswith(("=", "+", "-", "@"))


def test_csv_guards_text_but_not_numbers_and_keeps_offsets():
    hours = pd.date_range("2024-10-27 00:00", periods=2, freq="h", tz="UTC").tz_convert("Europe/Berlin")
    text = csv_text(pd.DataFrame({"unit": ["=1+1", "B"], "start": hours, "price": [-1.5, 0.1 + 0.2]}))
    assert text == "unit,start,price\n'=1+1,2024-10-27T02:00:00+02:00,-1.5\nB,2024-10-27T02:00:00+01:00,0.3\n"


def test_a_workbook_holds_no_formula():
    names = ["=1+1", "{=1+1}", "http://example.com"]
    content = xlsx_bytes({"bids": pd.DataFrame({"unit": names})})
    assert b"<f" not in zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")
    assert pd.read_excel(io.BytesIO(content), engine="calamine")["unit"].tolist() == names


def test_json_is_strict_and_versioned():
    text = json_text({"a": np.float64("nan"), "b": np.arange(2), "c": pd.Timestamp("2024-01-01", tz="UTC")})
    assert json.loads(text) == {"format_version": 1, "a": None, "b": [0, 1], "c": "2024-01-01T00:00:00+00:00"}


def test_a_file_that_cannot_be_replaced_leaves_all_earlier_output(tmp_path, monkeypatch):
    write_folder(tmp_path, {"a.csv": "old a", "c.csv": "old c"})
    replace = Path.replace

    def refuse_open_file(source, target):
        if source.name == "c.csv":
            raise PermissionError(13, "open in another program")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refuse_open_file)
    with pytest.raises(InputError, match="open in another program"):
        write_folder(tmp_path, {"a.csv": "new", "b.csv": "new", "c.csv": "new"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "old a", "c.csv": "old c"}


def test_new_files_do_not_replace_edited_ones(tmp_path):
    write_new_files(tmp_path, {"case.toml": "a"})
    write_new_files(tmp_path, {"case.toml": "a"})
    with pytest.raises(InputError, match="would be overwritten"):
        write_new_files(tmp_path, {"case.toml": "b"})


def test_the_terminal_shows_markup_and_escapes_as_text(capsys):
    show_table(pd.DataFrame({"unit": ["[bold]A[/bold]", "\x1b[2JB :smile:"]}))
    shown = capsys.readouterr().out
    assert "[bold]A[/bold]" in shown
    assert "\\x1b[2JB :smile:" in shown


def test_files_are_staged_in_a_folder_as_open_as_any_other(tmp_path, monkeypatch):
    # On Windows a file keeps the permissions of the folder in which it was made.
    (tmp_path / "plain").mkdir()
    modes, replace = [], Path.replace

    def note_mode(source, target):
        modes.append(source.parent.stat().st_mode)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", note_mode)
    write_folder(tmp_path, {"a.csv": "new"})
    assert modes == [(tmp_path / "plain").stat().st_mode]
