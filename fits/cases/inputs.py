"""The files that a case names, and the record of them from which a report can be made again."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fits.cases.loading import find_file, find_files, read_case_text
from fits.errors import located
from fits.output.provenance import fingerprints


@contextmanager
def named_file(case_path: Path, table: str, pattern: str) -> Iterator[Path]:
    """Find the one file that a key of ``table`` names. An error in reading it names the case and the table."""
    with located(f"{case_path}, {table}"):
        yield find_file(case_path.parent, pattern)


def named_files(case_path: Path, keys: Iterable[str | list[str] | None]) -> list[Path]:
    """The files that these values of keys name. A key that is not set names none."""
    return [path for patterns in keys if patterns for path in find_files(case_path.parent, patterns)]


def input_record(case_path: Path, files: Iterable[Path]) -> dict[str, object]:
    """The case as written, and a digest of it and of each of its files."""
    return {"Case": read_case_text(case_path).strip(), "Files": fingerprints([case_path, *dict.fromkeys(files)])}
