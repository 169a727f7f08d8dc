"""The days of a backtest, in runs that share a fit and that workers can take in any order."""

import datetime as dt
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self, TypeVar

import joblib

from fits.errors import InputError, check_number
from fits.modelling.checks.days import HistoryChecks
from fits.modelling.forecasting.walk import Day, Model, delivery_day, refit_blocks
from fits.modelling.history import PriceHistory
from fits.output.text import counted
from fits.progress import Progress
from fits.workers import shared_out

# A century. More is a mistyped year.
MAX_DAYS = 36_525
NO_RESULT = "The history has no result."
# Starting workers takes longer than this many days do.
_DAYS_IN_ONE_PROCESS = 28
# Slow to import, and most backtests end in charts.
_CHART_MODULES = ("matplotlib.figure", "matplotlib.backends.backend_svg")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class BacktestDays:
    """Every day that was asked for, and the history that prices them."""

    history: PriceHistory
    every: list[dt.date]

    @classmethod
    def of(cls, history: PriceHistory, first_day: Day, last_day: Day) -> Self:
        first, last = delivery_day(history, first_day), delivery_day(history, last_day)
        if last < first:
            raise InputError(f"The first day, {first}, is after the last, {last}. Swap them.")
        if (last - first).days >= MAX_DAYS:
            raise InputError(f"{first} to {last} is over {MAX_DAYS:,} days. Check the years.")
        return cls(history, [first + dt.timedelta(days=offset) for offset in range((last - first).days + 1)])

    @cached_property
    def priced(self) -> set[dt.date]:
        """The days with a result: at least one."""
        starts = self.history.results["start"]
        priced = set(starts.dt.date).intersection(self.every)
        if not priced:
            raise InputError(
                f"There are no prices from {self.every[0]} to {self.every[-1]}. Choose days from "
                f"{starts.iloc[0].date()} to {self.history.last_day}."
            )
        return priced

    @property
    def unpriced(self) -> list[dt.date]:
        """The days with no result, whose note is `NO_RESULT`."""
        return [day for day in self.every if day not in self.priced]

    def processes(self, jobs: int) -> int:
        """The number of processes that are worth starting."""
        if jobs != -1:
            check_number("jobs", jobs, at_least=1, whole=True)
        return int(joblib.effective_n_jobs(jobs)) if len(self.priced) > _DAYS_IN_ONE_PROCESS else 1

    def doubts(self, lead_days: int, skip_checks: Iterable[str]) -> tuple[str, ...]:
        """A remark from each check on the history that fires on any of the days."""
        return tuple(HistoryChecks(self.history, lead_days).remarks_over(self.priced, skip_checks))

    def in_runs(
        self,
        task: Callable[[list[dt.date]], Result],
        model: Model,
        lead_days: int,
        jobs: int,
        scheduler: str | None,
        progress: Progress,
        lead_minutes: int | None = None,
    ) -> list[Result]:
        """The result of ``task`` for each run of days that shares a fit, in the order of the days."""
        runs = refit_blocks(self.history, self.priced, model, lead_days, lead_minutes)
        # The short runs come last, to fill the time until the slowest process ends.
        tasks = [partial(_with_its_days, task, run) for run in sorted(runs, key=len, reverse=True)]
        processes, results, done = min(self.processes(jobs), len(runs)), {}, len(self.unpriced)
        progress(0, len(self.every))
        for run, result in shared_out(tasks, processes, scheduler, needed_next=_CHART_MODULES):
            results[run[0]], done = result, done + len(run)
            progress(done, len(self.every))
        return [results[run[0]] for run in runs]


def _with_its_days(task: Callable[[list[dt.date]], Result], run: list[dt.date]) -> tuple[list[dt.date], Result]:
    return run, task(run)


def condensed(remarks: Iterable[str]) -> list[str]:
    """Remarks that differ only in their dates, as the first of them with a count."""
    alike: dict[str, list[str]] = {}
    for remark in dict.fromkeys(remarks):
        alike.setdefault(_DATE.sub("", remark), []).append(remark)
    return [
        first + (f" The same on {counted(len(rest), 'later day')}." if rest else "") for first, *rest in alike.values()
    ]
