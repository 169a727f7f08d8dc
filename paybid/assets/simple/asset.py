"""A seller or a buyer whose periods are each bid alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fits.arrays import Array
from paybid.assets.interface import Asset, Baseline, Desk, Plan
from paybid.assets.simple.baselines import LABELS, expected_by_rule, simple_baselines
from paybid.assets.simple.model import offers_in
from paybid.assets.simple.optimiser import best_curves
from paybid.assets.simple.sections import PartitionExplanation
from paybid.assets.simple.settlement import SimplePosition
from paybid.assets.view import MarketView
from paybid.market.book import BookEntry
from paybid.market.curves import BidCurve
from paybid.market.schedule import Schedule, outage_remarks
from paybid.market.units import Unit
from paybid.optimisers.strategy import Strategy
from paybid.optimisers.views import expected_profit
from paybid.pages.kinds import Wording
from paybid.settlement.periods import Coupling, Periods
from paybid.settlement.position import Position, State
from paybid.settlement.simulation import SimulationResult, Timeline


@dataclass(frozen=True, eq=False)
class SimpleAsset(Asset):
    """Its entries have no ``day_unit``, so a whole fleet's are pooled when scenarios are settled."""

    coupling = Coupling.NONE
    is_for_balancing = True
    needs_rolling_fits = True
    baseline_labels = LABELS
    wording = Wording()
    explanation = PartitionExplanation

    @staticmethod
    def accepts(unit: Unit, schedule: Schedule | None) -> bool:
        return True

    def position(self, periods: Periods, entries: Sequence[BookEntry], state: State) -> SimplePosition:
        return SimplePosition(periods, entries, rules=self.rules)

    def bid(self, view: MarketView, strategy: Strategy, state: State) -> Plan:
        table, rows = view.periods.clearing, self.rows(view.periods)
        offers = offers_in(self.unit, table, rows, self.rules, self.schedule)
        curves = []
        if offers:
            states, mcp = list(offers.values()), view.forecast.distribution[list(offers)]
            curves = best_curves(states, mcp, self.rules, strategy, with_ceilings=not view.is_past)
        entries = [BookEntry(best.unit, row, best.curve) for row, best in zip(offers, curves, strict=True)]
        position = self.position(view.periods, entries, state)
        remarks = outage_remarks(self.unit, table.iloc[np.setdiff1d(rows, position.rows)], self.schedule)
        remarks += dict.fromkeys(remark for best in curves for remark in best.remarks)
        return Plan(position, position.hours * [best.expected_profit for best in curves], lambda: curves, remarks)

    def reoptimise(
        self, entries: Sequence[BookEntry], view: MarketView, strategies: Sequence[Strategy]
    ) -> Iterator[Sequence[BookEntry]]:
        """The best curves for just the periods and the MW of these entries."""
        mcp = view.forecast.distribution[[entry.period for entry in entries]]
        for strategy in strategies:
            curves = best_curves([entry.unit for entry in entries], mcp, self.rules, strategy)
            yield [replace(entry, curve=best.curve) for entry, best in zip(entries, curves, strict=True)]

    def expected_profits(self, position: Position, view: MarketView) -> Array:
        mcp = view.forecast.distribution
        per_hour = [
            expected_profit(one.curve, one.unit, mcp[one.period], self.rules.pricing) for one in position.entries
        ]
        return position.hours * per_hour

    def perfect_foresight(self, timeline: Timeline, result: SimulationResult) -> Array:
        positions = [
            (self.position(step.gate.periods, step.position.entries, None), step.gate) for step in result.steps
        ]
        return np.concatenate([one.foresight_profits(gate.prices_from(timeline.real)) for one, gate in positions])

    def expected_by_rule(self, position: Position, view: MarketView) -> dict[str, float]:
        return expected_by_rule(position, view)

    def baselines(self, desk: Desk) -> list[Baseline]:
        return simple_baselines(self, desk)

    def entry_for(self, available: Unit, period: int, product: str, curve: BidCurve) -> BookEntry:
        return BookEntry(available, period, curve)
