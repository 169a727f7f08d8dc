"""Bids that were sent, once the results are out: what they earned, what was expected, and what was possible."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.backtesting.result import MONEY, share_of
from fits.errors import InputError, check_type
from fits.modelling.forecasting.evaluation import real_prices
from fits.modelling.forecasting.walk import Model, walk_forward
from fits.modelling.history import NO_SALE, PERIOD_COLUMNS, PriceHistory
from fits.output.notebook import ShownAsTable
from fits.output.text import counted, minute_text, money
from paybid.assets.books import holding_profits
from paybid.assets.registry import holdings_in
from paybid.assets.view import MarketView
from paybid.backtesting.holdings import SettledHolding, settle_holdings
from paybid.backtesting.statement import shortfall_remarks, statement_of_book, summed_columns
from paybid.market.book import BidBook, as_quoted_in
from paybid.market.states import FleetState, PlantState
from paybid.market.units import Unit
from paybid.settlement.position import State


@dataclass(frozen=True, eq=False, repr=False)
class Review(ShownAsTable):
    """The result of `review_bids`. Money is for the real hours.

    Attributes:
        settlements: The table of `settle`, with each curve's ``expected_profit``, which is NaN without a forecast.
        currency: Such as "EUR", or "" if it is not known.
        remarks: What the trader should know, a sentence or two each.
        state: The book's dated states, and each plant's at the start and the end of every day that was settled.

    Examples:
        >>> import pandas as pd
        >>> import fits, paybid
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40))
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> rows = {"unit": ["A"], "start": "2025-02-09 08:00", "end": "2025-02-09 12:00", "to_mw": 100, "price": 65}
        >>> bids = paybid.read_bids(pd.DataFrame(rows), [unit], timezone="Europe/Berlin")
        >>> paybid.review_bids(bids, history, model="normal").by_unit().columns.tolist()
        ['unit', 'sold_mwh', 'profit', 'expected_profit', 'perfect_foresight_profit']
    """

    settlements: pd.DataFrame
    currency: str
    remarks: tuple[str, ...]
    state: FleetState | None = None

    @property
    def profit(self) -> float:
        """What the bids earned."""
        return float(self.settlements["profit"].sum())

    @property
    def expected_profit(self) -> float:
        """NaN if a day had no forecast."""
        return float(self.settlements["expected_profit"].sum(skipna=False))

    @property
    def perfect_foresight_profit(self) -> float:
        """What the units could have earned if they had known the prices."""
        return float(self.settlements["perfect_foresight_profit"].sum())

    def to_frame(self) -> pd.DataFrame:
        """The table of settlement.csv. An auction that bought nothing has no price."""
        return self.settlements.replace({"price": {NO_SALE: np.nan}})

    def by_unit(self) -> pd.DataFrame:
        """The totals of each unit."""
        return self._totals_by(self.settlements["unit"])

    def by_day(self) -> pd.DataFrame:
        """The totals of each delivery day."""
        return self._totals_by(self.settlements["start"].dt.date.rename("day"))

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        days, possible = self.by_day(), self.perfect_foresight_profit
        return {
            "profit": self.profit,
            "expected_profit": self.expected_profit,
            "perfect_foresight_profit": possible,
            "capture": share_of(self.profit, possible),
            "currency": self.currency,
            "first_day": days["day"].min(),
            "last_day": days["day"].max(),
            "by_unit": self.by_unit().to_dict("records"),
            "by_day": days.to_dict("records"),
            "remarks": list(self.remarks),
        }

    def __repr__(self) -> str:
        return f"Review({len(self.settlements):,} curves, profit {money(self.profit, self.currency)})"

    def _totals_by(self, labels: pd.Series) -> pd.DataFrame:
        table = self.settlements
        amounts = table.filter([*MONEY, *summed_columns()])
        amounts.insert(0, "sold_mwh", table["sold_mw"] * table["hours"])
        return amounts.groupby(labels).agg(lambda column: column.sum(skipna=False)).reset_index()


def review_bids(bids: BidBook, history: PriceHistory, *, model: Model = "auto") -> Review:
    """Shadow settlement: settle any bids beside what the forecast at each day's gate closure expected of them.

    Args:
        bids: From `bid_fleet` or `read_bids`.
        history: It must hold the result of every period that was bid, and for reserve the spot prices of those days.
        model: A model's name, a `PriceModel`, a fitted model, or a `Forecast` of your own.

    Returns:
        What each curve earned, expected and could have earned, and the units' states afterwards.

    Raises:
        InputError: If the history lacks the result of a period, or a unit could not deliver its bids.

    Examples:
        >>> import pandas as pd
        >>> import fits, paybid
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40))
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> rows = {"unit": ["A"], "start": "2025-02-09 08:00", "end": "2025-02-09 12:00", "to_mw": 100, "price": 65}
        >>> bids = paybid.read_bids(pd.DataFrame(rows), [unit], timezone="Europe/Berlin")
        >>> paybid.review_bids(bids, history, model="normal").profit
        2000.0
    """
    check_type("bids", bids, BidBook, "Give the result of bid_fleet or read_bids.")
    check_type("history", history, PriceHistory, "Pass it through read_prices first.")
    if not bids.offers:
        raise InputError("There are no bids to settle. Give at least one.")
    bids = as_quoted_in(bids, history.paid_per)
    if bids.rules.lead_minutes is not None:
        bids = _with_results(bids, history)
    needing_spot = [number for one in holdings_in(bids) if one.asset.needs_spot for number in one.numbers]
    rows = bids.offer_rows()
    rows = rows.assign(**{side: rows[side].dt.tz_convert(history.results["start"].dt.tz) for side in ("start", "end")})
    days = rows["start"].dt.date
    results = history.results[history.results["start"].dt.date.isin(days.unique())]

    _check_are_out(days, history, "The auction's results", "[prices]")
    _check_each_has_a_result(rows, results)
    if needing_spot:
        _check_spot_is_out(days.iloc[needing_spot], history)

    book = bids.on_periods(results[PERIOD_COLUMNS])
    settled = settle_holdings(book, history, spot=None)
    settlements = statement_of_book(settled)
    states = {(one.holding.asset.unit, step.gate.day): step.state for one in settled for step in one.result.steps}
    forecast_from = history if needing_spot else replace(history, spot=None)
    expected, remarks = _expected_profits(book, days.tolist(), states, forecast_from, model)
    # An asset with a state also has rows where it did not bid. What it expected there is in the rows of its curves.
    by_curve = book.offer_rows().assign(expected_profit=expected)
    by_curve = by_curve.groupby(["unit", *PERIOD_COLUMNS], as_index=False).sum(min_count=1)
    by_row = settlements.merge(by_curve, how="left")["expected_profit"].where(settlements["offered_mw"] > 0, 0)
    settlements.insert(list(settlements).index("profit") + 1, "expected_profit", by_row)
    currency = bids.rules.currency or history.currency
    state, on_state = _states_reached(settled, bids.state, history)
    remarks = [*bids.remarks, *on_state, *shortfall_remarks(settlements, bids.rules), *remarks]
    if bids.rules.skip_rate:
        remarks.append(
            "Every bid in merit counts as accepted here, since the prices do not show skips. At a skip_rate of "
            f"{bids.rules.skip_rate:g}, expect to have earned {1 - bids.rules.skip_rate:.0%} of this from a plain unit."
        )
    return Review(settlements, currency, tuple(dict.fromkeys(remarks)), state)


def _with_results(bids: BidBook, history: PriceHistory) -> BidBook:
    """Bids that close period by period are settled as far as their results are in."""
    periods = bids.periods.assign(product=history.products[0]) if len(history.products) == 1 else bids.periods
    spelling = {product.casefold(): product for product in history.products}
    periods = periods.assign(product=periods["product"].str.casefold().map(spelling).fillna(periods["product"]))
    # A product that the prices lack is a mistake, which is named later.
    is_waiting = np.isnan(real_prices(periods, history)) & periods["product"].isin(history.products).to_numpy()
    entries = [entry for entry in bids.offers if not is_waiting[entry.period]]
    if not entries:
        last = minute_text(history.results["end"].max())
        raise InputError(f"None of these periods has a result. The results end at {last}: add the later ones.")
    if waiting := len(bids.offers) - len(entries):
        first = minute_text(periods["start"][is_waiting].min())
        remark = f"Left out {counted(waiting, 'curve')} for periods with no result yet, from {first}."
        bids = replace(bids.with_entries(entries), remarks=(*bids.remarks, remark))
    return bids


def _states_reached(
    settled: Sequence[SettledHolding], given: FleetState | None, history: PriceHistory
) -> tuple[FleetState, list[str]]:
    """The given states with those of the settled days, and the remarks on them."""
    states: list[tuple[Unit, PlantState]] = []
    remarks = [*(given.remarks if given else ()), *(remark for one in settled for remark in one.remarks)]
    for one in (one for one in settled if one.holding.asset.has_dated_state):
        unit, steps = one.holding.asset.unit, one.result.steps
        own = [step.position.dated_state for step in steps if step.position.dated_state]
        own.append(steps[-1].settlement.next_state)
        # With no rows for the idle days, the same bids count those days again when they are settled again.
        states += [(unit, state) for state in own if one.idle_until_s is None or state.time_s > one.idle_until_s]
        remarks += [remark for step in steps for remark in step.position.remarks]
        remarks += given.disagreements(unit, own) if given else []
    reached = FleetState.of(states, history.results["start"].dt.tz)
    return given.updated(reached) if given else reached, remarks


def _check_are_out(days: pd.Series, history: PriceHistory, what: str, table: str) -> None:
    waiting = days[days > history.last_day]
    if len(waiting):
        mend = "" if len(waiting) == len(days) else f", or settle only the days to {history.last_day}"
        raise InputError(
            f"{what} for {waiting.min()} are not in yet: they end on {history.last_day}. "
            f"Once they are published, add them to the files of {table}{mend}."
        )


def _check_spot_is_out(days: pd.Series, history: PriceHistory) -> None:
    if history.spot is None:
        raise InputError(
            "Reserve is settled against real spot prices. Name their files under [spot], or call with_spot."
        )
    _check_are_out(days, history.spot, "The spot prices", "[spot]")


def _check_each_has_a_result(rows: pd.DataFrame, results: pd.DataFrame) -> None:
    held = set(zip(results["start"], results["end"], results["product"].str.casefold(), strict=True))
    if results["product"].nunique() == 1:  # a bid need not name the product
        held |= {(start, end, "") for start, end, _ in held}
    for unit, product, start, end in rows[["unit", "product", "start", "end"]].itertuples(index=False):
        if (start, end, product.casefold()) not in held:
            for_product = f' for product "{product}"' if product else ""
            raise InputError(
                f'unit "{unit}" bids from {start.isoformat()} to {end.isoformat()}{for_product}, and the prices have '
                "no such period. Add its result, or correct the bid's times or product."
            )


def _expected_profits(
    book: BidBook,
    days: Sequence[dt.date],
    states: Mapping[tuple[Unit, dt.date], State],
    history: PriceHistory,
    model: Model,
) -> tuple[Array, list[str]]:
    """Each entry's expected profit from its unit's state on that day, or NaN with a remark if it has no forecast."""
    expected = np.full(len(days), np.nan)
    remarks: list[str] = []
    ordinals = np.array([day.toordinal() for day in days])
    for day, attempt in walk_forward(history, days, model, book.rules.lead_days, book.rules.lead_minutes):
        numbers = np.flatnonzero(ordinals == day.toordinal())
        try:
            if isinstance(attempt, InputError):
                raise attempt
            of_day = book.with_entries(book.offers[number] for number in numbers).on_periods(attempt.periods)
            view = MarketView(attempt, book.rules)
            for holding in holdings_in(of_day):
                state = states.get((holding.asset.unit, day), holding.asset.initial_state())
                expected[numbers[holding.numbers]] = holding_profits(holding, view, state)
            remarks += attempt.remarks
        except InputError as error:
            remarks.append(f"{day} has no expected profit. {error}")
    return expected, remarks
