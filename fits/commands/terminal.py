"""What the two commands show, and how they end. The only module of `fits` that prints."""

from __future__ import annotations

import atexit
import gc
import io
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, cast

from fits.errors import InputError
from fits.progress import Progress, unwatched, watching

if TYPE_CHECKING:
    import pandas as pd

BAD_INPUT, FAULT = 2, 1
# New objects between two searches for garbage. At Python's 700, the imports alone spend half a second in searches.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def run(app: Callable[..., object]) -> None:
    """Run a command. Bad input ends it with status 2 and anything else with 1, each with one message."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A scheduled script on Windows writes to a pipe in a code page that lacks most letters.
            stream.reconfigure(errors="backslashreplace")
    try:
        with _little_garbage_collection():
            app(args=_arguments())
    except InputError as error:
        show_remarks([f"Error: {error}"])
        sys.exit(BAD_INPUT)
    except Exception as error:
        if os.environ.get("PAYBID_TRACEBACK"):
            raise
        show_remarks([f"Failed: {type(error).__name__}: {error}. Set PAYBID_TRACEBACK=1 to see where."])
        sys.exit(FAULT)


def _arguments() -> list[str]:
    """The arguments as they were typed.

    Left to fetch them on Windows, Click expands globs and variables in every one, quoted or not: in a column's name,
    and in a file's name with brackets. Only the home folder is wanted, which the shells there leave to the program.
    """
    if sys.platform != "win32":
        return sys.argv[1:]
    return [str(Path(text).expanduser()) if text.startswith(("~/", "~\\")) else text for text in sys.argv[1:]]


@contextmanager
def _little_garbage_collection() -> Iterator[None]:
    """Search for garbage seldom, and not at all as the process ends, which would take another half second."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that it cannot steer the terminal."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def show_text(text: str) -> None:
    sys.stdout.write(printable(text) + "\n")


def show_remarks(remarks: Iterable[str]) -> None:
    sys.stdout.flush()
    sys.stderr.writelines(printable(remark) + "\n" for remark in remarks)


def show_written(paths: Iterable[Path]) -> None:
    show_text(f"Wrote {', '.join(map(str, paths))}")


def show_table(frame: pd.DataFrame, max_rows: int = 24) -> None:
    """Print the first rows of a table. No cell is cut short, however narrow the terminal."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from fits.output.text import table_text

    headings, rows, left_out = table_text(frame, max_rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading, numeric in headings:
        table.add_column(Text(printable(heading)), justify="right" if numeric else "left")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=1000).print(table)
    show_text(f"... and {left_out:,} more rows\n" if left_out else "")


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Where standard error is a terminal, say what is being done. Give a function of (done, total) for the bar."""
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        yield unwatched
        return
    from rich import progress

    columns = (*progress.Progress.get_default_columns()[:3], progress.TimeElapsedColumn())
    with watching() as activities, progress.Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(cast(str, _Status(label, activities)), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@dataclass(frozen=True)
class _Status:
    """A bar's label, which reads the latest activity whenever it is drawn."""

    label: str
    activities: list[str]

    def __str__(self) -> str:
        return ": ".join([self.label, *self.activities[-1:]])
