"""Many files and sheets as one table of periods, in one zone, with each period once."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.errors import InputError
from fits.modelling.zones import in_zone, offsets_at, zone_with_offsets
from fits.output.text import counted
from fits.reading.cells.calendars import AmbiguousDateError
from fits.reading.cells.text import name_key
from fits.reading.cells.wording import choices_of, listed, setting
from fits.reading.cells.zones import is_fixed_offset
from fits.reading.joining.duplicates import check_one_series, merge_duplicates
from fits.reading.recognising.options import NoSuchRowsError, NothingToReadError, NoWhereColumnError, Options
from fits.reading.selecting.parts import ColumnChooser, Part, read_part
from fits.reading.selecting.selection import SHEET, TABLE
from fits.reading.selecting.stacked import wanted_tables
from fits.reading.tables.limits import check_limit
from fits.reading.tables.sources import Source, iter_tables
from fits.reading.tables.table import Table

_MOST_NAMED = 3  # tables that were passed over
_OFFSETS_SAMPLED = 20  # of each part: enough to meet both summer and winter time


class _SkippedTable(NamedTuple):
    table: Table
    error: NothingToReadError


@dataclass(frozen=True, eq=False)
class MergedPeriods:
    """The periods of all parts. ``rows`` has start, end, product and the wanted columns, by start and product."""

    rows: pd.DataFrame
    parts: list[Part]
    remarks: list[str]


def read_and_merge(
    sources: Sequence[Source], choose: ColumnChooser, options: Options, *, keep_repeats: bool = False
) -> MergedPeriods:
    """Read all sources into one table in one zone, with each period once unless ``keep_repeats``."""
    if not sources:
        raise InputError("No file was given. Name at least one.")
    parts, skipped = _read_parts(sources, choose, options)
    _check_same_convention(parts)
    zone, zone_remarks = _common_zone(parts, options)
    rows = _concatenate(parts)
    remarks = [*_grouped_remarks(parts), *skipped, *zone_remarks]
    if not keep_repeats:
        check_one_series(parts, options.where)
        rows, repeats = merge_duplicates(rows, parts, zone)
        remarks += [f"Left out {counted(repeats, 'row')} that only repeated another."] if repeats else []
    rows = rows.reset_index(drop=True).assign(
        start=in_zone(rows["start"].to_numpy(), zone),
        end=in_zone(rows["end"].to_numpy(), zone),
        product=pd.Index(list(rows["product"].cat.categories)).take(rows["product"].cat.codes),
    )
    return MergedPeriods(rows, parts, remarks)


def _read_parts(sources: Sequence[Source], choose: ColumnChooser, options: Options) -> tuple[list[Part], list[str]]:
    """Read each table as a part, and remark on those skipped. Ambiguous dates wait for the order that others show."""
    parts: list[Part] = []
    waiting: list[Table] = []
    skipped: list[_SkippedTable] = []
    row_count = 0
    for table in iter_tables(sources, pick=partial(wanted_tables, options=options)):
        try:
            parts.append(read_part(table, choose, options))
            row_count += len(parts[-1].table)
        except AmbiguousDateError:
            waiting.append(table)
        except NothingToReadError as error:
            if not (table.sheet or table.heading or isinstance(error, NoSuchRowsError | NoWhereColumnError)):
                raise
            skipped.append(_SkippedTable(table, error))
        check_limit("The input", "rows", row_count)
    for table in waiting:
        parts.append(read_part(table, choose, options, _date_order_of_similar(table, parts)))
    for one in [one for one in skipped if isinstance(one.error, NoWhereColumnError)]:
        if part := _known_ahead_part(one.table, parts, choose, options):
            parts.append(part)
            skipped.remove(one)
        elif not (one.table.sheet or one.table.heading):
            raise one.error
    if not parts:
        raise _most_relevant_error(skipped, options)
    remarks = [f"Passed over: {one.error}" for one in skipped[:_MOST_NAMED]]
    if len(skipped) > _MOST_NAMED:
        remarks.append(f"Passed over {len(skipped) - _MOST_NAMED:,} more.")
    return parts, remarks


def _known_ahead_part(table: Table, parts: list[Part], choose: ColumnChooser, options: Options) -> Part | None:
    """Read a table that lacks a column of ``where``, if it adds only columns that the price files lack. Else None."""
    beside_prices = {name for part in parts if part.wanted.is_clearing_price for name in part.values}
    if not beside_prices:
        return None
    own_where = {column: values for column, values in options.where.items() if table.has(column)}
    try:
        part = read_part(table, choose, replace(options, where=own_where), _date_order_of_similar(table, parts))
    except InputError:
        return None
    return part if beside_prices.isdisjoint(part.values) else None


def _date_order_of_similar(table: Table, parts: list[Part]) -> str | None:
    """The date order of the parts that share a column with this table, if they agree on one."""
    similar = [part for part in parts if set(table.columns) & set(part.table.columns)]
    orders = {part.date_order for part in similar if part.date_order}
    return orders.pop() if len(orders) == 1 else None


def _most_relevant_error(skipped: list[_SkippedTable], options: Options) -> InputError:
    """Choose the error to raise when no table could be read: that of the longest one that was asked for."""
    by_key = {name_key(column): values for column, values in options.where.items()}
    for kind, name_of in ((SHEET, attrgetter("table.sheet")), (TABLE, attrgetter("table.heading"))):
        asked = by_key.get(kind, ())
        names = dict.fromkeys(filter(None, map(name_of, skipped)))
        if asked and names:
            skipped = [one for one in skipped if name_key(name_of(one)) in map(name_key, asked)]
        if not skipped:
            return InputError(f"There is no {kind} {listed(asked)}. Choose from {choices_of(names)}.")
    return max(skipped, key=lambda one: len(one.table)).error


def _check_same_convention(parts: list[Part]) -> None:
    """Refuse files of one layout of which only some showed that their stamps are ends."""
    ending = {part.table.columns: part for part in parts if part.ending}
    for part in parts:
        if not part.ending and part.table.columns in ending:
            raise InputError(
                f"The stamps of {ending[part.table.columns].table.name} look like the ends of periods, and those of "
                f"{part.table.name} like starts. Set {setting('stamps', 'start', 'end')}."
            )


def _grouped_remarks(parts: list[Part]) -> list[str]:
    """List each distinct remark once, with the first table that it is about and the count of the others."""
    names: dict[str, list[str]] = {}
    for part in parts:
        for remark in part.remarks:
            names.setdefault(remark, []).append(part.table.name)
    return [f"{listed(tables, most=1, spell=str)}: {remark}" for remark, tables in names.items()]


def _common_zone(parts: list[Part], options: Options) -> tuple[dt.tzinfo, list[str]]:
    """Choose the zone in which all parts are shown, with a remark if it had to be assumed."""
    if options.zone:
        return options.zone, []
    zoned = {part: part.zone for part in parts if part.zone}
    if not zoned:
        return dt.UTC, [
            "No time zone is stated and no day shows a clock change, so the times are taken as they stand and "
            f"labelled UTC. Set {setting('timezone')} to place them. "
            f"If they really are UTC, also set {setting('file_timezone', 'UTC')}."
        ]
    if len(zoned) < len(parts):
        bare = next(part for part in parts if not part.zone)
        placed = next(iter(zoned))
        raise InputError(
            f"{bare.table.name} states no time zone, while {placed.table.name} is in {placed.zone}. "
            f"Set {setting('timezone')} to the market's zone. "
            f"If the first is in another, also set {setting('file_timezone')}."
        )
    if named := next((zone for zone in zoned.values() if not is_fixed_offset(zone)), None):
        return named, []
    # Each part has a fixed offset. Together they may show a clock that changes.
    instants, offsets = [], []
    for part, own_zone in zoned.items():
        sample = part.starts[:: len(part.starts) // _OFFSETS_SAMPLED + 1]
        instants.append(sample)
        offsets.append(offsets_at(sample, own_zone))
    zone = zone_with_offsets(np.concatenate(instants), np.concatenate(offsets)) or dt.UTC
    if all(part.operator.timezone for part in parts):
        return zone, []
    return zone, [f"Days are counted in {zone}. If the market's clock differs or changes, set {setting('timezone')}."]


def _concatenate(parts: list[Part]) -> pd.DataFrame:
    """Concatenate the parts' rows, sorted by start and product. The index counts them in the order of the parts."""
    products = sorted({product for part in parts for product in part.products.categories})
    frames = [
        pd.DataFrame(
            {"start": part.starts, "end": part.ends, "product": part.products.set_categories(products), **part.values},
            copy=False,
        )
        for part in parts
    ]
    rows = pd.concat(frames, ignore_index=True)
    starts = rows["start"].to_numpy()
    if (starts[1:] > starts[:-1]).all():
        return rows
    return rows.take(np.lexsort((rows["product"].cat.codes, starts)))
