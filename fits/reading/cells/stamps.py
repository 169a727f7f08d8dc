"""Columns of dates, stamps and ranges of stamps."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fits.arrays import Array, Indices, Mask
from fits.modelling.zones import Spans, Times, zone_with_offsets
from fits.reading.cells.calendars import (
    YEAR_LAST,
    DateOrder,
    WrittenDate,
    resolve_dates,
    with_year_last,
    years_supported,
)
from fits.reading.cells.fields import Fields
from fits.reading.cells.numbers import CellError
from fits.reading.cells.patterns import LONGEST_STAMP, StampFormat, find_format, shape_of
from fits.reading.cells.text import Cells, as_text, map_texts, normalise, rows_by_code
from fits.reading.cells.wording import quoted
from fits.reading.cells.zones import OFFSET_HOURS, standard_zone, zone_named_in

MINUTE = np.timedelta64(60_000_000, "us")
HOUR = 60 * MINUTE
DAY = 24 * HOUR
ZERO = np.timedelta64(0, "us")
NO_SPAN = np.timedelta64("NaT", "us")
NO_TIME = np.datetime64("NaT", "us")

Integers = NDArray[np.int64]
Letters = NDArray[np.unsignedinteger]

_BLOCK_ROWS = 32_768  # the letters of a block stay in the processor's cache
_SPELLINGS = (("ymd",), ("dmy",), ("mdy",), ("dmy", "mdy"), ("dmy", "mdy", "ymd"), ("ymd", "dmy", "mdy"))
_NO_DATE = -1
_PACKING_BASE = 10_000  # each of a date's numbers has at most four digits
_SEVERAL_ROWS_A_DAY = 4  # with fewer, the rows may be months, whose dates also follow each other when swapped
_ROWS_THAT_SHOW_RANGES = 500  # more than a day of 5-minute periods
_DRIFT_US = 10_000  # how far a spreadsheet's floating-point days stray from a whole second


class _SerialTime(NamedTuple):
    """A way to keep times as numbers, with the range that it has from about 1970 to 2100."""

    lowest: float
    highest: float
    unit_s: float
    origin: str
    in_utc: bool


_SERIAL_TIMES = (
    _SerialTime(lowest=25_000, highest=75_000, unit_s=86_400, origin="1899-12-30", in_utc=False),  # Excel's
    _SerialTime(lowest=3e8, highest=4e9, unit_s=1, origin="1970-01-01", in_utc=True),
    _SerialTime(lowest=3e11, highest=1.9e12, unit_s=1e-3, origin="1970-01-01", in_utc=True),
)


@dataclass(frozen=True, eq=False)
class Stamps:
    """A column of times as they are written, before any zone is applied.

    Attributes:
        days: Midnight of each written date. NaT where the cell is no date.
        clock: The written time of day, up to 24:00. Zero for a date alone.
        offsets: The written offset from UTC. NaT where there is none.
        repeated: The stamps that are marked as the second pass through an hour.
        zone: The zone that the cells carry or name.
        order: The order of day and month, when the spelling left it open.
        until: The ends, when the cells are ranges.
    """

    days: Times
    clock: Spans
    offsets: Spans
    repeated: Mask
    zone: dt.tzinfo | None = None
    order: str | None = None
    until: "Stamps | None" = None

    @property
    def wall(self) -> Times:
        return self.days + self.clock

    def take(self, rows: Indices | Mask) -> "Stamps":
        until = self.until.take(rows) if self.until else None
        return replace(
            self,
            days=self.days[rows],
            clock=self.clock[rows],
            offsets=self.offsets[rows],
            repeated=self.repeated[rows],
            until=until,
        )


class _StampParts:
    """The numbers cut from a column's cells, filled in shape by shape."""

    def __init__(self, rows: int) -> None:
        self.dates = np.full(rows, _NO_DATE)  # see `_packed_dates`
        self.clock = np.full(rows, NO_SPAN)
        self.offsets = np.full(rows, NO_SPAN)
        self.repeated = np.zeros(rows, dtype=bool)
        self.abbreviations: set[str] = set()
        self.dotted = False
        self.compact = False

    def fill(self, rows: Indices, letters: Letters, form: StampFormat) -> None:
        """Cut the date, the time of day and the offset out of these rows, which share one format."""
        found = {name: _digits_as_integers(letters, *span) for name, span in form.spans.items()}
        if form.orders:
            self.dates[rows] = _packed_dates(found, form)
        self.clock[rows] = _time_of_day(found, form) if "hour" in found else 0
        if form.sign:
            self.offsets[rows] = form.sign * (found["offset_hours"] * 60 + found.get("offset_minutes", 0)) * MINUTE
        elif form.abbreviation:
            self.offsets[rows] = OFFSET_HOURS[form.abbreviation] * HOUR
            self.abbreviations.add(form.abbreviation)
        elif form.season_pair:
            self.abbreviations.add(form.season_pair)
        self.repeated[rows] = form.repeated
        self.dotted |= form.dotted
        self.compact |= form.compact

    def stamps(self, cells: Cells, known: DateOrder) -> Stamps:
        """Resolve the dates, and return the column's stamps."""
        codes, packed = pd.factorize(self.dates)
        dated = np.flatnonzero(packed != _NO_DATE)
        dates = [_unpacked_date(code) for code in packed[dated].tolist()]
        if self.compact:
            dates = with_year_last(dates)
        if self.dotted:  # by custom points put the day first
            known = replace(known, likely="dmy")
        else:
            known = replace(known, several_rows_a_day=len(codes) >= _SEVERAL_ROWS_A_DAY * len(packed))
        try:
            settled, order = resolve_dates(dates, known)
        except CellError as error:
            row = int(np.argmax(codes == dated[error.row]))
            raise type(error)(row, f"{quoted(cells[row])} {error}") from None
        days = np.full(len(packed), NO_TIME)
        days[dated] = pd.DatetimeIndex(settled).as_unit("us").to_numpy()
        days = np.where(np.isnat(self.clock), NO_TIME, days[codes])
        zone = zone_named_in(" ".join(sorted(self.abbreviations - {"utc", "gmt"})))
        return Stamps(days, self.clock, self.offsets, self.repeated, zone, order)


def _packed_dates(found: dict[str, Integers], form: StampFormat) -> Integers | int:
    """The spelling and the three numbers of each date as one integer, so that distinct dates are quick to find."""
    packed: Integers | int = _SPELLINGS.index(form.orders)
    for name in ("first", "second", "third"):
        packed = packed * _PACKING_BASE + found.get(name, form.month or 0)  # a named month has no digits
    return packed


def _unpacked_date(packed: int) -> WrittenDate:
    packed, third = divmod(packed, _PACKING_BASE)
    packed, second = divmod(packed, _PACKING_BASE)
    spelling, first = divmod(packed, _PACKING_BASE)
    return WrittenDate((first, second, third), _SPELLINGS[spelling])


def parse_stamps(cells: Cells, known: DateOrder) -> Stamps:
    """Read a column of dates, stamps or ranges. Cells that are none of these give NaT.

    >>> stamps = parse_stamps(np.array(["13/1/2025 5:00 PM", "Total"], dtype=object), DateOrder())
    >>> stamps.wall.astype("M8[m]").astype(str).tolist(), stamps.order
    (['2025-01-13T17:00', 'NaT'], 'dmy')
    """
    if isinstance(cells, pd.DatetimeIndex):
        return _stamps_from_index(cells)
    is_text = isinstance(cells, Fields) or pd.api.types.infer_dtype(cells, skipna=False) == "string"
    if is_text and not _is_serial_text(cells[len(cells) // 2]):
        return _stamps_from_text(cells, known)
    return _stamps_from_text(map_texts(_serial_as_iso, cells, object), known)


def unsupported_year(cell: object) -> str | None:
    """Return the supported years in words if the cell is a date outside them, else None."""
    text = normalise(as_text(cell))
    form = find_format(shape_of(text))
    if form is None or (form.compact and YEAR_LAST.match(text)):
        return None
    numbers = [text[slice(*form.spans[part])] for part in ("first", "third") if part in form.spans]
    return next((years_supported(int(number)) for number in numbers if len(number) == 4), None)


def is_serial_time(number: float) -> bool:
    """Whether a number may be a spreadsheet's count of days, or Unix time in seconds or milliseconds."""
    return any(serial.lowest <= number <= serial.highest for serial in _SERIAL_TIMES)


def _is_serial_text(text: str) -> bool:
    """Tell whether text is a serial time. Ten digits that spell a date and an hour, as in 2024013123, are not."""
    if not text.replace(",", ".").replace(".", "", 1).isdecimal():
        return False
    spells_a_date = len(text) == 10 and text.startswith(("199", "20"))
    return is_serial_time(float(text.replace(",", "."))) and not spells_a_date


def _serial_as_iso(text: str) -> str:
    if not _is_serial_text(text):
        return text
    number = float(text.replace(",", "."))
    serial = next(serial for serial in _SERIAL_TIMES if serial.lowest <= number <= serial.highest)
    stamp = np.datetime64(serial.origin) + np.timedelta64(round(number * serial.unit_s), "s")
    return f"{stamp}Z" if serial.in_utc else str(stamp)


def _stamps_from_index(index: pd.DatetimeIndex) -> Stamps:
    index = index.as_unit("us")
    wall = index.tz_localize(None).to_numpy()
    offsets = wall - index.tz_convert(None).to_numpy() if index.tz else np.full(len(wall), NO_SPAN)
    days = wall.astype("M8[D]").astype("M8[us]")
    return Stamps(days, wall - days, offsets, np.zeros(len(wall), dtype=bool), index.tz and standard_zone(index.tz))


def _stamps_from_text(cells: Cells, known: DateOrder) -> Stamps:
    starts, ends = _StampParts(len(cells)), None
    for rows, letters, form in _group_by_format(cells):
        starts.fill(rows, letters, form)
        if form.until:
            ends = ends or _StampParts(len(cells))
            ends.fill(rows, letters, form.until)
    stamps = starts.stamps(cells, known)
    if ends is None:
        return _with_ranges_mistaken_for_offsets(stamps)
    until = ends.stamps(cells, replace(known, stated=stamps.order))
    until = _with_dates_of_starts(stamps, until, ends.dates == _NO_DATE)
    return replace(stamps, until=until, zone=stamps.zone or _zone_after_ranges(stamps, until))


def _zone_after_ranges(starts: Stamps, ends: Stamps) -> dt.tzinfo | None:
    """Return the zone that is written once, after each range's end, and so holds for its start too."""
    if not np.isnat(starts.offsets).all():
        return None
    dated = ends.take(~np.isnat(ends.days))
    if ends.zone or np.isnat(dated.offsets).any():  # an offset after only some ranges says nothing of the others
        return ends.zone
    return zone_with_offsets(dated.wall - dated.offsets, dated.offsets)


def _with_dates_of_starts(starts: Stamps, ends: Stamps, undated: Mask) -> Stamps:
    """Date the ends that are a time of day alone. An end at 00:00 is the next midnight."""
    days = starts.days + DAY * (ends.clock == ZERO)
    return replace(ends, days=np.where(undated, days, ends.days))


def _with_ranges_mistaken_for_offsets(stamps: Stamps) -> Stamps:
    """Read "2024-01-01 03:00-04:00" as a range when its "offset" moves along with the time of day."""
    offsets, clock = stamps.offsets[:_ROWS_THAT_SHOW_RANGES], stamps.clock[:_ROWS_THAT_SHOW_RANGES]
    written = ~np.isnat(offsets)
    if len(np.unique(offsets[written])) < 2:
        return stamps
    lengths = (-offsets[written] - clock[written]) % DAY
    mostly_one_length = (lengths == lengths[0]).mean() > 0.5
    if not mostly_one_length:
        return stamps
    starts = replace(stamps, offsets=np.full(len(stamps.days), NO_SPAN))
    ends = replace(starts, clock=-stamps.offsets)
    return replace(starts, until=_with_dates_of_starts(starts, ends, np.ones(len(stamps.days), dtype=bool)))


def _group_by_format(cells: Cells) -> Iterator[tuple[Indices, Letters, StampFormat]]:
    """Yield the rows of each stamp format, with their characters as a matrix (rows, width) and the format."""
    for first_row in range(0, len(cells), _BLOCK_ROWS):
        block = cells[first_row : first_row + _BLOCK_ROWS]
        for rows, letters, shape in _group_by_shape(_character_matrix(block, tidy=False)):
            if shape != normalise(shape):  # stray spaces or other digits: tidy these cells alone, as that is slow
                tidied = _group_by_shape(_character_matrix(block[rows], tidy=True))
                groups = [(rows[inner], letters, shape) for inner, letters, shape in tidied]
            else:
                groups = [(rows, letters, shape)]
            for rows, letters, shape in groups:
                if form := find_format(shape.lower()):
                    yield first_row + rows, letters, form


def _character_matrix(cells: Cells, *, tidy: bool) -> Letters:
    """Return the cells' character codes as a matrix (rows, width). With ``tidy``, the text is normalised first."""
    if isinstance(cells, Fields) and not tidy:
        letters = cells.letters(min(cells.sizes.max(), LONGEST_STAMP) + 1)
        if letters.max() < 128:  # ASCII
            return letters
    texts = [normalise(as_text(cell)) for cell in cells.tolist()] if tidy else cells.tolist()
    is_ascii = all(map(str.isascii, texts))
    if not (is_ascii or tidy):
        texts = [normalise(text) for text in texts]
    width = min(max(map(len, texts)), LONGEST_STAMP) + 1
    if is_ascii:
        return np.array(texts, dtype=f"S{width}").view(np.uint8).reshape(len(texts), width)
    return np.array(texts, dtype=f"U{width}").view(np.uint32).reshape(len(texts), width)


def _group_by_shape(letters: Letters) -> Iterator[tuple[Indices, Letters, str]]:
    """Yield the rows of each shape, with their characters and the shape."""
    digits = letters - ord("0")  # unsigned, so that all but the digits come out at 10 or more
    shapes = letters - digits * (digits < 10)
    # Shapes come in runs, so only the first row of each run is looked up.
    whole_rows = shapes.view(f"S{shapes.shape[1] * shapes.itemsize}").ravel()
    run_starts = np.flatnonzero(np.concatenate([[True], whole_rows[1:] != whole_rows[:-1]]))
    run_codes, distinct = pd.factorize(whole_rows[run_starts].astype(object))
    codes = np.repeat(run_codes, np.diff(run_starts, append=len(letters)))
    for rows in rows_by_code(codes):
        shape = "".join(map(chr, shapes[rows[0]].tolist())).rstrip("\0")
        yield rows, letters if len(distinct) == 1 else letters[rows], shape


def _digits_as_integers(letters: Letters, start: int, end: int) -> Integers:
    number = letters[:, start].astype(np.int64) - ord("0")
    for position in range(start + 1, end):
        number = number * 10 + letters[:, position] - ord("0")
    return number


def _time_of_day(found: dict[str, Integers], form: StampFormat) -> Spans:
    """The time of day, or NaT where there is no such time."""
    hours, minutes, seconds = found["hour"], found.get("minute", 0), found.get("seconds", 0)
    valid = (np.maximum(minutes, seconds) < 60) & (hours <= (12 if form.half else 24))
    if form.half:
        hours = hours % 12 + 12 * (form.half == "p")
    microseconds = ((hours * 60 + minutes) * 60 + seconds) * 10**6
    if "fraction" in found:
        start, end = form.spans["fraction"]
        last_digit_us = 10 ** (6 - (end - start))
        microseconds = _snap_to_seconds(microseconds + found["fraction"] * last_digit_us)
    clock = microseconds.astype("m8[us]")
    return np.where(valid & (clock <= DAY), clock, NO_SPAN)


def _snap_to_seconds(microseconds: Integers) -> Integers:
    """Undo the drift of a spreadsheet's floating-point days, which turns 01:00 into 00:59:59.997."""
    whole: Array = np.round(microseconds, -6)
    return np.where(np.abs(microseconds - whole) <= _DRIFT_US, whole, microseconds)
