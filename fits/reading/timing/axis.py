"""The real start and end of each row, and the zone that they are shown in."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.modelling.zones import Spans, Times, offsets_at, zone_with_offsets
from fits.output.text import counted
from fits.reading.cells.calendars import DateOrder
from fits.reading.cells.numbers import CellError
from fits.reading.cells.stamps import DAY, HOUR, MINUTE, NO_TIME, ZERO, parse_stamps
from fits.reading.cells.wording import setting
from fits.reading.cells.zones import find_zone, is_fixed_offset, stated_zone
from fits.reading.recognising.operators import Operator
from fits.reading.recognising.options import Options
from fits.reading.tables import vocabulary
from fits.reading.tables.table import Table
from fits.reading.timing.clock_changes import (
    ClockError,
    WallPeriods,
    check_no_clock_changes,
    earliest_utc,
    localise_periods,
    long_day_remarks,
    mark_late_repeats,
)
from fits.reading.timing.labels import PeriodLabels
from fits.reading.timing.lengths import lengths_from_spacing, without_clock_jumps
from fits.reading.timing.time_columns import TimeColumns

# Zones are compared on an even sample of rows, since an offset holds for months.
_ROWS_TO_COMPARE_ZONES = 200
_ROWS_TO_FIND_A_ZONE = 2_000  # more, as zones may differ only in the week of their change
_OFFSET_STEP = 30 * MINUTE  # markets' clocks differ from UTC by whole or half hours


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Starts and ends in UTC. A row that only pads a day starts at NaT.

    Attributes:
        zone: The market's zone as far as the table shows it. None if the times were taken as they stand.
    """

    starts: Times
    ends: Times
    zone: dt.tzinfo | None
    remarks: tuple[str, ...] = ()


def time_axis(
    table: Table,
    columns: TimeColumns,
    labels: PeriodLabels,
    operator: Operator,
    *,
    series: Indices,
    values: Array,
    options: Options,
) -> TimeAxis:
    """Give each row its start and end in UTC, by the file's own zone, else the options', else the operator's."""
    given_zone, file_zone = options.zone, options.file_zone
    market = find_zone(operator.timezone) if operator.timezone and not (operator.is_generic and given_zone) else None
    stated = labels.stamps.zone or _stated_zone(table, columns, given_zone)
    stated = stated or file_zone or (dt.UTC if operator.in_utc else None)
    offsets = labels.stamps.offsets
    if not np.isnat(offsets).any():
        shown = given_zone or _market_zone(table, columns, labels.stamps.wall - offsets, stated, market)
        return _axis_from_offsets(labels, series, shown)
    clock = stated or market or given_zone
    labels, on_late_repeats = mark_late_repeats(labels, clock)
    periods, remarks = _wall_periods(labels, series, values, operator)
    remarks += on_late_repeats
    if not clock and not np.isnat(offsets).all():
        with table.reading(columns.stamp):
            table.refuse(columns.stamp, np.isnat(offsets), f"an offset as in other rows, or {setting('timezone')},")
    with table.reading(columns.slot or columns.stamp):
        if not clock:
            check_no_clock_changes(periods)
            starts, ends = localise_periods(periods, dt.UTC)
            return TimeAxis(starts, ends, zone=None, remarks=remarks)
        try:
            if clock is stated and clock is not file_zone and is_fixed_offset(clock) and clock.utcoffset(None):
                check_no_clock_changes(periods)  # people write "EST" and "UTC+1" for clocks that do change
            starts, ends = localise_periods(periods, clock)
        except ClockError:
            users_zone = file_zone or given_zone
            if users_zone is None or users_zone is clock:
                raise
            clock = stated = users_zone  # the file is not on the clock that it seemed
            starts, ends = localise_periods(periods, clock)
    remarks += long_day_remarks(periods, ends, clock)
    if file_zone and str(file_zone) != str(clock):
        remarks += (f"The file states that its times are in {clock}, so file_timezone was not used.",)
    elif given_zone and str(given_zone) != str(clock):
        whose = "the file states" if stated and not operator.in_utc else f"{operator.name} uses"
        whose = "file_timezone gives" if file_zone else whose
        remarks += (f"The times were read in {clock}, which {whose}, and are shown in {given_zone}.",)
    if not stated and not market and _has_whole_days_as_utc(periods, clock):
        remarks += (
            f"The times were read in {clock}, but would make whole days there if they were UTC. "
            f"If they are, set {setting('file_timezone', 'UTC')}.",
        )
    starts, ends = _apply_offsets(labels, periods, starts, ends)
    instants = ends if labels.ending else starts
    shown = given_zone or _market_zone(table, columns, instants, stated, market) or clock
    return TimeAxis(starts, ends, shown, remarks)


def _has_whole_days_as_utc(periods: WallPeriods, zone: dt.tzinfo) -> bool:
    """Tell whether the times, if they were UTC, would cover whole local days of ``zone``."""
    span = np.array([periods.starts.min(), (periods.starts + periods.lengths).max()])
    local = span + offsets_at(span, zone)
    return bool((local == local.astype("M8[D]")).all() and (local != span).any())


def _stated_zone(table: Table, columns: TimeColumns, given_zone: dt.tzinfo | None) -> dt.tzinfo | None:
    """The zone in the names of the time columns, or in a note that speaks of the table's times."""
    names = [name for name in columns.used if name != columns.repeat_flag]
    if columns.zone and vocabulary.OFFSET(columns.zone):  # "UTC offset" does not say that the times are in UTC
        names.remove(columns.zone)
    texts = [f"{name} {table.units.get(name, '')}" for name in names]
    return stated_zone([*texts, *table.notes_on_times], given_zone)


def _market_zone(
    table: Table, columns: TimeColumns, instants: Times, stated: dt.tzinfo | None, market: dt.tzinfo | None
) -> dt.tzinfo | None:
    """The zone whose days the market counts, if the table or its operator shows more than a fixed offset."""
    if stated and not is_fixed_offset(stated):
        return _market_if_same_offsets(market, stated, instants) or stated
    return market or _zone_of_local_column(table, columns, instants)


def _market_if_same_offsets(market: dt.tzinfo | None, zone: dt.tzinfo, instants: Times) -> dt.tzinfo | None:
    """The market's zone if it only has another name than ``zone``, as Europe/Rome has for CET."""
    some = instants[~np.isnat(instants)][:: len(instants) // _ROWS_TO_COMPARE_ZONES + 1]
    return market if market and (offsets_at(some, market) == offsets_at(some, zone)).all() else None


def _zone_of_local_column(table: Table, columns: TimeColumns, instants: Times) -> dt.tzinfo | None:
    """The zone of a column that has the same times on the local clock."""
    if not columns.local_stamp:
        return None
    rows = np.arange(0, len(table), len(table) // _ROWS_TO_FIND_A_ZONE + 1)
    try:
        local = parse_stamps(table.cells[columns.local_stamp][rows], DateOrder())
    except CellError:
        return None
    offsets = local.wall - instants[rows]
    known = ~np.isnat(offsets)
    offsets, instants = offsets[known], instants[rows][known]
    is_one_clock = not (offsets % _OFFSET_STEP).any() and len(np.unique(offsets)) <= 2  # summer and winter
    if not is_one_clock or not offsets.any():
        return None
    return local.zone or zone_with_offsets(instants, offsets)


def _axis_from_offsets(labels: PeriodLabels, series: Indices, zone: dt.tzinfo | None) -> TimeAxis:
    """Build the axis of stamps that all carry an offset from UTC."""
    stamps = labels.stamps
    instants = stamps.wall - stamps.offsets
    zone = zone or zone_with_offsets(instants, stamps.offsets) or dt.UTC
    lengths, remarks = _period_lengths(labels, instants, series)
    if labels.lengths is not None and not stamps.until:  # a range of times of day is on the clock
        lengths = without_clock_jumps(lengths)
    direction = -1 if labels.ending else 1
    other_side = instants + direction * lengths
    if lengths.max() > HOUR and not stamps.until:  # blocks and days keep to the clock, so space them out on it
        wall = instants + offsets_at(instants, zone)
        lengths, _ = _period_lengths(labels, wall, series)
        by_clock = earliest_utc(wall + direction * lengths, zone)
        other_side = np.where(lengths > HOUR, by_clock, instants + direction * lengths)
    starts, ends = (other_side, instants) if labels.ending else (instants, other_side)
    return TimeAxis(starts, ends, zone, remarks)


def _wall_periods(
    labels: PeriodLabels, series: Indices, values: Array, operator: Operator
) -> tuple[WallPeriods, tuple[str, ...]]:
    """Give each label its start, length and delivery day on the local clock. Also return remarks."""
    stamps = labels.stamps
    lengths, remarks = _period_lengths(labels, stamps.wall, series)
    starts = stamps.wall - lengths if labels.ending else stamps.wall
    days = stamps.days if labels.numbered else starts.astype("M8[D]").astype("M8[us]")
    periods = WallPeriods(
        days=days,
        starts=starts,
        lengths=lengths,
        repeated=stamps.repeated,
        series=series,
        values=values,
        by_end=labels.ending or labels.numbered,
        numbered=labels.numbered,
        repeated_hour_is_25=operator.repeated_hour_is_25,
        counted_from=_first_counted_day(labels, values, operator),
    )
    return periods, remarks


def _first_counted_day(labels: PeriodLabels, values: Array, operator: Operator) -> np.datetime64:
    """Return the first day whose period numbers count on through a clock change even if they stop at 24 hours."""
    days = labels.stamps.days[~np.isnan(values)] if labels.counted else ()
    if not len(days):
        return NO_TIME
    return np.min(days) if operator.period_minutes else np.max(days)


def _period_lengths(labels: PeriodLabels, times: Times, series: Indices) -> tuple[Spans, tuple[str, ...]]:
    """Return the stated lengths, and the spacing of the rows where none is stated or it is not positive."""
    stated = labels.lengths
    if stated is not None and (stated > ZERO).all():
        return stated, ()
    default = HOUR if labels.stamps.clock.any() else DAY
    lengths = np.empty(len(times), dtype="m8[us]")
    rows_of_each_series = pd.Series(series).groupby(series).indices.values() if series.any() else [slice(None)]
    for rows in rows_of_each_series:
        lengths[rows] = lengths_from_spacing(times[rows], ending=labels.ending, default=default)
    if stated is None:
        return lengths, ()
    sound = stated > ZERO
    lengths = np.where(sound, stated, lengths)
    unsound_count = int((~sound).sum())
    year_count = len(np.unique(times.astype("M8[Y]")))
    if unsound_count <= year_count:  # once a year, the clock is put back within a period
        return lengths, ()
    remark = f"In {counted(unsound_count, 'row')} the end is not after the start. The spacing of the rows was used."
    return lengths, (remark,)


def _apply_offsets(labels: PeriodLabels, periods: WallPeriods, starts: Times, ends: Times) -> tuple[Times, Times]:
    """Let the stamps that carry an offset overrule the clock. Some files mark only those near a change."""
    written = periods.starts - labels.stamps.offsets
    shift = np.where(np.isnat(written) | np.isnat(starts), ZERO, written - starts)
    return starts + shift, ends + shift
