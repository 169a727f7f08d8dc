"""What another command wrote into a folder, kept aside before it is overwritten.

Commands share file names and the default folder. So summary.json records which command wrote which files.
"""

import codecs
import itertools
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fits.errors import InputError
from fits.output.files import write_folder

SUMMARY, EARLIER = "summary.json", "earlier"
# Tables that --xlsx writes twice. An old workbook beside a new table could be sent in its place.
_WORKBOOKS = {"bids.csv": "bids.xlsx", "offers.csv": "offers.xlsx"}
# It becomes a folder's name, and is read from a file that anyone may have edited.
_COMMAND = re.compile(r"[a-z]+ [a-z-]+")

Files = Mapping[str, str | bytes]


class _Run(NamedTuple):
    """A command, and those of its files that are in a folder."""

    command: str
    names: list[str]


def record_of(command: str, names: Iterable[str]) -> dict[str, Any]:
    """The part of summary.json which says that ``command`` wrote it, and the files ``names`` beside it."""
    return {"written": {"by": command, "files": list(names)}}


def write_over_earlier(folder: Path, command: str, files: Files) -> list[str]:
    """Write ``files`` after backing up another command's, and remove an outdated workbook. Return remarks on both."""
    remarks = keep_earlier(folder, command, files)
    write_folder(folder, files)
    for name in _stale_workbooks(folder, files):
        try:
            (folder / name).unlink()
            remarks.append(f"{folder / name} was from an earlier run and is gone from there. Add --xlsx for a new one.")
        except OSError:
            remarks.append(f"{folder / name} is from an earlier run and cannot be removed. Close it, and delete it.")
    return remarks


def keep_earlier(folder: Path, command: str, files: Files) -> list[str]:
    """Back up into ``folder/earlier`` what ``files`` will replace, unless it is ``command``'s own. Return remarks."""
    try:
        last, stale = _last_run(folder), _stale_workbooks(folder, files)
        displaced = [*(name for name, content in files.items() if _differs(folder / name, content)), *stale]
        if last and last.command == command:
            displaced = [name for name in displaced if name in stale or name not in last.names]
        elif last and displaced:
            _back_up_run(folder, last)
        return _back_up_files(folder, displaced, command, stale)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot keep the earlier output aside ({error.strerror}). Close any of its files that are open "
            "in another program, or choose another folder."
        ) from None


def _last_run(folder: Path) -> _Run | None:
    try:
        record = json.loads((folder / SUMMARY).read_bytes())["written"]
        names = sorted(path.name for path in folder.iterdir() if path.name in (*record["files"], SUMMARY))
        return _Run(record["by"], names) if _COMMAND.fullmatch(record["by"]) else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _stale_workbooks(folder: Path, files: Files) -> list[str]:
    workbooks = [workbook for table, workbook in _WORKBOOKS.items() if table in files and workbook not in files]
    return [name for name in workbooks if (folder / name).is_file()]


def _differs(path: Path, content: str | bytes) -> bool:
    new = content.encode() if isinstance(content, str) else content
    if not path.is_file():
        return False
    is_longer = path.stat().st_size > len(codecs.BOM_UTF8) + len(new)
    return is_longer or path.read_bytes().removeprefix(codecs.BOM_UTF8) != new


def _backup_folder(folder: Path, command: str) -> Path:
    return folder / EARLIER / command.replace(" ", "-")


def _back_up_run(folder: Path, run: _Run) -> None:
    """Copy all files of a run, as they explain each other, in place of that command's run before."""
    place = _backup_folder(folder, run.command)
    before = _last_run(place)
    _copy(folder, run.names, place)
    for name in before.names if before else ():
        if name not in run.names:
            (place / name).unlink()


def _back_up_files(folder: Path, names: list[str], command: str, stale: list[str]) -> list[str]:
    """Back up each file that has no copy yet into a new, numbered folder. Return remarks on where the copies are."""
    numbered = (folder / EARLIER / str(number) for number in itertools.count(1))
    new_place = next(place for place in numbered if not place.exists())
    kept: dict[Path, list[str]] = {}
    for name in names:
        place = _folder_with_copy(folder, name) or new_place
        # That a command replaces its own files is no news.
        if place != _backup_folder(folder, command) or name in stale:
            kept.setdefault(place, []).append(name)
    if new_place in kept:
        _copy(folder, kept[new_place], new_place)
    return [f"{folder} held another run's {', '.join(held)}: kept in {place}." for place, held in kept.items()]


def _folder_with_copy(folder: Path, name: str) -> Path | None:
    content = (folder / name).read_bytes()
    copies = sorted((folder / EARLIER).glob(f"*/{name}"))
    return next((copy.parent for copy in copies if copy.read_bytes() == content), None)


def _copy(folder: Path, names: list[str], place: Path) -> None:
    write_folder(place, {name: (folder / name).read_bytes() for name in names})
