"""What every kind of asset does. docs/architecture.md has a recipe for a new one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError, suggest
from fits.modelling.distributions import PriceDistribution
from fits.modelling.forecasting import Forecast, PriceModel
from fits.modelling.history import PriceHistory
from paybid.assets.view import MarketView
from paybid.market.book import BookEntry
from paybid.market.curves import BidCurve
from paybid.market.rules import MarketRules
from paybid.market.schedule import Schedule
from paybid.market.states import FleetState
from paybid.market.units import Unit
from paybid.optimisers.partition import Partition
from paybid.optimisers.strategy import Strategy
from paybid.pages.kinds import BidReportPart, Wording
from paybid.settlement.periods import Coupling, Gate, Periods, Prices
from paybid.settlement.position import Position, State
from paybid.settlement.simulation import Bidder, SimulationResult, Timeline

# Our own strategy, named as the baselines are: by its column of the statement.
MODEL = "profit"
# Under lead_minutes, our own forecast of each period as it stood a day before its gate closure.
DAY_AHEAD = "day_ahead"
# What a rule of thumb adds to a cost, or takes off a price, unless a backtest is given another share.
MARKUP = 0.1
# Rules for a day that is still to come: the share off the forecast's median, by name. None bids under its cost.
MEDIAN_RULES = {"Median forecast": 0.0, "Median forecast less 10%": 0.1, "Median forecast less 25%": 0.25}
ROLLING_FITS = {f"rolling_{family}": PriceModel(family) for family in ("normal", "lognormal", "empirical")}


@dataclass(frozen=True, eq=False, repr=False)
class ValuedCurve:
    """One optimised curve with what it should earn per hour: the figures of a `paybid.Bid`."""

    unit: Unit
    mcp: PriceDistribution
    curve: BidCurve
    expected_profit: float
    ceiling: float
    partition: Partition | None = None
    remarks: tuple[str, ...] = ()


class Plan(NamedTuple):
    """An asset's best position, each entry's expected profit for its real hours, and what the trader should know.

    ``valued`` is a call, because a ceiling can take long and a backtest needs none.
    """

    position: Position
    expected_profits: Array
    valued: Callable[[], list[ValuedCurve]]
    remarks: Sequence[str] = ()


# Bids one past day after another, from its view, the state before it and its real prices. Each period's bid uses only
# the results that were known at its own gate closure.
BidderInTurn = Callable[[MarketView, State, Prices], Plan]


def valued_curves(position: Position, view: MarketView, profits: Array, ceilings: Array) -> list[ValuedCurve]:
    """Each entry with its expected profit and its ceiling, which are given for the real hours."""
    per_hour = zip(position.entries, profits / position.hours, ceilings / position.hours, strict=True)
    return [
        ValuedCurve(entry.unit, view.forecast.distribution[entry.period], entry.curve, float(profit), float(ceiling))
        for entry, profit, ceiling in per_hour
    ]


class Baseline(NamedTuple):
    """A simple way to bid, under the names of its columns.

    Attributes:
        names: One, or several variants whose settlement gives a row of ``profit`` for each.
        forecasts: `MODEL`, `DAY_AHEAD`, the key of `ROLLING_FITS` that it bids on, or "" if it needs none.
    """

    names: tuple[str, ...]
    bidder: Bidder
    forecasts: str = MODEL


class Desk(Protocol):
    """What a baseline may use of the backtest that runs it. ``mean_price`` is the mean absolute price on its days."""

    @property
    def history(self) -> PriceHistory: ...
    @property
    def history_starts_s(self) -> Indices: ...
    @property
    def timeline(self) -> Timeline: ...
    @property
    def strategy(self) -> Strategy: ...
    @property
    def markup(self) -> float: ...
    @property
    def mean_price(self) -> float: ...

    def view(self, gate: Gate, name: str = MODEL) -> MarketView | None:
        """What a model forecast for a gate's periods, if it could."""

    def view_for(self, gate: Gate, sign: int) -> MarketView:
        """Our own forecast of a gate's periods, as one side's bids meet it."""

    def bidder(self, asset: Asset) -> Bidder:
        """Our own way to bid an asset. It bids each gate only once."""

    def asset_for(self, unit: Unit) -> Asset:
        """Another unit in the same market, such as a simpler version of this one."""


@dataclass(frozen=True, eq=False)
class Explanation:
    """What a kind of asset adds to the tables, the summary and the report of its bids. The base class adds nothing.

    Attributes:
        positions: Each with the view that it was bid on.
        curves: Those of the entries of these positions.
        segments: Their rows of bids.csv, per hour and under that table's index.
        by_unit: The table of `FleetBids.by_unit`.
    """

    positions: Sequence[tuple[Position, MarketView]]
    curves: Sequence[ValuedCurve]
    segments: pd.DataFrame
    by_unit: pd.DataFrame
    currency: str

    # The method of `FleetBids` that gives ``table``.
    table_name: ClassVar[str] = ""

    @cached_property
    def table(self) -> pd.DataFrame:
        """The kind's own breakdown of its bids, such as a plant's expected starts."""
        return pd.DataFrame()

    def summary(self) -> dict[str, Any]:
        """Its keys of summary.json."""
        return {}

    def overview(self) -> list[pd.DataFrame]:
        """Its tables for the terminal."""
        return []

    def report_part(self) -> BidReportPart:
        return BidReportPart()


@dataclass(frozen=True, eq=False)
class Asset(ABC):
    """A unit of one kind, in a market that trades ``market_products``.

    A kind with a state takes it from ``dated_states`` wherever those are no older than the one that it is handed.
    """

    unit: Unit
    rules: MarketRules
    schedule: Schedule | None
    market_products: Sequence[str]
    dated_states: FleetState | None = None

    coupling: ClassVar[Coupling] = Coupling.WITHIN_GATE
    # Whether its state is a row of state.csv.
    has_dated_state: ClassVar[bool] = False
    # Whether it can be bid where each period has a gate closure of its own, or may be skipped.
    is_for_balancing: ClassVar[bool] = False
    # Whether it has curves to sell and to buy, which a file of bids tells apart by `entry_on_side`.
    is_two_sided: ClassVar[bool] = False
    needs_spot: ClassVar[bool] = False
    needs_next_day: ClassVar[bool] = False
    needs_rolling_fits: ClassVar[bool] = False
    baseline_labels: ClassVar[Mapping[str, str]] = {}
    # Its own columns of the statement that add up over periods. For other kinds they are 0.
    summed_columns: ClassVar[tuple[str, ...]] = ()
    # The columns of a schedule that only some kinds take.
    scheduled_columns: ClassVar[tuple[str, ...]] = ()
    wording: ClassVar[Wording] = Wording(joint_cost="the costs that its periods share")
    explanation: ClassVar[type[Explanation]] = Explanation

    def __post_init__(self) -> None:
        key = "lead_minutes" if self.rules.lead_minutes is not None else "skip_rate" if self.rules.skip_rate else ""
        if key and not self.is_for_balancing:
            raise InputError(
                f"{self.unit.label} cannot be bid under {key}: its day is bid as a whole, to count "
                f"{self.wording.joint_cost}, while there each period is awarded on its own. Remove {key}, or state "
                "the MW that it can add or give up as it runs, as a unit with only a capacity and a cost."
            )

    @staticmethod
    @abstractmethod
    def accepts(unit: Unit, schedule: Schedule | None) -> bool:
        """Whether a unit is of this kind."""

    @abstractmethod
    def position(self, periods: Periods, entries: Sequence[BookEntry], state: State) -> Position:
        """Any bids for these periods as a position, from the state before them."""

    @abstractmethod
    def bid(self, view: MarketView, strategy: Strategy, state: State) -> Plan:
        """Find the best position for the view's periods, from the state before them."""

    @abstractmethod
    def perfect_foresight(self, timeline: Timeline, result: SimulationResult) -> Array:
        """The profit in each of the result's rows for one who knew the real prices."""

    @abstractmethod
    def baselines(self, desk: Desk) -> list[Baseline]:
        """The simple ways to bid that ours has to beat. They do no work until they are called."""

    def in_turn(self, strategy: Strategy) -> BidderInTurn:
        """For a kind with a state that `is_for_balancing`: its bidder through a backtest under ``lead_minutes``."""
        raise NotImplementedError

    def entry_on_side(self, side: str, period: int, product: str, curve: BidCurve) -> BookEntry:
        """For a kind that `is_two_sided`: the entry for a curve from a file, which may state no ``side``."""
        raise NotImplementedError

    def initial_state(self) -> State:
        """The state before the first period, as the unit states it."""
        return None

    def expected_profits(self, position: Position, view: MarketView) -> Array:
        """What each entry of any position should earn in its real hours."""
        return position.profits_by_entry(view.scenarios).mean(axis=0)

    def expected_by_rule(self, position: Position, view: MarketView) -> dict[str, float]:
        """What simple rules should earn in place of a position, by their names in words, on the same forecast."""
        return {"No bids": 0.0}

    def reoptimise(
        self, entries: Sequence[BookEntry], view: MarketView, strategies: Sequence[Strategy]
    ) -> Iterator[Sequence[BookEntry]]:
        """The optimal entries for the same unit and periods as these, at each strategy's weight on the CVaR."""
        return (self.bid(view, strategy, self.initial_state()).position.entries for strategy in strategies)

    @classmethod
    def with_hindsight(cls, settlements: pd.DataFrame) -> pd.DataFrame:
        """A whole backtest's table, with any baseline that is chosen once all days are known."""
        return settlements

    @property
    def sign(self) -> int:
        """The side whose optimiser's curse its bids meet: 1 for a seller, -1 for a buyer, 0 for one that is both."""
        return self.unit.sign

    def parts_of(self, view: MarketView) -> list[tuple[Gate, MarketView]]:
        """The parts in which it is bid on a forecast, each with the view that its bids meet."""
        return view.met_by(self.sign).parts(self.coupling)

    @cached_property
    def products(self) -> list[str]:
        """The market's products that it bids for, if any."""
        wanted = self.unit.product.casefold()
        return [product for product in self.market_products if wanted in ("", product.casefold())]

    def rows(self, periods: Periods) -> Indices:
        """The periods of its products."""
        return np.flatnonzero([product in self.products for product in periods.products])

    def simulate(self, timeline: Timeline, bidder: Bidder) -> SimulationResult:
        """Take it from its first state through the gates that have any of its periods."""

        def at_own_gates(gate: Gate, state: State) -> Position | None:
            return bidder(gate, state) if len(self.rows(gate.periods)) else None

        return timeline.simulate(at_own_gates, self.initial_state(), self.coupling)

    def check_products(self) -> None:
        """Refuse a unit that does not name exactly one of the market's products."""
        unit = self.unit
        if len(self.products) == 1:
            return
        if not any(self.market_products):
            raise InputError(f'{unit.label} is for product "{unit.product}", and the prices name none. Remove product.')
        cause = f'there are no prices for product "{unit.product}"' if unit.product else "product is not set"
        raise InputError(f"{unit.label}: {cause}. {suggest(unit.product, self.market_products)}")

    def check_periods(self, periods: Periods) -> None:
        """Refuse periods that it cannot be bid for, before any time is spent on them."""
        return

    def prices_for_cost_check(self, prices: Forecast | PriceHistory) -> Forecast | PriceHistory | None:
        """The prices to compare its costs with when looking for a mistake of units, or None for no such check."""
        return prices

    def entry_for(self, available: Unit, period: int, product: str, curve: BidCurve) -> BookEntry:
        """The entry for a curve from a file. ``available`` is the unit as the schedule has it in that period."""
        return BookEntry(available, period, curve, self.unit)

    def check_sent(self, periods: Periods, entries: Mapping[int, Sequence[BookEntry]]) -> None:
        """Refuse undeliverable bids from a file. With a state only the first gate is checked: the rest need results."""
        gates = periods.gates[:1] if self.coupling is Coupling.ACROSS_GATES else periods.seen_at_once(self.coupling)
        for gate in gates:
            if own := gate.entries_from(entries):
                self.position(gate.periods, own, self.initial_state()).check_deliverable()


def is_committed(unit: Unit, schedule: Schedule | None) -> bool:
    """Whether a unit's own keys or its schedule tie its periods together."""
    return unit.has_starts or (schedule is not None and schedule.commits(unit.name))
