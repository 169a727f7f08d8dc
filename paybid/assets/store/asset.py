"""A battery or a reservoir that trades energy. It bids to sell and to buy, and its charge carries on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fits.arrays import Array
from fits.errors import InputError, suggest
from fits.modelling.forecasting import Forecast
from fits.modelling.history import NO_SALE, PriceHistory
from fits.output.text import counted
from paybid.assets.interface import Asset, Baseline, BidderInTurn, Desk, Plan, ValuedCurve, valued_curves
from paybid.assets.store.baselines import LABELS, expected_by_rule, store_baselines
from paybid.assets.store.model import BUY, SELL, SIDES, Store, StoreDay, offer_unit
from paybid.assets.store.optimiser.in_turn import InTurn
from paybid.assets.store.optimiser.problem import best_entries, entries_in_turn
from paybid.assets.store.sections.explanation import WORDING, StoreExplanation
from paybid.assets.store.settlement.foresight import foresight_profits
from paybid.assets.store.settlement.position import StorePosition, prices_by_side
from paybid.assets.view import MarketView
from paybid.market.book import BookEntry
from paybid.market.curves import BidCurve
from paybid.market.schedule import RESERVE_COLUMNS, STORE_COLUMNS, Schedule
from paybid.market.states import PlantState
from paybid.market.units import Unit
from paybid.market.validation import check_curve
from paybid.optimisers.strategy import Strategy
from paybid.settlement.periods import Coupling, Gate, Periods, Prices
from paybid.settlement.position import Position
from paybid.settlement.simulation import SimulationResult, Timeline

# The ceiling is perfect foresight in this many of the scenarios.
_CEILING_SCENARIOS = 8
# Prices at a limit that are rarer than this cost too little for a remark.
_SELDOM = 0.005


@dataclass(frozen=True, eq=False)
class StoreAsset(Asset):
    """Its profit is the money of its trades. What is left in it steers its bids, and is never counted."""

    coupling = Coupling.ACROSS_GATES
    has_dated_state = True
    is_for_balancing = True
    is_two_sided = True
    needs_next_day = True
    baseline_labels = LABELS
    summed_columns = ("cycles", "spill_mwh", "shortfall_mwh")
    scheduled_columns = (*RESERVE_COLUMNS, *STORE_COLUMNS)
    wording = WORDING
    explanation = StoreExplanation

    @staticmethod
    def accepts(unit: Unit, schedule: Schedule | None) -> bool:
        return bool(unit.reservoir or unit.battery) and not unit.reserve_mw

    @cached_property
    def products(self) -> list[str]:
        return [product for product in dict.fromkeys(self._store.products) if product in self.market_products]

    @property
    def sign(self) -> int:
        return self._store.sign

    def initial_state(self) -> PlantState:
        return PlantState.charged(self._store.tank.state_of_charge * self._store.tank.energy_mwh)

    def position(self, periods: Periods, entries: Sequence[BookEntry], state: PlantState) -> StorePosition:
        return StorePosition(periods, entries, self._store.day(periods, state), rules=self.rules)

    def bid(self, view: MarketView, strategy: Strategy, state: PlantState) -> Plan:
        idle = self.position(view.periods, [], state)
        position = replace(idle, entries=next(best_entries(idle.day, view, [strategy])))
        profits = self.expected_profits(position, view)
        return Plan(position, profits, partial(self._valued, position, view, profits), self._remarks(position, view))

    def in_turn(self, strategy: Strategy) -> BidderInTurn:
        return partial(self._bid_in_turn, InTurn(), strategy)

    def reoptimise(
        self, entries: Sequence[BookEntry], view: MarketView, strategies: Sequence[Strategy]
    ) -> Iterator[Sequence[BookEntry]]:
        return best_entries(self._store.day(view.periods, self.initial_state()), view, strategies)

    def perfect_foresight(self, timeline: Timeline, result: SimulationResult) -> Array:
        """Where a dated state corrects its charge, it begins anew from that."""
        runs: list[list[tuple[StoreDay, Gate]]] = []
        charge_mwh = None
        for step in result.steps:
            assert isinstance(step.position, StorePosition)
            if not runs or (self.dated_states and step.position.day.initial.charge_mwh != charge_mwh):
                runs.append([])
            runs[-1].append((step.position.day, step.gate))
            charge_mwh = step.settlement.next_state.charge_mwh
        profits = np.zeros(len(timeline.periods))
        for run in runs:
            prices = np.concatenate(
                [prices_by_side(day.rows, gate.prices_from(timeline.real).clearing)[0] for day, gate in run]
            )
            best = foresight_profits([day for day, _ in run], prices, run[0][0].first_charges(1)[0])
            np.add.at(profits, np.concatenate([gate.rows[day.rows] for day, gate in run]), best)
        return profits[result.rows]

    def expected_by_rule(self, position: Position, view: MarketView) -> dict[str, float]:
        assert isinstance(position, StorePosition)
        return expected_by_rule(position, view)

    def baselines(self, desk: Desk) -> list[Baseline]:
        return store_baselines(self._store, desk)

    def check_products(self) -> None:
        unit, products = self.unit, self.market_products
        if self.rules.floor == self.rules.cap and self._store.tank.pump_mw and not unit.buy_product:
            raise InputError(f"{unit.label} would sell and buy at one price: price_floor equals price_cap. Part them.")
        if not unit.buy_product:
            super().check_products()
        for product in (one for one in self._store.products if one not in products):
            raise InputError(f'{unit.label}: there are no prices for product "{product}". {suggest(product, products)}')

    def prices_for_cost_check(self, prices: Forecast | PriceHistory) -> None:
        """Wear has no usual size."""

    def entry_on_side(self, side: str, period: int, product: str, curve: BidCurve) -> BookEntry:
        """With two products, a curve need not name its side. It may cover any part of the store's power."""
        unit, tank = self.unit, self._store.tank
        fitting = [
            number for number in (SELL, BUY) if side in ("", SIDES[number]) and (side or number == SELL or tank.pump_mw)
        ]
        if unit.buy_product:
            fitting = [one for one in fitting if product.casefold() == (unit.product, unit.buy_product)[one].casefold()]
        if len(fitting) != 1:
            raise InputError(
                'each curve of a store needs a side, "sell" or "buy", that fits its product. Correct the column side.'
            )
        column, usual_mw = (
            ("capacity_mw", unit.capacity_mw),
            ("capacity_mw" if unit.battery else "pump_mw", tank.pump_mw),
        )[fitting[0]]
        most_mw, offered_mw = (
            np.fmax(usual_mw, self.schedule.highest(unit.name, column) if self.schedule else 0),
            float(curve.to_mw.max()),
        )
        if not 0 < offered_mw <= most_mw:
            raise InputError(f"the curve covers {offered_mw:g} MW, and it can {SIDES[fitting[0]]} up to {most_mw:g}.")
        return BookEntry(offer_unit(unit.name, product, fitting[0], offered_mw), period, curve, unit)

    @cached_property
    def _store(self) -> Store:
        """Its products are spelled as the market has them. One that names none trades in the market's only one."""
        spelled = {product.casefold(): product for product in self.market_products}
        sell_in = self.unit.product or (self.market_products[0] if len(self.market_products) == 1 else "")
        products = [spelled.get(name.casefold(), name) for name in (sell_in, self.unit.buy_product or sell_in)]
        return Store(self.unit, self.rules, self.schedule, products, self.dated_states)

    def _bid_in_turn(self, desk: InTurn, strategy: Strategy, view: MarketView, state: PlantState, real: Prices) -> Plan:
        idle = self.position(view.periods, [], state)
        entries, expected = entries_in_turn(desk, idle.day, view, strategy, real.clearing)
        return Plan(replace(idle, entries=entries), expected, list, idle.remarks)

    def _remarks(self, position: StorePosition, view: MarketView) -> list[str]:
        name, rules, day, remarks = self.unit.name, self.rules, position.day, list(position.remarks)
        if idle := sum(not rules.whole_mw(most_mw) for most_mw in day.limits.most_mw.max(axis=1).tolist()):
            remarks.append(f"{name}: no bid in {counted(idle, 'period')}, in which too few MW are left to make one.")
        prices = prices_by_side(day.rows, view.scenarios.clearing)
        is_at_limit = (prices[:, :, SELL] >= rules.cap) | (
            (prices[:, :, BUY] <= rules.floor) & (prices[:, :, BUY] != NO_SALE) & (day.limits.most_mw[:, BUY] > 0)
        )
        if rules.must_offer_all and is_at_limit.mean() > _SELDOM:
            remarks.append(
                f"{name}: prices may reach the cap or the floor, where all its MW are awarded even at a loss. If it "
                "may withhold MW, set must_offer_all = false."
            )
        return remarks

    def _valued(self, position: StorePosition, view: MarketView, profits: Array) -> list[ValuedCurve]:
        """The checked curves. The ceiling belongs to all periods together, so its gap is spread evenly."""
        for entry in position.entries:
            check_curve(entry.curve, entry.unit, self.rules)
        scenarios, day = view.scenarios.clearing, position.day
        some = prices_by_side(day.rows, scenarios[:: max(len(scenarios) // _CEILING_SCENARIOS, 1)])
        best = [foresight_profits([day], prices, day.first_charges(len(scenarios)).max()).sum() for prices in some]
        # Our own profit in the same scenarios takes out most of the sampling error.
        own = position.profits(view.scenarios)[:: max(len(scenarios) // _CEILING_SCENARIOS, 1)]
        gap = max(float(np.mean(best - own)), 0) / max(len(profits), 1)
        return valued_curves(position, view, profits, profits + gap)
