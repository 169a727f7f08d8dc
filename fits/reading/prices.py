"""Price files and pandas objects as a `PriceHistory`."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from fits.errors import InputError, check_choice
from fits.modelling.history import NO_SALE, PERIOD_COLUMNS, PriceHistory
from fits.output.text import counted
from fits.reading.cells.units import PriceUnit
from fits.reading.cells.wording import listed, quoted
from fits.reading.joining.coverage import coverage_remarks
from fits.reading.joining.merging import read_and_merge
from fits.reading.origins import with_auction_and_basis, with_origins
from fits.reading.recognising.actions import with_quiet_periods
from fits.reading.recognising.operators import Operator, matching_columns
from fits.reading.recognising.options import NothingToReadError, Where, as_texts, checked_options
from fits.reading.recognising.own_layouts import checked_layouts
from fits.reading.selecting.parts import Part, WantedColumns
from fits.reading.selecting.selection import COMPANIONS, companion_columns, find_price_unit, named_column, price_column
from fits.reading.tables.frames import table_from_frame
from fits.reading.tables.sources import Source, as_list
from fits.reading.tables.table import Table

_AHEAD = "known ahead: "  # keeps the user's names apart from our own columns
# An operator does not lose this share of its results by accident.
_MANY_UNPRICED = 0.2


def read_prices(
    source: Source | PriceHistory | Iterable[Source | PriceHistory],
    *,
    price: str | None = None,
    where: Where | None = None,
    timezone: str | dt.tzinfo | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    stamps: str | None = None,
    known_ahead: Sequence[str] = (),
    missing: str = "unknown",
    file_timezone: str | dt.tzinfo | None = None,
    paid_per: str | None = None,
    layouts: Sequence[Mapping[str, Any]] = (),
) -> PriceHistory:
    """Read clearing prices as an operator publishes them, or as they were saved again.

    Args:
        source: A path, a pattern such as ``"prices/*.csv"``, a Series, a DataFrame, a history, or a list of these.
        price: The price column's name, or a part of it that no other column has.
        where: The value, or list of values, that a column must hold. ``"sheet"`` picks a sheet or a zip member.
        timezone: The market's zone. Times that state no zone are read in it, and all others are shown in it.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2024.
        decimal: "." or ",", for numbers such as 1,234.
        stamps: Whether a lone stamp or hour is the "start" or the "end" of its period.
        known_ahead: Columns that are published before gate closure, such as a load forecast.
        missing: What a listed period with no price means. "unknown" leaves it out. "no-sale" says that the auction
            bought nothing, and gives it a price of minus infinity, which no offer reaches.
        file_timezone: The zone of times that state none, where it is not the market's: "UTC", say.
        paid_per: "block" if a price is for one MW through its whole period, or "hour". The result is per hour. By
            default a unit such as "EUR/MW" is per block, where periods are longer than an hour.
        layouts: Layouts of your own, tried before those of the known operators. Each is a dict with a ``name``, the
            ``columns`` or ``title`` by which its files are known, and what they leave unsaid, such as ``timezone``.

    Returns:
        The prices on a real time axis. Its ``remarks`` say how the source was understood and what was left out.

    Raises:
        InputError: If the source cannot be read, or leaves a doubt. The message names the option that settles it.

    Examples:
        >>> import pandas as pd
        >>> import fits
        >>> hours = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Berlin")
        >>> fits.read_prices(pd.Series(50.0, index=hours))
        PriceHistory(25 prices, 2024-10-27 to 2024-10-27, Europe/Berlin)
    """
    own_layouts = checked_layouts(layouts)
    options = checked_options(where, timezone, date_order, decimal, stamps, file_timezone, paid_per, own_layouts)
    check_choice("missing", missing, ("unknown", "no-sale"))
    ahead = as_texts(known_ahead or ())
    if isinstance(source, PriceHistory):
        if not (price or where or timezone or ahead or paid_per):
            return source
        ahead = ahead or tuple(source.known_ahead.columns)
        missing = "no-sale" if (source.results["price"] == NO_SALE).any() else missing
    given = as_list(source)
    sources = [_as_table(one) if isinstance(one, PriceHistory) else one for one in given]
    choose = _PriceChooser(price, ahead)
    merged = read_and_merge(sources, choose, options)
    choose.check_all_found(merged.rows)
    _check_layouts_were_used(own_layouts, merged.parts)
    unit = _common_unit(merged.parts)
    lists_actions = all(part.operator.lists_actions for part in merged.parts)
    results, unpublished = _priced_rows(
        with_quiet_periods(merged.rows) if lists_actions else merged.rows, merged.parts, missing
    )
    price_per = "MW/h" if unit.is_for_capacity else "MWh"
    remarks = (*merged.remarks, *_unit_remarks(unit), *coverage_remarks(results), *unpublished)
    history = PriceHistory(results, _known_ahead(merged.rows, ahead), unit.currency, remarks, price_per)
    history = with_origins(history, merged.parts, unit)
    return with_auction_and_basis(history, [one for one in given if isinstance(one, PriceHistory)])


def _as_table(history: PriceHistory) -> Table:
    frame = history.results.replace({"price": {NO_SALE: float("nan")}}).assign(currency=history.currency)
    if len(history.known_ahead):
        frame = frame.merge(history.known_ahead, how="outer", left_on="start", right_index=True).reset_index(drop=True)
    return table_from_frame(frame, "the history")


class _PriceChooser:
    """Picks the price and the known-ahead columns of each table. These may come in files of their own."""

    def __init__(self, price: str | None, ahead: Sequence[str]) -> None:
        self.price, self.ahead = price, ahead
        self.absent: dict[str, NothingToReadError] = {}

    def __call__(self, table: Table, operator: Operator, candidates: list[str]) -> WantedColumns:
        known = {}
        for name in self.ahead:
            try:
                known[_AHEAD + name] = named_column(table, name, candidates)
            except NothingToReadError as error:
                self.absent.setdefault(_AHEAD + name, error)
        try:
            column = self._price_column(table, operator, [name for name in candidates if name not in known.values()])
        except NothingToReadError as error:
            if not known:
                raise
            self.absent.setdefault("price", error)
            return WantedColumns(known)
        if column in known.values():
            raise InputError(f"{table.name}: {quoted(column)} is the price. Take it out of known_ahead.")
        numbers = {"price": column, **companion_columns(table, column, operator), **known}
        prices = tuple(name for name in numbers if name not in known and name.endswith("price"))
        unit = find_price_unit(table, column, operator)
        return WantedColumns(numbers, is_clearing_price=True, unit=unit, prices=prices)

    def _price_column(self, table: Table, operator: Operator, candidates: list[str]) -> str:
        if not self.price:
            return price_column(table, operator, candidates)
        numeric = [name for name in candidates if table.kind(name) in ("number", "empty")]
        return named_column(table, str(self.price), numeric or candidates)

    def check_all_found(self, rows: pd.DataFrame) -> None:
        for name, error in self.absent.items():
            if name not in rows:
                raise error


def _check_layouts_were_used(layouts: Sequence[Operator], parts: list[Part]) -> None:
    """Refuse a user's layout that had no effect: a misspelt name would silently lose its zone or its price."""
    for layout in layouts:
        tables = [part.table for part in parts if part.operator is layout]
        if not tables:
            raise InputError(
                f"The layout {quoted(layout.name)} was taken for no file. Remove it, or correct its columns, title or "
                f"header: {parts[0].table.name} has the columns {listed(parts[0].table.columns)}."
            )
        if layout.price and not any(matching_columns(table, name) for table in tables for name in layout.price):
            raise InputError(
                f"The layout {quoted(layout.name)} has its price in {listed(layout.price)}, but {tables[0].name} has "
                f"the columns {listed(tables[0].columns)}. Give the whole name of one."
            )


def _common_unit(parts: list[Part]) -> PriceUnit:
    """Return the unit that the files state, and refuse files that differ: only prices per block are converted."""
    currency = _single_stated_value({part.wanted.unit.currency: part for part in reversed(parts)})
    per = _single_stated_value({part.wanted.unit.per: part for part in reversed(parts)})
    return PriceUnit(currency, per, any(part.wanted.unit.is_for_capacity for part in parts))


def _single_stated_value(first_to_state: dict[str, Part]) -> str:
    """The one currency, or the one quantity, that is stated. A bare "$" agrees with USD, CAD and their like."""
    stated = {word: part for word, part in first_to_state.items() if word}
    if any(word.endswith("D") for word in stated):
        stated.pop("$", None)
    if len(stated) > 1:
        one, other, *_ = stated.values()
        raise InputError(
            f"{one.table.name} is in {one.wanted.unit}, but {other.table.name} is in {other.wanted.unit}. "
            "Give files in one unit."
        )
    return next(iter(stated), "")


def _unit_remarks(unit: PriceUnit) -> list[str]:
    if unit.per == "kWh" or unit.currency == "cent":
        return [f"The prices are in {unit} and were not converted, while profits take a price to be for one MWh."]
    return []


def _priced_rows(rows: pd.DataFrame, parts: list[Part], missing: str) -> tuple[pd.DataFrame, list[str]]:
    """The rows that have a result, and a remark on those that have no price."""
    unpriced = rows["price"].isna()
    if unpriced.all():
        part = next(part for part in parts if "price" in part.values)
        column = quoted(part.wanted.column("price"))
        raise InputError(f"{part.table.name}: the column {column} holds no price. Choose or export another.")
    results = rows[[*PERIOD_COLUMNS, "price", *(name for name in COMPANIONS if name in rows)]]
    if not unpriced.any():
        return results, []

    # A row that is there for its known-ahead values, as tomorrow's are, says nothing of its auction.
    is_for_ahead = rows.filter(like=_AHEAD).notna().any(axis=1)
    if missing == "no-sale":
        days = rows["start"].dt.normalize()
        is_within_record = days.between(days[~unpriced].iloc[0], days[~unpriced].iloc[-1])
        unsold = unpriced & (is_within_record | ~is_for_ahead)
        results = results.assign(price=results["price"].mask(unsold, NO_SALE))
        remarks = [f"Nothing was bought in the {counted(int(unsold.sum()), 'period')} with no price."]
    else:
        lost = rows["start"][unpriced & ~is_for_ahead]
        remarks = [_unpriced_remark(lost, len(rows))] if len(lost) else []
    return results.dropna(subset="price").reset_index(drop=True), remarks


def _unpriced_remark(starts: pd.Series, period_count: int) -> str:
    remark = f"Left out {counted(len(starts), 'period')} with no price, from {starts.iloc[0]:%Y-%m-%d %H:%M}."
    if len(starts) > _MANY_UNPRICED * period_count:
        remark += ' If nothing was bought in them, set missing = "no-sale".'
    return remark


def _known_ahead(rows: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    if not names:
        return pd.DataFrame()
    columns = {_AHEAD + name: name for name in names}
    return rows.groupby("start")[list(columns)].first().dropna(how="all").rename(columns=columns)
