"""Spans of time in which a unit differs from its usual self, and what they mean for each period."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError, suggest
from fits.modelling.times import seconds_of
from fits.output.notebook import ShownAsTable
from fits.output.text import counted, minute_text


@dataclass(frozen=True, eq=False, repr=False)
class UnitSpans(ShownAsTable):
    """``spans`` has the columns unit, start, end and place, and one for each value. NaN changes nothing."""

    spans: pd.DataFrame

    # The limits that hold for all of any period that they touch, as a bid does, and how to pick the strictest.
    strictest: ClassVar[Mapping[str, np.ufunc]] = {"capacity_mw": np.fmin}

    def check_names(self, names: Collection[str]) -> None:
        """Refuse a span for a unit that has none of these names."""
        strangers = self.spans[~self.spans["unit"].isin(names)]
        if len(strangers):
            span = strangers.iloc[0]
            raise InputError(
                f'{span["place"]}: there is no unit "{span["unit"]}". {suggest(span["unit"], sorted(names))}'
            )

    def changes(self, name: str, periods: pd.DataFrame, columns: Sequence[str]) -> list[tuple[float | None, ...]]:
        """For each period, the unit's value of each column, or None where no span changes it.

        A period has the `strictest` limits of the spans that touch it, and the other values of the last span in the
        table that holds its start.
        """
        return list(zip(*map(_nan_as_none, self._stated(name, periods, columns)), strict=True))

    def values(self, name: str, periods: pd.DataFrame, column: str, usual: float) -> Array:
        """One column of `changes`, with ``usual`` where there is none."""
        return np.nan_to_num(self._stated(name, periods, [column])[0], nan=usual)

    def during(self, name: str, periods: pd.DataFrame) -> pd.DataFrame:
        """A unit's spans between the first start and the last end of the periods."""
        return self.spans.iloc[self._rows_during(name, seconds_of(periods["start"]), seconds_of(periods["end"]))]

    def outage(self, name: str, periods: pd.DataFrame) -> str:
        """For a message: the span that leaves a unit the least capacity in the periods. One must set it."""
        span = self.during(name, periods).sort_values("capacity_mw", kind="stable").iloc[0]
        start, end = minute_text(span["start"]), minute_text(span["end"])
        return f"{span['place']}: {span['capacity_mw']:g} MW from {start} to {end}"

    def to_frame(self) -> pd.DataFrame:
        return self.spans.drop(columns="place")

    def __repr__(self) -> str:
        return f"Schedule({counted(len(self.spans), 'span')} for {counted(self.spans['unit'].nunique(), 'unit')})"

    def _stated(self, name: str, periods: pd.DataFrame, columns: Sequence[str]) -> Array:
        """The values of shape (columns, periods), with NaN for no change."""
        starts, ends = seconds_of(periods["start"]), seconds_of(periods["end"])
        rows = self._rows_during(name, starts, ends)
        values = np.full((len(columns), len(periods)), np.nan)
        stated_values = self.spans.iloc[rows].reindex(columns=list(columns)).to_numpy(float) if len(rows) else []
        for start, end, row in zip(self._starts[rows], self._ends[rows], stated_values, strict=True):
            for column, by_period, stated in zip(columns, values, row, strict=True):
                if column in self.strictest:
                    touched = (starts < end) & (ends > start)
                    by_period[touched] = self.strictest[column](by_period[touched], stated)
                elif not np.isnan(stated):
                    by_period[(starts >= start) & (starts < end)] = stated
        return values

    def _rows_during(self, name: str, starts: Indices, ends: Indices) -> Indices:
        """The rows of `during`, for periods given in seconds. A backtest asks for them many times a day."""
        rows = self._rows_of.get(name)
        if rows is None or not len(starts):
            return np.empty(0, np.intp)
        return rows[(self._starts[rows] < ends.max()) & (self._ends[rows] > starts.min())]

    @cached_property
    def _rows_of(self) -> dict[Hashable, Indices]:
        return self.spans.groupby("unit").indices

    @cached_property
    def _starts(self) -> Indices:
        return seconds_of(self.spans["start"])

    @cached_property
    def _ends(self) -> Indices:
        return seconds_of(self.spans["end"])


def _nan_as_none(values: np.ndarray) -> list[float | None]:
    """NaN equals nothing, not even itself, so it cannot be the key of a cache."""
    return [None if np.isnan(value) else value for value in values.tolist()]
