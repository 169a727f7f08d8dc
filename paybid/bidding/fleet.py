"""Bids for every unit of a fleet in every period of a forecast."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Indices
from fits.errors import check_choice, check_type
from fits.findings import findings_first, remarks_or_refusal
from fits.modelling.forecasting import Forecast
from fits.modelling.history import period_hours
from fits.output.report import Report
from fits.output.text import counted, money, share_text
from paybid.assets.fleet import check_fleet
from paybid.assets.reserve.asset import ReserveMarket, reserve_accounts_on, reserve_markets
from paybid.assets.reserve.sections import ReserveFigures
from paybid.assets.thermal.asset import PlantMarket, with_plants_merged
from paybid.assets.thermal.sections import plant_totals, with_why
from paybid.assets.thermal.settlement.position import plant_accounts
from paybid.bidding.bid import Bid, share_of_ceiling
from paybid.bidding.checks import money_findings
from paybid.bidding.monte_carlo import Simulation, simulate
from paybid.bidding.optimization import optimize_changing
from paybid.market.book import BLOCK_PRICES, BidBook, BookEntry
from paybid.market.curves import BidCurve
from paybid.market.rules import MarketRules, checked_rules
from paybid.market.schedule import Schedule, is_derated, outage_remarks, states_of
from paybid.market.units import Unit, as_fleet
from paybid.market.validation import check_periods
from paybid.optimisers.strategy import Strategy, checked_strategy
from paybid.pages.bid_charts import plot_day
from paybid.pages.bid_report import BidPage, PartitionFigures, bid_report
from paybid.settlement.scenarios import DRAWS, Scenarios

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class FleetBids(BidBook):
    """The result of `bid_fleet`. ``bids`` holds the `Bid` behind each entry; money here is for the real hours."""

    bids: tuple[Bid, ...]
    forecast: Forecast
    currency: str
    price_per: str = "MWh"

    @property
    def expected_profit(self) -> float:
        return float(self._hours() @ [bid.expected_profit for bid in self.bids])

    @property
    def ceiling(self) -> float:
        return float(self._hours() @ [bid.ceiling for bid in self.bids])

    @property
    def share_of_ceiling(self) -> float:
        return share_of_ceiling(self.expected_profit, self.ceiling)

    def by_period(self) -> pd.DataFrame:
        """A row for each unit and period: its MW, its first and last price, its expected profit and its ceiling."""
        return self.offer_rows().assign(
            offered_mw=[bid.curve.to_mw[-1] for bid in self.bids],
            first_price=[bid.curve.price_from[0] for bid in self.bids],
            last_price=[bid.curve.price_to[-1] for bid in self.bids],
            expected_profit=self._hours() * [bid.expected_profit for bid in self.bids],
            ceiling=self._hours() * [bid.ceiling for bid in self.bids],
        )

    def by_unit(self) -> pd.DataFrame:
        """A row for each unit and product: its periods, its expected profit and its ceiling."""
        totals = {name: (name, "sum") for name in ("expected_profit", "ceiling")}
        grouped = self.by_period().groupby(["unit", "product"], sort=False, as_index=False)
        return grouped.agg(periods=("start", "size"), **totals)

    def reasons(self) -> pd.DataFrame:
        """Why each price of reserve is what it is: a row for each unit and period. Prices are per MW and hour.

        ``spot_`` columns are for the block's mean spot price. ``cost_alone`` is the spot margin that the bid should
        lose if it were sold whole, and nothing else were. ``cost_when_sold`` is what it loses in the scenarios that
        accept it, beside the unit's other bids. ``chance`` is that of its first step.
        """
        tables = [market.reasons(account) for market, account, _ in reserve_accounts_on(self, self.forecast)]
        if not tables:
            return pd.DataFrame()
        table = pd.concat(tables, ignore_index=True)
        return table[["unit", *table.columns.drop("unit")]]

    def running(self) -> pd.DataFrame:
        """How each plant with starts is expected to run: a row for each plant and period.

        ``first_cost`` is the cost per MWh of the first step. ``under_cost_mw`` are bid under their own cost, and
        ``gain_under_cost`` is what the whole day expects from that, in starts and surplus output saved. It can be
        negative late in the day, because the value of being on at midnight is not counted.
        """
        return self._running.copy()

    def simulate(self, draws: int = DRAWS, *, seed: int = 0, cvar_tail: float = 0.05) -> Simulation:
        """Settle the bids on the forecast's joint scenarios.

        The code shares nothing with the optimiser, except that a battery's days use the same exact solver.
        """
        scenarios = Scenarios.of(self.forecast, draws, seed)
        return simulate(self, scenarios, cvar_tail, self.currency)

    def cvar(self, cvar_tail: float = 0.05) -> float:
        """The mean profit in the worst share ``cvar_tail`` of scenarios, from a simulation with default settings."""
        return self._cvar_in(self.simulate(cvar_tail=cvar_tail))

    def summary(self, simulation: Simulation | None = None) -> dict[str, Any]:
        """The content of summary.json. The default is a simulation with default settings."""
        simulation = simulation or self.simulate()
        return {
            "day": self.day,
            "expected_profit": self.expected_profit,
            "ceiling": self.ceiling,
            "share_of_ceiling": self.share_of_ceiling,
            "cvar": self._cvar_in(simulation),
            "monte_carlo": simulation.summary(),
            **self._partition_summary(),
            "units": self.by_unit().to_dict("records"),
            **({"reasons": self._reasons.to_dict("records")} if len(self._reasons) else {}),
            **self._plant_summary(),
            "currency": self.currency,
            "price_per": self.price_per,
            "model": self.forecast.model,
            "seed": simulation.seed,
            "remarks": self.remarks,
        }

    def report(self, inputs: Mapping[str, object] | None = None, simulation: Simulation | None = None) -> Report:
        """The HTML report. ``inputs`` are listed at its foot."""
        simulation = simulation or self.simulate()
        page = BidPage(
            summary=self.summary(simulation),
            tail_name=simulation.tail_name,
            period_count=len(self.periods),
            segments=self.to_frame(),
            by_period=self.by_period(),
            by_unit=self.by_unit(),
            measures=simulation.measures(self.expected_profit),
            weights=self.forecast.weights,
            partition=self._lone_partition(),
            day_chart=self.plot,
            curve_charts=[bid.plot for bid in self.bids],
            profit_chart=partial(simulation.plot, expected_profit=self.expected_profit),
            reserve=self._reserve_figures(),
            energy_prices=self._energy_prices(),
            running=None if self._running.empty else self._running,
        )
        return bid_report(page, inputs or {})

    def plot(self, ax: Axes | None = None, *, product: str | None = None) -> Axes:
        """One product's price fan through the day, with the bids on it. The default is the first product bid for."""
        products = self.periods["product"]
        if product is None:
            product = products.iloc[self.offers[0].period if self.offers else 0]
        check_choice("product", product, products.unique())
        rows = np.flatnonzero(products == product).tolist()
        curves_in: dict[int, list[BidCurve]] = {row: [] for row in rows}
        for entry in self.offers:
            if entry.period in curves_in:
                curves_in[entry.period].append(entry.curve)
        periods, mcp = self.periods.iloc[rows], self.forecast.distribution[rows]
        return plot_day(periods, mcp, list(curves_in.values()), product, self.currency, self.price_per, ax)

    def __repr__(self) -> str:
        curves, earns = counted(len(self.bids), "curve"), money(self.expected_profit, self.currency)
        head = f"FleetBids({curves}, expects {earns}, {share_text(self.share_of_ceiling)} of the ceiling)"
        return "\n".join([head, *self.remarks])

    @cached_property
    def _reasons(self) -> pd.DataFrame:
        """Kept, because the summary and the report both show it, and it settles every scenario."""
        return self.reasons()

    @cached_property
    def _running(self) -> pd.DataFrame:
        """Kept, because it settles the day again for each period with MW under cost."""
        market = PlantMarket(self.forecast, self.rules)
        tables = [market.running(account) for account in plant_accounts(self)]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def _plant_summary(self) -> dict[str, Any]:
        if self._running.empty:
            return {}
        tables = {"plants": plant_totals(self._running), "running": with_why(self._running)}
        return {name: table.to_dict("records") for name, table in tables.items()}

    def _reserve_figures(self) -> ReserveFigures | None:
        owners = [entry.owner for entry in self.offers if entry.owner]
        if not owners:
            return None
        chances = np.concatenate([bid.mcp.survival(bid.curve.price_from) for bid in self.bids])
        steps = self._hourly_segments().assign(chance=chances)
        return ReserveFigures(
            reasons=self._reasons,
            steps=steps[steps["unit"].isin({owner.name for owner in owners})],
            batteries=frozenset(owner.name for owner in owners if owner.battery),
        )

    def _energy_prices(self) -> pd.DataFrame | None:
        """Each unit's and product's, in an auction whose winners must bid energy too."""
        if self.rules.reserve_type is None:
            return None
        table = self.offer_rows().assign(energy_price=[entry.unit.energy_price for entry in self.offers])
        return table[["unit", "product", "energy_price"]].drop_duplicates().astype({"energy_price": float})

    def _cvar_in(self, simulation: Simulation) -> float:
        """A lone curve has a formula, which is better than the simulation's figure."""
        if len(self.bids) == 1 and not self.offers[0].day_unit:
            return float(self._hours()[0] * self.bids[0].cvar(simulation.cvar_tail))
        return simulation.cvar

    def _partition_summary(self) -> dict[str, Any]:
        """For several curves, each list holds one list for each, in the order of `by_period`."""
        partitions = [bid.partition for bid in self.bids if bid.partition]
        if not partitions:
            return {}
        figures: dict[str, Any] = {
            "expected_profit": float(self._hours() @ [one.expected_profit for one in partitions])
        }
        for name in ("widths_mw", "intercepts", "convergence"):
            of_each_curve = [getattr(one, name) for one in partitions]
            figures[name] = of_each_curve if len(partitions) > 1 else of_each_curve[0]
        return {"partition": figures}

    def _lone_partition(self) -> PartitionFigures | None:
        partition = self.bids[0].partition if len(self.bids) == 1 else None
        if partition is None:
            return None
        return PartitionFigures(
            parts=partition.to_frame(), expected_profit=partition.expected_profit, convergence=partition.convergence
        )

    def _hours(self) -> np.ndarray:
        """The length of each entry's period."""
        return period_hours(self.periods).to_numpy()[[entry.period for entry in self.offers]]


def bid_fleet(
    units: Unit | Sequence[Unit],
    forecast: Forecast,
    rules: MarketRules | None = None,
    strategy: Strategy | None = None,
    *,
    schedule: Schedule | None = None,
    skip_checks: Iterable[str] = (),
) -> FleetBids:
    """The best bid of each unit in each of the forecast's periods for its product.

    A unit makes no bid in a period where ``schedule`` leaves it too little capacity. One with ``reserve_mw``
    bids up and down together, at the cost that the forecast's spot market implies. One with starts, minimum times
    or a ramp is bid for all its periods together, from the state that it has before the first.

    ``skip_checks`` names the checks on currencies, units and scales that are not to refuse or remark.
    """
    check_type("forecast", forecast, Forecast, "Make one with fits.forecast, or call optimize for a distribution.")
    rules, strategy = checked_rules(rules), checked_strategy(strategy)
    currency, price_per = rules.currency or forecast.currency, rules.price_per or forecast.price_per
    rules = replace(rules, currency=currency, price_per=price_per, paid_per=rules.paid_per or forecast.paid_per)
    periods = forecast.periods.reset_index(drop=True)
    check_periods(periods, rules)
    fleet = as_fleet(units)
    products = check_fleet(fleet, list(periods["product"].unique()), rules, schedule)
    doubts = remarks_or_refusal(money_findings(fleet, forecast, periods, rules, schedule), skip_checks)
    markets = list(reserve_markets(forecast, rules, schedule)) if any(unit.reserve_mw for unit in fleet) else []
    plant_market = PlantMarket(forecast, rules, schedule)
    parts = []
    for unit, product in zip(fleet, products, strict=True):
        if unit.reserve_mw:
            parts.append(_reserve_bids(unit, markets, strategy))
        elif unit.has_starts:
            parts.append(_UnitBids(*plant_market.bids(plant_market.day_of(unit, product), strategy)))
        else:
            parts.append(_period_bids(unit, product, forecast, rules, strategy, schedule))
    bids = tuple(bid for part in parts for bid in part.bids)
    remarks = [*doubts, *forecast.remarks, *(remark for part in parts for remark in part.remarks)]
    remarks += [BLOCK_PRICES] if rules.paid_per == "block" else []
    remarks += _raised_capacities(fleet, periods, schedule)
    remarks += [remark for bid in bids for remark in bid.remarks]
    return FleetBids(
        periods=periods,
        offers=tuple(entry for part in parts for entry in part.entries),
        bids=bids,
        forecast=forecast,
        currency=currency,
        price_per=price_per,
        remarks=tuple(findings_first(with_plants_merged(remarks))),
        rules=rules,
        schedule=schedule,
    )


class _UnitBids(NamedTuple):
    entries: list[BookEntry]
    bids: list[Bid]
    remarks: list[str]


def _period_bids(
    unit: Unit, product: str, forecast: Forecast, rules: MarketRules, strategy: Strategy, schedule: Schedule | None
) -> _UnitBids:
    """Each period on its own."""
    rows = np.flatnonzero(forecast.periods["product"] == product).tolist()
    states = dict(zip(rows, states_of(unit, forecast.periods.iloc[rows], schedule), strict=True))
    able = _able_to_bid(unit, states, rules)
    bids = optimize_changing(list(able.values()), forecast.distribution[list(able)], rules, strategy) if able else []
    entries = [BookEntry(bid.unit, row, bid.curve) for row, bid in zip(able, bids, strict=True)]
    out = forecast.periods.iloc[[row for row in rows if row not in able]]
    return _UnitBids(entries, bids, outage_remarks(unit, out, schedule))


def _reserve_bids(unit: Unit, markets: Sequence[tuple[Indices, ReserveMarket]], strategy: Strategy) -> _UnitBids:
    """Each day on its own."""
    found = _UnitBids([], [], [])
    for rows, market in markets:
        entries, bids, remarks = market.bids(unit, strategy)
        found.entries.extend(replace(entry, period=int(rows[entry.period])) for entry in entries)
        found.bids.extend(bids)
        found.remarks.extend(remarks)
    return found


def _able_to_bid(unit: Unit, states: Mapping[int, Unit | None], rules: MarketRules) -> dict[int, Unit]:
    """The states with capacity for a bid. A unit that is too small even without an outage stays, to be refused."""
    return {
        row: state
        for row, state in states.items()
        if state and (rules.offerable_mw(state) or not is_derated(unit, state))
    }


def _raised_capacities(fleet: Sequence[Unit], periods: pd.DataFrame, schedule: Schedule | None) -> Iterator[str]:
    if schedule is None:
        return
    for unit in fleet:
        most_mw = schedule.during(unit.name, periods)["capacity_mw"].max()
        if most_mw > unit.capacity_mw:
            yield f"{unit.name}: the schedule raises its {unit.capacity_mw:g} MW to {most_mw:g} MW."
