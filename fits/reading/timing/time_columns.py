"""Which columns of a table say when each row is delivered."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from fits.errors import InputError
from fits.reading.cells.calendars import FEWEST_HOURS, YEAR_LAST
from fits.reading.cells.kinds import kind_of, usual_kind
from fits.reading.cells.patterns import StampFormat, find_format, shape_of
from fits.reading.cells.slots import Slot, parse_slot
from fits.reading.cells.stamps import is_serial_time
from fits.reading.cells.text import distinct_texts, normalise
from fits.reading.cells.units import price_unit
from fits.reading.cells.wording import listed
from fits.reading.cells.zones import is_fixed_offset, offset_hours, zone_named_in
from fits.reading.recognising.options import NothingToReadError
from fits.reading.tables import vocabulary
from fits.reading.tables.table import Table
from fits.reading.timing.decimals import has_decimals, holds_times_of_day

HOURS_ACROSS = "hours across"  # the column that holds the former column names of a table with its hours across
_MOST_PERIODS_AN_HOUR = 12  # higher numbers count through the day
_MOST_STRAY_TIMES = 3  # a column with so few, such as the time of the auction, does not run through the day
_LOWEST_UNIX_TIME = 1e8  # far above any spreadsheet's count of days
_ROWS_SEARCHED, _STAMPS_SEARCHED = 20_000, 500  # enough to get past the first period of a file with many nodes


@dataclass(frozen=True)
class TimeColumns:
    """The columns that hold time, by role.

    Attributes:
        stamp: Dates, stamps or ranges of stamps.
        until: The dates or stamps at which the periods end.
        local_stamp: The same stamps on the local clock, beside a ``stamp`` in UTC.
        slot: The part of the day, beside a ``stamp`` of dates: a number, a time or a range.
        slot_end: The time of day at which the period ends.
        subslot: The interval or the minute within the hour.
        repeat_flag: Marks the second pass through an hour.
        zone: Each row's zone, such as EST or EDT.
        unused: Further columns of time, which cannot be prices.
    """

    stamp: str
    until: str | None = None
    local_stamp: str | None = None
    slot: str | None = None
    slot_end: str | None = None
    subslot: str | None = None
    repeat_flag: str | None = None
    zone: str | None = None
    unused: tuple[str, ...] = ()

    @property
    def used(self) -> list[str]:
        roles = self.stamp, self.until, self.slot, self.slot_end, self.subslot, self.repeat_flag, self.zone
        return [name for name in roles if name]

    @property
    def names(self) -> set[str]:
        return {*self.used, *self.unused}


@dataclass(frozen=True)
class _DateColumn:
    """A column of dates or stamps, as a sample of its cells shows it."""

    name: str
    timed: bool
    absolute: bool
    ranged: bool

    @property
    def ends(self) -> bool:
        return vocabulary.END(self.name) and not vocabulary.START(self.name) and not self.ranged

    @property
    def rank(self) -> tuple[bool, ...]:
        """Stamps before dates, UTC before local time, starts before ends, and delivery before trading."""
        starts = self.ranged or vocabulary.START(self.name)
        return self.timed, self.timed and self.absolute, starts, not self.ends, not vocabulary.TRADING_DAY(self.name)


def has_dates(table: Table) -> bool:
    return bool(_date_columns(table))


def has_slots(table: Table) -> bool:
    return bool(_slot_columns(table, []))


def has_times_of_day(table: Table) -> bool:
    """Whether the rows run through the day, so that columns named 1, 2, 3 are scenarios or quantiles, not hours."""
    dated = _date_columns(table)
    slots = _slot_columns(table, [column.name for column in dated])
    if any(column.timed for column in dated):
        return True
    return any(len(set(table.sample(name))) > _MOST_STRAY_TIMES for name in slots)


def find_time_columns(table: Table) -> TimeColumns:
    """Find the columns that say when each row is delivered, and the role of each."""
    dated = _date_columns(table)
    if not dated:
        raise NothingToReadError(
            f"{table.name} has no column of dates among {listed(table.columns)}. "
            "Add one, with dates such as 2024-03-31 or stamps such as 2024-03-31 14:00."
        )
    best = max(dated, key=lambda column: column.rank)
    slots = _slot_columns(table, [column.name for column in dated], dates=None if best.timed else best.name)
    days = [column for column in dated if not column.timed]
    # A range of times says which end of the period it means. A local stamp with a neutral name does not.
    is_vague = not (best.absolute or best.ranged or best.ends or vocabulary.START(best.name))
    if days and is_vague and any(slot.length_s or vocabulary.END(name) for name, slot in slots.items()):
        best = max(days, key=lambda column: column.rank)
    _check_one_delivery_column(table, best, dated)
    roles = _roles_with_stamps(best, dated) if best.timed or not slots else _roles_with_slots(table, best.name, slots)
    flags = [name for name in table.columns if vocabulary.REPEAT_FLAG(name)]
    zones = [name for name in table.columns if _holds_zones(table, name)]
    unused = (*(column.name for column in dated), *(name for name in slots if not vocabulary.MINUTE(name)))
    return replace(roles, repeat_flag=next(iter(flags), None), zone=next(iter(zones), None), unused=unused)


def _date_columns(table: Table) -> list[_DateColumn]:
    """List the columns of dates or stamps, without those of bookkeeping if there are others."""
    dated = [column for name in table.columns if (column := _as_date_column(table, name))]
    delivery = [column for column in dated if vocabulary.DELIVERY(column.name)]
    if delivery:  # beside these, the time of the auction is bookkeeping too
        dated = [column for column in dated if column in delivery or not vocabulary.AUCTION(column.name)]
    return [column for column in dated if not vocabulary.BOOKKEEPING(column.name)] or dated


def _as_date_column(table: Table, name: str) -> _DateColumn | None:
    """Describe a column from a sample of its cells. Return None unless they are mostly dates or stamps."""
    texts, zone = table.sample(name), zone_named_in(f"{name} {table.units.get(name, '')}")
    in_utc = zone is not None and is_fixed_offset(zone)
    numbers = [float(text.replace(",", ".")) for text in texts if re.fullmatch(r"\d+([.,]\d+)?", text)]
    if numbers and 2 * len(numbers) >= len(texts):
        return _numbers_as_date_column(name, numbers, in_utc)
    found = [(text, form) for text in texts if (form := find_format(shape_of(text)))]
    found = [(text, form) for text, form in found if kind_of(text) == "date" and not parse_slot(text)]
    if not found or 2 * len(found) < len(texts):
        return None
    ranged = any(form.until for _, form in found)
    timed = len({_clock_text(text, form) for text, form in found}) > 1
    _, first_form = found[0]
    if not timed and "hour" in first_form.spans:  # the sample may have fallen on one time of day
        timed = _has_several_times(table, name)
    absolute = in_utc or all(form.sign or form.abbreviation for _, form in found)
    return _DateColumn(name, timed, absolute, ranged)


def _numbers_as_date_column(name: str, numbers: list[float], in_utc: bool) -> _DateColumn | None:
    """Describe a column of numbers that are dates: 20240131, 2024013123, 01312024, serial days or Unix time."""
    if vocabulary.PRICE(name) or vocabulary.QUANTITY(name):
        return None
    spelled = [re.fullmatch(r"(?:19|20|13|14)\d\d[01]\d[0-3]\d(\d\d){0,3}", f"{number:.0f}") for number in numbers]
    if all(spelled):
        return _DateColumn(name, any(match and match[1] for match in spelled), in_utc, ranged=False)
    is_named = in_utc or vocabulary.TIME(name) or vocabulary.START(name) or vocabulary.END(name)
    if is_named and all(YEAR_LAST.fullmatch(f"{number:.0f}") for number in numbers):
        return _DateColumn(name, timed=False, absolute=in_utc, ranged=False)
    if is_named and all(map(is_serial_time, numbers)):
        is_unix = min(numbers) > _LOWEST_UNIX_TIME
        return _DateColumn(name, is_unix or any(number % 1 for number in numbers), in_utc or is_unix, ranged=False)
    return None


def _clock_text(text: str, form: StampFormat) -> str:
    digits = [int(normalise(text)[slice(*form.spans[part])]) for part in ("hour", "minute") if part in form.spans]
    return f"{digits}{form.half}" if any(digits) else ""


def _has_several_times(table: Table, name: str) -> bool:
    cells = table.cells[name]
    searched = cells if isinstance(cells, pd.DatetimeIndex) else cells[:_ROWS_SEARCHED]
    texts = distinct_texts(searched).texts[:_STAMPS_SEARCHED]
    return len({_clock_text(text, form) for text in texts if (form := find_format(shape_of(text)))}) > 1


def _slot_columns(table: Table, dated: list[str], dates: str | None = None) -> dict[str, Slot]:
    """The columns that hold parts of a day, each with one of its labels.

    Bare numbers need a telling name. Failing that, they must count up through one date of the column ``dates``.
    """
    columns, unnamed = {}, {}
    for name in table.columns:
        if name in dated or vocabulary.BOOKKEEPING(name) or vocabulary.OFFSET(name):
            continue
        texts = table.sample(name)
        slots = [slot for text in texts if (slot := parse_slot(text))]
        if not slots or 2 * len(slots) < len(texts):
            continue
        slot = max(slots, key=lambda slot: slot.clock_s is not None)
        is_bare = (slot.number is not None and not slot.word) or usual_kind(map(kind_of, texts)) == "number"
        if not is_bare or is_named_slot(name):
            columns[name] = slot
        elif dates and not vocabulary.PRICE(name) and _counts_through_a_day(table, name, dates):
            unnamed[name] = slot
    if HOURS_ACROSS in columns:
        return {HOURS_ACROSS: columns[HOURS_ACROSS]}
    columns = _without_small_prices(table, columns, has_stamps=bool(dated) and not dates)
    if columns or not unnamed:
        return columns
    last = list(unnamed)[-1]  # in a single day, a leading row number counts up too
    return {last: unnamed[last]}


def _without_small_prices(table: Table, slots: dict[str, Slot], *, has_stamps: bool) -> dict[str, Slot]:
    """Drop the columns whose decimals are prices and not times, such as 1.25 under "OR 10 Min"."""
    doubtful = [name for name in slots if table.kind(name) == "number" and has_decimals(table.sample(name))]
    has_rival = has_stamps or len(doubtful) < len(slots)
    prices = [name for name in doubtful if not holds_times_of_day(table, name, has_rival=has_rival)]
    return {name: slot for name, slot in slots.items() if name not in prices}


def is_named_slot(name: str) -> bool:
    named = vocabulary.HOUR(name) or vocabulary.SUBHOUR(name) or vocabulary.PERIOD(name) or vocabulary.MINUTE(name)
    is_value = vocabulary.PRICE(name) or vocabulary.QUANTITY(name) or bool(price_unit(name).currency)
    return named and not is_value


def _counts_through_a_day(table: Table, name: str, dates: str) -> bool:
    """Tell whether a column numbers the rows of the first date from 0 or 1, through a whole day."""
    codes, _ = distinct_texts(table.cells[dates])
    numbers = set(table.take(codes == codes[0]).text(name))
    if len(numbers) < FEWEST_HOURS:
        return False
    return any(numbers == set(map(str, range(first, first + len(numbers)))) for first in (0, 1))


def _check_one_delivery_column(table: Table, best: _DateColumn, dated: list[_DateColumn]) -> None:
    """Refuse two columns that are equally likely to be the delivery time, unless their names make one the delivery."""
    rivals = [column.name for column in dated if column.rank == best.rank]
    differ = len({tuple(table.sample(name)) for name in rivals}) > 1
    is_delivery = vocabulary.DELIVERY(best.name)
    if differ and not (best.absolute or is_delivery) and len({zone_named_in(name) for name in rivals}) == 1:
        raise InputError(
            f"{table.name}: the delivery time can be in any of {listed(rivals)}. "
            'Rename the right column to "start", or remove the others.'
        )


def _roles_with_stamps(best: _DateColumn, dated: list[_DateColumn]) -> TimeColumns:
    """Pair the column of stamps with any column of their ends, and any of the same stamps in local time."""
    alike = [column for column in dated if (column.timed, column.absolute) == (best.timed, best.absolute)]
    ends = [column for column in alike if column.ends and column is not best]
    ends = [column for column in ends if zone_named_in(column.name) in (None, zone_named_in(best.name))]
    in_local_time = [column for column in dated if column.timed and column is not best and column.ends == best.ends]
    until = ends[0].name if ends and not best.ends and not best.ranged else None
    return TimeColumns(best.name, until, local_stamp=in_local_time[0].name if in_local_time and best.absolute else None)


def _roles_with_slots(table: Table, stamp: str, slots: dict[str, Slot]) -> TimeColumns:
    """Pair the column of dates with the part of the day: a range, else a time of day, else a number."""
    variety = {name: len(set(table.sample(name))) for name in slots}
    if max(variety.values()) > 1:  # a time that never changes is something else
        slots = {name: slot for name, slot in slots.items() if variety[name] > 1 or vocabulary.HOUR(name)}
    ranges = [name for name, slot in slots.items() if slot.length_s is not None]
    clocks = [name for name, slot in slots.items() if slot.clock_s is not None and name not in ranges]
    if ranges:
        return TimeColumns(stamp, slot=max(ranges, key=variety.__getitem__))
    if clocks:
        ends = [name for name in clocks if vocabulary.END(name)]
        starts = [name for name in clocks if name not in ends]
        return TimeColumns(stamp, slot=(starts or ends)[0], slot_end=ends[0] if starts and ends else None)
    return _roles_with_numbers(table, stamp, list(slots))


def _roles_with_numbers(table: Table, stamp: str, slots: list[str]) -> TimeColumns:
    """Pair the column of dates with period numbers: through the day, or as an hour and a part within it."""
    hours = sorted(filter(vocabulary.HOUR, slots), key=vocabulary.END)
    finer = [name for name in slots if name not in hours and (vocabulary.SUBHOUR(name) or vocabulary.MINUTE(name))]
    if hours and finer:
        numbers = [slot.number or 0 for text in table.sample(finer[0]) if (slot := parse_slot(text))]
        if vocabulary.MINUTE(finer[0]):
            are_minutes = all(number % 5 == 0 and number <= 60 for number in numbers)
            return TimeColumns(stamp, slot=hours[0], subslot=finer[0] if are_minutes else None)
        if max(numbers) <= _MOST_PERIODS_AN_HOUR:
            return TimeColumns(stamp, slot=hours[0], subslot=finer[0])
    return TimeColumns(stamp, slot=(finer or hours or slots)[0])


def _holds_zones(table: Table, name: str) -> bool:
    texts = table.sample(name) if vocabulary.ZONE(name) or vocabulary.OFFSET(name) else []
    return bool(texts) and all(offset_hours(text) is not None or zone_named_in(text) for text in texts)
