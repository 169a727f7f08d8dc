"""Bids for many cases and days in one call, on this machine's cores or on a Dask cluster."""

import codecs
import datetime as dt
import hashlib
import io
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import pandas as pd

from fits.cases.loading import find_files
from fits.errors import InputError, check_number
from fits.modelling.forecasting.walk import Day, as_day
from fits.output.delivery import Delivery, remarks_of
from fits.output.earlier import write_over_earlier
from fits.output.files import csv_text, remove_unfinished, write_folder
from fits.output.provenance import check_bounded
from fits.progress import Progress
from fits.reading.tables.sources import as_list
from fits.workers import workers
from paybid.assets.registry import kind_of
from paybid.cases.case import Case, read_case
from paybid.cases.jobs import EarlierDays, bid_job
from paybid.files.states import read_state

MAX_TASKS = 100_000
_COMMAND = "paybid batch"
_COLUMNS = ["case", "day", "status", "expected_profit", "cvar", "currency", "folder", "message"]
# 64 bits of a hash: enough to tell a changed file, and short enough to read.
_DIGEST_LENGTH = 16


@dataclass(frozen=True)
class _Task:
    """One case on one day. ``digest`` changes with the case, any file that it names, the options and the version.

    Attributes:
        has_state: Whether the case has a plant, and so takes its days in order.
        earlier_files: Then, the content of the last state.csv before this day, and of each bids.csv since its time.
    """

    case: Path
    day: dt.date | None
    folder: Path
    digest: str
    xlsx: bool
    has_state: bool = False
    earlier_files: tuple[bytes, ...] = ()

    @property
    def inputs(self) -> str:
        """A digest of all that its bids depend on."""
        return _digest(self.digest.encode() + b"".join(self.earlier_files)) if self.earlier_files else self.digest


class _Attempt(NamedTuple):
    """What a worker hands back: a delivery if the task is done, and otherwise a message that says why not."""

    task: _Task
    status: str
    delivery: Delivery | None = None
    message: str = ""


def run_batch(
    cases: str | Path | Iterable[str | Path],
    out: str | Path,
    *,
    days: Day | Iterable[Day] = (),
    jobs: int = 1,
    scheduler: str | None = None,
    xlsx: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Bid each case on each day into ``out/CASE/DAY``, or without days on its next day into ``out/CASE``.

    Work that an earlier run finished on the same inputs is kept. A case that fails does not stop the others. A case
    with plants takes its days in order, each from the state that the bids of the days before leave.

    Args:
        cases: The paths of case files.
        out: The folder to write into.
        days: The delivery days, as dates or their ISO text.
        jobs: How many processes to use, or -1 for one on each core. The result is the same.
        scheduler: The address of a Dask cluster. Its workers must see the cases under the same paths.
        xlsx: Whether to write each day's bids as a workbook too.
        progress: Called with the amount of work that is done, and the amount in all.

    Returns:
        The table of batch.csv: a row for each case and day, with the status "done", "kept", "refused" for bad input, or
        "failed".

    Raises:
        InputError: If no case is given, or an argument is not valid. A bad case is only marked as refused.

    Examples:
        >>> from pathlib import Path
        >>> import paybid
        >>> text = '''
        ... prices.distribution = { family = "normal", mean = 30, std = 6 }
        ... units = [{ name = "A", capacity_mw = 200, cost = { a = 25, b = 0.1 } }]
        ... '''
        >>> _ = Path("case.toml").write_text(text)
        >>> paybid.run_batch(["case.toml"], "out")["status"].tolist()
        ['done']
    """
    check_number("jobs", jobs, whole=True)
    if jobs == 0:
        raise InputError("jobs is 0. Give the number of workers, or -1 for one on each core.")
    out = Path(out)
    paths = list(dict.fromkeys(path.resolve() for case in as_list(cases) for path in _expanded(case)))
    dates = list(dict.fromkeys(map(as_day, as_list(days))))
    if not 0 < len(paths) * max(len(dates), 1) <= MAX_TASKS:
        raise InputError(f"A batch takes from 1 to {MAX_TASKS:,} pairs of a case and a day. Split or fill it.")
    tasks = list(_tasks(paths, dates, out, xlsx))
    rows: dict[Path, dict[str, Any]] = {}
    finished: dict[Path, list[_Task]] = defaultdict(list)
    with workers(jobs, scheduler, in_order=False) as parallel:
        for wave in _in_waves(tasks):
            ready = [_after(task, finished[task.case]) for task in wave]
            rows |= {
                one.folder: _row(one, out, "kept", summary) for one in ready if (summary := _finished_summary(one))
            }
            for attempt in parallel(joblib.delayed(_work)(task) for task in ready if task.folder not in rows):
                rows[attempt.task.folder] = _stored(attempt, out)
                if progress:
                    progress(len(rows), len(tasks))
            for task in (task for task in wave if rows[task.folder]["status"] in ("done", "kept")):
                finished[task.case].append(task)
    table = pd.DataFrame([rows[task.folder] for task in tasks], columns=_COLUMNS)
    write_folder(out, {"batch.csv": csv_text(table)})
    return table


def _expanded(case: str | Path) -> list[Path]:
    """The files of a glob, which Windows leaves to us. A name that matches none fails later, as a case of its own."""
    try:
        return find_files(".", str(case))
    except InputError:
        return [Path(case)]


def _tasks(paths: list[Path], days: list[dt.date], out: Path, xlsx: bool) -> Iterator[_Task]:
    for path, name in zip(paths, _folder_names(paths), strict=True):
        try:
            case = read_case(path)
            inputs, has_state = case.inputs()["Files"], _has_plants(case)
        except InputError:
            inputs, has_state = (
                None,
                False,
            )  # matches no earlier result, and the worker meets the same error and reports it
        digest = _digest(f"{inputs} {xlsx} {version('paybid')}")
        for day in days:
            yield _Task(path, day, out / name / str(day), digest, xlsx, has_state)
        if not days:
            yield _Task(path, None, out / name, digest, xlsx)


def _has_plants(case: Case) -> bool:
    return any(kind_of(unit, case.schedule).has_dated_state for unit in case.units)


def _in_waves(tasks: list[_Task]) -> list[list[_Task]]:
    """The tasks in groups that can each run at once. Those of a case with a state fall into one group after another."""
    waves: dict[int, list[_Task]] = defaultdict(list)
    days_before: Counter[Path] = Counter()
    for task in sorted(tasks, key=lambda task: task.day or dt.date.min):
        waves[days_before[task.case]].append(task)
        days_before[task.case] += task.has_state
    return list(waves.values())


def _after(task: _Task, finished: list[_Task]) -> _Task:
    """The task with what it needs of its case's earlier days, as their folders have it."""
    if not (task.has_state and finished):
        return task
    state = _content(finished[-1].folder / "state.csv")
    known_day = read_state(_table(state)).rows["at"].min().date() - dt.timedelta(days=1)
    bids = [_content(one.folder / "bids.csv") for one in finished if one.day and one.day >= known_day]
    return replace(task, earlier_files=(state, *bids))


def _folder_names(paths: list[Path]) -> list[str]:
    """Each case's name, with its folder's in front where two cases share one."""
    stems = Counter(path.stem.casefold() for path in paths)
    names = [path.stem if stems[path.stem.casefold()] == 1 else f"{path.parent.name}-{path.stem}" for path in paths]
    for name, count in Counter(name.casefold() for name in names).items():
        if count > 1:
            raise InputError(f'{count} cases would be written to the folder "{name}". Rename one.')
    return names


def _finished_summary(task: _Task) -> dict[str, Any] | None:
    """The summary in the task's folder, if it is for these inputs and every file beside it is the one it lists."""
    try:
        summary = json.loads(_content(task.folder / "summary.json"))
        record = summary["batch"]
        whole = all(_digest(_content(task.folder / name)) == digest for name, digest in record["files"].items())
        return summary if whole and record["inputs"] == task.inputs else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _content(path: Path) -> bytes:
    check_bounded(path)
    return path.read_bytes()


def _digest(content: str | bytes) -> str:
    data = content.encode() if isinstance(content, str) else content.removeprefix(codecs.BOM_UTF8)
    return hashlib.sha256(data).hexdigest()[:_DIGEST_LENGTH]


def _work(task: _Task) -> _Attempt:
    """Runs on a worker, and writes nothing: only the caller's process touches the output."""
    try:
        case, earlier = _opened(task.case, task.digest), _earlier_days(task) if task.has_state else None
        return _Attempt(task, "done", bid_job(case, task.day, xlsx=task.xlsx, earlier=earlier))
    except InputError as error:
        return _Attempt(task, "refused", message=str(error))
    except Exception as error:
        return _Attempt(task, "failed", message=f"{type(error).__name__}: {error}")


def _earlier_days(task: _Task) -> EarlierDays:
    tables = [_table(content) for content in task.earlier_files]
    return EarlierDays(read_state(tables[0]), tables[1:]) if tables else EarlierDays()


def _table(content: bytes) -> pd.DataFrame:
    return pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False)


@lru_cache(maxsize=2)
def _opened(path: Path, digest: str) -> Case:
    """A worker reads a case's prices once for all its days, and again when the digest shows a change."""
    return read_case(path)


def _stored(attempt: _Attempt, out: Path) -> dict[str, Any]:
    """Write what an attempt delivered, with the digests that let a later run keep it, and give its row."""
    task, delivery = attempt.task, attempt.delivery
    if delivery is None:
        return _row(task, out, attempt.status, message=attempt.message)
    digests = {name: _digest(content) for name, content in delivery.contents.items()}
    summary = {**delivery.summary, "batch": {"inputs": task.inputs, "files": digests}}
    try:
        remove_unfinished(task.folder)
        files = replace(delivery, summary=summary).files(_COMMAND)
        on_earlier_output = write_over_earlier(task.folder, _COMMAND, files)
    except InputError as error:
        return _row(task, out, "refused", message=str(error))
    return _row(task, out, attempt.status, delivery.summary, " ".join(on_earlier_output))


def _row(task: _Task, out: Path, status: str, summary: Any = None, message: str = "") -> dict[str, Any]:
    folder, summary = task.folder.relative_to(out), summary or {}
    return {key: summary.get(key) for key in ("expected_profit", "cvar", "currency")} | {
        "case": folder.parts[0],
        "day": str(task.day or summary.get("day") or ""),
        "status": status,
        "folder": folder.as_posix() if summary else "",
        "message": " ".join(filter(None, [*remarks_of(summary), message])),
    }
