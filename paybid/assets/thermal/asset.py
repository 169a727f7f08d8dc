"""A plant with starts, minimum times or a ramp. Its day is bid as a whole, and its state carries on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.times import dates_of
from paybid.assets.interface import Asset, Baseline, Desk, Plan, ValuedCurve, is_committed, valued_curves
from paybid.assets.thermal.baselines import LABELS, expected_by_rule, plant_baselines
from paybid.assets.thermal.optimiser.problem import PlantScenarios
from paybid.assets.thermal.sections.explanation import WORDING, PlantExplanation
from paybid.assets.thermal.settlement.foresight import foresight_profits
from paybid.assets.thermal.settlement.position import PlantPosition
from paybid.assets.view import MarketView
from paybid.market.book import BookEntry
from paybid.market.curves import BidCurve
from paybid.market.schedule import Schedule, outage_remarks
from paybid.market.states import PlantState
from paybid.market.units import Unit
from paybid.optimisers.strategy import Strategy
from paybid.settlement.commitment.outset import Plant
from paybid.settlement.periods import Coupling, Periods
from paybid.settlement.position import Position
from paybid.settlement.simulation import SimulationResult, Timeline

# The longest day of five-minute periods. The work grows with the square of this.
MAX_PERIODS = 300


@dataclass(frozen=True, eq=False)
class ThermalAsset(Asset):
    coupling = Coupling.ACROSS_GATES
    has_dated_state = True
    needs_next_day = True
    needs_rolling_fits = True
    baseline_labels = LABELS
    summed_columns = ("starts", "surplus_mwh", "shortfall_mwh")
    wording = WORDING
    explanation = PlantExplanation

    @staticmethod
    def accepts(unit: Unit, schedule: Schedule | None) -> bool:
        return is_committed(unit, schedule)

    def initial_state(self) -> PlantState:
        return PlantState.of(self.unit)

    def position(self, periods: Periods, entries: Sequence[BookEntry], state: PlantState) -> PlantPosition:
        rows, plant = self.rows(periods), Plant(self.unit, self.rules, self.schedule, self.dated_states)
        outset = plant.outset(periods.starts_s[rows], periods.ends_s[rows], rows, state)
        position = PlantPosition(periods, entries, outset, self.schedule, rules=self.rules)
        if not position.missing_mw:
            return position
        return min(position, replace(position, outset=plant.with_warm_up(outset)), key=lambda one: one.missing_mw)

    def bid(self, view: MarketView, strategy: Strategy, state: PlantState) -> Plan:
        idle = self._idle_position(view, state)
        position = replace(idle, entries=next(self._best_entries(idle, view, [strategy])))
        profits = self.expected_profits(position, view)
        return Plan(position, profits, partial(_valued, position, view, profits), self._remarks(position))

    def reoptimise(
        self, entries: Sequence[BookEntry], view: MarketView, strategies: Sequence[Strategy]
    ) -> Iterator[Sequence[BookEntry]]:
        """All strategies share the search for the best mean."""
        return self._best_entries(self._idle_position(view, self.initial_state()), view, strategies)

    def expected_profits(self, position: Position, view: MarketView) -> Array:
        return position.profits_by_entry(view.shared(PlantScenarios.of).out_of_sample).mean(axis=0)

    def perfect_foresight(self, timeline: Timeline, result: SimulationResult) -> Array:
        outsets = [step.position.outset for step in result.steps if isinstance(step.position, PlantPosition)]
        prices = [step.gate.prices_from(timeline.real).clearing[0] for step in result.steps]
        return foresight_profits(outsets, prices, self.rules.surplus_price)

    def expected_by_rule(self, position: Position, view: MarketView) -> dict[str, float]:
        assert isinstance(position, PlantPosition)
        return expected_by_rule(position, view)

    def baselines(self, desk: Desk) -> list[Baseline]:
        return plant_baselines(self, self.position, desk)

    def check_periods(self, periods: Periods) -> None:
        days, counts = np.unique(dates_of(periods.clearing["start"])[self.rows(periods)], return_counts=True)
        if counts.max(initial=0) > MAX_PERIODS:
            raise InputError(
                f"{self.unit.label}: a plant with starts is bid for at most {MAX_PERIODS:,} periods a day, and "
                f"{days[counts.argmax()]} has {counts.max():,}. Give prices for periods of five minutes or longer."
            )

    def entry_for(self, available: Unit, period: int, product: str, curve: BidCurve) -> BookEntry:
        """A plant with a ramp may offer less than its capacity, since it cannot always reach that."""
        offered_mw = float(curve.to_mw.max())
        if self.unit.ramp_mw_per_min and offered_mw > 0 and available.min_load_mw <= offered_mw < available.capacity_mw:
            available = replace(available, capacity_mw=offered_mw)
        return BookEntry(available, period, curve, self.unit)

    def check_sent(self, periods: Periods, entries: Mapping[int, Sequence[BookEntry]]) -> None:
        """Refuse bids that the plant cannot reach on its first day, counted from midnight."""
        if sum(map(bool, self.products)) > 1:  # a row need not name the product
            self.check_products()
        gate = next(gate for gate in periods.gates if len(self.rows(gate.periods)))
        shown = gate.periods.clearing
        left_out = _periods_left_out(shown.iloc[self.rows(gate.periods)]).assign(product=self.products[0])
        from_midnight = Periods(pd.concat([shown, left_out], ignore_index=True))
        self.position(from_midnight, gate.entries_from(entries), self.initial_state()).check_deliverable()

    def _idle_position(self, view: MarketView, state: PlantState) -> PlantPosition:
        if (count := len(self.rows(view.periods))) > MAX_PERIODS:
            self.check_periods(view.periods)
            raise InputError(
                f"{self.unit.label}: a plant with starts is bid for at most {MAX_PERIODS:,} periods at once, and the "
                f"forecast has {count:,} on several days. Take one with forecast.on(day), or run a backtest."
            )
        return self.position(view.periods, [], state)

    def _best_entries(
        self, idle: PlantPosition, view: MarketView, strategies: Sequence[Strategy]
    ) -> Iterator[list[BookEntry]]:
        """The best curves under each of some strategies that differ only in their weight on the CVaR."""
        scenarios = view.shared(PlantScenarios.of)
        search = scenarios.search(idle.day, self.schedule, strategies[0])
        return (scenarios.best_entries(search, strategy) if search else [] for strategy in strategies)

    def _remarks(self, position: PlantPosition) -> list[str]:
        name, rules, day = self.unit.name, self.rules, position.day
        is_row = day.rows >= 0
        states = [day.states[period] for period in np.flatnonzero(is_row).tolist()]
        rows_out = day.rows[is_row][[state is None for state in states]]
        remarks = [
            *position.remarks,
            *outage_remarks(self.unit, position.periods.clearing.iloc[rows_out], self.schedule),
        ]
        capacities_mw = [rules.offerable_mw(state) if state else 0 for state in states]
        if (position.by_period(position.offered_mw)[is_row] < capacities_mw).any():
            remarks.append(f"{name}: its ramp or minimum down time holds MW back in some periods.")
        if any(state and state.supply.lowest < rules.surplus_price for state in states):
            remarks.append(f"{name}: some MW cost less than surplus_price, yet it makes no more than it has to.")
        if dear := [entry.unit.supply for entry in position.entries if entry.unit.supply.highest > rules.cap]:
            remarks.append(
                f"{name}: up to {max(cost.megawatts_above(rules.cap) for cost in dear):.4g} MW cost more than the cap "
                f"of {rules.cap:g}. They are bid all the same, because capacity may not be withheld, and lose money if "
                "accepted."
            )
        return remarks


def _valued(position: PlantPosition, view: MarketView, profits: Array) -> list[ValuedCurve]:
    """The curves with their ceilings. The ceiling belongs to the day, so its gap is spread evenly over the hours."""
    if not position.entries:
        return []
    ceiling = view.shared(PlantScenarios.of).ceiling(
        position.day, position.by_period(position.offered_mw), position.entries
    )
    gaps = (ceiling - profits.sum()) * position.hours / position.hours.sum()
    return valued_curves(position, view, profits, profits + gaps)


def _periods_left_out(shown: pd.DataFrame) -> pd.DataFrame:
    """The periods since midnight that a file without bids for them omits, taken to be as long as its shortest."""
    starts, ends = pd.DatetimeIndex(shown["start"]), pd.DatetimeIndex(shown["end"])
    edges = pd.date_range(starts[0].normalize(), starts[-1], freq=(ends - starts).min()).union(starts).union(ends)
    is_shown = starts.searchsorted(edges[:-1], side="right") > ends.searchsorted(edges[:-1], side="right")
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:]})[~is_shown]
