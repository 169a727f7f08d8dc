"""From times on a local clock to instants, through days of 23 and 25 hours."""

import datetime as dt
import zoneinfo
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices, Mask
from fits.modelling.zones import COMMON_ZONES, Spans, Times, offsets_at
from fits.reading.cells.numbers import CellError
from fits.reading.cells.stamps import DAY, HOUR, MINUTE, NO_TIME, ZERO
from fits.reading.cells.text import rows_by_code
from fits.reading.cells.wording import listed, setting
from fits.reading.timing.labels import PeriodLabels
from fits.reading.timing.lengths import LENGTH_STEP, without_clock_jumps

_LATEST_CHANGE = 5 * HOUR  # clocks are changed in the small hours
_NEARBY_ROWS = 600  # how far off the neighbouring hours are looked for, among the rows of other series
_HALF_A_CENT = 0.00501  # the mean of two prices is published rounded


class ClockError(CellError):
    """The rows do not fit the clock changes of the zone that they were read in."""


@dataclass(frozen=True, eq=False)
class WallPeriods:
    """Periods on a local clock, in the order of the file.

    Attributes:
        days: The delivery day of each.
        starts: Its start on the clock. For numbered periods this runs past midnight on a long day.
        repeated: Whether it is marked as the second pass through an hour.
        series: Rows with equal numbers belong to one series, which has each period once.
        values: NaN in a row that holds nothing.
        by_end: Whether the labels name the periods' ends, which may then be true readings of the clock.
        repeated_hour_is_25: Whether the repeated hour has that number, and is not counted in its place.
        counted_from: The first day whose numbers count on from midnight even if they stop at 24 hours. NaT if none.
    """

    days: Times
    starts: Times
    lengths: Spans
    repeated: Mask
    series: Indices
    values: Array
    by_end: bool = False
    numbered: bool = False
    repeated_hour_is_25: bool = False
    counted_from: np.datetime64 = NO_TIME

    @property
    def filled(self) -> Mask:
        return ~np.isnan(self.values)

    @property
    def clock(self) -> Spans:
        return self.starts - self.days

    @cached_property
    def by_day(self) -> tuple[Indices, Times, list[Indices]]:
        """Each row's index into the distinct days, those days, and the rows of each."""
        codes, days = pd.factorize(self.days)
        return codes, days, rows_by_code(codes)

    def take(self, rows: Indices) -> "WallPeriods":
        fields = ("days", "starts", "lengths", "repeated", "series", "values")
        return replace(self, **{name: getattr(self, name)[rows] for name in fields})


def mark_late_repeats(labels: PeriodLabels, zone: dt.tzinfo | None) -> tuple[PeriodLabels, tuple[str, ...]]:
    """Read 02:01 beside 02:00 as the second pass through that hour, as files with unique stamps write it.

    Without a zone, any common one may repeat the hour, so that `check_no_clock_changes` asks which it is.
    """
    stamps = labels.stamps
    delays = stamps.clock % LENGTH_STEP
    is_mostly_on_time = np.count_nonzero(delays) <= len(delays) / 2
    rows = np.flatnonzero((delays > ZERO) & (delays <= MINUTE))
    if labels.lengths is not None or not is_mostly_on_time or not len(rows):
        return labels, ()
    on_time = stamps.wall[rows] - delays[rows]
    zones = [zone] if zone else map(zoneinfo.ZoneInfo, COMMON_ZONES)
    is_repeated_hour = np.any([_is_ambiguous(on_time, one) for one in zones], axis=0)
    rows = rows[is_repeated_hour & np.isin(on_time, stamps.wall)]
    if not len(rows):
        return labels, ()
    is_late = np.isin(np.arange(len(delays)), rows)
    remark = f"{stamps.wall[rows[0]].astype('M8[s]')} was taken as the second pass through the hour that is repeated."
    stamps = replace(stamps, clock=stamps.clock - delays * is_late, repeated=stamps.repeated | is_late)
    return replace(labels, stamps=stamps), (remark,)


def localise_periods(periods: WallPeriods, zone: dt.tzinfo) -> tuple[Times, Times]:
    """Convert local periods to starts and ends in UTC. A row for an hour that its day lacks starts at NaT."""
    codes, days, rows_of = periods.by_day
    midnights, next_midnights = earliest_utc(days, zone), earliest_utc(days + DAY, zone)
    starts = midnights[codes] + periods.clock
    starts[(periods.clock >= DAY) | periods.repeated] = NO_TIME
    lengths = periods.lengths.copy()
    for code in np.flatnonzero(next_midnights - midnights != DAY):
        rows = rows_of[code]
        day = replace(periods.take(rows), lengths=without_clock_jumps(periods.lengths[rows]))
        try:
            starts[rows] = _starts_on_clock_change_day(day, zone, midnights[code], next_midnights[code])
        except CellError as error:
            raise ClockError(rows[error.row], str(error)) from None
        lengths[rows] = day.lengths
    if (row := _first_lost_price(periods, starts)) is not None:
        raise ClockError(row, _nonexistent_period_message(periods, row, zone))
    ends = starts + lengths
    blocks = np.flatnonzero(lengths > HOUR)  # a block ends when the clock says so, however long that takes
    ends[blocks] = earliest_utc(periods.starts[blocks] + lengths[blocks], zone)
    return starts, ends


def long_day_remarks(periods: WallPeriods, ends: Times, zone: dt.tzinfo) -> tuple[str, ...]:
    """Remark on a day of 25 hours whose numbers cover 24: it was taken to lack its last hour, or the repeated one."""
    if not periods.numbered:
        return ()
    _, days, rows_of = periods.by_day
    next_midnights = earliest_utc(days + DAY, zone)
    for code in np.flatnonzero(next_midnights - earliest_utc(days, zone) > DAY):
        rows = rows_of[code][periods.filled[rows_of[code]]]
        day = periods.take(rows)
        if len(rows) and (day.clock + day.lengths).max() == DAY and not _shows_clock_change(day, DAY + HOUR):
            lacking = "last" if ends[rows].max() < next_midnights[code] else "repeated"
            return (
                f"{days[code].astype('M8[D]')} has 25 hours in {zone}, but its periods are numbered for 24. "
                f"The {lacking} hour was taken to be missing. If it is another, give each row its time and offset.",
            )
    return ()


def check_no_clock_changes(periods: WallPeriods) -> None:
    """Refuse periods that have no zone, but a day of 23 or 25 hours where some zone has one."""
    _, days, rows_of = periods.by_day
    fitting: dict[int, list[str]] = {}
    for name in COMMON_ZONES:
        zone = zoneinfo.ZoneInfo(name)
        day_lengths = earliest_utc(days + DAY, zone) - earliest_utc(days, zone)
        for code in np.flatnonzero(day_lengths != DAY):
            rows = rows_of[code]
            rows = rows[periods.take(rows).filled]
            if len(rows) and _shows_clock_change(periods.take(rows), day_lengths[code]):
                fitting.setdefault(int(rows[0]), []).append(name)
    if fitting:
        row = min(fitting)
        raise ClockError(
            row,
            f"{periods.days[row].astype('M8[D]')} does not have 24 hours, so the times are on a clock that changes, "
            f"and the file does not say which. Set {setting('timezone')} to the market's zone, "
            f"such as {listed(fitting[row], 4)}.",
        )


def _shows_clock_change(day: WallPeriods, day_length: np.timedelta64) -> bool:
    """Tell whether a day's periods skip or repeat an hour, as a day of ``day_length`` would."""
    day = day.take(np.flatnonzero(day.series == day.series[0]))
    _, first_rows = np.unique(day.starts, return_index=True)
    usual_length = np.median(day.lengths)
    if day_length < DAY:
        covered = np.minimum(day.lengths[first_rows], usual_length).sum()
        return bool(covered == day_length)
    doubled = (len(day.starts) - len(first_rows)) * usual_length
    return bool(day.repeated.any() or doubled == HOUR or day.clock.max() >= DAY)


def _to_utc(wall: Times, zone: dt.tzinfo, second_pass: Mask, nonexistent: str = "NaT") -> Times:
    local = pd.DatetimeIndex(wall).tz_localize(zone, ambiguous=~second_pass, nonexistent=nonexistent)
    return local.tz_convert(None).as_unit("us").to_numpy()


def earliest_utc(wall: Times, zone: dt.tzinfo) -> Times:
    """Convert local times to UTC: an ambiguous one as its first pass, and a skipped one as the end of the gap."""
    return _to_utc(wall, zone, np.zeros(len(wall), dtype=bool), "shift_forward")


def _starts_on_clock_change_day(
    day: WallPeriods, zone: dt.tzinfo, midnight: np.datetime64, next_midnight: np.datetime64
) -> Times:
    """Return the UTC starts on a day of 23 or 25 hours, by the labelling that leaves no hour doubled or lost.

    The labels give each start on the clock, or each end on the clock, or count on from midnight. In a tie the first
    reading that drops only padding wins: counting on for a long day, and the clock for a short one.
    """
    day = _with_hour_25_as_repeated_hour(day, zone)
    last_end = np.where(day.filled, day.clock + day.lengths, ZERO).max()
    counted_from_midnight = np.where(midnight + day.clock < next_midnight, midnight + day.clock, NO_TIME)
    day_length = next_midnight - midnight
    is_cut_short = day_length > DAY and day.days[0] >= day.counted_from
    ends_in_zeros = day_length < DAY and not day.values[day.filled & np.isnat(counted_from_midnight)].any()
    may_be_counted = day.numbered and not day.repeated[day.filled].any()
    may_be_counted = may_be_counted and bool(last_end != DAY or is_cut_short or ends_in_zeros)
    if may_be_counted and last_end == day_length:
        return counted_from_midnight
    readings = [_localise_day(day, day.starts, zone)]
    if day.by_end:
        readings.append(_localise_day(day, day.starts + day.lengths, zone) - day.lengths)
    if may_be_counted:
        readings = [counted_from_midnight, *readings] if day_length > DAY else [*readings, counted_from_midnight]
    readings = [np.where((starts >= midnight) & (starts < next_midnight), starts, NO_TIME) for starts in readings]
    return min(readings, key=lambda starts: _faults_of_reading(day, starts))


def _with_hour_25_as_repeated_hour(day: WallPeriods, zone: dt.tzinfo) -> WallPeriods:
    """Move hour 25 to the repeated hour, if the operator numbers it so or the file has it among the early hours."""
    extra = day.clock >= DAY
    stands_early = (extra[:-1] & (day.clock[1:] > HOUR) & (day.clock[1:] < _LATEST_CHANGE)).any()
    if not (day.numbered and extra.any() and (day.repeated_hour_is_25 or stands_early)):
        return day
    hours = day.days[0] + np.arange(24) * HOUR
    repeated = hours[_is_ambiguous(hours, zone)]
    if not len(repeated):
        return day
    return replace(
        day, starts=np.where(extra, repeated[0] + day.clock - DAY, day.starts), repeated=day.repeated | extra
    )


def _is_ambiguous(wall: Times, zone: dt.tzinfo) -> Mask:
    second = np.ones(len(wall), dtype=bool)
    return _to_utc(wall, zone, second) > _to_utc(wall, zone, ~second)


def _localise_day(day: WallPeriods, wall: Times, zone: dt.tzinfo) -> Times:
    """Convert one day's local times to UTC, telling the repeated hour by its marks or else by row order."""
    is_ambiguous = _is_ambiguous(wall, zone)
    second_pass = day.repeated if day.repeated.any() else _second_pass_by_row_order(day, wall, is_ambiguous)
    return np.where(second_pass & ~is_ambiguous, NO_TIME, _to_utc(wall, zone, second_pass))


def _second_pass_by_row_order(day: WallPeriods, wall: Times, is_ambiguous: Mask) -> Mask:
    """Mark the rows in the second pass through the repeated hour, or refuse if their order does not show it."""
    second_pass = np.zeros(len(wall), dtype=bool)
    for series in np.unique(day.series[is_ambiguous]):
        in_series = day.series == series
        rows, others = np.flatnonzero(in_series & is_ambiguous), wall[in_series & ~is_ambiguous]
        passes = pd.Series(rows).groupby(wall[rows]).cumcount().to_numpy()  # earlier rows with the same time
        if passes.max() == 0:
            continue
        _, counts = np.unique(others, return_counts=True)
        copies = int(np.median(counts)) if len(counts) else 1  # rows to a period, as in a list of bids
        steps = np.diff(others)
        rising, falling = (steps > ZERO).sum(), (steps < ZERO).sum()
        turns = min(rising, falling)  # how often the rows go back, as they do for each further copy of the day
        if passes.max() + 1 != 2 * copies or turns not in (0, max(copies - 1, 1)):
            raise CellError(
                rows[0],
                f"the clock passes {wall[rows[0]].astype('M8[m]')} twice, and the order of the rows does not show "
                "which pass is which. Sort the rows by time as they were published, or give each stamp its offset.",
            )
        comes_later = passes % 2 == 1 if turns else passes >= copies
        is_oldest_first = rising >= falling
        second_pass[rows] = comes_later if is_oldest_first else ~comes_later
    return second_pass


def _faults_of_reading(day: WallPeriods, starts: Times) -> tuple[int, bool]:
    """Count the rows that these starts lose or double, and tell whether a lost one holds a price."""
    placed = pd.DataFrame({"series": day.series, "start": starts})[day.filled]
    lost_or_doubled = placed["start"].isna() | placed.duplicated()
    return int(lost_or_doubled.sum()), _first_lost_price(day, starts) is not None


def _first_lost_price(periods: WallPeriods, starts: Times) -> int | None:
    """Find the first row that got no start, though it holds more than padding."""
    lost = np.flatnonzero(np.isnat(starts) & periods.filled).tolist()
    return next((row for row in lost if not _is_padding(periods, row)), None)


def _is_padding(periods: WallPeriods, row: int) -> bool:
    """Tell whether a row for an hour that does not exist holds only a filler: zero, a neighbour or their mean."""
    return bool(np.isclose(periods.values[row], _padding_values(periods, row), rtol=0, atol=_HALF_A_CENT).any())


def _padding_values(periods: WallPeriods, row: int) -> list[float]:
    if periods.clock[row] >= DAY:
        return [0.0]
    near = np.arange(max(row - _NEARBY_ROWS, 0), min(row + _NEARBY_ROWS, len(periods.values)))
    same_series = periods.series[near] == periods.series[row]
    an_hour_off = np.abs(periods.starts[near] - periods.starts[row]) == HOUR
    neighbours = periods.values[near[same_series & an_hour_off]]
    if len(neighbours) and not periods.repeated[row]:
        return [0.0, *neighbours, neighbours.mean()]
    return [0.0, *neighbours]


def _nonexistent_period_message(periods: WallPeriods, row: int, zone: dt.tzinfo) -> str:
    day = periods.days[row].astype("M8[D]")
    if periods.repeated[row] or periods.clock[row] >= DAY:
        return (
            f"this row is past the 24 hours of {day}, but the clock is not put back then in {zone}. "
            f"Correct the row, or set {setting('timezone')} to the market's zone."
        )
    (winter_offset,) = offsets_at(periods.days[[row]] - DAY, zone)
    unchanging = dict.fromkeys(["UTC", str(dt.timezone(winter_offset.item()))])
    return (
        f"{periods.starts[row].astype('M8[m]')} does not exist in {zone}, where the clock is put forward then. "
        "If the row only fills the day to 24 hours, remove it. "
        f"If the file's clock never changes, set {setting('file_timezone', *unchanging)}, whichever it is."
    )
