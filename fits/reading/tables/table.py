"""A table whose columns are read on demand, with errors that name the file, the line and the value."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices, Mask
from fits.errors import InputError, suggest
from fits.modelling.zones import in_zone, zone_with_offsets
from fits.output.files import unescape_formula
from fits.reading.cells.calendars import DateOrder
from fits.reading.cells.fields import Fields
from fits.reading.cells.kinds import Kind, kind_of, usual_kind
from fits.reading.cells.numbers import CellError, DecimalMark, parse_numbers
from fits.reading.cells.slots import Slot, parse_slot
from fits.reading.cells.stamps import parse_stamps, unsupported_year
from fits.reading.cells.text import Cells, as_text, distinct_texts, map_texts, name_key
from fits.reading.cells.wording import listed, quoted
from fits.reading.cells.zones import find_zone, stated_zone
from fits.reading.tables import vocabulary
from fits.reading.tables.encodings import ASSUMED_WESTERN

_SAMPLE_ROWS = 60  # show a column's kind at a cost that does not grow with the file
_FEWEST_SAMPLED = 3  # with fewer, the column is sparse and all of it is searched
_ABOUT_TIMES = re.compile(r"time|hour|zone|zeit|stund|heure|hora|[(\[][A-Z/]{3,9}[-+:\d]*[)\]]", re.IGNORECASE)
_ABOUT_A_MOMENT = re.compile(r"(?<![-+\d])\d\d?:\d\d|creat|updat|generat|export|publi|print", re.IGNORECASE)
_WORDS_LIKE_ZONES = re.compile(r"\b([Ee]st|[Cc]et|[Ww]et)\b")
_OTHER_SCALES = re.compile(r"[kg]w|\b(ct|cents?)\b", re.IGNORECASE)
_GARBLED = re.compile(r"[^\x00-\x7f]{3}")  # how other scripts look in cp1252, and Western names do not


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Rows of data under named columns, as `read_table` returns them. Rows count from 0.

    Columns match without regard to case, spaces and underscores. One that had no name is called "column 3".

    Attributes:
        name: The file, and the sheet or zip member, as messages name it.
        cells: Each column as it was found.
        lines: Where each row is in the file.
        sheet: The sheet or zip member, or "".
        titles: The lines above the header.
        footnotes: The lines of mere text at the end.
        units: What a row under the header says of each column.
        remarks: What was assumed or left out.
        heading: What tells the table from others on its sheet, or "" if it stands alone.
        where: The user's conditions, by which these rows were picked.
    """

    name: str
    cells: dict[str, Cells]
    lines: Indices
    sheet: str = ""
    row_word: str = "row"
    titles: tuple[str, ...] = ()
    footnotes: tuple[str, ...] = ()
    units: dict[str, str] = field(default_factory=dict)
    decimal: DecimalMark = field(default_factory=DecimalMark)
    remarks: tuple[str, ...] = ()
    heading: str = ""
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.cells)

    @property
    def notes_on_times(self) -> list[str]:
        """The titles and footnotes that may name the zone of the table's times, and not that of its making."""
        notes = [note for note in (*self.titles, *self.footnotes) if _ABOUT_TIMES.search(note)]
        return [_WORDS_LIKE_ZONES.sub("", note) for note in notes if not _ABOUT_A_MOMENT.search(note)]

    def __len__(self) -> int:
        return len(self.lines)

    def __repr__(self) -> str:
        return f"Table({self.name}: {len(self):,} rows of {listed(self.columns, 8)})"

    def place(self, row: int) -> str:
        """Name a row's place in its file, such as "units.csv, line 7"."""
        return f"{self.name}, {self.row_word} {self.lines[row]}"

    def has(self, column: str) -> bool:
        return name_key(column) in map(name_key, self.cells)

    def find(self, column: str) -> str:
        """Return a column's name as the file spells it, or refuse with the nearest name."""
        if column in self.cells:
            return column
        by_key = {name_key(name): name for name in self.cells}
        if name_key(column) not in by_key:
            raise InputError(f"{self.name} has no column {quoted(column)}. {suggest(column, self.cells)}")
        return by_key[name_key(column)]

    def check_columns(self, known: Iterable[str]) -> None:
        """Refuse a column that is neither among ``known`` nor named as a note, and a unit that is not ours."""
        known = list(known)
        for name in self.cells:
            if vocabulary.NOTE(name):
                continue
            if name.endswith(" (2)") and self.has(name.removesuffix(" (2)")):
                raise InputError(f"{self.name}: the header has {quoted(name.removesuffix(' (2)'))} twice. Remove one.")
            if name_key(name) not in map(name_key, known):
                raise InputError(
                    f"{self.name}: the column {quoted(name)} is not known. {suggest(name, known)} "
                    'To keep it as a note, put "note" before its name.'
                )
            if _OTHER_SCALES.search(self.units.get(name, "")):
                raise InputError(
                    f"{self.name}: the column {quoted(name)} is in {quoted(self.units[name])}, and nothing is "
                    "converted. Give power in MW, and prices for one MWh."
                )

    def take(self, rows: Indices | Mask | slice) -> "Table":
        return replace(self, cells={name: cells[rows] for name, cells in self.cells.items()}, lines=self.lines[rows])

    def detached(self) -> "Table":
        """Copy the cells out of the file's bytes, so that the rest of the file can leave memory."""
        copies = {name: np.asarray(cells) for name, cells in self.cells.items() if isinstance(cells, Fields)}
        return replace(self, cells=self.cells | copies)

    def sample(self, column: str) -> list[str]:
        """Some cells that are not empty, from all along a column."""
        cells = self.cells[self.find(column)]
        spread = np.linspace(0, len(cells) - 1, min(len(cells), _SAMPLE_ROWS)).astype(int)
        texts = [text for text in map(as_text, cells[spread].tolist()) if kind_of(text) != "empty"]
        if len(texts) < _FEWEST_SAMPLED and len(cells) > _SAMPLE_ROWS:
            texts = [text for text in distinct_texts(cells).texts[:_SAMPLE_ROWS] if kind_of(text) != "empty"]
        return texts

    def kind(self, column: str) -> Kind:
        """What a column mostly holds: "number", "date" (stamps too), "clock" (times of day), "text" or "empty"."""
        return usual_kind(map(kind_of, self.sample(column)))

    def text(self, column: str) -> list[str]:
        """A column as text, without stray spaces or the apostrophe that our own CSV files put before formulas."""
        name = self.find(column)
        if ASSUMED_WESTERN in self.remarks:
            with self.reading(name):
                self.refuse(name, map_texts(_GARBLED.search, self.cells[name], bool), 'a file saved as "CSV UTF-8"')
        composed = partial(unicodedata.normalize, "NFC")
        return map_texts(lambda text: unescape_formula(composed(text)), self.cells[name], object).tolist()

    def numbers(self, column: str, required: bool = True) -> Array:
        """A column as finite floats. A cell such as "", "-" or "n.a." is refused if ``required``, else NaN.

        A spreadsheet's error, such as "#REF!", is always refused: a value was meant to be there.
        """
        name = self.find(column)
        with self.reading(name):
            numbers = parse_numbers(self.cells[name], self.decimal)
            faulty = np.isnan(numbers)
            if not required:
                faulty[faulty] = [as_text(cell).startswith("#") for cell in self.cells[name][faulty].tolist()]
            self.refuse(name, faulty, "a number")
        return numbers

    def times(self, column: str, timezone: str | None = None, date_order: str | None = None) -> pd.DatetimeIndex:
        """A column of dates or stamps. They have a zone if they carry one or ``timezone`` is given.

        They are then shown in ``timezone``, and read in it unless a title, a unit row or a footnote names another.
        """
        name, zone = self.find(column), find_zone(timezone) if timezone else None
        with self.reading(name):
            stamps = parse_stamps(self.cells[name], DateOrder(stated=date_order))
            self.refuse_undated(name, np.isnat(stamps.days), "a date or time such as 2024-03-31 14:00")
            if not np.isnat(stamps.offsets).all():
                self.refuse(name, np.isnat(stamps.offsets), "a time with an offset, as in the other rows,")
                instants = stamps.wall - stamps.offsets
                return in_zone(instants, zone or stamps.zone or zone_with_offsets(instants, stamps.offsets) or dt.UTC)
            wall = pd.DatetimeIndex(stamps.wall)
            notes = [self.units.get(name, ""), *self.notes_on_times]
            clock = stamps.zone or (zone and (stated_zone(notes, zone) or zone))
            times = wall.tz_localize(clock, ambiguous=~wall.duplicated(), nonexistent="NaT")
            self.refuse(name, times.isna(), f"a time that exists in {clock}")
        return times.tz_convert(zone) if zone else times

    def times_of_day(self, column: str) -> pd.TimedeltaIndex:
        """A column such as "16:00:02" or "4:00 PM", as the time since midnight."""
        name = self.find(column)
        seconds = map_texts(lambda text: (parse_slot(text) or Slot()).clock_s, self.cells[name], float)
        with self.reading(name):
            self.refuse(name, np.isnan(seconds), "a time of day such as 14:00:00")
        return pd.to_timedelta(seconds, unit="s")

    def refuse(self, column: str, faulty: Mask, needed: str) -> None:
        """Raise a CellError for the first faulty cell, if there is one."""
        if faulty.any():
            row = int(np.argmax(faulty))
            text = as_text(self.cells[column][row])
            found = f"holds {quoted(text)}" if text else "is empty"
            raise CellError(row, f"the cell {found}, but {needed} is needed.")

    def refuse_undated(self, column: str, faulty: Mask, needed: str) -> None:
        """Raise as `refuse` does, but name the supported years if a date's year is the fault."""
        if faulty.any():
            self.refuse(column, faulty, unsupported_year(self.cells[column][int(np.argmax(faulty))]) or needed)

    @contextmanager
    def reading(self, column: str) -> Iterator[None]:
        """Put the file, line and column in front of any CellError raised inside."""
        try:
            yield
        except CellError as error:
            error.args = (f"{self.place(error.row)}, column {quoted(column)}: {error}",)
            raise
