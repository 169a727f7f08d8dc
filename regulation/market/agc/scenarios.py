"""AGC scenarios: 15-minute intervals of system set points, or only their stated mileage."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fits.arrays import Array, Indices
from fits.errors import InputError, check_choice, check_number
from fits.output.notebook import ShownAsTable
from fits.output.text import counted
from regulation.market.agc.tracking import plot_tracking
from regulation.market.conditions import DIRECTIONS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SLOT_S = 4
SLOTS = 225
DAY_S = 86_400
# More than a year of quarter hours.
MAX_SCENARIOS = 40_000
# Time stamps are good to a millisecond, and sums of them to a microsecond.
STAMP_ERROR_S, ROUNDING_S = 1e-3, 1e-6


@dataclass(frozen=True)
class StatedMileage:
    """A signal known only by its mean mileage in an interval, as the papers print it.

    With no set points there is no clip and no response to compute, so units state their accuracy.

    Attributes:
        mileage_mw: The sum of the signal's moves in one direction, in 15 minutes.

    Raises:
        InputError: If it is not finite, or out of its range.

    Examples:
        >>> import regulation
        >>> regulation.StatedMileage(197.41).mileage_mw
        197.41
    """

    mileage_mw: float

    def __post_init__(self) -> None:
        check_number("mileage_mw", self.mileage_mw, at_least=0, at_most=1e9)


class Record(NamedTuple):
    """Intervals in the order of time, shape (intervals, 225), and the rising ``rows`` of those that count."""

    set_points_mw: Array
    rows: Indices


@dataclass(frozen=True, eq=False, repr=False)
class AgcScenarios(ShownAsTable):
    """Equally likely intervals of the system's AGC signal.

    Attributes:
        set_points_mw: One set point every 4 s, shape (scenarios, 225). Positive is up and negative is down.
        hours: The hour of the day, 0 to 23, in which each scenario starts, where that is known.
        remarks: What the trader should know, a sentence or two each.
        chosen_from: The record that `in_hours` took them from.

    Raises:
        InputError: If the set points do not have that shape, or are not finite.

    Examples:
        >>> import numpy as np
        >>> import regulation
        >>> agc = regulation.AgcScenarios.from_signal(100 * np.sin(np.arange(900) / 20))
        >>> agc.set_points_mw.shape
        (4, 225)
    """

    set_points_mw: Array
    _: KW_ONLY
    hours: Indices | None = None
    remarks: tuple[str, ...] = ()
    chosen_from: Record | None = None

    def __post_init__(self) -> None:
        set_points = np.atleast_2d(as_series("set_points_mw", self.set_points_mw))
        if set_points.ndim != 2 or set_points.shape[1] != SLOTS or not len(set_points):
            raise InputError(
                f"set_points_mw has shape {set_points.shape}. Give {SLOTS} set points for each scenario, "
                "or cut a longer signal with AgcScenarios.from_signal."
            )
        if len(set_points) > MAX_SCENARIOS:
            raise InputError(f"there are {len(set_points):,} AGC scenarios. Use at most {MAX_SCENARIOS:,}.")
        if not np.isfinite(set_points).all():
            scenario, slot = np.argwhere(~np.isfinite(set_points))[0]
            raise InputError(f"scenario {scenario} has no set point in slot {slot}. Fill the gap or drop the scenario.")
        object.__setattr__(self, "set_points_mw", set_points)
        if self.hours is not None:
            object.__setattr__(self, "hours", _as_hours(self.hours))
            if self.hours.shape != (len(set_points),):
                raise InputError(f"there are {self.hours.size} hours for {len(set_points)} scenarios. Give one each.")

    @classmethod
    def from_signal(cls, signal_mw: ArrayLike, *, step_s: float = SLOT_S, start_s: float = 0.0) -> AgcScenarios:
        """Cut an evenly sampled signal into the quarter hours of the clock. Parts of a quarter hour are left out.

        Args:
            signal_mw: The set points, each in force until the next.
            step_s: The seconds between them.
            start_s: The seconds from midnight to the first.
        """
        check_number("step_s", step_s, above=0, at_most=60)
        check_number("start_s", start_s, at_least=0)
        signal = as_record("signal_mw", signal_mw)
        in_force, hours = cut_into_intervals(start_s + step_s * np.arange(len(signal), dtype=np.float64), step_s)
        return cls(signal[in_force], hours=hours)

    def in_hours(self, hours: int | Iterable[int]) -> AgcScenarios:
        """The scenarios that start in one of these hours of the day, 0 to 23."""
        wanted = _as_hours(list(hours) if isinstance(hours, Iterable) else hours).tolist()
        if self.hours is None:
            raise InputError("these AGC scenarios have no times of day, so they cannot be chosen by hour.")
        if missing := sorted(set(wanted) - set(self.hours.tolist())):
            present = ", ".join(map(str, np.unique(self.hours)))
            raise InputError(f"the AGC signal has no interval in hour {missing[0]}. Add one, or choose from {present}.")
        chosen = np.isin(self.hours, wanted)
        record = self.record._replace(rows=self.record.rows[chosen])
        return replace(self, set_points_mw=self.set_points_mw[chosen], hours=self.hours[chosen], chosen_from=record)

    @property
    def record(self) -> Record:
        """The scenarios among all the intervals that lead up to them. A unit with limits follows those too."""
        return self.chosen_from or Record(np.ascontiguousarray(self.set_points_mw), np.arange(len(self)))

    def part(self, direction: str) -> Array:
        """The set points in one direction, as MW of 0 or more."""
        check_choice("direction", direction, DIRECTIONS)
        return one_direction(self.set_points_mw, direction)

    def to_frame(self) -> pd.DataFrame:
        """A row for each scenario: its hour, and its mileage and peak in both directions."""
        frame = pd.DataFrame({"scenario": np.arange(len(self)), "hour": self.hours})
        for direction in ("up", "down"):
            frame[f"{direction}_mileage_mw"] = np.abs(np.diff(self.part(direction))).sum(axis=1)
            frame[f"{direction}_peak_mw"] = self.part(direction).max(axis=1)
        return frame

    def plot(self, ax: Axes | None = None, *, scenario: int = 0) -> Axes:
        """One scenario's set points over time."""
        check_number("scenario", scenario, whole=True, at_least=0, at_most=len(self) - 1)
        return plot_tracking(f"AGC scenario {scenario}", SLOT_S, self.set_points_mw[scenario], None, ax)

    def __len__(self) -> int:
        return len(self.set_points_mw)

    def __repr__(self) -> str:
        lowest_mw, highest_mw = self.set_points_mw.min(), self.set_points_mw.max()
        return f"AgcScenarios({counted(len(self), 'interval')}, {lowest_mw:g} to {highest_mw:g} MW)"


Agc = AgcScenarios | StatedMileage


def as_series(name: str, values: ArrayLike) -> Array:
    """Convert an argument to an array of numbers, with time on its last axis."""
    try:
        series = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is no array of numbers. Give numbers, in rows of one length.") from None
    if not series.size:
        raise InputError(f"{name} is empty. Give at least one value.")
    return np.atleast_1d(series)


def as_record(name: str, values: ArrayLike) -> Array:
    """Convert an argument, which may be a table of one column or row, to a single series."""
    series = as_series(name, values)
    if series.size not in series.shape:
        raise InputError(f"{name} has shape {series.shape}. Give one series of values, without its times.")
    return series.ravel()


def _as_hours(hours: ArrayLike) -> Indices:
    given = as_series("hours", hours)
    if (wrong := given[~np.isin(given, range(24))]).size:
        raise InputError(f"hours holds {wrong[0]:g}. Give the hours in which intervals start, 0 to 23.")
    return given.astype(np.intp)


def one_direction(signed_mw: Array, direction: str) -> Array:
    """The part of a signal in one direction, as MW of 0 or more: up is its positive part and down its negative."""
    return np.maximum(signed_mw if direction == "up" else -signed_mw, 0.0)


def cut_into_intervals(times_s: Array, step_s: float) -> tuple[Indices, Indices]:
    """The sample in force every 4 s of each whole quarter hour, and the hour of the day in which each starts."""
    interval_s = SLOTS * SLOT_S
    first = end = 0
    if len(times_s):
        # A clock that ticks at 1, 5, 9 s past the quarter still fills it.
        first = np.ceil((times_s[0] - SLOT_S + STAMP_ERROR_S) / interval_s)
        end = (times_s[-1] + max(step_s, SLOT_S) + ROUNDING_S) // interval_s
    if end <= first:
        raise InputError(
            "the signal covers no whole quarter hour. Give at least 15 minutes, from :00, :15, :30 or :45."
        )
    starts_s = np.arange(first, end) * interval_s
    clock_offset_s = max(times_s[0] - starts_s[0], 0.0)
    slots_s = starts_s[:, None] + SLOT_S * np.arange(SLOTS) + clock_offset_s
    in_force = np.searchsorted(times_s, slots_s + ROUNDING_S, side="right") - 1
    return in_force, (starts_s // 3600 % 24).astype(np.intp)
