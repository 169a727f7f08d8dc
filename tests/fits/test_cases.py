import pytest

from fits import InputError
from fits.cases.loading import CaseTable, find_files, load_case


class Row(CaseTable):
    name: str
    size_mw: float


class Example(CaseTable):
    files: list[str]
    rows: list[Row] | None = None


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "case.toml").write_bytes(text.encode(encoding))
    return load_case(tmp_path / "case.toml", Example)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("path", ['"data\\new\\übe*.csv"', '"data\\\\new\\\\übe*.csv"', "'data\\new\\übe*.csv'"])
def test_a_case_saved_on_windows_finds_its_files(tmp_path, encoding, path):
    (tmp_path / "data" / "new").mkdir(parents=True)
    (tmp_path / "data" / "new" / "über.csv").touch()
    case = load(tmp_path, f"# comment\r\nfiles = [{path}]\r\n", encoding)
    assert find_files(tmp_path, case.files) == [tmp_path / "data" / "new" / "über.csv"]


def test_escapes_outside_paths_keep_their_meaning(tmp_path):
    case = load(
        tmp_path, 'files = []\nrows = [{ name = "K\\u00f6ln no.1", size_mw = 1 }, { name = "a\\\\b", size_mw = 1 }]'
    )
    assert [row.name for row in case.rows] == ["Köln no.1", "a\\b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fils = []", 'unknown key "fils". Did you mean "files"?'),
        ('files = []\n[[rows]]\nname = "A"\nsize = 1', 'rows "A": unknown key "size". Did you mean "size_mw"?'),
        ('files = []\n[[rows]]\nname = "A"', 'rows "A": the key "size_mw" is missing'),
        (
            'files = []\n[[rows]]\nname = "A"\nsize_mw = nan',
            "size_mw: nan cannot be used. It should be a finite number",
        ),
        ('files = []\n[[rows]]\nname = "A"\nsize_mw = true', "size_mw: True cannot be used"),
        ("files = [\n", "not valid TOML"),
    ],
)
def test_errors_name_the_place_and_the_mend(tmp_path, text, message):
    with pytest.raises(InputError) as error:
        load(tmp_path, text)
    assert message in str(error.value)
    assert "case.toml" in str(error.value)


def test_a_pattern_that_matches_nothing_is_refused(tmp_path):
    (tmp_path / "~$open.xlsx").touch()
    with pytest.raises(InputError, match="No file matches"):
        find_files(tmp_path, "*.xlsx")


def test_a_no_break_space_from_a_pasted_line_is_a_space(tmp_path):
    assert load(tmp_path, 'files =\xa0["a\xa0b"]').files == ["a\xa0b"]


def test_a_name_in_another_code_page_is_refused_rather_than_garbled(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .* Save it as UTF-8"):
        load(tmp_path, 'files = []\nrows = [{ name = "Волжская", size_mw = 1 }]', "cp1251")
