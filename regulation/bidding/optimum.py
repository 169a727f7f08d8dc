"""The papers' optimum, and the two calls that find it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from fits.arrays import Array
from fits.errors import check_type
from fits.output.notebook import ShownAsTable
from fits.output.text import HALF_A_CENT
from regulation.market.agc.scenarios import Agc
from regulation.market.clearing import award_frame
from regulation.market.conditions import Market, is_pivotal
from regulation.market.offer import Offer, OfferBook
from regulation.market.problem import Problem, check_fleet, check_signal
from regulation.market.units.unit import Unit
from regulation.optimisers.bilevel.exact import PlaneSearch
from regulation.optimisers.bilevel.milp import best_on_grid, check_no_limits
from regulation.optimisers.bilevel.outcome import Outcome
from regulation.pages.charts import plot_price_plane
from regulation.settlement.statement import Settlement, settle_awards
from regulation.settlement.surface import pay_surfaces

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The share of the profit by which the bound must exceed it to be worth a remark.
_NOTABLE_GAP = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(ShownAsTable):
    """The firm's best outcome when every tie goes its way. Its offers are not safe to send: see `find_offers`.

    Attributes:
        offers: The firm's offers, then the rivals'. The awards follow this order.
        capacity_mw: Everyone's capacity awards.
        mileage_mw: Everyone's mileage awards.
        settlement: The firm's pay for this outcome, simulated with the clip and every limit.
        bound: A profit that no outcome exceeds. From `optimize` it is the profit itself unless a unit's pay is curved
            or the search was cut short. From `solve_milp` it is the objective of the paper's model.

    Examples:
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> optimum = regulation.optimize([unit], market, agc)
        >>> optimum.capacity_price, optimum.mileage_price, optimum.pivotal
        (8.5, 2.5, False)
    """

    offers: tuple[Offer, ...]
    capacity_mw: Array
    mileage_mw: Array
    settlement: Settlement
    bound: float

    @property
    def market(self) -> Market:
        """The auction."""
        return self.settlement.market

    @property
    def capacity_price(self) -> float:
        """The clearing price of capacity, in USD per MW."""
        return self.settlement.capacity_price

    @property
    def mileage_price(self) -> float:
        """The clearing price of mileage, in USD per MW."""
        return self.settlement.mileage_price

    @property
    def revenue(self) -> float:
        """The firm's capacity pay and mean mileage pay."""
        return self.settlement.revenue

    @property
    def profit(self) -> float:
        """The firm's revenue less its costs."""
        return self.settlement.profit

    @property
    def pivotal(self) -> bool:
        """Whether the rivals alone cannot meet the requirements."""
        return is_pivotal(self.market)

    @property
    def remarks(self) -> tuple[str, ...]:
        """Whether the firm is pivotal, and how far the search may be from the best."""
        remarks = []
        if self.pivotal:
            shortfall_mw = self.market.shortfall_mw(OfferBook.of(self.market.rivals))
            gaps = [
                f"{mw:,.6g} MW of {kind}" for kind, mw in zip(("capacity", "mileage"), shortfall_mw, strict=True) if mw
            ]
            remarks.append(
                f"The firm is pivotal: without it the market lacks {' and '.join(gaps)}, so only the caps limit its "
                "prices. Offers above cost are subject to the operator's market-power rules."
            )
        if self.bound - self.profit > max(_NOTABLE_GAP * abs(self.profit), HALF_A_CENT):
            remarks.append(f"The optimistic profit is {self.profit:,.2f}; the best lies below {self.bound:,.2f}.")
        return tuple(remarks)

    def to_frame(self) -> pd.DataFrame:
        """A row for each resource, with the pay of the firm's units."""
        awards = award_frame(self.market, self.offers, self.capacity_mw, self.mileage_mw)
        return awards.merge(self.settlement.by_unit(), on="unit", how="left")

    def plot(self, ax: Axes | None = None) -> Axes:
        """The price plane, with the rivals' lines and this outcome's prices."""
        return plot_price_plane(self.market, (self.capacity_price, self.mileage_price), ax=ax)

    def __repr__(self) -> str:
        return (
            f"Optimum(revenue {self.revenue:,.2f} at capacity price {self.capacity_price:.6g} "
            f"and mileage price {self.mileage_price:.6g})"
        )


def optimize(units: Sequence[Unit], market: Market, agc: Agc) -> Optimum:
    """The firm's most profitable outcome, if every tie goes its way, as in the papers (journal paper, eq. 16).

    It needs no price grid and no big-M, and honours the clip (eq. 15), costs, caps and floors.

    Args:
        units: The firm's units.
        market: The auction: its rivals' offers, its requirements and its rules.
        agc: The signal: `AgcScenarios`, or a `StatedMileage`.

    Returns:
        The outcome, with money in USD for one 15-minute interval.

    Raises:
        InputError: If the market cannot clear, or a unit needs set points that the signal lacks.

    Examples:
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> regulation.optimize([unit], market, agc)
        Optimum(revenue 719.15 at capacity price 8.5 and mileage price 2.5)
    """
    problem = Problem.to_bid(units, market, agc)
    return settled_optimum(problem, PlaneSearch(problem, pay_surfaces(problem)))


def solve_milp(units: Sequence[Unit], market: Market, agc: Agc, mileage_prices: Iterable[float]) -> Optimum:
    """The best outcome of the journal paper's program (eq. 51) over ``mileage_prices``.

    As in the paper, an award whose set points would clip is forbidden (eq. 30) rather than clipped.

    Args:
        units: The firm's units.
        market: The auction: its rivals' offers, its requirements and its rules.
        agc: The signal: `AgcScenarios`, or a `StatedMileage`.
        mileage_prices: The grid of mileage clearing prices to try, in USD per MW.

    Returns:
        The best outcome, with money in USD for one 15-minute interval.

    Raises:
        InputError: If the market cannot clear, or the program has no solution at any of these prices.

    Examples:
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> regulation.solve_milp([unit], market, agc, mileage_prices=[2, 2.5, 3])
        Optimum(revenue 719.15 at capacity price 8.5 and mileage price 2.5)
    """
    check_fleet(units, market)
    check_type("mileage_prices", mileage_prices, Iterable, "Give a list of prices.")
    # Before the signal: no other signal would help a unit with limits.
    check_no_limits(units)
    check_signal(units, agc)
    problem = Problem(tuple(units), market, agc)
    outcome = best_on_grid(problem, mileage_prices)
    return _settle_outcome(problem, outcome, bound=outcome.profit)


def settled_optimum(problem: Problem, plane: PlaneSearch) -> Optimum:
    """Find the best outcome of ``plane`` and settle it by simulation, which can pay a little above its bound."""
    best = plane.best()
    optimum = _settle_outcome(problem, best.outcome, best.bound)
    return replace(optimum, bound=max(optimum.bound, optimum.profit))


def _settle_outcome(problem: Problem, outcome: Outcome, bound: float) -> Optimum:
    firm = slice(len(problem.units))
    settlement = settle_awards(
        problem, outcome.prices, outcome.capacity_mw[firm], outcome.mileage_mw[firm], outcome.mileage_mw.sum()
    )
    # Any opportunity cost is already in these prices, so the offers state no energy cost.
    own = [
        replace(offer, energy_cost=None, lost_margin=adder)
        for offer, adder in zip(problem.offers_at(outcome.offers), problem.opportunity_costs, strict=True)
    ]
    return Optimum((*own, *problem.market.rivals), outcome.capacity_mw, outcome.mileage_mw, settlement, bound)
