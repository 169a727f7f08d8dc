"""The simple ways to bid a plant with starts. Each is settled with its starts, as ours is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from paybid.assets.interface import Asset, Baseline, Desk
from paybid.assets.thermal.optimiser.problem import PlantScenarios
from paybid.assets.thermal.settlement.position import PlantPosition
from paybid.assets.view import MarketView
from paybid.market.book import BookEntry
from paybid.market.states import PlantState
from paybid.optimisers.strategy import Strategy
from paybid.settlement.periods import Gate, Periods, by_period
from paybid.settlement.simulation import Bidder

LABELS = {
    "hour_by_hour": "Each period bid alone",
    "start_spread": "Start spread over the minimum run",
    "point_forecast": "Commitment on the point forecast",
}

_PositionOf = Callable[[Periods, Sequence[BookEntry], PlantState], PlantPosition]


def plant_baselines(plant: Asset, position_of: _PositionOf, desk: Desk) -> list[Baseline]:
    """Every way to bid the plant as if it had no limits over time, and two ways that count its starts."""
    unit, gates = plant.unit, desk.timeline.periods.gates
    alone = desk.asset_for(unit.each_period)
    # As if every hour of running bore its share of a start over the shortest run.
    shortest_periods = (gate.periods.hours[rows].min() for gate in gates if len(rows := plant.rows(gate.periods)))
    shortest_run_hours = max(unit.min_up_hours, next(shortest_periods, 24))
    no_load_cost = unit.no_load_cost + unit.start_cost / shortest_run_hours
    spread = desk.asset_for(replace(unit.each_period, no_load_cost=no_load_cost))
    follow = partial(_Follower, position_of, desk)
    return [
        *(baseline._replace(bidder=follow(alone, baseline.bidder)) for baseline in alone.baselines(desk)),
        Baseline(("hour_by_hour",), follow(alone, desk.bidder(alone))),
        Baseline(("start_spread",), follow(spread, desk.bidder(spread))),
        Baseline(("point_forecast",), partial(_commit_on_mean_prices, plant, position_of, desk)),
    ]


@dataclass(frozen=True, eq=False)
class _Follower:
    """A bidder that sends the curves of a simpler asset, as far as the plant can reach them."""

    position_of: _PositionOf
    desk: Desk
    simpler: Asset
    simpler_bidder: Bidder

    def __call__(self, gate: Gate, state: PlantState) -> PlantPosition:
        idle = self.position_of(gate.periods, [], state)
        return replace(idle, entries=gate.entries_from(self._entry_in)).within_reach()

    @cached_property
    def _entry_in(self) -> dict[int, list[BookEntry]]:
        """The simpler asset's entry in each of the backtest's periods."""
        result = self.simpler.simulate(self.desk.timeline, self.simpler_bidder)
        return by_period(entry for step in result.steps for entry in step.gate.among_all(step.sent.entries))


def _commit_on_mean_prices(
    plant: Asset, position_of: _PositionOf, desk: Desk, gate: Gate, state: PlantState
) -> PlantPosition:
    idle = position_of(gate.periods, [], state)
    return _on_point_forecast(idle, PlantScenarios.of(desk.view_for(gate, plant.sign)), desk.strategy)


def _on_point_forecast(idle: PlantPosition, scenarios: PlantScenarios, strategy: Strategy) -> PlantPosition:
    """Commit the plant on the mean prices, and bid at its best in those periods, given that it runs anyway."""
    search = scenarios.search(idle.day, idle.schedule, replace(strategy, midnight_value=0.0))
    entries = scenarios.entries(search, search.on_point_forecast, with_slopes=True) if search else []
    return replace(idle, entries=entries)


def expected_by_rule(position: PlantPosition, view: MarketView) -> dict[str, float]:
    """What the plant should earn if it sells nothing, and if it is committed on the mean prices."""
    idle, scenarios = replace(position, entries=[]), view.shared(PlantScenarios.of)
    rules = {"Selling nothing": idle, LABELS["point_forecast"]: _on_point_forecast(idle, scenarios, Strategy())}
    return {name: float(one.profits(scenarios.out_of_sample).mean()) for name, one in rules.items()}
