"""What `paybid` and `regbid` do alike: their common options, ``init``, and the delivery of a result.

Work is imported only when it runs, so that ``--help`` answers at once.
"""

from __future__ import annotations

import datetime as dt
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fits.commands import terminal
from fits.errors import InputError

if TYPE_CHECKING:
    from fits.output.delivery import Delivery

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The TOML case file.")]
NewFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the new case.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write into.")]
Jobs = Annotated[int, typer.Option(metavar="N", help="Worker processes; -1 for one on each core.")]
FirstDay = Annotated[str, typer.Option("--from", metavar="DAY", help="The first delivery day.")]
LastDay = Annotated[str, typer.Option("--to", metavar="DAY", help="The last delivery day.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
# Files that end longer ago are those of a study or a starter, and not of a desk whose download has failed.
_MOST_DAYS_OF_A_LATE_DOWNLOAD = 31


def new_app(description: str) -> typer.Typer:
    """A command with plain help and --version, and as yet no sub-commands."""
    app = typer.Typer(
        help=description,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    return app


def start_case(command: str, folder: Path, files: Mapping[str, str]) -> None:
    """The work of ``init``: write a starter case, and say how ``command`` runs it."""
    from fits.output.files import write_new_files

    terminal.show_written(write_new_files(folder, files))
    terminal.show_text(f"Next: {command} bid {folder / 'case.toml'}")


def deliver(delivery: Delivery, out: Path, command: str, more_remarks: Sequence[str] = ()) -> None:
    """Write the files of a ``command`` such as "paybid bid", and show its notes, its result and, last, its warnings."""
    from fits.output.earlier import write_over_earlier

    with terminal.progress_bar("Writing"):
        files = delivery.files(command)
        on_earlier_output = write_over_earlier(out, command, files)
    with between_notes_and_warnings([*more_remarks, *delivery.remarks, *on_earlier_output]):
        for table in delivery.tables:
            terminal.show_table(table, max_rows=delivery.most_rows_shown)
        terminal.show_text(delivery.answer)
        terminal.show_written(out / name for name in files)


@contextmanager
def between_notes_and_warnings(remarks: Sequence[str]) -> Iterator[None]:
    """Show a result after the notes and before the warnings, which then stand nearest to the prompt."""
    from fits.output.remarks import warnings_and_notes

    warnings, notes = warnings_and_notes(remarks)
    terminal.show_remarks(notes)
    yield
    terminal.show_remarks(f"Warning: {warning}" for warning in warnings)


def past_day_remarks(day: dt.date | None) -> list[str]:
    """For a delivery day that followed from the files. It goes by the clock, so it is for the terminal alone."""
    if day is None or not 0 < (dt.date.today() - day).days <= _MOST_DAYS_OF_A_LATE_DOWNLOAD:
        return []
    return [f"These bids are for {day}, which is past. Add the latest prices, or name the day with --date."]


@contextmanager
def without_waiting_for_the_compiler() -> Iterator[None]:
    """Let Python run small calls that have no machine code yet, and have that code made once the work is done."""
    from fits.compiler.kernel import interpreting_small_calls

    if "numba" in sys.modules:  # called from a program that goes on running, where compiled code pays
        yield
        return
    with interpreting_small_calls() as interpreter:
        yield
    if interpreter.uncompiled:
        from fits.compiler.later import compile_in_background

        compile_in_background(interpreter.uncompiled)


def parse_day(option: str, text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise InputError(f'{option} is "{text}", which is not a day. Write it as 2024-03-31.') from None


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        terminal.show_text(f"paybid {version('paybid')}")
        sys.exit(0)


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass
