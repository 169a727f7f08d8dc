"""What a book earned at the real prices, as its units' owner would count it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fits.errors import check_type
from fits.modelling.history import PriceHistory
from fits.output.text import minute_text
from paybid.assets.interface import Asset
from paybid.assets.registry import KINDS
from paybid.backtesting.holdings import SettledHolding, settle_holdings
from paybid.market.book import BidBook
from paybid.market.rules import SLACK_MW, MarketRules
from paybid.settlement.periods import Coupling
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


def settle(bids: BidBook, prices: PriceHistory | ArrayLike, *, spot: PriceHistory | None = None) -> pd.DataFrame:
    """Settle each curve at the real prices.

    ``perfect_foresight_profit`` is that of a bid at the clearing price itself for the output that then pays best. For a
    unit with ``reserve_mw``, ``profit`` is the gain over trading on the spot market alone: its pay less the
    ``lost_spot_margin``.

    A plant with starts has a row for every period from the first day to the last, after the other units' rows, since it
    may run where it did not bid. Its ``profit`` bears its ``starts`` and its ``surplus_mwh``, and its state carries
    from day to day. After a trip, ``shortfall_mwh`` are sold and not delivered: unpaid, and charged the rules' penalty.

    Args:
        bids: From `bid_fleet` or `read_bids`.
        prices: A history that holds the bids' periods, or one clearing price for each of ``bids.periods``.
        spot: The spot market's history, for reserve. By default that of ``prices``.

    Returns:
        A row for each unit and period. Money is for the period's real hours.

    Raises:
        InputError: If a period has no price, or a unit could not deliver its bids.

    Examples:
        >>> import pandas as pd
        >>> import paybid
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> rows = {"unit": ["A"], "start": "2025-02-09 08:00", "end": "2025-02-09 12:00", "to_mw": 100, "price": 65}
        >>> bids = paybid.read_bids(pd.DataFrame(rows), [unit], timezone="Europe/Berlin")
        >>> paybid.settle(bids, [72.0])[["sold_mw", "profit", "perfect_foresight_profit"]]
           sold_mw  profit  perfect_foresight_profit
        0    100.0  2000.0                    4800.0
    """
    check_type("bids", bids, BidBook, "Give the result of bid_fleet or read_bids.")
    check_type("spot", spot, PriceHistory | None, "Pass it through fits.read_prices.")
    settled = settle_holdings(bids, prices, spot)
    return statement_of_book(settled) if settled else bids.offer_rows().reindex(columns=_COLUMNS)


def statement_of_book(settled: Sequence[SettledHolding]) -> pd.DataFrame:
    """The rows of all assets: first in the order of the book's entries, and then those of assets with a state."""
    tables, places = [], []
    for holding, timeline, result, *_ in settled:
        tables.append(statement_of(holding.asset, timeline, result))
        number_in = {entry.period: number for entry, number in zip(holding.every_entry, holding.numbers, strict=False)}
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
    or_bought = ", or bought and not taken" if "bought_mw" in statement else ""
    penalty = f", and cost {rules.shortfall_penalty:g} each" if rules.shortfall_penalty else ""
    return [
        f"{name}: {mwh:,.6g} MWh were sold and not delivered{or_bought}, first on {minute_text(start)}. "
        f"They are unpaid{penalty}."
        for name, mwh, start in short.itertuples()
    ]
