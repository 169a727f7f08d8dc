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
from regulation.market.agc.scenarios import Agc
from regulation.market.clearing import AwardSpace, Clearing, award_frame, clear
from regulation.market.market import Market
from regulation.market.offer import Offer, OfferBook
from regulation.market.programs import Program, Term
from regulation.market.units.unit import Unit, unit_costs
from regulation.settlement.statement import Settlement, offer_rows, settle, settle_awards
from regulation.settlement.surface import PaySurface, pay_surfaces

# Past this many nodes, the bound that HiGHS has proven stands in for the minimum.
_MAX_NODES = 100


@dataclass(frozen=True, eq=False, repr=False)
class Guarantee:
    """What offers earn in one interval when every tie goes against the firm.

    Attributes:
        revenue, profit: The least of each. They are exact unless a unit whose pay is curved has a tied award. Then
            they are lower bounds, which allow for the stated error of that unit's table.
        settlement: The firm's pay in the outcome with the least revenue that was found.
        capacity_mw, mileage_mw: Everyone's awards in that outcome, in the order of ``clearing.offers``.
    """

    revenue: float
    profit: float
    settlement: Settlement
    clearing: Clearing
    capacity_mw: Array
    mileage_mw: Array

    @property
    def remarks(self) -> tuple[str, ...]:
        return (*self.clearing.remarks, *self.settlement.remarks)

    def to_frame(self) -> pd.DataFrame:
        """A row for each resource in the worst outcome, with the pay of the firm's units."""
        offers = self.clearing.offers
        awards = award_frame(offers, len(offers) - len(self.clearing.market.rivals), self.capacity_mw, self.mileage_mw)
        return awards.merge(self.settlement.by_unit(), on="unit", how="left")

    def __repr__(self) -> str:
        return f"Guarantee(revenue {self.revenue:,.2f}, profit {self.profit:,.2f})"


def guarantee(units: Sequence[Unit], offers: Sequence[Offer], market: Market, agc: Agc) -> Guarantee:
    """The least that ``units`` earn with ``offers``, whichever optimal award and valid prices the operator picks.

    >>> from regulation import StatedMileage
    >>> market = Market([Offer("R1", 40, 3, 8, 3), Offer("R2", 50, 3, 10, 2)], 80, 200)
    >>> unit = Unit("G1", 40, 4, accuracy=0.9603)
    >>> guarantee([unit], [unit.offer(8.5, 2.5)], market, StatedMileage(197.41))  # the paper's offer, worth 719
    Guarantee(revenue 119.86, profit 119.86)
    """
    return worst_case(units, clear(market, offers), agc)


def worst_case(
    units: Sequence[Unit], clearing: Clearing, agc: Agc, surfaces: Sequence[PaySurface] | None = None
) -> Guarantee:
    """`guarantee` for a market that is already cleared. ``surfaces`` saves tabulating the units again."""
    outcomes = _Outcomes(units, clearing, agc, surfaces)
    no_costs, costs = np.zeros((len(units), 2)), unit_costs(units)
    least = min((outcomes.worst(prices, no_costs) for prices in clearing.valid_prices), key=lambda worst: worst.revenue)
    if not costs.any():
        return least
    return replace(least, profit=min(outcomes.worst(prices, costs).profit for prices in clearing.valid_prices))


class _Outcomes:
    """The firm's pay over the optimal awards of one clearing."""

    def __init__(
        self, units: Sequence[Unit], clearing: Clearing, agc: Agc, surfaces: Sequence[PaySurface] | None
    ) -> None:
        self.units, self.clearing, self.agc, self.market = units, clearing, agc, clearing.market
        self.rows = np.array(offer_rows(units, clearing))
        self.tied = np.flatnonzero(clearing.tied[self.rows])
        self.as_cleared = settle(units, clearing, agc)
        self.surfaces = (
            [surfaces[unit] for unit in self.tied.tolist()]
            if surfaces
            else pay_surfaces([units[unit] for unit in self.tied.tolist()], self.market, agc)
        )

    def worst(self, prices: Array, costs: Array) -> Guarantee:
        """The outcome at ``prices`` with the least pay net of ``costs``. That least is both its revenue and profit."""
        capacity_mw, mileage_mw, bound = self.clearing.capacity_mw, self.clearing.mileage_mw, np.inf
        settlement = replace(self.as_cleared, capacity_price=float(prices[0]), mileage_price=float(prices[1]))
        if len(self.tied):
            capacity_mw, mileage_mw, bound = self._worst_tied_award(prices, costs)
            awards = (capacity_mw[self.rows], mileage_mw[self.rows])
            settlement = settle_awards(self.units, self.market, self.agc, prices.tolist(), awards, mileage_mw.sum())
        net = settlement.capacity_pay + settlement.mileage_pay.mean(axis=1) - (settlement.cost if costs.any() else 0)
        least = float(net.sum() - max(net[self.tied].sum() - bound, 0.0))
        if not costs.any():
            least = max(least, 0.0)
        return Guarantee(least, least, settlement, self.clearing, capacity_mw, mileage_mw)

    def _worst_tied_award(self, prices: Array, costs: Array) -> tuple[Array, Array, float]:
        """Everyone's awards where the tied units earn least, and a bound on what those units earn there."""
        book = OfferBook.of(self.clearing.offers)
        space = AwardSpace(self.market, book, self.clearing.valid_prices.mean(axis=0), max_nodes=_MAX_NODES)
        rows, (capacity_cost, mileage_cost) = self.rows[self.tied], costs[self.tied].T
        terms = [
            *space.capacity(rows, self.market.rules.capacity_share * (prices[0] - capacity_cost)),
            *space.mileage(rows, -mileage_cost),
        ]
        error = 0.0
        if prices[1] > 0:
            for row, surface in zip(rows.tolist(), self.surfaces, strict=True):
                terms += _mileage_pay(space, row, surface, prices[1], self.market.dispatched_mileage_mw)
                error += prices[1] * surface.error_mw
        capacity_mw, mileage_mw = space.minimize(*terms)
        return capacity_mw, mileage_mw, space.program.proven_minimum() - error


def _mileage_pay(space: AwardSpace, row: int, surface: PaySurface, price: float, total_mw: float) -> list[Term]:
    """Terms that equal a unit's tabulated mileage pay. A curved table is a mix of the corners of one of its cells."""
    if surface.is_flat:
        per_mw = price * surface.paid_mw[-1] / surface.capacities_mw[-1]
        return [(space.low[row], per_mw[0]), (space.high[row], per_mw[-1])]
    program = space.program
    weights = program.add_variables(surface.paid_mw.size).reshape(surface.paid_mw.shape)
    capacity_mw = surface.capacities_mw[:, None]
    program.require_equal(*space.capacity(row, -1.0), (weights, capacity_mw), to=0.0)
    program.require_equal(*space.mileage(row, -1.0), (weights, capacity_mw * surface.shares * total_mw), to=0.0)
    _mix_neighbours(program, weights)
    _mix_neighbours(program, weights.T)
    return [(weights, price * surface.paid_mw)]


def _mix_neighbours(program: Program, weights: Indices) -> None:
    """Make the weights add up to 1 and lie in two neighbouring rows.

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
