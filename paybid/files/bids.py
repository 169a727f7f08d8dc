"""Bids from a file, ours or a trader's own, checked against the market's rules."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from fits.errors import InputError, check_choice, located, suggest
from fits.findings import remarks_or_refusal
from fits.modelling.auctions import PAID_PER
from fits.modelling.history import PERIOD_COLUMNS
from fits.output.text import counted
from fits.reading import Table, read_table
from fits.reading.cell_checks import unit_findings
from fits.reading.spans import read_spans
from paybid.assets.books import check_deliverable
from paybid.assets.interface import Asset
from paybid.assets.registry import kind_of
from paybid.market.book import BidBook, BookEntry, as_quoted_in
from paybid.market.curves import CURVE_COLUMNS, BidCurve
from paybid.market.rules import FINEST_STEP, MarketRules, checked_rules, for_block_prices
from paybid.market.schedule import Schedule, by_schedule, check_schedule, states_of, trip_mend
from paybid.market.states import FleetState, check_state
from paybid.market.units import Unit, as_fleet
from paybid.market.validation import check_curve, check_periods
from paybid.settlement.periods import Periods


def read_bids(
    source: str | Path | pd.DataFrame,
    units: Unit | Sequence[Unit],
    rules: MarketRules | None = None,
    *,
    schedule: Schedule | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    skip_checks: Iterable[str] = (),
    state: FleetState | None = None,
) -> BidBook:
    """Read a table laid out as bids.csv, and refuse any curve that the market would.

    Prices are per hour or per block as a column ``paid_per`` says, or else as the rules do. If neither says, they are
    taken as the prices are that the bids are later settled on.

    Args:
        source: A file or a DataFrame. ``product``, ``segment`` and ``from_mw`` may be left out, and steps may have one
            column ``price``.
        units: Those that the bids are for.
        rules: What the market accepts. By default any step curve, paid as bid.
        schedule: Outages and changing costs, from `read_schedule`.
        timezone: The zone of times that state none. By default that of the rules.
        date_order: "dmy", "mdy" or "ymd", for dates such as 03/04/2024.
        skip_checks: The names of checks for mistakes that are not to refuse or remark, such as "currency".
        state: The dated states that plants and stores begin from, in place of their own keys.

    Returns:
        The checked curves.

    Raises:
        InputError: If a curve breaks a rule or names no such unit. MW that a unit cannot deliver are refused too,
            unless the rules have a ``shortfall_penalty``: such bids can then be settled, as after a trip.

    Examples:
        >>> import pandas as pd
        >>> import paybid
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> rows = {"unit": ["A"], "start": "2025-02-09 08:00", "end": "2025-02-09 12:00", "to_mw": 100, "price": 65}
        >>> bids = paybid.read_bids(pd.DataFrame(rows), [unit], timezone="Europe/Berlin")
        >>> bids.to_frame()[["unit", "from_mw", "to_mw", "price_from"]]
          unit  from_mw  to_mw  price_from
        0    A      0.0  100.0        65.0
    """
    rules, table = checked_rules(rules), bids_table(source)
    check_schedule(schedule)
    check_state(state)
    book = replace(book_from(table, as_fleet(units), rules, schedule, timezone, date_order, skip_checks), state=state)
    if rules.shortfall_penalty is None:
        with located(table.name):
            check_deliverable(book)
    return book


def bids_table(source: str | Path | pd.DataFrame | Table) -> Table:
    return read_table(source, columns=("unit", "start", "end", "to_mw"), may_be_empty=True)


def book_from(
    table: Table,
    fleet: list[Unit],
    rules: MarketRules,
    schedule: Schedule | None,
    timezone: str | None,
    date_order: str | None,
    skip_checks: Iterable[str],
) -> BidBook:
    """As `read_bids`, without the check that a unit can deliver its curves all together."""
    if not len(table):
        raise InputError(
            f"{table.name} has no rows below its header, as when the schedule has every unit out. "
            "Give a file with at least one bid."
        )
    table.check_columns(
        ("unit", *PERIOD_COLUMNS, "segment", *CURVE_COLUMNS, "price", "paid_per", "side", "gate_closes")
    )
    paid_per = _paid_per(table) or rules.paid_per
    remarks_or_refusal(unit_findings(table, ("price", "price_from", "price_to"), rules.currency), skip_checks)
    rows = _segments(table, fleet, timezone or rules.timezone, date_order)
    periods = rows[PERIOD_COLUMNS].drop_duplicates().sort_values(["start", "product"], ignore_index=True)
    with located(table.name):
        _check_no_overlap(periods)
        check_periods(periods, rules)
    rows = rows.merge(periods.reset_index(names="period")).sort_values("to_mw", kind="stable", ignore_index=True)
    states = [states_of(unit.each_period, periods, schedule) for unit in fleet]
    columns = {name: rows[name].to_numpy() for name in CURVE_COLUMNS}
    table_rows = rows["row"].to_numpy()
    assets = [kind_of(unit, schedule)(unit, rules, schedule, periods["product"].unique().tolist()) for unit in fleet]
    auction = Periods(periods)
    is_per_block = paid_per == "block"
    entries: list[BookEntry] = []
    for (owner, period, side), own in sorted(rows.groupby(["owner", "period", "side"]).indices.items()):
        with located(f"{table.place(table_rows[own].min())}, {fleet[owner].label}"):
            curve = _curve({name: column[own] for name, column in columns.items()})
            if assets[owner].is_two_sided:
                entry = assets[owner].entry_on_side(side, int(period), auction.products[period], curve)
            elif side in ("", fleet[owner].side):
                entry = _entry_for(assets[owner], states[owner][period], auction, int(period), curve)
            else:
                raise InputError(f'side is "{side}", and the unit is there to {fleet[owner].side}. Correct the one.')
            check_curve(
                entry.curve, entry.unit, for_block_prices(rules, auction.hours[period]) if is_per_block else rules
            )
            if entries and entry.day_unit and (entries[-1].day_unit, entries[-1].period) == (entry.day_unit, period):
                _check_sides_apart(entries[-1], entry)
            entries.append(entry)
    remarks = _absences(rows, assets, auction, states)
    rules = replace(rules, paid_per=None if is_per_block else paid_per)
    absent = tuple(fleet[number] for number in np.setdiff1d(np.arange(len(fleet)), rows["owner"]))
    book = BidBook(periods, tuple(entries), remarks=remarks, rules=rules, schedule=schedule, absent=absent)
    return as_quoted_in(book, "block") if is_per_block else book


def _check_sides_apart(one: BookEntry, other: BookEntry) -> None:
    """A store's two curves for one auction must not both be awarded."""
    if one.unit.side == other.unit.side:
        raise InputError("it has two curves for this period and side. Name the side on every row.")
    if sum(entry.unit.sign * entry.curve.price_from[0] for entry in (one, other)) <= 0:
        raise InputError("it bids to buy at or above its offer to sell. Lower the one, or raise the other.")


def _entry_for(asset: Asset, state: Unit | None, auction: Periods, period: int, curve: BidCurve) -> BookEntry:
    """The entry for a curve, from the unit as the schedule has it in that period. It may have tripped since."""
    unit, offered_mw, available_mw = asset.unit, float(curve.to_mw.max()), state.capacity_mw if state else 0.0
    has_tripped = state is None or unit.capacity_mw >= offered_mw > available_mw
    if has_tripped and asset.rules.shortfall_penalty is None:
        _refuse_in_outage(unit, state, auction.clearing.iloc[[period]], asset.schedule, asset.rules)
    if state is None or has_tripped:
        capacity_mw = float(np.clip(offered_mw, unit.min_load_mw or FINEST_STEP, unit.capacity_mw))
        state = replace(
            state or unit.each_period, capacity_mw=capacity_mw, min_load_mw=unit.min_load_mw, initial_mw=0.0
        )
    entry = asset.entry_for(state, period, auction.products[period], curve)
    return replace(entry, available_mw=available_mw) if has_tripped and not entry.day_unit else entry


def _paid_per(table: Table) -> str | None:
    """What the table says that its prices are for."""
    words = table.text("paid_per") if table.has("paid_per") else []
    for row, word in enumerate(words):
        with located(table.place(row)):
            check_choice("paid_per", word, PAID_PER)
            if word != words[0]:
                raise InputError("paid_per differs from the first row's. Give all prices per hour, or all per block.")
    return words[0] if words else None


def segments_of(table: Table, timezone: str | None, date_order: str | None) -> pd.DataFrame:
    """The table's rows as they stand, each with its number."""
    rows = read_spans(table, timezone, date_order)
    has_one_price = table.has("price") and not table.has("price_from")
    rows["price_from"] = table.numbers("price" if has_one_price else "price_from")
    rows["price_to"] = table.numbers("price" if has_one_price else "price_to")
    rows["from_mw"] = table.numbers("from_mw") if table.has("from_mw") else np.nan
    rows["to_mw"] = table.numbers("to_mw")
    rows["row"] = np.arange(len(table))
    rows["side"] = [side.casefold() for side in table.text("side")] if table.has("side") else ""
    return rows.assign(unit=table.text("unit"), product=table.text("product") if table.has("product") else "")


def _segments(table: Table, fleet: list[Unit], timezone: str | None, date_order: str | None) -> pd.DataFrame:
    """The table's rows, each with the number of the unit that it is for."""
    rows = segments_of(table, timezone, date_order)
    stated = list(zip(rows["unit"], rows["product"], strict=True))
    owners = {}
    for row, (name, product) in enumerate(stated):
        if (name, product) not in owners:
            with located(table.place(row)):
                owners[name, product] = _owner(fleet, name, product)
    rows["owner"] = [owners[pair] for pair in stated]
    units = (fleet[owner] for owner in rows["owner"])
    usual = (
        (unit.buy_product if side == "buy" else "") or unit.product
        for unit, side in zip(units, rows["side"], strict=True)
    )
    rows["product"] = [product or own for product, own in zip(rows["product"], usual, strict=True)]
    rows["product"] = rows["product"].groupby(rows["product"].str.casefold()).transform("first")  # in one spelling
    return rows


def _owner(fleet: list[Unit], name: str, product: str) -> int:
    named = [number for number, unit in enumerate(fleet) if unit.name == name]
    if not named:
        raise InputError(f'there is no unit "{name}". {suggest(name, [unit.name for unit in fleet])}')
    own_products = {n: (fleet[n].product.casefold(), fleet[n].buy_product.casefold()) for n in named}
    fitting = [n for n in named if not (product and fleet[n].product) or product.casefold() in own_products[n]]
    if len(fitting) != 1:
        products = [fleet[number].product for number in named]
        raise InputError(f'product is "{product}", which does not fit unit "{name}". {suggest(product, products)}')
    return fitting[0]


def _check_no_overlap(periods: pd.DataFrame) -> None:
    early = periods[periods["start"] < periods.groupby("product")["end"].shift()]
    if len(early):
        start = early["start"].iloc[0]
        raise InputError(f"the period from {start.isoformat()} overlaps the one before. Correct its start or end.")


def _refuse_in_outage(
    unit: Unit, state: Unit | None, period: pd.DataFrame, schedule: Schedule | None, rules: MarketRules
) -> NoReturn:
    left = f"only {state.capacity_mw:g} MW are available" if state else "it is out of service"
    mend = "Bid fewer MW" if state else "Remove the bid"
    cause = f"{left} in this period, {by_schedule(unit, period, schedule)}."
    raise InputError(f"{cause} {mend} or correct the schedule.{trip_mend(rules)}")


def _curve(segments: dict[str, np.ndarray]) -> BidCurve:
    from_mw, to_mw = segments["from_mw"], segments["to_mw"]
    if np.isnan(from_mw[0]):  # the column was left out
        from_mw = np.append(0, to_mw[:-1])
    return BidCurve(from_mw, to_mw, segments["price_from"], segments["price_to"])


def _absences(
    rows: pd.DataFrame, assets: Sequence[Asset], periods: Periods, states: list[list[Unit | None]]
) -> tuple[str, ...]:
    """A remark for each unit that could have bid in some of the file's periods, and did not."""
    periods_bid = rows.groupby("owner")["period"].nunique()
    remarks = []
    for number, asset in enumerate(assets):
        if number not in periods_bid:
            remarks.append(f"{asset.unit.name}: no bid in the file.")
            continue
        missing = sum(states[number][row] is not None for row in asset.rows(periods)) - periods_bid[number]
        if missing > 0:
            remarks.append(f"{asset.unit.name}: no bid in {counted(missing, 'period')}.")
    return tuple(remarks)
