"""A plant or a battery that sells reserve, and trades its energy on a spot market."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError, located, suggest
from fits.modelling.forecasting import Forecast
from fits.modelling.history import PriceHistory
from fits.output.text import counted
from paybid.assets.interface import Asset, Baseline, Desk, Plan, ValuedCurve, is_committed, valued_curves
from paybid.assets.reserve.baselines import (
    COMMITTED_LABELS,
    LABELS,
    committed_baselines,
    expected_by_rule,
    reserve_baselines,
    with_best_constant,
)
from paybid.assets.reserve.model import Direction, ReserveDay, directions_of, reserve_offer
from paybid.assets.reserve.optimiser.problem import best_plan
from paybid.assets.reserve.sections.explanation import WORDING, ReserveExplanation
from paybid.assets.reserve.settlement.committed import CommittedOpportunityCost
from paybid.assets.reserve.settlement.opportunity_cost import (
    BatteryOpportunityCost,
    OpportunityCost,
    PlantOpportunityCost,
)
from paybid.assets.reserve.settlement.position import ReservePosition
from paybid.assets.view import MarketView
from paybid.market.book import BookEntry
from paybid.market.costs import QuadraticCost
from paybid.market.curves import BidCurve
from paybid.market.products import DOWN, UP, side_of
from paybid.market.schedule import RESERVE_COLUMNS, Schedule, by_schedule, is_derated
from paybid.market.states import PlantState
from paybid.market.units import Unit
from paybid.market.validation import check_curve
from paybid.optimisers.strategy import Strategy
from paybid.settlement.commitment.outset import Plant
from paybid.settlement.periods import Coupling, Periods
from paybid.settlement.position import Position, State
from paybid.settlement.simulation import SimulationResult, Timeline


@dataclass(frozen=True, eq=False)
class ReserveAsset(Asset):
    """Its profit is the gain over trading on the spot market alone."""

    needs_spot = True
    baseline_labels = LABELS
    scheduled_columns = RESERVE_COLUMNS
    summed_columns = ("lost_spot_margin",)
    wording = WORDING
    explanation = ReserveExplanation

    @staticmethod
    def accepts(unit: Unit, schedule: Schedule | None) -> bool:
        return bool(unit.reserve_mw)

    @cached_property
    def products(self) -> list[str]:
        return list(self._directions)

    def position(self, periods: Periods, entries: Sequence[BookEntry], state: State) -> ReservePosition:
        if periods.spot is None:
            raise InputError(
                "reserve_mw is priced from the spot market, and there are no prices of that. Add [spot] to the case, "
                "or in Python call with_spot on the history or the forecast."
            )
        if not self.products:
            self.check_products()
        with located(self.unit.label):
            day = ReserveDay.of(periods.clearing, periods.spot)
        return ReservePosition(periods, entries, self._opportunity_cost(day, state), self._directions, rules=self.rules)

    def bid(self, view: MarketView, strategy: Strategy, state: State) -> Plan:
        if strategy.is_one_line or strategy.slope != "free":
            raise InputError(f"{self.unit.label}: reserve is bid in steps. Remove slope and intercept.")
        idle = self.position(view.periods, [], state)
        trader = idle.opportunity_cost
        direction_in = {row: self._directions[view.periods.products[row]] for row in self.rows(view.periods).tolist()}
        with located(self.unit.label):
            plan = best_plan(trader, direction_in, view, strategy)

        entries, ceilings, rows_short = [], [], []
        for (row, direction), curve, ceiling in zip(direction_in.items(), plan.curves, plan.ceilings, strict=True):
            if curve is None or curve.to_mw[-1] < trader.most_mw(direction)[trader.day.block_of_period[row]]:
                rows_short.append(row)
            if curve is not None:
                offer = reserve_offer(self.unit.name, direction, float(curve.to_mw[-1]))
                check_curve(curve, offer, self.rules)
                entries.append(BookEntry(offer, row, curve, self.unit))
                ceilings.append(ceiling)
        position = replace(idle, entries=entries)
        awards = position.awards(view.scenarios)
        costs = position.delivery_costs(awards.mw, view.scenarios).mean(axis=0)
        gains = position.hours * awards.payment.mean(axis=0) - costs

        def valued() -> list[ValuedCurve]:
            """Each curve as that of a unit whose cost is what its MW cost when they are sold."""
            sold_mwh = position.hours * awards.mw.mean(axis=0)
            unit_costs = np.divide(costs, sold_mwh, out=0.0 - position.activation_pay, where=sold_mwh > 0)
            curves = valued_curves(position, view, gains, gains + _gaps_to_ceiling(gains, np.array(ceilings)))
            return [
                replace(curve, unit=replace(curve.unit, cost=QuadraticCost(float(cost))))
                for curve, cost in zip(curves, unit_costs, strict=True)
            ]

        return Plan(position, gains, valued, [*position.remarks, *self._shortfall_remarks(position, rows_short)])

    def perfect_foresight(self, timeline: Timeline, result: SimulationResult) -> Array:
        profits = []
        for step in result.steps:
            assert isinstance(step.position, ReservePosition)
            profits.append(step.position.foresight_profits(step.gate.prices_from(timeline.real)))
        return np.concatenate(profits)

    def expected_by_rule(self, position: Position, view: MarketView) -> dict[str, float]:
        assert isinstance(position, ReservePosition)
        return expected_by_rule(position, view)

    def baselines(self, desk: Desk) -> list[Baseline]:
        return reserve_baselines(self, desk)

    @classmethod
    def with_hindsight(cls, settlements: pd.DataFrame) -> pd.DataFrame:
        return with_best_constant(settlements)

    def check_products(self) -> None:
        unit, products = self.unit, self.market_products
        if not directions_of(unit, products, self.rules):
            raise InputError(
                f"{unit.label}: there are no prices for {' or '.join(unit.reserve_mw)}. "
                f"{suggest(next(iter(unit.reserve_mw)), products) if any(products) else 'The prices name no product.'}"
            )
        for side in {UP, DOWN} - {side_of(key, self.rules) for key in unit.reserve_mw}:
            if self._most_scheduled_mw(side) > 0:
                raise InputError(
                    f"{unit.label}: the schedule sets {RESERVE_COLUMNS[side]}. Give reserve_mw such a product too."
                )

    def prices_for_cost_check(self, prices: Forecast | PriceHistory) -> Forecast | PriceHistory | None:
        """A plant's cost is that of energy. A battery's wear has no usual size."""
        return None if self.unit.battery else prices.spot

    def entry_for(self, available: Unit, period: int, product: str, curve: BidCurve) -> BookEntry:
        """A curve in MW of reserve, which may cover any part of ``reserve_mw``."""
        directions = directions_of(self.unit, [product], self.rules)
        if not directions:
            raise InputError(f'it offers no product "{product}". {suggest(product, self.unit.reserve_mw)}')
        offered_mw = float(curve.to_mw.max())
        most_mw = np.fmax(directions[0].most_mw, self._most_scheduled_mw(directions[0].side))
        if not 0 < offered_mw <= most_mw:
            raise InputError(f"the curve covers {offered_mw:g} MW, and reserve_mw allows up to {most_mw:g}.")
        return BookEntry(reserve_offer(self.unit.name, directions[0], offered_mw), period, curve, self.unit)

    def check_sent(self, periods: Periods, entries: Mapping[int, Sequence[BookEntry]]) -> None:
        """Where the spot market's periods are not known, the blocks stand in, after quarter hours up to the first.

        Only a ramp can be stricter on the real ones.
        """
        if self.has_dated_state and periods.spot is not None:
            return super().check_sent(periods, entries)
        starts, ends = periods.clearing["start"], periods.clearing["end"]
        days = starts.dt.normalize().drop_duplicates()
        edges = pd.DatetimeIndex(pd.concat([starts, ends, days, days + pd.DateOffset(days=1)])).unique().sort_values()
        if self.has_dated_state:
            edges = edges.union(pd.date_range(edges[0], starts.min(), freq="15min"))
        return super().check_sent(
            Periods(periods.clearing, pd.DataFrame({"start": edges[:-1], "end": edges[1:]})), entries
        )

    @cached_property
    def _directions(self) -> dict[str, Direction]:
        """By product. Bids that name none are for the market's only one, unless that has a direction of its own."""
        products = self.market_products
        if len(products) == 1 and side_of(products[0], self.rules) is None:
            return dict(zip(products, directions_of(self.unit, [""], self.rules), strict=False))
        return {one.product: one for one in directions_of(self.unit, products, self.rules)}

    def _opportunity_cost(self, day: ReserveDay, state: State) -> OpportunityCost:
        trader = BatteryOpportunityCost if self.unit.battery else PlantOpportunityCost
        return trader(self.unit, self.rules, self.schedule, day)

    def _most_scheduled_mw(self, side: int) -> float:
        """The most MW of one direction in any span of the schedule, or NaN."""
        return self.schedule.highest(self.unit.name, RESERVE_COLUMNS[side]) if self.schedule else np.nan

    def _shortfall_remarks(self, position: ReservePosition, rows: list[int]) -> list[str]:
        """Why the unit offers less than its reserve_mw in these periods."""
        trader = position.opportunity_cost
        derated = [row for row in rows if is_derated(self.unit, trader.states[trader.day.block_of_period[row]])]
        causes = {"to keep all its bids deliverable": len(rows) - len(derated)}
        if derated:
            causes[by_schedule(self.unit, position.periods.clearing.iloc[derated], self.schedule)] = len(derated)
        return [
            f"{self.unit.name}: less than its reserve_mw in {counted(count, 'period')}, {cause}."
            for cause, count in causes.items()
            if count
        ]


@dataclass(frozen=True, eq=False)
class CommittedReserveAsset(ReserveAsset):
    """A plant with starts, minimum times or a ramp. Its best day on the spot market leaves it in a state."""

    coupling = Coupling.ACROSS_GATES
    has_dated_state = True
    baseline_labels = COMMITTED_LABELS

    @staticmethod
    def accepts(unit: Unit, schedule: Schedule | None) -> bool:
        return bool(unit.reserve_mw) and is_committed(unit, schedule)

    def initial_state(self) -> PlantState:
        return PlantState.of(self.unit)

    def baselines(self, desk: Desk) -> list[Baseline]:
        return committed_baselines(self, self.position, desk)

    def _opportunity_cost(self, day: ReserveDay, state: PlantState) -> OpportunityCost:
        plant = Plant(self.unit, self.rules, self.schedule, self.dated_states)
        outset = plant.outset(day.edges_s[:-1], day.edges_s[1:], np.arange(len(day.hours)), state)
        return CommittedOpportunityCost(self.unit, self.rules, self.schedule, day, outset)


def _gaps_to_ceiling(gains: Array, ceilings: Array) -> Array:
    """The ceiling belongs to the day. What it leaves open is spread over the entries as their ceilings are."""
    weights = np.maximum(ceilings, 0) if (ceilings > 0).any() else np.ones(len(ceilings))
    return max(ceilings.sum() - gains.sum(), 0) * weights / max(weights.sum(), np.finfo(float).tiny)
