"""The least that offers earn, over every optimal award and every valid pair of prices.

For a fixed award, pay is linear in the prices, so only the corners of the valid prices need a visit. At each, the
worst award is the minimum of the firm's pay over the optimal awards: a linear program, or a mixed-integer one where
the clip or a unit's limits bend the pay.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.output.notebook import ShownAsTable
from fits.programs import Program, Term
from regulation.market.agc.scenarios import Agc
from regulation.market.clearing import AwardSpace, Clearing, award_frame, clear
from regulation.market.conditions import Market
from regulation.market.offer import Offer, OfferBook
from regulation.market.problem import Problem
from regulation.market.units.delivery import deliverable_offers
from regulation.market.units.unit import Unit, unit_costs
from regulation.settlement.statement import Settlement, offer_rows, settle_awards, settle_rows, unit_revenues
from regulation.settlement.surface import PaySurface, pay_surfaces

# Past this many branch-and-bound nodes, the bound that HiGHS has proven stands in for the minimum.
_MAX_NODES = 100
# Profits that agree to this many decimals differ by rounding error.
_MONEY_DECIMALS = 6


@dataclass(frozen=True, eq=False, repr=False)
class Guarantee(ShownAsTable):
    """What offers earn in one interval when every tie goes against the firm.

    Attributes:
        revenue: The least, in USD. It is exact unless a unit whose pay is curved has a tied award. Then it is a lower
            bound, which allows for the stated error of that unit's table.
        profit: Likewise, after costs.
        settlement: The firm's pay in the outcome with the least profit that was found.
        clearing: The auction with these offers, and how far its outcome is unique.
        capacity_mw: Everyone's capacity awards in that outcome, in the order of ``clearing.offers``.
        mileage_mw: Likewise, for mileage.

    Examples:
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> round(regulation.guarantee([unit], [unit.offer(0, 0)], market, agc).profit, 2)
        440.0
    """

    revenue: float
    profit: float
    settlement: Settlement
    clearing: Clearing
    capacity_mw: Array
    mileage_mw: Array

    @property
    def remarks(self) -> tuple[str, ...]:
        """Those of the clearing and of the settlement."""
        return (*self.clearing.remarks, *self.settlement.remarks)

    def to_frame(self) -> pd.DataFrame:
        """A row for each resource in the worst outcome, with the pay of the firm's units."""
        awards = award_frame(self.clearing.market, self.clearing.offers, self.capacity_mw, self.mileage_mw)
        return awards.merge(self.settlement.by_unit(), on="unit", how="left")

    def __repr__(self) -> str:
        return f"Guarantee(revenue {self.revenue:,.2f}, profit {self.profit:,.2f})"


def guarantee(units: Sequence[Unit], offers: Sequence[Offer], market: Market, agc: Agc) -> Guarantee:
    """The least that ``units`` earn with ``offers``, whichever optimal award and valid prices the operator picks.

    Args:
        units: The firm's units.
        offers: One for each unit.
        market: The auction: its rivals' offers, its requirements and its rules.
        agc: The signal: `AgcScenarios`, or a `StatedMileage`.

    Returns:
        The least revenue and profit, in USD for one 15-minute interval.

    Raises:
        InputError: If the market cannot clear, an offer breaks the rules, or a unit has none.

    Examples:
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> regulation.guarantee([unit], [unit.offer(8.5, 2.5)], market, agc)  # the paper's offer, worth 719
        Guarantee(revenue 119.86, profit 119.86)
    """
    clearing = clear(market, offers)
    problem = Problem.to_settle(units, market, agc)
    if (possible := deliverable_offers(problem.units, offers, market)) != tuple(offers):
        clearing = clear(market, possible)
    return worst_case(problem, clearing)


def worst_case(problem: Problem, clearing: Clearing, surfaces: Sequence[PaySurface] | None = None) -> Guarantee:
    """The `guarantee` of a market that is already cleared. ``surfaces`` saves tabulating the units again."""
    awards = _OptimalAwards(problem, clearing, surfaces)
    costs = unit_costs(problem.units, problem.market)
    without_costs = [awards.worst(prices, np.zeros_like(costs)) for prices in clearing.valid_prices]
    least_revenue = min(without_costs, key=lambda worst: worst.revenue)
    if not costs.any():
        return least_revenue
    with_costs = [awards.worst(prices, costs) for prices in clearing.valid_prices]
    # The least revenue can come with no award, and the least profit with one at a loss.
    shown = min([least_revenue, *with_costs], key=lambda worst: round(worst.settlement.profit, _MONEY_DECIMALS))
    return replace(shown, revenue=least_revenue.revenue, profit=min(worst.profit for worst in with_costs))


class _OptimalAwards:
    """The firm's pay over the optimal awards of one clearing."""

    def __init__(self, problem: Problem, clearing: Clearing, surfaces: Sequence[PaySurface] | None) -> None:
        self.problem, self.clearing = problem, clearing
        self.rows = np.array(offer_rows(problem.units, clearing))
        self.tied = np.flatnonzero(clearing.tied[self.rows])
        self.as_cleared = settle_rows(problem, clearing, self.rows)
        if surfaces:
            self.tied_surfaces = [surfaces[index] for index in self.tied.tolist()]
        else:
            tied_units = tuple(problem.units[index] for index in self.tied.tolist())
            self.tied_surfaces = pay_surfaces(replace(problem, units=tied_units))

    def worst(self, prices: Array, costs: Array) -> Guarantee:
        """Find the optimal award with the least pay net of ``costs``. That least is given as revenue and as profit."""
        capacity_price, mileage_price = prices.tolist()
        if len(self.tied):
            capacity_mw, mileage_mw, tied_bound = self._worst_tied_award(prices, costs)
            settlement = settle_awards(
                self.problem, prices.tolist(), capacity_mw[self.rows], mileage_mw[self.rows], mileage_mw.sum()
            )
        else:
            capacity_mw, mileage_mw, tied_bound = self.clearing.capacity_mw, self.clearing.mileage_mw, np.inf
            settlement = replace(self.as_cleared, capacity_price=capacity_price, mileage_price=mileage_price)

        pay = unit_revenues(settlement)
        net_pay = pay - settlement.cost if costs.any() else pay
        # What the tied units earn above the proven bound is not guaranteed.
        unproven = max(net_pay[self.tied].sum() - tied_bound, 0.0)
        least = float(net_pay.sum() - unproven)
        if not costs.any():
            least = max(least, 0.0)
        return Guarantee(least, least, settlement, self.clearing, capacity_mw, mileage_mw)

    def _worst_tied_award(self, prices: Array, costs: Array) -> tuple[Array, Array, float]:
        """Everyone's awards where the tied units earn least, and a bound on what those units earn there."""
        market, book = self.problem.market, OfferBook.of(self.clearing.offers)
        space = AwardSpace(market, book, self.clearing.valid_prices.mean(axis=0), max_nodes=_MAX_NODES)
        rows = self.rows[self.tied]
        capacity_price, mileage_price = prices
        capacity_cost, mileage_cost = costs[self.tied].T
        net_pay = [
            *space.capacity(rows, market.rules.capacity_share * (capacity_price - capacity_cost)),
            *space.mileage(rows, -mileage_cost),
        ]
        table_error = 0.0
        if mileage_price > 0:
            for row, surface in zip(rows.tolist(), self.tied_surfaces, strict=True):
                net_pay += _mileage_pay_terms(space, row, surface, mileage_price, market.dispatched_mileage_mw)
                table_error += mileage_price * surface.error_mw
        capacity_mw, mileage_mw = space.minimize(*net_pay)
        return capacity_mw, mileage_mw, space.program.proven_minimum() - table_error


def _mileage_pay_terms(space: AwardSpace, row: int, surface: PaySurface, price: float, total_mw: float) -> list[Term]:
    """Linear terms for a unit's mileage pay. A curved surface is a convex combination of one cell's corners."""
    if surface.is_flat:
        per_mw = price * surface.paid_mw[-1] / surface.capacities_mw[-1]
        return [(space.low[row], per_mw[0]), (space.high[row], per_mw[-1])]
    program = space.program
    weights = program.add_variables(surface.paid_mw.size).reshape(surface.paid_mw.shape)
    capacity_mw = surface.capacities_mw[:, None]
    program.require_equal(*space.capacity(row, -1.0), (weights, capacity_mw), to=0.0)
    program.require_equal(*space.mileage(row, -1.0), (weights, capacity_mw * surface.shares * total_mw), to=0.0)
    _require_sos2(program, weights)
    _require_sos2(program, weights.T)
    return [(weights, price * surface.paid_mw)]


def _require_sos2(program: Program, weights: Indices) -> None:
    """Make the rows of weights a special ordered set of type 2: they add up to 1 and lie in two adjacent rows.

    Binaries spell the Gray code of the cell between those rows, so 400 rows take only nine. A row is shut out by any
    bit that differs from that of both its cells.
    """
    program.require_equal((weights, 1.0), to=1.0)
    cells = np.arange(len(weights) - 1)
    if len(cells) < 2:
        return
    codes = np.pad(cells ^ (cells >> 1), 1, mode="edge")
    in_both, in_either = codes[:-1] & codes[1:], codes[:-1] | codes[1:]
    for bit, is_set in enumerate(program.add_binaries(int(cells[-1]).bit_length())):
        program.require((weights[(in_both >> bit) % 2 == 1], 1.0), (is_set, -1.0), at_most=0.0)
        program.require((weights[(in_either >> bit) % 2 == 0], 1.0), (is_set, 1.0), at_most=1.0)
