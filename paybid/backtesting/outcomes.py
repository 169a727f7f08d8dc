"""What our strategy and the baselines made of a desk's days: the pieces of work that one process takes."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from paybid.assets.interface import MODEL, Asset, Baseline
from paybid.backtesting.desk import BacktestDesk
from paybid.backtesting.forecasts import ForecastRecord, Notes
from paybid.backtesting.statement import statement_of
from paybid.bidding.remarks import fleet_remarks
from paybid.market.book import BidBook, BookEntry
from paybid.market.rules import MarketRules
from paybid.settlement.displacement import settle_by_displacement
from paybid.settlement.payoff import Payoff
from paybid.settlement.periods import Coupling, Gate, by_period
from paybid.settlement.position import Position
from paybid.settlement.simulation import SimulationResult

# The statement's column for what the fleet earns under the other pricing rule.
OTHER_PRICING = "other_pricing_profit"
# After a baseline's name, the column whose last row for a store has what that baseline leaves in it.
LAST_CHARGE = "_last_charge_mwh"
# Its columns for what our bids earn at each of these skip rates.
SKIP_COLUMNS = {rate: f"profit_at_skip_rate_{rate:g}" for rate in (0.0, 0.25, 0.5, 0.8)}


@dataclass(frozen=True, eq=False)
class StrategyResults:
    """The statements, bids and scenario profits of some assets over a run of days.

    Attributes:
        statements: The rows of each asset that settled any, by its number, indexed as the desk's periods are.
        baselines: The columns that any of those has for baselines.
        bids: The table of bids.csv.
        draws: Each day's profit in each of its scenarios.
    """

    statements: Mapping[int, pd.DataFrame] = field(default_factory=dict)
    baselines: tuple[str, ...] = ()
    bids: pd.DataFrame = field(default_factory=pd.DataFrame)
    draws: Mapping[dt.date, Array] = field(default_factory=dict)
    notes: Notes = field(default_factory=dict)
    remarks: Sequence[str] = ()

    def with_baselines(self, number: int, profits: Mapping[str, Array]) -> StrategyResults:
        """The results with more columns for one asset, from profits in each of the desk's periods."""
        if number not in self.statements:
            return self
        table = self.statements[number]
        columns = {name: _on_rows(own, table.index.to_numpy()) for name, own in profits.items()}
        statements = {**self.statements, number: table.assign(**columns)}
        return replace(self, statements=statements, baselines=tuple(dict.fromkeys([*self.baselines, *profits])))


def _on_rows(profits: Array, rows: Indices) -> Array:
    """A baseline's profits in our rows. What it made where we have none goes to our next row, or else to the last."""
    elsewhere, in_order = np.nan_to_num(profits), rows.argsort()
    elsewhere[rows] = 0
    own_rows = in_order[rows[in_order].searchsorted(np.arange(len(profits))).clip(max=len(rows) - 1)]
    return profits[rows] + np.bincount(own_rows, elsewhere, len(rows))


class Chunk(NamedTuple):
    """A piece of a backtest: the forecasts of some days, what some assets made of them, or both."""

    record: ForecastRecord = ForecastRecord({})
    outcome: StrategyResults = StrategyResults()


def run_own_strategy(
    desk: BacktestDesk, assets: Mapping[int, Asset], accepted: pd.DataFrame | None = None
) -> StrategyResults:
    """Bid and settle the assets, which are given by their numbers. ``accepted`` adds settlement by displacement."""
    timeline, periods = desk.timeline, desk.timeline.periods.clearing
    results = {number: desk.simulate(asset, desk.bidder(asset)) for number, asset in assets.items()}
    notes: Notes = defaultdict(list)
    remarks: list[str] = []
    statements, sent = {}, []
    for number, result in results.items():
        asset, plans = assets[number], desk.bidder(assets[number]).plans
        for day, error in result.refusals:
            notes[day].append(str(error))
        expected = np.zeros(len(periods))
        for step in result.steps:
            np.add.at(expected, step.gate.rows[step.sent.rows], plans[step.gate].expected_profits)
            sent += step.gate.among_all(step.sent.entries)
            remarks += plans[step.gate].remarks
        if len(result.rows):
            statements[number] = statement_of(asset, timeline, result).assign(expected_profit=expected[result.rows])
    if accepted is not None:
        statements = _with_displacement(desk, statements, results, accepted)
    return StrategyResults(
        statements=statements,
        bids=BidBook(periods, tuple(sent), rules=desk.rules).to_frame(),
        draws=_scenario_profits(desk, list(results.values())) if statements else {},
        notes=dict(notes),
        remarks=[*remarks, *fleet_remarks(assets.values(), periods)],
    )


class Comparison(NamedTuple):
    """A way to bid that ours is set against: the ``forecasts`` that it needs, and a call that gives its columns."""

    forecasts: str
    run: Callable[[BacktestDesk, Asset], dict[str, Array]]


def comparisons(desk: BacktestDesk, asset: Asset) -> list[Comparison]:
    """An asset's baselines, and our own strategy under the other pricing rule and at other skip rates."""
    baselines = enumerate(asset.baselines(desk))
    return [
        *(Comparison(baseline.forecasts, partial(_run_baseline_at, place)) for place, baseline in baselines),
        *([Comparison(MODEL, _run_other_pricing)] if desk.compare_pricing else []),
        *(Comparison(MODEL, partial(_run_at_skip_rate, rate)) for rate in _skip_rates(desk.rules)),
    ]


def _run_baseline_at(place: int, desk: BacktestDesk, asset: Asset) -> dict[str, Array]:
    """A baseline holds its desk, so it is made again on the one that the task has."""
    baseline = asset.baselines(desk)[place]
    result = desk.simulate(asset, baseline.bidder)
    columns = _profits_by_period(desk, asset, baseline.names, result)
    if result.steps and "charge_mwh" in (last := result.steps[-1].settlement).columns:
        left_mwh = np.zeros(len(desk.timeline.periods))
        left_mwh[-1] = last.next_state.charge_mwh
        columns[baseline.names[0] + LAST_CHARGE] = left_mwh
    return columns


def _run_baseline(desk: BacktestDesk, asset: Asset, baseline: Baseline) -> dict[str, Array]:
    """The profit of each of a baseline's variants in each of the desk's periods, or NaN where it made no bid."""
    return _profits_by_period(desk, asset, baseline.names, desk.simulate(asset, baseline.bidder))


def _skip_rates(rules: MarketRules) -> list[float]:
    """The rates of `SKIP_COLUMNS` that a backtest tries beside the market's own. Only a balancing market has any."""
    is_balancing = rules.lead_minutes is not None or rules.skip_rate > 0
    return [rate for rate in SKIP_COLUMNS if is_balancing and rate != rules.skip_rate]


def _run_at_skip_rate(rate: float, desk: BacktestDesk, asset: Asset) -> dict[str, Array]:
    """As `_run_baseline`, for our own strategy if the operator skips another share than it counts on.

    An asset with a state bids anew, since it meets other states. The others' bids stay as they are.
    """
    if asset.coupling is Coupling.ACROSS_GATES:
        desk = replace(desk, real_skip_rate=rate)
        return _run_baseline(desk, asset, Baseline((SKIP_COLUMNS[rate],), desk.bidder(asset)))
    result = asset.simulate(desk.timeline_at(rate), desk.bidder(asset))
    return _profits_by_period(desk, asset, (SKIP_COLUMNS[rate],), result)


def _profits_by_period(
    desk: BacktestDesk, asset: Asset, names: Sequence[str], result: SimulationResult
) -> dict[str, Array]:
    profits = np.full((len(names), len(desk.timeline.periods)), np.nan)
    for step in result.steps:
        # A plant with a state may have no row where our bids have one, and then earns nothing there.
        profits[:, step.gate.rows] = 0 if asset.coupling is Coupling.ACROSS_GATES else np.nan
        profits[:, step.gate.rows[step.settlement.rows]] = step.settlement.columns["profit"]
    return dict(zip(names, profits, strict=True))


def _run_other_pricing(desk: BacktestDesk, asset: Asset) -> dict[str, Array]:
    """As `_run_baseline`, for our own strategy under the other pricing rule."""
    desk = desk.under_other_pricing()
    asset = replace(asset, rules=desk.rules)
    return _run_baseline(desk, asset, Baseline((OTHER_PRICING,), desk.bidder(asset)))


def _scenario_profits(desk: BacktestDesk, results: Sequence[SimulationResult]) -> dict[dt.date, Array]:
    """For each day with a settled step, the profit of its bids that have a result in each of its scenarios."""
    periods = desk.timeline.periods
    positions_at: dict[Gate, list[Position]] = defaultdict(list)
    for step in (step for result in results for step in result.steps):
        if step.gate not in periods.runs:
            positions_at[step.gate].append(replace(step.sent, entries=step.position.entries))
            continue
        entry_in = by_period(step.gate.among_all(step.position.entries))
        for gate in (one for one in periods.gates if step.gate.days[0] <= one.day <= step.gate.days[-1]):
            positions_at[gate].append(replace(step.position, periods=gate.periods, entries=gate.entries_from(entry_in)))
    return {
        gate.day: _portfolio_payoff(gate, positions).profits(desk.draws(gate.day, [one.sign for one in positions]))
        for gate, positions in positions_at.items()
    }


def _portfolio_payoff(gate: Gate, positions: Sequence[Position]) -> Payoff:
    """The fleet's profit at one gate as a function of the prices, from all its assets' positions."""
    alone = [entry for position in positions for entry in position.entries if not entry.day_unit]
    coupled = [position for position in positions if any(entry.day_unit for entry in position.entries)]
    at_gate = [(position.periods.whole, position) for position in coupled]
    return Payoff.of(gate.periods, alone, at_gate, positions[0].rules.pricing)


def _with_displacement(
    desk: BacktestDesk,
    statements: Mapping[int, pd.DataFrame],
    results: Mapping[int, SimulationResult],
    accepted: pd.DataFrame,
) -> dict[int, pd.DataFrame]:
    """The statements with what each entry earns when the fleet can only push out dearer accepted bids."""
    entries: list[BookEntry] = []
    for number in statements:
        entries += [entry for step in results[number].steps for entry in step.gate.among_all(step.position.entries)]
    book = BidBook(desk.timeline.periods.clearing, tuple(entries))
    displaced, first_row, joined = settle_by_displacement(book, desk.timeline.real.clearing[0], accepted), 0, {}
    for number, table in statements.items():
        joined[number] = table.join(displaced.iloc[first_row : first_row + len(table)].set_axis(table.index))
        first_row += len(table)
    return joined
