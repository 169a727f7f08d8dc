"""The operator's linear program (journal paper, eq. 8-14), with all its optimal awards and valid prices.

The solver gives one optimal award. Complementary slackness with that award gives the polygon of all valid prices,
and complementary slackness with a point inside the polygon gives all optimal awards.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices, Mask
from fits.output.files import FORMAT_VERSION
from fits.output.notebook import ShownAsTable
from fits.programs import Program, Term
from regulation.market.conditions import Market, check_market
from regulation.market.offer import HIGH, LOW, OUT, Offer, OfferBook, check_offer_list, price_ceiling
from regulation.market.rules import PRICE_TOLERANCE


@dataclass(frozen=True, eq=False, repr=False)
class Clearing(ShownAsTable):
    """One outcome of the auction, and how far others that are just as valid lie from it.

    Attributes:
        market: The auction that was cleared.
        offers: The firm's offers, then the rivals'. The arrays follow this order.
        capacity_mw: The capacity awards, r^C.
        mileage_mw: The mileage awards, r^M.
        capacity_price: In USD per MW. Of the valid pairs of prices, this is the one that costs the operator least.
        mileage_price: The other price of that pair.
        valid_prices: The corners of the set of valid (capacity, mileage) prices, shape (corners, 2).
        capacity_range_mw: The least and the most of each capacity award, shape (resources, 2).
        mileage_range_mw: Likewise, for mileage.

    Examples:
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> regulation.clear(market).capacity_mw.round(2)
        array([30., 50.])
    """

    market: Market
    offers: tuple[Offer, ...]
    capacity_mw: Array
    mileage_mw: Array
    capacity_price: float
    mileage_price: float
    valid_prices: Array
    capacity_range_mw: Array
    mileage_range_mw: Array

    @property
    def tied(self) -> Mask:
        """The resources whose award differs between optimal outcomes."""
        spread_mw = np.maximum(np.ptp(self.capacity_range_mw, axis=1), np.ptp(self.mileage_range_mw, axis=1))
        return spread_mw > 10 * self.market.tolerance_mw

    @property
    def unique_awards(self) -> bool:
        """Whether no other awards cost the operator as little."""
        return not self.tied.any()

    @property
    def unique_prices(self) -> bool:
        """Whether only one pair of prices is valid."""
        return len(self.valid_prices) == 1

    @property
    def cost(self) -> float:
        """The operator's objective, eq. 8."""
        book = OfferBook.of(self.offers)
        return float(book.capacity_price @ self.capacity_mw + book.mileage_price @ self.mileage_mw)

    @property
    def remarks(self) -> tuple[str, ...]:
        """What is not unique in the outcome."""
        remarks = []
        if not self.unique_awards:
            names = [offer.name for offer, tied in zip(self.offers, self.tied, strict=True) if tied]
            more = f" and {len(names) - 10} more" if len(names) > 10 else ""
            remarks.append(f"The awards are not unique: those of {', '.join(names[:10])}{more} can differ at no cost.")
        if not self.unique_prices:
            corners = ", ".join(f"({capacity:.6g}, {mileage:.6g})" for capacity, mileage in self.valid_prices)
            remarks.append(f"The prices are not unique: any (capacity, mileage) pair between {corners} is valid.")
        return tuple(remarks)

    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        return {
            "format_version": FORMAT_VERSION,
            "direction": self.market.direction,
            "capacity_price": self.capacity_price,
            "mileage_price": self.mileage_price,
            "unique_awards": self.unique_awards,
            "unique_prices": self.unique_prices,
            "valid_prices": self.valid_prices.tolist(),
            "operator_cost": self.cost,
            "remarks": self.remarks,
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each resource: its offer, its awards, and their range over all optimal outcomes."""
        frame = award_frame(self.market, self.offers, self.capacity_mw, self.mileage_mw)
        frame[["least_capacity_mw", "most_capacity_mw"]] = self.capacity_range_mw
        frame[["least_mileage_mw", "most_mileage_mw"]] = self.mileage_range_mw
        return frame

    def __repr__(self) -> str:
        ties = "" if self.unique_awards and self.unique_prices else ", not unique"
        return f"Clearing(capacity price {self.capacity_price:.6g}, mileage price {self.mileage_price:.6g}{ties})"


def award_frame(market: Market, offers: Sequence[Offer], capacity_mw: Array, mileage_mw: Array) -> pd.DataFrame:
    """A table of the offers, the firm's and then the rivals', beside their awards."""
    book, rivals = OfferBook.of(offers), len(market.rivals)
    return pd.DataFrame(
        {
            "unit": [offer.name for offer in offers],
            "owner": ["firm"] * (len(offers) - rivals) + ["rival"] * rivals,
            "offered_mw": book.capacity_mw,
            "capacity_offer": book.capacity_price,
            "mileage_offer": book.mileage_price,
            "capacity_mw": capacity_mw,
            "mileage_mw": mileage_mw,
        }
    )


class AwardSpace:
    """The awards that meet the requirements, as a program that callers add an objective to.

    Each resource has two variables: the MW taken with low mileage, and the MW taken with high mileage.
    Given valid ``prices``, only the optimal awards remain.
    """

    def __init__(
        self, market: Market, book: OfferBook, prices: Array | None = None, *, max_nodes: int | None = None
    ) -> None:
        count = len(book.capacity_mw)
        self.corners = np.ones((3, count), dtype=bool) if prices is None else book.best_corners(*prices)
        self.multiplier = book.mileage_multiplier
        self.program = Program(max_nodes=max_nodes)
        self.low = self.program.add_variables(count, upper=book.capacity_mw * self.corners[LOW])
        self.high = self.program.add_variables(count, upper=book.capacity_mw * self.corners[HIGH])
        for resource, offered_mw in enumerate(book.capacity_mw):
            least_mw = 0.0 if self.corners[OUT, resource] else offered_mw
            self.program.require(*self.capacity(resource), at_least=least_mw, at_most=offered_mw)
        everyone = np.arange(count)
        required = (market.capacity_requirement_mw, market.mileage_requirement_mw)
        binding = (False, False) if prices is None else prices > PRICE_TOLERANCE
        for total, required_mw, binds in zip((self.capacity, self.mileage), required, binding, strict=True):
            self.program.require(*total(everyone), at_least=required_mw, at_most=required_mw if binds else np.inf)

    def capacity(self, resources: int | Indices, weight: float | Array = 1.0) -> tuple[Term, Term]:
        return (self.low[resources], weight), (self.high[resources], weight)

    def mileage(self, resources: int | Indices, weight: float | Array = 1.0) -> tuple[Term, Term]:
        return (self.low[resources], weight), (self.high[resources], weight * self.multiplier[resources])

    def minimize(self, *terms: Term) -> tuple[Array, Array]:
        """Minimise ``terms``, and return every resource's capacity and mileage award."""
        solution = self.program.minimize(*terms)
        if solution is None:
            raise RuntimeError("the clearing lost its solution to rounding error")
        low_mw, high_mw = np.maximum(solution[self.low], 0.0), np.maximum(solution[self.high], 0.0)
        return low_mw + high_mw, low_mw + self.multiplier * high_mw


def clear(market: Market, offers: Sequence[Offer] = ()) -> Clearing:
    """Clear the market for the firm's ``offers`` and its rivals'.

    Args:
        market: The auction: its rivals' offers, its requirements and its rules.
        offers: The firm's own.

    Returns:
        The awards and both clearing prices, and how far they are unique.

    Raises:
        InputError: The requirements cannot be met. The message names the shortfall in MW.

    Examples:
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> regulation.clear(market)
        Clearing(capacity price 8, mileage price 3)
    """
    check_market(market)
    check_offer_list("offers", offers)
    everyone = (*offers, *market.rivals)
    market.check_offers(everyone)
    market.check_supply(OfferBook.of(everyone))
    return clear_checked(market, offers)


def clear_checked(market: Market, offers: Sequence[Offer]) -> Clearing:
    """Clear the market for offers that are already known to keep the rules and to meet the requirements.

        minimise    sum_j O^C_j r^C_j + O^M_j r^M_j                    journal paper, eq. 8
        subject to  sum_j r^C_j >= R^C  and  sum_j r^M_j >= R^M        eq. 9 and 10, whose duals are the prices
                    0 <= r^C_j <= U_j  and  r^C_j <= r^M_j <= m_j r^C_j    eq. 11 to 14

    Awards r, sizes U and requirements R are in MW, and offers O in money per MW.
    """
    everyone = (*market.as_cleared(offers), *market.rivals)
    book = OfferBook.of(everyone)
    feasible, resources = AwardSpace(market, book), np.arange(len(everyone))
    cost = (*feasible.capacity(resources, book.capacity_price), *feasible.mileage(resources, book.mileage_price))
    capacity_mw, mileage_mw = feasible.minimize(*cost)

    ceiling = price_ceiling(market.rules, (offer.lost_margin for offer in everyone))
    valid_prices = _valid_prices(market, book, capacity_mw, mileage_mw, ceiling)
    optimal = AwardSpace(market, book, valid_prices.mean(axis=0))
    capacity_range_mw, mileage_range_mw = _award_ranges(optimal, capacity_mw, mileage_mw)
    bills = valid_prices @ (market.capacity_requirement_mw, market.mileage_requirement_mw)
    capacity_price, mileage_price = valid_prices[np.argmin(bills)].tolist()
    return Clearing(
        market=market,
        offers=everyone,
        capacity_mw=capacity_mw,
        mileage_mw=mileage_mw,
        capacity_price=capacity_price,
        mileage_price=mileage_price,
        valid_prices=valid_prices,
        capacity_range_mw=capacity_range_mw,
        mileage_range_mw=mileage_range_mw,
    )


def _valid_prices(market: Market, book: OfferBook, capacity_mw: Array, mileage_mw: Array, ceiling: float) -> Array:
    """The corners of the polygon of optimal dual prices: those at which no resource prefers another award."""
    constraints = _price_constraints(market, book, capacity_mw, mileage_mw)

    polygon = np.array([(0.0, 0.0), (ceiling, 0.0), (0.0, ceiling)])
    for a, b, c in constraints:
        polygon = _clip_polygon(polygon, polygon @ (a, b) - c)
    if not len(polygon):
        raise RuntimeError("the clearing lost its prices to rounding error")
    distance = np.abs(polygon[:, None] - polygon).max(axis=2)
    repeats = np.triu(distance < 10 * PRICE_TOLERANCE, k=1).any(axis=0)
    return np.maximum(polygon[~repeats].round(12), 0.0)


def _price_constraints(
    market: Market, book: OfferBook, capacity_mw: Array, mileage_mw: Array
) -> list[tuple[float, ...]]:
    """Complementary slackness (eq. 20-25), as rows (a, b, c): a * capacity price + b * mileage price <= c."""
    tolerance_mw = market.tolerance_mw
    constraints: list[tuple[float, ...]] = []
    # A requirement that is exceeded has a price of 0.
    if capacity_mw.sum() > market.capacity_requirement_mw + tolerance_mw:
        constraints.append((1.0, 0.0, 0.0))
    if mileage_mw.sum() > market.mileage_requirement_mw + tolerance_mw:
        constraints.append((0.0, 1.0, 0.0))
    # No resource gains by moving a MW from a corner that it holds to another.
    for row, multiplier in enumerate(book.mileage_multiplier):
        offer = (book.capacity_price[row], book.mileage_price[row])
        out_mw = book.capacity_mw[row] - capacity_mw[row]
        high_mw = (mileage_mw[row] - capacity_mw[row]) / (multiplier - 1) if multiplier > 1 else 0.0
        low_mw = capacity_mw[row] - high_mw
        corners = np.array([(0.0, 0.0), (1.0, 1.0), (1.0, multiplier)])
        for held in corners[np.array([out_mw, low_mw, high_mw]) > tolerance_mw]:
            constraints += [(*move, move @ offer) for move in corners - held if move.any()]
    return constraints


def _clip_polygon(polygon: Array, excess: Array) -> Array:
    """Clip a convex polygon to where a linear function, ``excess`` at the corners, is at most 0."""
    side = np.where(np.abs(excess) <= PRICE_TOLERANCE / 2, 0, np.sign(excess))
    if (side <= 0).all():
        return polygon
    corners = []
    for here in range(len(polygon)):
        there = (here + 1) % len(polygon)
        if side[here] <= 0:
            corners.append(polygon[here])
        if side[here] * side[there] < 0:
            share = excess[here] / (excess[here] - excess[there])
            corners.append(polygon[here] + share * (polygon[there] - polygon[here]))
    return np.array(corners).reshape(-1, 2)


def _award_ranges(optimal: AwardSpace, capacity_mw: Array, mileage_mw: Array) -> tuple[Array, Array]:
    """The least and the most of each award over all optimal ones. Only an indifferent resource's can vary."""
    capacity_range, mileage_range = np.column_stack([capacity_mw] * 2), np.column_stack([mileage_mw] * 2)
    for resource in np.flatnonzero(optimal.corners.sum(axis=0) > 1).tolist():
        for end, sign in enumerate((1.0, -1.0)):
            extreme_capacity_mw, _ = optimal.minimize(*optimal.capacity(resource, sign))
            _, extreme_mileage_mw = optimal.minimize(*optimal.mileage(resource, sign))
            capacity_range[resource, end] = extreme_capacity_mw[resource]
            mileage_range[resource, end] = extreme_mileage_mw[resource]
    return capacity_range, mileage_range
