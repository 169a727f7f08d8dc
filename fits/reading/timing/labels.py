"""What each row says about its period, on the file's own clock."""

from dataclasses import dataclass, replace

import numpy as np

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.zones import Spans, zone_with_offsets
from fits.reading.cells.calendars import DateOrder
from fits.reading.cells.slots import Slot, parse_slot
from fits.reading.cells.stamps import DAY, HOUR, MINUTE, NO_SPAN, ZERO, Stamps, parse_stamps
from fits.reading.cells.text import Texts, distinct_texts, map_texts, name_key
from fits.reading.cells.wording import quoted, setting
from fits.reading.cells.zones import is_fixed_offset, offset_hours, zone_named_in
from fits.reading.recognising.operators import Operator
from fits.reading.tables import vocabulary
from fits.reading.tables.table import Table
from fits.reading.timing.conventions import are_subhourly, has_24_but_no_0, infer_convention, with_midnight_as_24
from fits.reading.timing.lengths import LENGTH_STEP, minutes_from_count
from fits.reading.timing.time_columns import HOURS_ACROSS, TimeColumns

_SECOND = MINUTE // 60
_YES = ("y", "yes", "true", "1", "x")
_MOST_HOURS = 25  # on the day on which the clock is put back
_MERGED_SHARE = 0.5  # of empty dates: merged cells leave most empty, and a few are faults
_PERIODS_AN_HOUR = (2, 4, 6, 12, 60, np.inf)


@dataclass(frozen=True, eq=False)
class PeriodLabels:
    """The periods of a table before a zone is applied.

    Attributes:
        stamps: Each period's start, or its end if ``ending``. A numbered period has the start that its number
            would have on a day of 24 hours.
        lengths: The lengths on the clock, if the file gives them.
        numbered: Whether the periods are numbered, and so may run on through a clock change.
        counted: Whether the numbers count the periods of a day, and are not named for hours on the clock.
        products: Each row's product, if the labels carry one.
    """

    stamps: Stamps
    lengths: Spans | None = None
    ending: bool = False
    numbered: bool = False
    counted: bool = False
    products: Texts | None = None
    remarks: tuple[str, ...] = ()


def read_stamps(table: Table, columns: TimeColumns, order: DateOrder) -> Stamps:
    """The dates or stamps with their ends and zones. A row whose time cannot be read has NaT."""
    with table.reading(columns.stamp):
        stamps = parse_stamps(table.cells[columns.stamp], order)
    if columns.until:
        with table.reading(columns.until):
            until = parse_stamps(table.cells[columns.until], replace(order, stated=stamps.order or order.stated))
        stamps = replace(stamps, until=until)
    if columns.slot:
        stamps = _with_dates_filled_down(table, columns, stamps)
    if columns.zone and np.isnat(stamps.offsets).all():
        stamps = _with_zone_column(table, columns.zone, stamps)
    if columns.repeat_flag:
        stamps = _with_repeat_flags(table, columns.repeat_flag, stamps)
    return stamps


def _with_repeat_flags(table: Table, column: str, stamps: Stamps) -> Stamps:
    """Mark the second pass through the repeated hour from a column of flags."""
    flagged = map_texts(lambda text: name_key(text) in _YES, table.cells[column], bool)
    flagged_days = np.unique(stamps.days[flagged])
    years = np.unique(stamps.days.astype("M8[Y]"))
    if len(flagged_days) > len(years):  # an hour repeats once a year, so these flags mark summer time itself
        return stamps
    return replace(stamps, repeated=stamps.repeated | flagged)


def read_period_labels(
    table: Table, columns: TimeColumns, stamps: Stamps, operator: Operator, convention: str | None
) -> PeriodLabels:
    """Join the parts of each row's time. ``convention`` is the user's option ``stamps``: "start" or "end"."""
    if not columns.slot:
        if stamps.until:
            return PeriodLabels(stamps, _stated_lengths(stamps, stamps.until))
        return _label_lone_stamps(stamps, table, columns.stamp, operator, convention)
    slots = _SlotColumn(table, columns.slot)
    days = replace(_dates_for_slots(table, columns, stamps), repeated=stamps.repeated | slots.repeated)
    unnumbered, untimed = np.isnan(slots.field("number")), np.isnan(slots.field("clock_s"))
    if not unnumbered.any():
        return _label_numbered_periods(table, columns, days, slots, operator, convention)
    if untimed.any():
        with table.reading(columns.slot):
            table.refuse(columns.slot, min(unnumbered, untimed, key=np.sum), "the same form as in the other rows")
    stamps = replace(days, clock=_timedeltas(slots.field("clock_s")))
    lengths = slots.field("length_s")
    if columns.slot_end:
        lengths = (_SlotColumn(table, columns.slot_end).field("clock_s") - slots.field("clock_s")) % (DAY / _SECOND)
    if np.isnan(lengths).all():
        return _label_lone_stamps(stamps, table, f"{columns.slot} {slots.word}", operator, convention)
    return PeriodLabels(stamps, _rounded_up(_timedeltas(lengths)), products=slots.products)


class _SlotColumn:
    """A column of slots, each distinct label parsed once."""

    def __init__(self, table: Table, column: str) -> None:
        self.codes, texts = distinct_texts(table.cells[column])
        self.distinct = [parse_slot(text) or Slot() for text in texts]
        self.word = self.distinct[0].word
        self.repeated = self.field("repeated") == 1
        products = np.array([slot.product for slot in self.distinct], dtype=object)
        self.products = products[self.codes] if any(products) else None

    def field(self, name: str) -> Array:
        return np.array([getattr(slot, name) for slot in self.distinct], dtype=float)[self.codes]


def _timedeltas(seconds: Array) -> Spans:
    return np.round(seconds * 1e6).astype("m8[us]")


def _with_dates_filled_down(table: Table, columns: TimeColumns, stamps: Stamps) -> Stamps:
    """Carry a date down over empty cells, as under a merged cell that spans a day's hours."""
    if not np.isnat(stamps.days).any():
        return stamps
    empty = ~map_texts(bool, table.cells[columns.stamp], bool)
    if empty.mean() < _MERGED_SHARE:
        return stamps
    last_filled_row = np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))
    return stamps.take(last_filled_row)


def _with_zone_column(table: Table, column: str, stamps: Stamps) -> Stamps:
    """Take each stamp's offset, or the zone of all, from a column such as EST and EDT."""
    codes, texts = distinct_texts(table.cells[column])
    hours = np.array([offset_hours(text) for text in texts], dtype=float)
    zone = zone_named_in(" ".join(texts))
    if not set(map(name_key, texts)) - {"cet", "eet", "wet"}:  # alone, these name the local clock
        return replace(stamps, zone=zone)
    offsets = _timedeltas(hours * 3600)[codes]
    if zone and is_fixed_offset(zone) and len(texts) > 1:  # one of several offsets is not the zone
        zone = None
    return replace(stamps, offsets=offsets, zone=zone)


def _dates_for_slots(table: Table, columns: TimeColumns, stamps: Stamps) -> Stamps:
    """Return the stamps as bare dates. An offset in a date holds at its midnight only, so it stands for a zone."""
    days = replace(stamps, clock=np.zeros_like(stamps.clock), until=None)
    if stamps.clock.any():
        raise InputError(
            f"{table.name}: the dates in {quoted(columns.stamp)} have a time of day, and {quoted(columns.slot)} "
            "gives the time again. Keep one full stamp for each row, or plain dates."
        )
    if columns.zone or np.isnat(stamps.offsets).any():
        return days
    zone = None
    if stamps.offsets.any():  # dates are often stored as midnight UTC, whatever their market
        zone = stamps.zone or zone_with_offsets(stamps.days - stamps.offsets, stamps.offsets)
    return replace(days, offsets=np.full_like(stamps.offsets, NO_SPAN), zone=zone)


def _stated_lengths(starts: Stamps, ends: Stamps) -> Spans:
    """Return end less start: elapsed time if all stamps have offsets, else time on the clock, as a block means it."""
    lengths = ends.wall - starts.wall
    real = lengths - (ends.offsets - starts.offsets)
    if not np.isnat(starts.offsets).any() and not np.isnat(real).all():
        return _rounded_up(real)
    if not (starts.clock.any() or ends.clock.any()):
        next_starts_a_day_later = np.isin(ends.days + DAY, starts.days).sum() > np.isin(ends.days, starts.days).sum()
        if (lengths == ZERO).any() or next_starts_a_day_later:
            return lengths + DAY  # dates from and to, both included
    return _rounded_up(np.where(real <= HOUR, real, lengths))


def _rounded_up(lengths: Spans) -> Spans:
    """Round up lengths from inclusive ends, such as 00:59 or 00:59:59, which stop just short of the next period."""
    for short in (_SECOND // 1000, _SECOND, MINUTE):
        stops_short = ((lengths + short) % LENGTH_STEP == ZERO) & (lengths > ZERO)
        lengths = lengths + short * stops_short
    return lengths


def _label_lone_stamps(
    stamps: Stamps, table: Table, name: str, operator: Operator, convention: str | None
) -> PeriodLabels:
    """Label lone stamps as starts, unless the user, the operator, a name, a title or the stamps show ends."""
    if convention == "start" or (convention is None and vocabulary.START(name) and not vocabulary.END(name)):
        return PeriodLabels(stamps)
    by_operator = operator.stamps_are_ends or (operator.subhourly_stamps_are_ends and are_subhourly(stamps))
    are_ends = convention == "end" or by_operator or any(map(vocabulary.ENDING_TITLE, table.titles + table.footnotes))
    are_ends = are_ends or (vocabulary.END(name) and not vocabulary.START(name))
    stamps = replace(stamps, clock=with_midnight_as_24(stamps, are_ends=are_ends and not by_operator))
    if are_ends or has_24_but_no_0(stamps.clock):
        return PeriodLabels(stamps, ending=True)
    inferred = infer_convention(
        stamps,
        starts_are_usual=bool(operator.name) and not operator.is_generic,
        may_be_converted=not np.isnat(stamps.offsets).all() or zone_named_in(name) is not None,
    )
    return PeriodLabels(stamps, ending=inferred.ending, remarks=inferred.remarks)


def _label_numbered_periods(
    table: Table, columns: TimeColumns, days: Stamps, slots: _SlotColumn, operator: Operator, convention: str | None
) -> PeriodLabels:
    """Give numbered hours or periods the start and length that they would have on a day of 24 hours."""
    numbers, name = slots.field("number"), f"{columns.slot} {slots.word}"
    numbers = numbers - _first_number(table, name, numbers, convention) + 1
    if columns.subslot or not np.isnan(slots.field("quarter")).any():
        within, lengths = _within_hour(table, columns, slots)
        stamps = replace(days, clock=_timedeltas((numbers - 1) * 3600 + within))
        return PeriodLabels(stamps, lengths, numbered=True)
    usual_minutes = operator.period_minutes or (15 if slots.word == "qh" else None)
    minutes = _period_minutes(days, numbers, usual_minutes, named_hour=vocabulary.HOUR(name))
    if np.isnan(minutes).any():
        raise InputError(
            f"{table.name}: the periods in {quoted(columns.slot)} go up to {numbers.max():.0f}, which is not a whole "
            'day, so their length is not known. Give whole days, or name the column "hour" if they are hours.'
        )
    stamps = replace(days, clock=_timedeltas((numbers - 1) * minutes * 60))
    counted = columns.slot != HOURS_ACROSS and (not vocabulary.HOUR(name) or bool(minutes.max() < 60))
    return PeriodLabels(stamps, _timedeltas(minutes * 60), numbered=True, counted=counted, products=slots.products)


def _period_minutes(days: Stamps, numbers: Array, usual_minutes: int | None, *, named_hour: bool) -> Array:
    """Each numbered period's length: from whole days, else the operator's, else by the column's name. Else NaN."""
    counted = minutes_from_count(days.days, numbers)
    if usual_minutes:
        is_one_day_cut_short = len(np.unique(days.days)) == 1 and counted[0] > usual_minutes
        if np.isnan(counted).any() or is_one_day_cut_short:
            return np.full(len(numbers), float(usual_minutes))
    if named_hour and np.median(numbers) <= _MOST_HOURS and not (counted < 60).any():
        return np.full(len(numbers), 60.0)
    return counted


def _first_number(table: Table, name: str, numbers: Array, convention: str | None) -> int:
    """Tell whether a day's first period is number 0 or number 1, or refuse if nothing shows it."""
    lowest, highest = int(numbers.min()), numbers.max()
    if not vocabulary.HOUR(name) or highest > _MOST_HOURS:
        return min(lowest, 1)
    if convention:
        return int(convention == "end")
    if (lowest == 0 and not vocabulary.END(name)) or (vocabulary.START(name) and highest < 24):
        return 0
    if lowest == 1 or (lowest > 1 and (highest >= 24 or vocabulary.END(name))):
        return 1
    raise InputError(
        f"{table.name}: the hours run from {lowest} to {highest:.0f}, which leaves open whether hour {lowest} starts "
        f"or ends at {lowest:02}:00. "
        f"Set {setting('stamps', 'start', 'end')}."
    )


def _within_hour(table: Table, columns: TimeColumns, slots: _SlotColumn) -> tuple[Array, Spans]:
    """Seconds from the hour's start to each period's start, and the periods' lengths."""
    parts = _SlotColumn(table, columns.subslot).field("number") if columns.subslot else slots.field("quarter")
    if columns.subslot and vocabulary.MINUTE(columns.subslot):
        length_s = 60.0 * np.gcd.reduce(np.append(parts.astype(int), 60))
        within = parts * 60 - (length_s if parts.min() > 0 else 0)
    else:
        index = parts - min(parts.min(), 1)
        per_hour = next(count for count in _PERIODS_AN_HOUR if index.max() < count)
        length_s = 3600 / per_hour
        within = index * length_s
    return within, _timedeltas(np.full(len(parts), length_s))
