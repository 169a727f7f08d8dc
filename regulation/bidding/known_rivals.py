"""A bid for one auction whose rivals' offers are known."""

from collections.abc import Sequence

from fits.errors import check_number
from regulation.bidding.bid import Bid
from regulation.bidding.optimum import settled_optimum
from regulation.market.agc.scenarios import Agc
from regulation.market.conditions import Market
from regulation.market.problem import Problem
from regulation.market.units.unit import Unit
from regulation.optimisers.bilevel.exact import PlaneSearch
from regulation.optimisers.offers.known_rivals import best_robust_offers
from regulation.settlement.surface import PaySurface, pay_surfaces


def find_offers(units: Sequence[Unit], market: Market, agc: Agc, *, seed: int = 0) -> Bid:
    """Offers on the tick grid that guarantee as much profit as the search can find, whichever way ties go.

    The search starts from the best crossings of the price plane and is a heuristic. The guarantee is not: it comes
    from clearing the market again with a linear program. The optimistic optimum bounds what any offers could guarantee.

    Args:
        units: The firm's units.
        market: The auction: its rivals' offers, its requirements and its rules.
        agc: The signal: `AgcScenarios`, or a `StatedMileage`.
        seed: For the random numbers. The same seed gives the same result.

    Returns:
        The offers, with what they guarantee in USD for one 15-minute interval.

    Raises:
        InputError: If the market cannot clear, or a unit needs set points that the signal lacks.

    Examples:
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> bid = regulation.find_offers([unit], market, agc)
        >>> round(bid.optimistic.revenue, 2), bid.guaranteed_revenue > 718
        (719.15, True)
    """
    problem = Problem.to_bid(units, market, agc)
    check_number("seed", seed, whole=True, at_least=0)
    return bid_on_surfaces(problem, pay_surfaces(problem), seed)


def bid_on_surfaces(problem: Problem, surfaces: Sequence[PaySurface], seed: int) -> Bid:
    """Find offers as `find_offers` does, for a problem that is already checked and tabulated."""
    plane = PlaneSearch(problem, surfaces)
    optimistic = settled_optimum(problem, plane)
    robust = best_robust_offers(problem, surfaces, plane, optimistic.profit, seed)
    return Bid(robust.offers, robust.guarantee, optimistic, robust.margin, exhaustive=robust.exhaustive, seed=seed)
