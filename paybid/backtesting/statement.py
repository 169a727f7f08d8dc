"""What a book earned at the real prices, as its units' owner would count it."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fits.arrays import Array
from fits.errors import InputError, check_type
from fits.modelling.forecasting.evaluation import real_prices
from fits.modelling.history import NO_SALE, PERIOD_COLUMNS, PriceHistory
from fits.modelling.times import dates_of
from fits.output.text import minute_text
from paybid.assets.interface import Asset
from paybid.assets.registry import KINDS, Holding, assets_of, holdings_in
from paybid.market.book import BidBook, BookEntry, as_quoted_in
from paybid.market.rules import SLACK_MW, MarketRules
from paybid.settlement.periods import Coupling, Gate
from paybid.settlement.position import Position, State
from paybid.settlement.simulation import SimulationResult, Timeline

_COLUMNS = [
    "unit",
    "product",
    "start",
    "end",
    "hours",
    "price",
    "offered_mw",
    "sold_mw",
    "profit",
    "perfect_foresight_profit",
]


class SettledHolding(NamedTuple):
    """One asset's sent bids, taken through the real prices."""

    holding: Holding
    timeline: Timeline
    result: SimulationResult


def settle(bids: BidBook, prices: PriceHistory | ArrayLike, *, spot: PriceHistory | None = None) -> pd.DataFrame:
    """Settle each curve against a history that holds its period, or against one price for each of ``bids.periods``.

    Money is for the period's real hours. ``perfect_foresight_profit`` is that of a bid at the clearing price itself
    for the output that then pays best.

    For a unit with ``reserve_mw``, ``profit`` is the gain over trading on the spot market alone: its pay less the
    ``lost_spot_margin``. The spot prices are those of ``spot``, or else the history's own.

    A plant with starts has a row for every period from the first day to the last, after the other units' rows, since
    it may run where it did not bid. Its ``profit`` bears its ``starts`` and its ``surplus_mwh``, and its state carries
    from day to day. After a trip, ``shortfall_mwh`` are sold and not delivered: unpaid, and charged the rules' penalty.
    """
    check_type("bids", bids, BidBook, "Give the result of bid_fleet or read_bids.")
    check_type("spot", spot, PriceHistory | None, "Pass it through fits.read_prices.")
    settled = settle_holdings(bids, prices, spot)
    return statement_of_book(settled) if settled else bids.offer_rows().reindex(columns=_COLUMNS)


def settle_holdings(bids: BidBook, prices: PriceHistory | ArrayLike, spot: PriceHistory | None) -> list[SettledHolding]:
    """Take each asset of a book through its gates. One with a state also lives through the rest of its days."""
    if isinstance(prices, PriceHistory):
        bids, spot = as_quoted_in(bids, prices.paid_per), spot or prices.spot
    timeline = Timeline.of(bids.periods, _clearing_prices(bids.periods, prices), spot)
    holdings = holdings_in(bids)
    settled = [_settle_holding(one, timeline) for one in holdings if one.asset.coupling is not Coupling.ACROSS_GATES]
    with_state = [one for one in holdings if one.asset.coupling is Coupling.ACROSS_GATES]
    if isinstance(prices, PriceHistory) and (with_state or bids.state):
        book = _on_whole_days(bids, [entry for one in with_state for entry in one.entries.values()], prices)
        timeline = Timeline.of(book.periods, _clearing_prices(book.periods, prices), spot)
        with_state = [*holdings_in(book), *_idle_holdings(book, timeline)]
    return settled + [_settle_holding(holding, timeline) for holding in with_state]


def statement_of_book(settled: Sequence[SettledHolding]) -> pd.DataFrame:
    """The rows of all assets: first in the order of the book's entries, and then those of assets with a state."""
    tables, places = [], []
    for holding, timeline, result in settled:
        tables.append(statement_of(holding.asset, timeline, result))
        number_in = dict(zip(holding.entries, holding.numbers, strict=True))
        has_state = holding.asset.coupling is Coupling.ACROSS_GATES
        places += [np.inf if has_state else number_in[row] for row in result.rows.tolist()]
    return joined_statements(tables).iloc[np.argsort(places, kind="stable")].reset_index(drop=True)


def statement_of(asset: Asset, timeline: Timeline, result: SimulationResult) -> pd.DataFrame:
    """One asset's settled periods with their perfect foresight, indexed by their rows of the timeline."""
    table = timeline.periods.clearing.iloc[result.rows][["product", "start", "end"]].set_axis(result.rows)
    columns = {name: result.column(name) for name in result.steps[0].settlement.columns}
    table = table.assign(
        unit=asset.unit.name, perfect_foresight_profit=asset.perfect_foresight(timeline, result), **columns
    )
    return table[[*_COLUMNS, *(name for name in columns if name not in _COLUMNS)]]


def joined_statements(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of different kinds of unit as one table. A cost that a kind does not have is 0."""
    table = pd.concat(tables, ignore_index=True)
    delivered_mw = table["sold_mw"] - table.get("shortfall_mwh", 0 * table["hours"]).fillna(0) / table["hours"]
    return table.fillna({"output_mw": delivered_mw, **dict.fromkeys(summed_columns(), 0)})


def summed_columns() -> list[str]:
    """The columns of any kind of asset that add up over periods."""
    return list(dict.fromkeys(name for kind in KINDS for name in kind.summed_columns))


def shortfall_remarks(statement: pd.DataFrame, rules: MarketRules) -> list[str]:
    """A remark on each unit that sold more than it could deliver."""
    if "shortfall_mwh" not in statement:
        return []
    short = (
        statement[statement["shortfall_mwh"] > SLACK_MW].groupby("unit").agg({"shortfall_mwh": "sum", "start": "min"})
    )
    penalty = f", and cost {rules.shortfall_penalty:g} each" if rules.shortfall_penalty else ""
    return [
        f"{name}: {mwh:,.6g} MWh were sold and not delivered, first on {minute_text(start)}. They are unpaid{penalty}."
        for name, mwh, start in short.itertuples()
    ]


def _settle_holding(holding: Holding, timeline: Timeline) -> SettledHolding:
    """Gate by gate, as the results came out. Bids that only a longer view can deliver are settled as one span."""
    asset, bidder = holding.asset, partial(_sent_position, holding)
    result = timeline.simulate(bidder, asset.initial_state(), asset.coupling)
    if result.refusals and asset.coupling is Coupling.ACROSS_GATES:
        result = timeline.step_through([timeline.periods.whole], bidder, asset.initial_state())
    for _day, error in result.refusals:
        raise error
    return SettledHolding(holding, timeline, result)


def _sent_position(holding: Holding, gate: Gate, state: State) -> Position | None:
    """The bids that were sent for a gate. With none, only an asset with a state has anything to settle."""
    asset, entries = holding.asset, gate.entries_from(holding.entries)
    if not entries and not (asset.coupling is Coupling.ACROSS_GATES and len(asset.rows(gate.periods))):
        return None
    position = asset.position(gate.periods, entries, state)
    if asset.rules.shortfall_penalty is None:
        position.check_deliverable()
    return position


def _on_whole_days(bids: BidBook, entries: list[BookEntry], history: PriceHistory) -> BidBook:
    """A book's entries with a state, among all the history's periods from their first day to the book's last.

    A dated state holds from the book's first day, and a unit's own keys from the first day that any plant bids for.
    """
    starts = history.results["start"]
    days = dates_of(bids.periods["start"].dt.tz_convert(starts.dt.tz))
    days_bid = days[[entry.period for entry in bids.offers]]
    first_day = days_bid.min() if bids.state else days[[entry.period for entry in entries]].min()
    is_lived = (dates_of(starts) >= first_day) & (dates_of(starts) <= days_bid.max())
    return bids.with_entries(entries).on_periods(history.results.loc[is_lived, PERIOD_COLUMNS])


def _idle_holdings(book: BidBook, timeline: Timeline) -> list[Holding]:
    """The plants with a dated state and no bid at all, unless other bids have already taken them through these days."""
    if book.state is None:
        return []
    products, end_s = book.periods["product"].unique().tolist(), int(timeline.periods.ends_s.max())
    units = [unit for unit in book.absent if book.state.has(unit.name) and not book.state.has(unit.name, end_s)]
    assets = assets_of(units, products, book.rules, book.schedule and book.schedule.of(units), book.state)
    return [Holding(asset, {}, []) for asset in assets if asset.has_dated_state]


def _clearing_prices(periods: pd.DataFrame, prices: PriceHistory | ArrayLike) -> Array:
    """The clearing price of each period, from a history or as given."""
    if isinstance(prices, pd.DataFrame) or isinstance(getattr(prices, "index", None), pd.DatetimeIndex):
        raise InputError("Prices with times must be matched to the periods. Pass them through fits.read_prices first.")
    if isinstance(prices, PriceHistory):
        prices = real_prices(periods, prices)
    clearing = np.atleast_1d(np.asarray(prices, dtype=float))
    if clearing.shape != (len(periods),):
        raise InputError(f"There are {clearing.size} prices for {len(periods)} periods. Give one for each.")
    has_result = np.isfinite(clearing) | (clearing == NO_SALE)
    if not has_result.all():
        start = periods["start"].iloc[int(np.argmin(has_result))]
        raise InputError(f"There is no clearing price for the period from {start.isoformat()}. Add its result.")
    return clearing
