"""AGC signals and telemetry from files.

Three layouts are read: a column of time stamps, a column of seconds, or a column of times of day beside one column
for each day.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError, check_number, check_type, located
from fits.reading import Table, read_table, read_tables, read_times
from fits.reading.cells.zones import find_zone
from fits.reading.tables.sources import Source, as_list
from regulation.files.caiso import ZONE
from regulation.market.agc.scenarios import (
    DAY_S,
    ROUNDING_S,
    SLOT_S,
    SLOTS,
    STAMP_ERROR_S,
    AgcScenarios,
    cut_into_intervals,
)
from regulation.settlement.telemetry import Telemetry

_SECONDS = re.compile(r"time|sec|^t$|^t[ _\[(]", re.IGNORECASE)
_SIGNAL = re.compile(r"signal|agc|dispatch|set.?point|reg", re.IGNORECASE)
_DAY = re.compile(r"\d+[-/.]\w+[-/.]\d+")
_IN_MW = re.compile(r"(?<![a-z])mw(?![a-z])", re.IGNORECASE)
_IN_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]|\s*[-+]\s*\d)", re.IGNORECASE)
# A per-unit signal passes 1 by its rounding, which is no news, or by a controller's overshoot of a few percent.
_ROUNDED_UNIT, _PER_UNIT = 1.01, 1.2
# A step this many times the usual one is nearer to two steps than to one.
_GAP = 1.5


class _Clock(NamedTuple):
    """The time of each row in seconds: on the wall clock from the first midnight, and as it really passed."""

    columns: tuple[str, ...]
    wall_s: Array
    real_s: Array
    remarks: tuple[str, ...] = ()

    @property
    def step_s(self) -> float:
        return float(np.median(np.abs(np.diff(self.real_s))))


def read_agc(
    source: Source | Iterable[Source],
    *,
    scale_mw: float | None = None,
    base_mw: float | None = None,
    column: str | None = None,
    sheet: str | None = None,
    skip_gaps: bool = False,
    timezone: str | None = None,
) -> AgcScenarios:
    """Read AGC signals, take the set point in force every 4 s, and cut them into quarter hours.

    Args:
        source: Paths, patterns or DataFrames.
        scale_mw: The MW that 1 stands for in a per-unit signal. Leave it out for a signal in MW.
        base_mw: To scale a signal that is in MW: the MW in the file that ``scale_mw`` replaces.
        column: The signal's column, where several could be it.
        sheet: The sheet to read. By default all that hold a signal.
        skip_gaps: Leave out the quarter hours with a gap, rather than refuse the file.
        timezone: The market's clock, for stamps in UTC or with an offset. By default those in UTC are put on
            California's, and all others keep their own.

    Returns:
        A scenario for each quarter hour, in MW.

    Raises:
        InputError: If a file cannot be read, has a gap, or covers no whole quarter hour.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> import regulation
        >>> seconds = np.arange(0, 1800, 4)
        >>> table = pd.DataFrame({"seconds": seconds, "signal": np.sin(seconds / 80)})
        >>> regulation.read_agc(table, scale_mw=150).set_points_mw.shape
        (2, 225)
    """
    for name, value in (("scale_mw", scale_mw), ("base_mw", base_mw)):
        if value is not None:
            check_number(name, value, above=0, at_most=1e6)
    for name, label in (("column", column), ("sheet", sheet)):
        check_type(name, label, str | None, "Give its name.")
    if base_mw and not scale_mw:
        raise InputError("base_mw says what scale_mw replaces. Give both, or neither.")
    parts, remarks = [], []
    for one in as_list(source):
        tables = [read_table(one, sheet=sheet)] if sheet else read_tables(one)
        # A workbook's sheet of notes holds no signal.
        tables = [table for table in tables if "number" in map(table.kind, table.columns)] or tables
        for table in tables:
            clock = _read_clock(table, timezone)
            for name in _signal_columns(table, clock, column):
                values = _signal_mw(table, name, scale_mw, base_mw)
                part = _column_scenarios(table, name, clock, values, skip_gaps)
                parts.append(part)
                remarks += [*clock.remarks, *_overshoot_remarks(table, values, scale_mw), *part.remarks]
        if len(sheets := [table.sheet for table in tables if table.sheet]) > 1:
            remarks.append(f"The AGC scenarios come from all of {', '.join(sheets)}. Set sheet to take one.")
    if not parts:
        raise InputError("no AGC file is named. Give at least one.")
    return AgcScenarios(
        np.concatenate([part.set_points_mw for part in parts]),
        hours=np.concatenate([part.hours for part in parts if part.hours is not None]),
        remarks=tuple(dict.fromkeys(remarks)),
    )


def read_telemetry(source: Source, *, sheet: str | None = None, timezone: str | None = None) -> Telemetry:
    """Read a unit's record: a column of times, ``set_point_mw`` and ``output_mw``.

    Args:
        source: The path of a CSV, xlsx, zip or Parquet file, or a DataFrame.
        sheet: The sheet to read, where a workbook has several that fit.
        timezone: The market's clock, as for `read_agc`.

    Returns:
        The record, with one value every 4 s.

    Raises:
        InputError: If the table cannot be read, lacks a column, or has a gap.

    Examples:
        >>> import pandas as pd
        >>> import regulation
        >>> table = pd.DataFrame({"seconds": range(0, 900, 4), "set_point_mw": 10.0, "output_mw": 9.0})
        >>> regulation.read_telemetry(table).settle("up")["accuracy"].round(2).tolist()
        [0.9]
    """
    table = read_table(source, columns=("set_point_mw", "output_mw"), sheet=sheet)
    clock = _read_clock(table, timezone)
    set_points, output = table.numbers("set_point_mw"), table.numbers("output_mw")
    rows = np.concatenate(list(_gapless_stretches(table, clock, set_points, "Give an unbroken record.")))
    times_s = clock.real_s[rows] - clock.real_s[rows[0]]
    slots_s = np.arange(0, times_s[-1] + STAMP_ERROR_S, SLOT_S)
    in_force = rows[np.searchsorted(times_s, slots_s + ROUNDING_S, side="right") - 1]
    return Telemetry(set_points[in_force], output[in_force], start_s=float(clock.wall_s[rows[0]] % DAY_S))


def _read_clock(table: Table, timezone: str | None) -> _Clock:
    check_type("timezone", timezone, str | None, f'Give a name, such as "{ZONE}".')
    if timezone is not None:
        find_zone(timezone)
    if len(table) < 2:
        raise InputError(f"{table.name} has {len(table)} rows of signal. Give at least 15 minutes.")
    dates, clocks, numbers = (
        [name for name in table.columns if table.kind(name) == kind] for kind in ("date", "clock", "number")
    )
    seconds = [name for name in numbers if _SECONDS.search(name)]
    if clocks:
        clock = (
            _clock_from_dates(table, dates[0], clocks[0], timezone)
            if dates
            else _clock_from_time_of_day(table, clocks[0])
        )
    elif dates:
        clock = _clock_from_stamps(table, (dates[0],), _read_stamps(table, dates[0]), timezone)
    elif seconds:
        clock = _clock_from_numbers(seconds[0], table.numbers(seconds[0]))
    else:
        raise InputError(f'{table.name} has no column of times. Add time stamps, times of day, or "seconds".')
    if not 0 < clock.step_s < 60:
        raise InputError(
            f'{table.name}: the times in "{clock.columns[0]}" are {clock.step_s:g} s apart. An AGC signal has a value '
            "every few seconds: export it with the seconds."
        )
    return clock


def _read_stamps(table: Table, column: str) -> pd.DatetimeIndex:
    """Read a column of stamps. Only their spacing matters, so 03/04 is read the way that keeps days adjacent."""
    (times,) = read_times(table, [column], spacing_only=True)
    return times


def _clock_from_dates(table: Table, date_column: str, clock_column: str, timezone: str | None) -> _Clock:
    times = _read_stamps(table, date_column).tz_localize(None).normalize() + table.times_of_day(clock_column)
    return _clock_from_stamps(table, (clock_column, date_column), times, timezone)


def _clock_from_stamps(table: Table, columns: tuple[str, ...], times: pd.DatetimeIndex, timezone: str | None) -> _Clock:
    if times.tz is None and _is_headed_utc(table, columns):
        times = times.tz_localize("UTC")
    remarks: tuple[str, ...] = ()
    if times.tz is not None and timezone is not None:
        times = times.tz_convert(find_zone(timezone))
    elif times.tz is not None and (times.tz_localize(None) == times.tz_convert(None)).all():
        times = times.tz_convert(ZONE)
        remarks = (f"{table.name} is stamped in UTC. Its hours are counted in {ZONE}; set timezone for another.",)
    wall = times.tz_localize(None)
    wall_s, real_s = (wall - wall.min().normalize()).total_seconds(), (times - times.min()).total_seconds()
    return _Clock(columns, wall_s.to_numpy(), real_s.to_numpy(), remarks)


def _is_headed_utc(table: Table, columns: tuple[str, ...]) -> bool:
    return any(_IN_UTC.search(f"{column} {table.units.get(column, '')}") for column in columns)


def _clock_from_time_of_day(table: Table, column: str) -> _Clock:
    wall_s = np.unwrap(table.times_of_day(column).total_seconds().to_numpy(), period=DAY_S)
    undated = f"{table.name} has times in UTC but no column of dates, so its hours stay UTC's. Add the dates."
    return _Clock((column,), wall_s, wall_s, (undated,) if _is_headed_utc(table, (column,)) else ())


def _clock_from_numbers(column: str, numbers: Array) -> _Clock:
    """The clock of a column of seconds, or of a spreadsheet's serial days, in which a few seconds are a tiny step."""
    if np.median(np.abs(np.diff(numbers))) < 60 / DAY_S:
        numbers = np.rint((numbers - np.floor(numbers.min())) * DAY_S)
    return _Clock((column,), numbers, numbers)


def _signal_columns(table: Table, clock: _Clock, column: str | None) -> list[str]:
    if column:
        return [table.find(column)]
    numbers = [name for name in table.columns if table.kind(name) == "number" and name not in clock.columns]
    # The days of a month that are still to come are empty.
    if days := [name for name in table.columns if _DAY.match(name) and any(table.text(name))]:
        return days
    likely = numbers if len(numbers) == 1 else [name for name in numbers if _SIGNAL.search(name)]
    if len(likely) != 1:
        found = ", ".join(f'"{name}"' for name in (likely or numbers)[:10])
        mend = f"It could be {found}. Set column to one of them." if numbers else "Add a column of numbers."
        raise InputError(f"{table.name}: which column is the signal? {mend}")
    return likely


def _signal_mw(table: Table, column: str, scale_mw: float | None, base_mw: float | None) -> Array:
    values = table.numbers(column, required=False)
    row = int(np.nan_to_num(np.abs(values)).argmax())
    per_unit = abs(values[row]) <= _PER_UNIT * (base_mw or 1.0)
    if scale_mw is None and per_unit and values[row] and not _IN_MW.search(column):
        raise InputError(
            f'{table.name}: "{column}" stays between about -1 and 1, so it is per unit and not in MW. '
            "Set scale_mw to the MW that 1 stands for."
        )
    if scale_mw not in (None, 1) and not per_unit:
        raise InputError(
            f'{table.place(row)}: "{column}" is {values[row]:g}, but scale_mw is for a signal within '
            f"±{base_mw or 1:g}. If it is in MW, leave scale_mw out, or set base_mw to its full scale."
        )
    return values * (scale_mw or 1.0) / (base_mw or 1.0)


def _overshoot_remarks(table: Table, values_mw: Array, scale_mw: float | None) -> list[str]:
    peak = np.nan_to_num(np.abs(values_mw)).max() / scale_mw if scale_mw else 0.0
    if not _ROUNDED_UNIT < peak <= _PER_UNIT:
        return []
    return [f"{table.name}: the signal reaches {peak:.3g} times its full scale. It is read as it is, not clipped."]


def _gapless_stretches(table: Table, clock: _Clock, values: Array, mend: str | None) -> Iterator[Indices]:
    """The rows of each stretch with no gap, in time order. With a ``mend`` to suggest, a gap is an error."""
    rows = np.arange(len(table))
    # Rows are put in order unless times repeat, as those of the autumn clock change do.
    if len(np.unique(clock.real_s)) == len(rows):
        rows = np.argsort(clock.real_s)
    if mend and np.isnan(values).any():
        raise InputError(f"{table.place(int(np.isnan(values).argmax()))}: the signal has no value. {mend}")
    rows = rows[np.isfinite(values[rows])]
    steps_s = np.diff(clock.real_s[rows])
    broken = (steps_s <= 0) | (steps_s > _GAP * clock.step_s)
    if mend and broken.any():
        first = int(broken.argmax())
        cause = f"a gap of {steps_s[first]:g} s ends here" if steps_s[first] > 0 else "the time repeats or goes back"
        raise InputError(
            f"{table.place(rows[first + 1])}: {cause}, in a signal with steps of {clock.step_s:g} s. {mend}"
        )
    clock_changes = np.abs(np.diff(clock.wall_s[rows]) - steps_s) > 1
    yield from np.split(rows, np.flatnonzero(broken | clock_changes) + 1)


def _column_scenarios(table: Table, column: str, clock: _Clock, values: Array, skip_gaps: bool) -> AgcScenarios:
    mend = None if skip_gaps else "Fill the gap, or set skip_gaps to leave its quarter hour out."
    stretches = list(_gapless_stretches(table, clock, values, mend))
    with located(table.name):
        set_points, hours = _cut_stretches(stretches, clock, values)

    remarks = []
    left_out_s = np.ptp(clock.real_s) - len(set_points) * SLOTS * SLOT_S
    if left_out_s > 60:
        remarks.append(
            f'{table.name}, "{column}": {left_out_s / 60:,.0f} minutes fill no quarter hour and are left out.'
        )
    if clock.step_s > SLOT_S:
        remarks.append(f"{table.name} has a value only every {clock.step_s:g} s, so its mileage may be too low.")
    return AgcScenarios(set_points, hours=hours, remarks=tuple(remarks))


def _cut_stretches(stretches: list[Indices], clock: _Clock, values: Array) -> tuple[Array, Indices]:
    """The whole quarter hours of all stretches, and their hours. A stretch may be too short, unless all are."""
    set_points, hours, refusals = [], [], []
    for rows in stretches:
        try:
            in_force, stretch_hours = cut_into_intervals(clock.wall_s[rows], clock.step_s)
        except InputError as too_short:
            refusals.append(too_short)
        else:
            set_points.append(values[rows[in_force]])
            hours.append(stretch_hours)
    if not set_points:
        raise refusals[-1]
    return np.concatenate(set_points), np.concatenate(hours)
