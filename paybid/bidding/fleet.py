"""Bids for every unit of a fleet in every period of a forecast."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import check_choice, check_type
from fits.findings import findings_first, remarks_or_refusal
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.hour_ahead.gates import gate_closures
from fits.modelling.history import period_hours
from fits.output.charts import with_unit
from fits.output.day_chart import DayPanel, plot_panel
from fits.output.report import Report
from fits.output.text import counted, money, share_text
from fits.progress import doing
from paybid.assets.books import best_simple_rules, expected_mw, positions_on, scenarios_for
from paybid.assets.interface import Explanation
from paybid.assets.registry import assets_of, holdings_in, kinds_among
from paybid.assets.view import MarketView
from paybid.bidding.bid import Bid, share_of_ceiling
from paybid.bidding.changes import changes_between
from paybid.bidding.checks import money_findings
from paybid.bidding.monte_carlo import Simulation, simulate
from paybid.bidding.remarks import fleet_remarks, merged_by_unit
from paybid.market.book import BidBook
from paybid.market.rules import MarketRules, checked_rules
from paybid.market.schedule import Schedule
from paybid.market.states import FleetState
from paybid.market.units import Unit, as_fleet
from paybid.optimisers.strategy import Strategy, checked_strategy
from paybid.pages.bid_charts import day_panel
from paybid.pages.bid_report import BidPage, bid_report
from paybid.pages.kinds import BidReportPart
from paybid.settlement.scenarios import DRAWS
from paybid.settlement.skips import with_skips

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class FleetBids(BidBook):
    """The result of `bid_fleet`. Money here is for the real hours.

    Attributes:
        periods: The columns start, end and product.
        offers: An entry for each unit and period that has a curve.
        bids: The `Bid` behind each entry.
        forecast: The one that was bid on.
        currency: Such as "EUR", or "" if it is not known.
        price_per: "MWh", or "MW/h" for capacity.
        initial_state: The state from which each plant and store is bid.
        remarks: What the trader should know, a sentence or two each.
        rules: The market's, with the forecast's currency and unit.
        schedule: The one that was given, if any.
        state: The dated states that were given, if any.
        absent: Empty, since no unit is left out of a file here.

    Examples:
        >>> import fits, paybid
        >>> from paybid.cases.starter import synthetic_prices
        >>> forecast = fits.forecast(fits.read_prices(synthetic_prices(days=40)), model="normal")
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> bids = paybid.bid_fleet(unit, forecast, paybid.MarketRules(max_segments=3))
        >>> bids.by_period()[["first_price", "expected_mw"]].head(2).round()
           first_price  expected_mw
        0         75.0         52.0
        1         80.0         63.0
    """

    bids: tuple[Bid, ...]
    forecast: Forecast
    currency: str
    price_per: str = "MWh"
    initial_state: FleetState | None = None

    @property
    def expected_profit(self) -> float:
        """The mean profit of all units and periods on the forecast, after costs."""
        return float(self._hours() @ [bid.expected_profit for bid in self.bids])

    @property
    def ceiling(self) -> float:
        """The expected profit that no bids can pass on this forecast."""
        return float(self._hours() @ [bid.ceiling for bid in self.bids])

    @property
    def share_of_ceiling(self) -> float:
        """The expected profit over the ceiling, or NaN for a loss."""
        return share_of_ceiling(self.expected_profit, self.ceiling)

    def by_period(self) -> pd.DataFrame:
        """A row for each unit and period: its MW, its first and last price, and what it expects."""
        return self._curve_rows().assign(expected_mw=self._expected_mw)

    def by_unit(self) -> pd.DataFrame:
        """A row for each unit and product: its periods, its expected profit and its ceiling."""
        totals = {name: (name, "sum") for name in ("expected_profit", "ceiling")}
        grouped = self._curve_rows().groupby(["unit", "product"], sort=False, as_index=False)
        return grouped.agg(periods=("start", "nunique"), **totals)

    def changes(self, standing: BidBook) -> pd.DataFrame:
        """Each curve in these periods as "new", "changed", "withdrawn" or "unchanged" against earlier bids.

        Its MW and its first and last price stand beside those from before.
        """
        check_type("standing", standing, BidBook, "Give the result of bid_fleet or read_bids.")
        return changes_between(standing.to_frame(), self.to_frame(), self.periods)

    def reasons(self) -> pd.DataFrame:
        """Why each price of reserve is what it is: a row for each unit and period. Prices are per MW and hour.

        ``spot_`` columns are for the block's mean spot price. ``cost_alone`` is the spot margin that the bid should
        lose if it were sold whole, and nothing else were. ``cost_when_sold`` is what it loses in the scenarios that
        accept it, beside the unit's other bids. ``chance`` is that of its first step.
        """
        return self._table("reasons")

    def running(self) -> pd.DataFrame:
        """How each plant with starts is expected to run: a row for each plant and period.

        ``first_cost`` is the cost per MWh of the first step. ``under_cost_mw`` are bid under their own cost, and
        ``gain_under_cost`` is what the whole day expects from that, in starts and surplus output saved. It can be
        negative late in the day, because the value of the state at midnight is not counted.
        """
        return self._table("running")

    def storage(self) -> pd.DataFrame:
        """What each store's energy is worth, and where its bids take it: a row for each store and period.

        ``value`` is that of one more MWh after the period, at the median charge. ``charge_q5`` and so on are
        percentiles of the charge then.
        """
        return self._table("storage")

    def simulate(self, draws: int = DRAWS, *, seed: int = 0, cvar_tail: float = 0.05) -> Simulation:
        """Settle the bids on the forecast's joint scenarios.

        The code shares nothing with the optimiser, except that a battery's days use the same exact solver.
        """
        return simulate(self, scenarios_for(self, self.forecast, draws, seed), cvar_tail, self.currency)

    def cvar(self, cvar_tail: float = 0.05) -> float:
        """The mean profit in the worst share ``cvar_tail`` of scenarios, from a simulation with default settings."""
        return self._cvar_in(self.simulate(cvar_tail=cvar_tail))

    def summary(self, simulation: Simulation | None = None) -> dict[str, Any]:
        """The content of summary.json. The default is a simulation with default settings."""
        simulation = simulation or self.simulate()
        return {
            "day": self.day,
            **self._times(),
            "expected_profit": self.expected_profit,
            "ceiling": self.ceiling,
            "share_of_ceiling": self.share_of_ceiling,
            "cvar": self._cvar_in(simulation),
            "simple_rules": self._simple_rules.to_dict("records"),
            "simple_rule_profit": float(self._simple_rules["expected_profit"].sum()),
            "monte_carlo": simulation.summary(),
            "units": self.by_unit().to_dict("records"),
            "state": self.initial_state.to_frame().to_dict("records") if self.initial_state else [],
            **{key: value for part in self._explanations for key, value in part.summary().items()},
            "currency": self.currency,
            "price_per": self.price_per,
            "pricing": self.rules.pricing,
            "skip_rate": self.rules.skip_rate,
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
            day_panel=self._day_panel,
            curve_charts=[bid.plot for bid in self.bids],
            profit_chart=partial(simulation.plot, expected_profit=self.expected_profit),
            parts=self._report_parts,
            is_by_formula=not any(entry.day_unit for entry in self.offers),
            energy_prices=self._energy_prices(),
        )
        return bid_report(page, inputs or {})

    def plot(self, ax: Axes | None = None, *, product: str | None = None) -> Axes:
        """One product's price fan through the day, with the bids on it. The default is the first product bid for."""
        products = self.periods["product"]
        if product is None:
            product = products.iloc[self.offers[0].period if self.offers else 0]
        check_choice("product", product, products.unique())
        return plot_panel(self._day_panel(product), ax)

    def __repr__(self) -> str:
        curves, earns = counted(len(self.bids), "curve"), money(self.expected_profit, self.currency)
        head = f"FleetBids({curves}, expects {earns}, {share_text(self.share_of_ceiling)} of the ceiling)"
        return "\n".join([head, *self.remarks])

    @cached_property
    def _view(self) -> MarketView:
        return MarketView(self.forecast, self.rules)

    @cached_property
    def _expected_mw(self) -> Array:
        return expected_mw(self, self._view)

    @cached_property
    def _simple_rules(self) -> pd.DataFrame:
        with doing("valuing simple rules"):
            return best_simple_rules(self, self._view)

    @cached_property
    def _report_parts(self) -> list[BidReportPart]:
        return [explanation.report_part() for explanation in self._explanations]

    def _curve_rows(self) -> pd.DataFrame:
        """The columns of `by_period` that need no scenarios."""
        return self.offer_rows().assign(
            offered_mw=[bid.curve.to_mw[-1] for bid in self.bids],
            first_price=[bid.curve.price_from[0] for bid in self.bids],
            last_price=[bid.curve.price_to[-1] for bid in self.bids],
            expected_profit=self._hours() * [bid.expected_profit for bid in self.bids],
            ceiling=self._hours() * [bid.ceiling for bid in self.bids],
        )

    def _day_panel(self, product: str) -> DayPanel:
        price_label = with_unit("Price", self.currency, self.price_per)
        return day_panel(self, self.forecast.distribution, self._expected_mw, product, price_label)

    @cached_property
    def _explanations(self) -> list[Explanation]:
        """What each kind of asset says of its bids. Kept, because the summary and the report both show it."""
        view, holdings = self._view, holdings_in(self)
        segments, by_unit = self._hourly_segments(), self.by_unit()
        entry_of_segment = np.repeat(np.arange(len(self.offers)), [len(entry.curve) for entry in self.offers])
        explanations = []
        for explain in dict.fromkeys(kind.explanation for kind in kinds_among(one.asset for one in holdings)):
            own = [holding for holding in holdings if holding.asset.explanation is explain]
            numbers = sorted(number for holding in own for number in holding.numbers)
            explanation = explain(
                positions=[
                    (position, part)
                    for holding in own
                    for _, position, part in positions_on(holding, view, holding.asset.initial_state())
                ],
                curves=[self.bids[number] for number in numbers],
                segments=segments[np.isin(entry_of_segment, numbers)],
                by_unit=by_unit,
                currency=self.currency,
            )
            explanations.append(explanation)
        return explanations

    def _times(self) -> dict[str, pd.Timestamp | None]:
        """For open periods: when they were bid, the end of the latest result then, and the first gate closure."""
        if self.forecast.at is None or self.rules.lead_minutes is None:
            return {}
        next_gate = gate_closures(self.periods, self.rules.lead_minutes).min()
        return {"at": self.forecast.at, "latest_result": self.forecast.latest_result, "next_gate_closure": next_gate}

    def _table(self, name: str) -> pd.DataFrame:
        """A copy of one kind's own table, or an empty one if the fleet has no such unit."""
        return next((part.table.copy() for part in self._explanations if part.table_name == name), pd.DataFrame())

    def _energy_prices(self) -> pd.DataFrame | None:
        """The energy price of each unit and product, in an auction whose winners must bid energy too."""
        if self.rules.reserve_type is None:
            return None
        table = self.offer_rows().assign(energy_price=[entry.unit.energy_price for entry in self.offers])
        return table[["unit", "product", "energy_price"]].drop_duplicates().astype({"energy_price": float})

    def _cvar_in(self, simulation: Simulation) -> float:
        """The simulation's CVaR, or for a lone curve that of its formula, which is better."""
        if len(self.bids) == 1 and not self.offers[0].day_unit:
            return float(self._hours()[0] * self.bids[0].cvar(simulation.cvar_tail))
        return simulation.cvar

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
    state: FleetState | None = None,
) -> FleetBids:
    """The best bid of each unit in each of the forecast's periods for its product.

    A unit with ``reserve_mw`` bids up and down together, at the opportunity cost that the forecast's spot market
    implies. One with starts, minimum times, a ramp or a store is bid for all its periods together.

    Args:
        units: One unit or several.
        forecast: The prices to expect, from `fits.forecast`.
        rules: What the market accepts. By default any step curve, paid as bid.
        strategy: The shape of the curves and the weight on risk. By default the highest expected profit.
        schedule: Outages and changing costs, from `read_schedule`. A unit makes no bid where too few MW are left.
        skip_checks: The names of checks for mistakes that are not to refuse or remark, such as "currency".
        state: The dated states that plants and stores begin from, in place of their own keys.

    Returns:
        The curves, with what they should earn in the periods' real hours.

    Raises:
        InputError: If a unit's product has no forecast, the periods are not the market's, or a check on currencies,
            units or scales fails.

    Examples:
        >>> import fits, paybid
        >>> from paybid.cases.starter import synthetic_prices
        >>> forecast = fits.forecast(fits.read_prices(synthetic_prices(days=40)), model="normal")
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> bids = paybid.bid_fleet(unit, forecast, paybid.MarketRules(max_segments=3, price_tick=0.1))
        >>> bids.to_frame().columns.tolist()
        ['unit', 'product', 'start', 'end', 'segment', 'from_mw', 'to_mw', 'price_from', 'price_to']
    """
    check_type("forecast", forecast, Forecast, "Make one with fits.forecast, or call optimize for a distribution.")
    rules, strategy = checked_rules(rules), checked_strategy(strategy)
    currency, price_per = rules.currency or forecast.currency, rules.price_per or forecast.price_per
    rules = replace(rules, currency=currency, price_per=price_per, paid_per=rules.paid_per or forecast.paid_per)
    forecast = with_skips(forecast, rules.skip_rate)
    view = MarketView(forecast, rules)
    view.check_periods()
    periods = forecast.periods.reset_index(drop=True)
    assets = assets_of(as_fleet(units), list(periods["product"].unique()), rules, schedule, state)
    remarks = [*remarks_or_refusal(money_findings(assets, forecast, periods, rules), skip_checks), *forecast.remarks]
    remarks += state.remarks if state else ()
    terms: dict[str, Any] = {"currency": currency, "price_per": price_per, "pricing": rules.pricing}
    entries, bids, initial_states = [], [], []
    for asset in assets:
        for gate, part in asset.parts_of(view):
            if len(asset.rows(part.periods)):
                with doing("finding the best bids"):
                    plan = asset.bid(part, strategy, asset.initial_state())
                entries += gate.among_all(plan.position.entries)
                bids += [Bid(**vars(curve), **terms) for curve in plan.valued()]
                remarks += plan.remarks
                if plan.position.dated_state:
                    initial_states.append((asset.unit, plan.position.dated_state))
    remarks += fleet_remarks(assets, periods)
    return FleetBids(
        periods=periods,
        offers=tuple(entries),
        bids=tuple(bids),
        forecast=forecast,
        currency=currency,
        price_per=price_per,
        remarks=tuple(findings_first(merged_by_unit(remarks, (asset.unit.name for asset in assets)))),
        rules=rules,
        schedule=schedule,
        state=state,
        initial_state=FleetState.of(initial_states, periods["start"].dt.tz),
    )


def overview_tables(bids: FleetBids) -> list[pd.DataFrame]:
    """What each kind of asset shows of its bids in the terminal."""
    return [table for explanation in bids._explanations for table in explanation.overview()]


def outlook_lines(bids: FleetBids) -> list[str]:
    """What each kind of asset says of its day in the terminal."""
    return [part.outlook for part in bids._report_parts if part.outlook]
