"""Offers to send when the rivals' offers are known: the most that can be guaranteed on the tick grid."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from fits.arrays import Indices
from fits.errors import check_number
from regulation.market.agc.scenarios import Agc
from regulation.market.clearing import clear
from regulation.market.market import Market
from regulation.market.units.unit import Unit, check_fleet
from regulation.offers.bid import Bid
from regulation.offers.climb import SAME_SCORE, Climb
from regulation.offers.margin import Margin, find_margin, withstand
from regulation.offers.valuation import Valuation
from regulation.optimisers.bilevel.exact import PlaneSearch
from regulation.settlement.surface import PaySurface, pay_surfaces
from regulation.settlement.worst_case import Guarantee, worst_case

_MAX_CROSSINGS = 40
_MAX_WORK = 1.2e7
_MAX_CHECKS = 12
_MAX_MARGINS = 12


def find_offers(units: Sequence[Unit], market: Market, agc: Agc, *, seed: int = 0) -> Bid:
    """Offers on the tick grid that guarantee as much profit as the search can find, whichever way ties go.

    The search starts from the best crossings of the price plane and is a heuristic. The guarantee is not: it comes
    from clearing the market again with a linear program. The optimistic optimum bounds what any offers could guarantee.

    >>> from regulation import Offer, StatedMileage
    >>> market = Market([Offer("R1", 40, 3, 8, 3), Offer("R2", 50, 3, 10, 2)], 80, 200)
    >>> bid = find_offers([Unit("G1", 40, 4, accuracy=0.9603)], market, StatedMileage(197.41))
    >>> round(bid.optimistic.revenue, 2), bid.guaranteed_revenue > 718
    (719.15, True)
    """
    check_fleet(units, market)
    check_number("seed", seed, whole=True, at_least=0)
    return offers_for(units, pay_surfaces(units, market, agc), market, agc, seed)


def offers_for(units: Sequence[Unit], surfaces: Sequence[PaySurface], market: Market, agc: Agc, seed: int) -> Bid:
    """`find_offers` for units that are already checked and tabulated."""
    plane = PlaneSearch(units, surfaces, market)
    optimistic = plane.optimum(agc)
    climb = Climb(Valuation.of(units, surfaces, [market]), lambda profits: profits[0], seed)
    exhaustive = climb.try_everything()
    if not exhaustive:
        _search(climb, plane, optimistic.profit)
    worst, margin = _widen(climb, market, agc, *_confirm(climb, market, agc))
    return Bid(worst.clearing.offers[: len(units)], worst, optimistic, margin, exhaustive=exhaustive, seed=seed)


def _search(climb: Climb, plane: PlaneSearch, optimistic_profit: float) -> None:
    """Climb from each crossing that promises more than is already guaranteed, and then from the best found."""
    moves = climb.moves
    climb.score(np.array([moves.at_cost, moves.at_caps]))
    for award in islice(plane.good_awards(lambda: climb.best + SAME_SCORE * abs(climb.best)), _MAX_CROSSINGS):
        climb.ascend(moves.aimed_at(award, 600), batch=400, patience=3, max_work=_MAX_WORK / 6)
        if climb.work > _MAX_WORK:
            break
    climb.ascend(climb.finalists[:1], batch=600, patience=6, max_work=_MAX_WORK / 3)

    # Far below the optimum, the best crossings could not be held, and good offers may lie elsewhere.
    stop = climb.work + _MAX_WORK / 2
    for _ in range(12):
        if climb.best >= 0.998 * optimistic_profit - 1e-6 or climb.work > stop:
            break
        starts = moves.anywhere(plane.crossings.prices[:50], 400)
        climb.ascend(starts, batch=400, patience=3, max_work=_MAX_WORK / 6)


def _checked(climb: Climb, ticks: Indices, market: Market, agc: Agc) -> Guarantee:
    units, prices = climb.valuation.units, climb.moves.prices(ticks).tolist()
    offers = [unit.offer(*pair) for unit, pair in zip(units, prices, strict=True)]
    return worst_case(units, clear(market, offers), agc, climb.valuation.surfaces)


def _confirm(climb: Climb, market: Market, agc: Agc) -> tuple[Guarantee, Indices]:
    """The finalist with the best true guarantee. A score can be too high where the valuation misjudges a tie."""
    table_error_mw = sum(surface.error_mw for surface in climb.valuation.surfaces)
    checked = []
    # Ties among many units make each check a large mixed-integer program.
    affordable = min(_MAX_CHECKS, 300 // len(climb.valuation.units))
    ranks = np.unique(np.geomspace(1, len(climb.scores), affordable).astype(int)) - 1
    for ticks, score in zip(climb.finalists[ranks], climb.scores[ranks], strict=True):
        checked.append((worst := _checked(climb, ticks, market, agc), ticks))
        if worst.profit >= score - SAME_SCORE * abs(score) - table_error_mw * worst.settlement.mileage_price - 1e-4:
            break
    return max(checked, key=lambda pair: pair[0].profit)


def _widen(climb: Climb, market: Market, agc: Agc, best: Guarantee, ticks: Indices) -> tuple[Guarantee, Margin | None]:
    """Among the offers found that guarantee as much as ``best``, those with the widest margin.

    A margin takes four clearings for each rival, and one move takes one. So the move that upsets each candidate
    strikes out all others that it upsets too.
    """
    valuation, moves = climb.valuation, climb.moves
    candidates = [climb.retreat(ticks), ticks]
    margins = [find_margin(valuation, market, moves.prices(each)) for each in candidates]
    equals = climb.finalists[climb.scores >= climb.best - 3 * SAME_SCORE * abs(climb.best) - 1e-9]
    affordable = min(_MAX_MARGINS, 1000 // (len(market.rivals) + 1))
    # The farthest first: they have the best chance of another margin.
    equals = equals[np.argsort(-np.abs(equals - ticks).sum(axis=(1, 2)), kind="stable")]
    while len(equals) and len(margins) < affordable and None not in margins:
        upsets = [margin for margin in margins if margin]
        widest = max(abs(margin.change) for margin in upsets)
        equals = equals[withstand(valuation, market, moves.prices(equals), upsets[-1], widest)]
        if len(equals):
            candidates += [climb.retreat(equals[0]), equals[0]]
            margins += [find_margin(valuation, market, moves.prices(each)) for each in candidates[-2:]]
            equals = equals[1:]
    for margin, candidate in sorted(zip(margins, candidates, strict=True), key=lambda pair: _narrowness(pair[0])):
        worst = best if candidate is ticks else _checked(climb, candidate, market, agc)
        if worst.profit >= best.profit - 1e-9 * abs(best.profit):
            return worst, margin
    return best, margins[1]


def _narrowness(margin: Margin | None) -> tuple[float, int, float]:
    return (-np.inf, 0, 0.0) if margin is None else (-abs(margin.change), margin.ways, -margin.profit_after)
