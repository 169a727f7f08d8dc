"""Each period once: rows that agree are joined, and rows that disagree are refused with the option that parts them."""

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pandas as pd

from fits.arrays import Indices
from fits.errors import InputError
from fits.modelling.history import PERIOD_COLUMNS
from fits.reading.cells.text import as_text, distinct_texts, key
from fits.reading.cells.wording import listed, quoted, setting, where_setting
from fits.reading.cells.zones import in_zone
from fits.reading.recognising.operators import matching
from fits.reading.selecting.parts import Part
from fits.reading.selecting.selection import SHEET
from fits.reading.selecting.series import label_key, names_a_series
from fits.reading.tables import vocabulary


def check_one_series(parts: list[Part], where: Mapping[str, tuple[str, ...]]) -> None:
    """Refuse several nodes, areas or auctions, even where their periods do not meet, unless the user listed them."""
    parts = [part for part in parts if "price" in part.values] or parts  # a forecast names its area its own way
    named = {key(name): name for part in parts for name in part.labels if names_a_series(part.table, name)}
    found = {name: _labels_in(parts, name) for name in named.values()}
    most_asked_for = max(map(len, where.values()), default=1)
    if several := [name for name, labels in found.items() if len(labels) > most_asked_for]:
        name = max(several, key=lambda name: (len(found[name]), not vocabulary.IDENTIFIER(name)))
        raise _several_series(parts, name, found[name])
    areas = {key(name): name for part in parts for name in matching(part.table, part.operator.area or "(?!)")}
    if len(areas) > 1:
        raise InputError(f"The files are for several areas: {listed(areas.values())}. Give the files of one area.")


def without_repeats(rows: pd.DataFrame, parts: list[Part], zone: dt.tzinfo) -> tuple[pd.DataFrame, int]:
    """One row for each period with the values of all its rows, and how many first values were repeats.

    ``rows`` is sorted by start, and its index counts the rows in the order of ``parts``.
    """
    if not len(_meeting(rows)[0]):
        return rows, 0
    names = [name for name in rows if name not in PERIOD_COLUMNS] or ["end"]
    names.sort(key=lambda name: name != "price")
    repeats = [_count_agreeing(rows[rows[name].notna()], name, parts, zone) for name in names]
    filled_first = rows.sort_values(names[0], key=pd.isna, kind="stable")  # so that a price keeps its own end
    joined = filled_first.groupby(["start", "product"], observed=True, as_index=False).first()
    return joined[rows.columns], repeats[0]


def _labels_in(parts: list[Part], column: str) -> list[str]:
    tables = [part.table for part in parts if part.table.has(column)]
    texts = (text for table in tables for text in distinct_texts(table.cells[table.find(column)])[1] if text)
    return list({label_key(text): text for text in texts}.values())


def _several_series(parts: list[Part], column: str, labels: list[str]) -> InputError:
    others = f" and {len(parts) - 1:,} more" if len(parts) > 1 else ""
    return InputError(
        f"{parts[0].table.name}{others}: there are rows for {len(labels):,} values of {quoted(column)}: "
        f"{listed(labels)}. Choose one with {where_setting(column, labels[0])}."
    )


def _meeting(rows: pd.DataFrame) -> tuple[Indices, Indices]:
    """The positions of each two neighbouring rows of one product of which the later starts before the earlier ends."""
    products = rows["product"].cat.codes.to_numpy()
    ordered = np.argsort(products, kind="stable")
    earlier, later = ordered[:-1], ordered[1:]
    meet = (products[later] == products[earlier]) & (rows["start"].to_numpy()[later] < rows["end"].to_numpy()[earlier])
    return earlier[meet], later[meet]


def _count_agreeing(rows: pd.DataFrame, column: str, parts: list[Part], zone: dt.tzinfo) -> int:
    earlier, later = _meeting(rows)
    starts, ends, values = (rows[name].to_numpy() for name in ("start", "end", column))
    agree = (starts[later] == starts[earlier]) & (ends[later] == ends[earlier])
    if values.dtype == float:
        agree &= np.isclose(values[later], values[earlier], rtol=1e-9, atol=1e-9)
    else:
        agree &= values[later] == values[earlier]
    if not agree.all():
        first = np.argmin(agree)
        raise _clash(rows.iloc[[earlier[first], later[first]]], column, parts, zone)
    return len(agree)


def _clash(pair: pd.DataFrame, column: str, parts: list[Part], zone: dt.tzinfo) -> InputError:
    """Explain two rows that claim one period, by the label or sheet that tells them apart if there is one."""
    (one, one_row), (other, other_row) = (_origin(parts, position) for position in pair.index)
    for name in filter(other.table.has, one.labels):
        cells = one.table.cells[name][one_row], other.table.cells[other.table.find(name)][other_row]
        differ = len({label_key(as_text(cell)) for cell in cells}) > 1
        if differ and len(labels := _labels_in(parts, name)) < sum(len(part.table) for part in parts):
            return _several_series(parts, name, labels)
    starts, ends = (in_zone(pair[name].to_numpy(), zone) for name in ("start", "end"))
    places = one.table.place(one_row), other.table.place(other_row)
    if starts[0] != starts[1] or ends[0] != ends[1]:
        spans = [f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}" for start, end in zip(starts, ends, strict=True)]
        cause = f"{places[0]} ({spans[0]}) overlaps {places[1]} ({spans[1]})."
    else:
        what = "prices" if column == "price" else f"values of {quoted(one.wanted.column(column))}"
        values = [as_text(value) for value in pair[column].tolist()]
        cause = (
            f"There are two {what} for {starts[0]:%Y-%m-%d %H:%M}: "
            f"{values[0]} ({places[0]}) and {values[1]} ({places[1]})."
        )
    return InputError(f"{cause} {_mend(one, other, parts, ends[0] - starts[0])}")


def _mend(one: Part, other: Part, parts: list[Part], length: pd.Timedelta) -> str:
    if one.table.sheet != other.table.sheet and one.table.sheet and other.table.sheet:
        sheets = [part.table.sheet for part in parts]
        return f"Choose among {listed(sheets)} with {where_setting(SHEET, sheets[0])}."
    if one is not other:
        return "Leave out the file that is out of date or is for another market."
    if length >= pd.Timedelta(hours=23):
        return (
            f'If a column gives the time of day, name it "hour" or "period". Else choose rows with {setting("where")}.'
        )
    return (
        f"Remove the wrong row, or choose rows with {setting('where')}. "
        f"If the clock was put back then, set {setting('timezone')} to the market's zone."
    )


def _origin(parts: list[Part], position: int) -> tuple[Part, int]:
    firsts = np.cumsum([0, *(len(part.table) for part in parts)])
    index = int(np.searchsorted(firsts, position, side="right")) - 1
    return parts[index], position - int(firsts[index])
