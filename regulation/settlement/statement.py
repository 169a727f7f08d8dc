"""Settlement: what each unit is paid in each AGC scenario (journal paper, eq. 1)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError, check_choice, check_number, check_type
from fits.output.notebook import ShownAsTable
from fits.output.text import counted
from regulation.market.agc.scenarios import SLOT_S, Agc, AgcScenarios
from regulation.market.agc.tracking import plot_tracking
from regulation.market.conditions import Market
from regulation.market.offer import Offer
from regulation.market.problem import Problem
from regulation.market.units.delivery import delivery_remarks
from regulation.market.units.following import simulate_record
from regulation.market.units.unit import Unit, unit_costs
from regulation.settlement.performance import carries_state, dispatch, simulate_performance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROUNDING_MW = 1e-9

# The least and the most that a signal's peak is likely to be, as a multiple of the capacity requirement.
_LOWEST_PLAUSIBLE_PEAK, _HIGHEST_PLAUSIBLE_PEAK = 0.02, 3.0
# The mileage requirement is the operator's forecast of the signal's mileage. In the papers their ratio is at most 1.14.
# A busy record can be a few times the forecast without being in the wrong scale.
_HIGHEST_PLAUSIBLE_MILEAGE = 5.0


@runtime_checkable
class PricedAwards(Protocol):
    """Prices and awards, such as a `Clearing`. The awards follow the order of the offers."""

    @property
    def market(self) -> Market: ...
    @property
    def offers(self) -> tuple[Offer, ...]: ...
    @property
    def capacity_mw(self) -> Array: ...
    @property
    def mileage_mw(self) -> Array: ...
    @property
    def capacity_price(self) -> float: ...
    @property
    def mileage_price(self) -> float: ...


@dataclass(frozen=True, eq=False, repr=False)
class Settlement(ShownAsTable):
    """The firm's pay for one 15-minute interval.

    Attributes:
        units: The firm's units.
        market: The auction: its rivals' offers, its requirements and its rules.
        agc: The signal: `AgcScenarios`, or a `StatedMileage`.
        capacity_price: The clearing price of capacity, in USD per MW.
        mileage_price: That of mileage.
        capacity_mw: Each unit's capacity award.
        mileage_mw: Its mileage award.
        participation: Its share of the signal.
        instructed_mileage_mw: The moves of its set points, shape (units, scenarios).
        accuracy: From 0 to 1, in the same shape. It is NaN where a unit had no set point.
        paid_mileage_mw: Instructed mileage, less any under-response cut, times accuracy.

    Examples:
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> settlement = regulation.settle([unit], regulation.clear(market, [unit.offer(0, 0)]), agc)
        >>> settlement.capacity_pay.round(2)
        array([440.])
    """

    units: tuple[Unit, ...]
    market: Market
    agc: Agc
    capacity_price: float
    mileage_price: float
    capacity_mw: Array
    mileage_mw: Array
    participation: Array
    instructed_mileage_mw: Array
    accuracy: Array
    paid_mileage_mw: Array

    @property
    def capacity_pay(self) -> Array:
        """Each unit's, in USD."""
        return self.market.rules.capacity_share * self.capacity_price * self.capacity_mw

    @property
    def mileage_pay(self) -> Array:
        """In USD, of the shape (units, scenarios)."""
        return self.mileage_price * self.paid_mileage_mw

    @property
    def cost(self) -> Array:
        """What each unit's awards cost it, in USD."""
        capacity_cost, mileage_cost = unit_costs(self.units, self.market).T
        return self.market.rules.capacity_share * capacity_cost * self.capacity_mw + mileage_cost * self.mileage_mw

    @property
    def revenue(self) -> float:
        """The firm's pay for an interval, as the mean over the K scenarios (journal paper, eq. 1).

        sum_i MCP^C r^C_i + MCP^M / K * sum_ik accuracy_ik * instructed mileage_ik, with awards and mileage in MW.
        """
        return float(self.capacity_pay.sum() + self.mileage_pay.mean(axis=1).sum())

    @property
    def profit(self) -> float:
        """The revenue less all units' costs."""
        return self.revenue - float(self.cost.sum())

    @property
    def mean_accuracy(self) -> Array:
        """Each unit's accuracy over the scenarios in which it had a set point."""
        scored = np.isfinite(self.accuracy).sum(axis=1)
        return np.nansum(self.accuracy, axis=1) / np.where(scored > 0, scored, np.nan)

    @property
    def remarks(self) -> tuple[str, ...]:
        """On a signal that does not fit the market, and on units that cannot deliver or follow it."""
        remarks = _signal_remarks(self.agc, self.market) if isinstance(self.agc, AgcScenarios) else []
        remarks += delivery_remarks(self.units, self.market)
        if ideal := [unit.name for unit in self.units if unit.accuracy is None and not unit.is_modelled]:
            remarks.append(
                f"With neither accuracy nor dynamics given, these are taken to follow exactly: {', '.join(ideal)}."
            )
        minimum = self.market.rules.minimum_accuracy
        remarks += [
            f"{unit.name} would follow its set points with a mean accuracy of {accuracy:.1%}, below the minimum of "
            f"{minimum:.0%}. The operator may bar it from regulation."
            for unit, accuracy in zip(self.units, self.mean_accuracy, strict=True)
            if accuracy < minimum
        ]
        return tuple(remarks)

    def by_unit(self) -> pd.DataFrame:
        """A row for each unit, with means over the scenarios."""
        means = self.to_frame().drop(columns="scenario").groupby("unit", sort=False, as_index=False).mean()
        return means.assign(cost=self.cost)

    def to_frame(self) -> pd.DataFrame:
        """A row for each unit and scenario."""
        scenarios = self.accuracy.shape[1]
        return pd.DataFrame(
            {
                "unit": np.repeat([unit.name for unit in self.units], scenarios),
                "scenario": np.tile(np.arange(scenarios), len(self.units)),
                "instructed_mileage_mw": self.instructed_mileage_mw.ravel(),
                "accuracy": self.accuracy.ravel(),
                "capacity_pay": np.repeat(self.capacity_pay, scenarios),
                "mileage_pay": self.mileage_pay.ravel(),
                "revenue": (self.capacity_pay[:, None] + self.mileage_pay).ravel(),
            }
        )

    def plot(self, ax: Axes | None = None, *, unit: str | None = None, scenario: int | None = None) -> Axes:
        """Set points against response: by default for the unit with the most mileage, in a busy scenario."""
        if not isinstance(self.agc, AgcScenarios):
            raise InputError("a stated mileage has no set points to draw. Settle on AGC scenarios.")
        names = [each.name for each in self.units]
        if unit is not None:
            check_choice("unit", unit, names)
        row = int(self.mileage_mw.argmax()) if unit is None else names.index(unit)
        if scenario is not None:
            check_number("scenario", scenario, whole=True, at_least=0, at_most=len(self.agc) - 1)
        else:
            calm_to_busy = np.argsort(self.instructed_mileage_mw[row])
            upper_quartile = len(self.agc) * 3 // 4
            scenario = int(calm_to_busy[upper_quartile])
        signal_mw = self.agc.part(self.market.direction)[scenario]
        set_points = dispatch(signal_mw, self.capacity_mw[row], self.participation[row])
        shown = self.units[row]
        if carries_state(shown, self.market.rules):
            record = self.agc.record._replace(rows=self.agc.record.rows[[scenario]])
            followed = simulate_record(
                shown, record, self.market.direction, self.capacity_mw[[row]], self.participation[[row]]
            )
            output = followed.last_output_mw[0]
        else:
            output = shown.respond(set_points, self.market.direction) if shown.accuracy is None else None
        return plot_tracking(f"{shown.name} in AGC scenario {scenario}", SLOT_S, set_points, output, ax)

    def __repr__(self) -> str:
        units, scenarios = self.accuracy.shape
        return f"Settlement(revenue {self.revenue:,.2f}, {counted(units, 'unit')}, {counted(scenarios, 'scenario')})"


def unit_revenues(settlement: Settlement) -> Array:
    """Each unit's pay, as its mean over the scenarios."""
    return settlement.capacity_pay + settlement.mileage_pay.mean(axis=1)


def _signal_remarks(agc: AgcScenarios, market: Market) -> list[str]:
    """The signal's own remarks, and those on a peak or a mileage that is out of scale with the requirements."""
    remarks = list(agc.remarks)
    peak_mw, required_mw = np.abs(agc.set_points_mw).max(), market.capacity_requirement_mw
    if peak_mw and not _LOWEST_PLAUSIBLE_PEAK <= peak_mw / required_mw <= _HIGHEST_PLAUSIBLE_PEAK:
        remarks.append(
            f"The AGC signal peaks at {peak_mw:,.6g} MW, against a capacity requirement of {required_mw:,.6g} MW. "
            "Check that it is the whole system's signal, in MW."
        )
    mileage_mw = np.abs(np.diff(agc.part(market.direction))).sum(axis=1).mean()
    required_mw = market.mileage_requirement_mw
    if required_mw and (ratio := mileage_mw / required_mw) > _HIGHEST_PLAUSIBLE_MILEAGE:
        remarks.append(
            f"The AGC signal moves {mileage_mw:,.0f} MW in a mean interval, {ratio:.1f} times the mileage requirement "
            f"of {required_mw:,.6g} MW, and mileage pay grows with it. Check scale_mw and the requirement."
        )
    return remarks


def settle(units: Sequence[Unit], outcome: PricedAwards, agc: Agc) -> Settlement:
    """Pay units for their awards in every AGC scenario.

    Args:
        units: The firm's units.
        outcome: The result of `clear` or `optimize`.
        agc: The signal: `AgcScenarios`, or a `StatedMileage`.

    Returns:
        Capacity and mileage pay, in USD for one 15-minute interval.

    Raises:
        InputError: If the outcome has no offer of a unit, or a unit needs set points that the signal lacks.

    Examples:
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> round(regulation.settle([unit], regulation.optimize([unit], market, agc), agc).revenue, 2)
        719.15
    """
    check_type("outcome", outcome, PricedAwards, "Give the result of clear or optimize.")
    problem = Problem.to_settle(units, outcome.market, agc)
    return settle_rows(problem, outcome, offer_rows(units, outcome))


def settle_rows(problem: Problem, outcome: PricedAwards, rows: list[int] | Indices) -> Settlement:
    """Pay the units, whose awards stand at ``rows`` of ``outcome``. Only what they can deliver of them counts."""
    capacity_mw = outcome.capacity_mw[rows]
    most_mw = np.array([unit.capacity_mw for unit in problem.units])
    delivered = np.divide(most_mw, capacity_mw, out=np.ones(len(most_mw)), where=capacity_mw > most_mw + _ROUNDING_MW)
    return settle_awards(
        problem,
        prices=(outcome.capacity_price, outcome.mileage_price),
        capacity_mw=delivered * capacity_mw,
        mileage_mw=delivered * outcome.mileage_mw[rows],
        total_mileage_mw=float(outcome.mileage_mw.sum()),
    )


def settle_awards(
    problem: Problem, prices: Sequence[float], capacity_mw: Array, mileage_mw: Array, total_mileage_mw: float
) -> Settlement:
    """Pay each unit for its two awards, out of ``total_mileage_mw`` awarded to everyone."""
    capacity_price, mileage_price = prices
    participation = mileage_mw / total_mileage_mw
    performances = [
        simulate_performance(problem, unit, capacity_mw[[row]], participation[[row]])
        for row, unit in enumerate(problem.units)
    ]
    return Settlement(
        units=problem.units,
        market=problem.market,
        agc=problem.agc,
        capacity_price=float(capacity_price),
        mileage_price=float(mileage_price),
        capacity_mw=capacity_mw,
        mileage_mw=mileage_mw,
        participation=participation,
        instructed_mileage_mw=np.concatenate([each.instructed_mileage_mw for each in performances]),
        accuracy=np.concatenate([each.accuracy for each in performances]),
        paid_mileage_mw=np.concatenate([each.paid_mileage_mw for each in performances]),
    )


def offer_rows(units: Sequence[Unit], outcome: PricedAwards) -> list[int]:
    """The index of each unit's offer among those of ``outcome``. Refuses an offer that its unit cannot make."""
    row_of = {offer.name: row for row, offer in enumerate(outcome.offers)}
    for unit in units:
        if unit.name not in row_of:
            raise InputError(f'there is no offer for unit "{unit.name}". Make one with Unit.offer, and clear it too.')
        offer = outcome.offers[row_of[unit.name]]
        if offer.capacity_mw > unit.stated_mw + _ROUNDING_MW or offer.mileage_multiplier != unit.mileage_multiplier:
            raise InputError(f"{unit.name} offers more capacity or another multiplier than it has. Use Unit.offer.")
    return [row_of[unit.name] for unit in units]
