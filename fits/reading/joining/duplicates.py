"""Each period once: rows that agree are joined, and rows that disagree are refused with the option that parts them."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Indices
from fits.errors import InputError
from fits.modelling.history import PERIOD_COLUMNS
from fits.modelling.zones import in_zone
from fits.output.text import minute_text
from fits.reading.cells.text import as_text, distinct_texts, name_key
from fits.reading.cells.wording import choices_of, listed, quoted, setting, where_setting
from fits.reading.recognising.operators import matching_columns
from fits.reading.selecting.parts import Part
from fits.reading.selecting.selection import SHEET, TABLE
from fits.reading.selecting.series import label_key, names_a_series
from fits.reading.tables import vocabulary

_SAME_VALUE = 1e-9  # saving a file again changes no more than a float's last digits
_SHORTEST_DAY = pd.Timedelta(hours=23)


class _Origin(NamedTuple):
    """Where a row of the joined table came from."""

    part: Part
    row: int

    @property
    def place(self) -> str:
        return self.part.table.place(self.row)

    def label(self, column: str) -> str:
        table = self.part.table
        return label_key(as_text(table.cells[table.find(column)][self.row]))


def check_one_series(parts: list[Part], where: Mapping[str, tuple[str, ...]]) -> None:
    """Refuse several nodes, areas or auctions, even where their periods do not meet, unless the user listed them."""
    parts = [part for part in parts if "price" in part.values] or parts  # a forecast names its area its own way
    named = {name_key(name): name for part in parts for name in part.labels if names_a_series(part.table, name)}
    found = {name: _labels_in(parts, name) for name in named.values()}
    most_asked_for = max(map(len, where.values()), default=1)
    if several := [name for name, labels in found.items() if len(labels) > most_asked_for]:
        name = max(several, key=lambda name: (len(found[name]), not vocabulary.IDENTIFIER(name)))
        raise _several_series_error(parts, name, found[name])
    naming_areas = [part for part in parts if part.operator.area_column]
    area_columns = [matching_columns(part.table, part.operator.area_column) for part in naming_areas]
    areas = {name_key(name): name for names in area_columns for name in names}
    if len(areas) > 1:
        raise InputError(f"The files are for several areas: {listed(areas.values())}. Give the files of one area.")


def merge_duplicates(rows: pd.DataFrame, parts: list[Part], zone: dt.tzinfo) -> tuple[pd.DataFrame, int]:
    """Merge the rows of each period into one. Also return how many of the first column's values were duplicates.

    ``rows`` is sorted by start, and its index counts the rows in the order of ``parts``.
    """
    overlapping, _ = _find_overlaps(rows)
    if not len(overlapping):
        return rows, 0
    names = [name for name in rows if name not in PERIOD_COLUMNS] or ["end"]
    names.sort(key=lambda name: name != "price")
    repeats = [_count_duplicates(rows[rows[name].notna()], name, parts, zone) for name in names]
    filled_first = rows.sort_values(names[0], key=pd.isna, kind="stable")  # so that a price keeps its own end
    joined = filled_first.groupby(["start", "product"], observed=True, as_index=False).first()
    return joined[rows.columns], repeats[0]


def _labels_in(parts: list[Part], column: str) -> list[str]:
    tables = [part.table for part in parts if part.table.has(column)]
    texts = (text for table in tables for text in distinct_texts(table.cells[table.find(column)]).texts if text)
    return list({label_key(text): text for text in texts}.values())


def _several_series_error(parts: list[Part], column: str, labels: list[str]) -> InputError:
    tables = listed((part.table.name for part in parts), most=1, spell=str)
    return InputError(
        f"{tables}: there are rows for {len(labels):,} values of {quoted(column)}: "
        f"{choices_of(labels)}. Choose one with {where_setting(column, labels[0], parts[0].table.where)}."
    )


def _find_overlaps(rows: pd.DataFrame) -> tuple[Indices, Indices]:
    """Find the neighbouring rows of one product that overlap. Return the positions of the earlier and the later."""
    products = rows["product"].cat.codes.to_numpy()
    ordered = np.argsort(products, kind="stable")
    earlier, later = ordered[:-1], ordered[1:]
    same_product = products[later] == products[earlier]
    overlap = rows["start"].to_numpy()[later] < rows["end"].to_numpy()[earlier]
    overlapping = same_product & overlap
    return earlier[overlapping], later[overlapping]


def _count_duplicates(rows: pd.DataFrame, column: str, parts: list[Part], zone: dt.tzinfo) -> int:
    """Count the rows that repeat their period's value in a column, and refuse any that contradict it."""
    earlier, later = _find_overlaps(rows)
    starts, ends, values = (rows[name].to_numpy() for name in ("start", "end", column))
    agree = (starts[later] == starts[earlier]) & (ends[later] == ends[earlier])
    if values.dtype == float:
        agree &= np.isclose(values[later], values[earlier], rtol=_SAME_VALUE, atol=_SAME_VALUE)
    else:
        agree &= values[later] == values[earlier]
    if not agree.all():
        first = np.argmin(agree)
        raise _conflict_error(rows.iloc[[earlier[first], later[first]]], column, parts, zone)
    return len(agree)


def _conflict_error(pair: pd.DataFrame, column: str, parts: list[Part], zone: dt.tzinfo) -> InputError:
    """Explain two rows that claim one period, by the label or sheet that tells them apart if there is one."""
    one, other = (_origin_of_row(parts, position) for position in pair.index)
    if name := _distinguishing_column(one, other, parts):
        return _several_series_error(parts, name, _labels_in(parts, name))
    start, other_start = in_zone(pair["start"].to_numpy(), zone)
    end, other_end = in_zone(pair["end"].to_numpy(), zone)
    if start != other_start or end != other_end:
        cause = f"{one.place} ({_span_text(start, end)}) overlaps {other.place} ({_span_text(other_start, other_end)})."
    else:
        what = "prices" if column == "price" else f"values of {quoted(one.part.wanted.column(column))}"
        value, other_value = map(as_text, pair[column].tolist())
        cause = (
            f"There are two {what} for {minute_text(start)}: {value} ({one.place}) and {other_value} ({other.place})."
        )
    return InputError(f"{cause} {_conflict_advice(one.part, other.part, parts, end - start)}")


def _distinguishing_column(one: _Origin, other: _Origin, parts: list[Part]) -> str | None:
    """Find a label column in which two rows differ, unless all rows do, as in a running number."""
    row_count = sum(len(part.table) for part in parts)
    for name in filter(other.part.table.has, one.part.labels):
        if one.label(name) != other.label(name) and len(_labels_in(parts, name)) < row_count:
            return name
    return None


def _span_text(start: pd.Timestamp, end: pd.Timestamp) -> str:
    return f"{minute_text(start)} to {minute_text(end)}"


def _conflict_advice(one: Part, other: Part, parts: list[Part], length: pd.Timedelta) -> str:
    if one.table.sheet != other.table.sheet and one.table.sheet and other.table.sheet:
        sheets = [part.table.sheet for part in parts if part.table.sheet]
        return f"Choose among {choices_of(sheets)} with {where_setting(SHEET, sheets[0], one.table.where)}."
    if one.table.heading and other.table.heading and one.table.heading != other.table.heading:
        headings = [part.table.heading for part in parts if part.table.heading]
        choice = where_setting(TABLE, one.table.heading, one.table.where)
        return f"There are several tables under each other. Choose among {choices_of(headings)} with {choice}."
    if one is not other:
        return "Leave out the file that is out of date or is for another market."
    if length >= _SHORTEST_DAY:
        return (
            f'If a column gives the time of day, name it "hour" or "period". Else choose rows with {setting("where")}.'
        )
    return (
        f"If the clock was put back then, set {setting('timezone')} to the market's zone. "
        f"Else remove the wrong row, or choose rows with {setting('where')}."
    )


def _origin_of_row(parts: list[Part], position: int) -> _Origin:
    firsts = np.cumsum([0, *(len(part.table) for part in parts)])
    index = int(np.searchsorted(firsts, position, side="right")) - 1
    return _Origin(parts[index], position - int(firsts[index]))
