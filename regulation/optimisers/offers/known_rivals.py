"""Offers to send when the rivals' offers are known: the most that can be guaranteed on the tick grid."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from fits.arrays import Indices
from regulation.market.clearing import clear_checked
from regulation.market.conditions import Market
from regulation.market.offer import Offer
from regulation.market.problem import Problem
from regulation.optimisers.bilevel.exact import PlaneSearch
from regulation.optimisers.offers.local_search import ROUNDING, SCORE_ATOL, SCORE_RTOL, LocalSearch, SearchBudget
from regulation.optimisers.offers.margin import Margin, find_margin, survive_move
from regulation.optimisers.offers.valuation import PERTURBATION_ATOL, Valuation
from regulation.settlement.surface import PaySurface
from regulation.settlement.worst_case import Guarantee, worst_case

# Work is counted as in `LocalSearch.work`. Any one climb gets a sixth, so that several crossings have their turn.
_MAX_WORK = 1.2e7
_MAX_CROSSINGS = 40
_TARGETED_STARTS, _SCATTERED_STARTS = 600, 400
# Climbs from new starts stop soon, and the one from the best found looks longer.
_EXPLORATION = SearchBudget(batch=400, patience=3, max_work=_MAX_WORK / 6)
_INTENSIFICATION = SearchBudget(batch=600, patience=6, max_work=_MAX_WORK / 3)
# Breaking ties costs about a tick, so this share of the optimum is all that can be expected.
_NEAR_OPTIMUM = 0.998
_MAX_RESTARTS = 12
_CROSSINGS_FOR_RESTARTS = 50
# A check grows with the units, whose ties make it a large mixed-integer program, and a margin with the rivals.
_MAX_CHECKS, _MAX_CHECKED_UNITS = 12, 300
_MAX_MARGINS, _MAX_MOVED_RIVALS = 12, 1000


class RobustOffers(NamedTuple):
    """The offers found, their worst case, and their margin against a rival's move."""

    offers: tuple[Offer, ...]
    guarantee: Guarantee
    margin: Margin | None
    exhaustive: bool


class _Verified(NamedTuple):
    ticks: Indices
    guarantee: Guarantee


class _Measured(NamedTuple):
    ticks: Indices
    margin: Margin | None


def best_robust_offers(
    problem: Problem, surfaces: Sequence[PaySurface], plane: PlaneSearch, optimistic_profit: float, seed: int
) -> RobustOffers:
    """Search the tick grid, verify the best by an exact clearing, and of its equals take the widest margin."""
    search = LocalSearch(Valuation.of(problem, surfaces), objective=lambda profits: profits[0], seed=seed)
    exhaustive = search.enumerate_grid()
    if not exhaustive:
        _search_from_crossings(search, plane)
        _random_restarts(search, plane, optimistic_profit)
    verified = _best_verified(problem, search)
    (ticks, guarantee), margin = _widest_margin(problem, search, verified)
    return RobustOffers(problem.offers_at(search.moves.to_offer_prices(ticks).tolist()), guarantee, margin, exhaustive)


def _search_from_crossings(search: LocalSearch, plane: PlaneSearch) -> None:
    """Climb from each crossing whose bound is above the best score so far, and then from the best found."""
    moves = search.moves
    search.score(np.array([moves.at_cost, moves.highest]))
    promising = plane.good_outcomes(lambda: search.best_score + SCORE_RTOL * abs(search.best_score))
    for outcome in islice(promising, _MAX_CROSSINGS):
        search.hill_climb(moves.offers_targeting(outcome, _TARGETED_STARTS), _EXPLORATION)
        if search.work > _MAX_WORK:
            break
    search.hill_climb(search.elite[:1], _INTENSIFICATION)


def _random_restarts(search: LocalSearch, plane: PlaneSearch, optimistic_profit: float) -> None:
    """Climb from random offers while the best score is far below the optimistic optimum."""
    stop = search.work + _MAX_WORK / 2
    good_enough = _NEAR_OPTIMUM * optimistic_profit - SCORE_ATOL
    for _ in range(_MAX_RESTARTS):
        if search.best_score >= good_enough or search.work > stop:
            break
        starts = search.moves.offers_scattered(plane.crossings.prices[:_CROSSINGS_FOR_RESTARTS], _SCATTERED_STARTS)
        search.hill_climb(starts, _EXPLORATION)


def _guarantee_of(problem: Problem, search: LocalSearch, ticks: Indices) -> Guarantee:
    offers = problem.offers_at(search.moves.to_offer_prices(ticks).tolist())
    return worst_case(problem, clear_checked(problem.market, offers), search.valuation.surfaces)


def _best_verified(problem: Problem, search: LocalSearch) -> _Verified:
    """The elite candidate with the best exact guarantee. A score is too high where a tie was misjudged."""
    table_error_mw = sum(surface.error_mw for surface in search.valuation.surfaces)
    affordable = min(_MAX_CHECKS, _MAX_CHECKED_UNITS // len(problem.units))
    # Neighbours in rank tend to share a misjudged tie, so the ranks tried spread out.
    ranks = np.unique(np.geomspace(1, len(search.scores), affordable).astype(int)) - 1
    checked = []
    for ticks, score in zip(search.elite[ranks], search.scores[ranks], strict=True):
        guarantee = _guarantee_of(problem, search, ticks)
        checked.append(_Verified(ticks, guarantee))
        table_error = table_error_mw * guarantee.settlement.mileage_price
        if guarantee.profit >= score - SCORE_RTOL * abs(score) - table_error - PERTURBATION_ATOL:
            break
    return max(checked, key=lambda each: each.guarantee.profit)


def _widest_margin(problem: Problem, search: LocalSearch, best: _Verified) -> tuple[_Verified, Margin | None]:
    """Of the offers found that guarantee as much as ``best``, those with the widest margin, and that margin."""
    measured = _margins_of_equals(problem.market, search, best.ticks)
    as_good = best.guarantee.profit - ROUNDING * abs(best.guarantee.profit)
    for ticks, margin in sorted(measured, key=_margin_rank):
        guarantee = best.guarantee if ticks is best.ticks else _guarantee_of(problem, search, ticks)
        if guarantee.profit >= as_good:
            return _Verified(ticks, guarantee), margin
    raise RuntimeError("the best offers are not among their own equals")


def _margins_of_equals(market: Market, search: LocalSearch, best: Indices) -> list[_Measured]:
    """The margins of ``best`` and of some candidates that score the same, each also moved from the prices.

    A margin takes four clearings for each rival, and one move takes one. So the move that upsets each candidate
    strikes out all others that it upsets too.
    """
    valuation, moves = search.valuation, search.moves

    def measure_margins(ticks: Indices) -> list[_Measured]:
        both = (search.move_off_margin(ticks), ticks)
        return [_Measured(each, find_margin(valuation, market, moves.to_offer_prices(each))) for each in both]

    measured = measure_margins(best)
    # A tie takes up to two SCORE_RTOL off a score.
    equals = search.elite[search.scores >= search.best_score - 3 * SCORE_RTOL * abs(search.best_score) - ROUNDING]
    # The farthest first: they have the best chance of another margin.
    distance = np.abs(equals - best).sum(axis=(1, 2))
    equals = equals[np.argsort(-distance, kind="stable")]
    affordable = min(_MAX_MARGINS, _MAX_MOVED_RIVALS // (len(market.rivals) + 1))
    while len(equals) and len(measured) < affordable and all(each.margin for each in measured):
        margins = [each.margin for each in measured if each.margin]
        widest = max(abs(margin.change) for margin in margins)
        equals = equals[survive_move(valuation, market, moves.to_offer_prices(equals), margins[-1], widest)]
        if len(equals):
            measured += measure_margins(equals[0])
            equals = equals[1:]
    return measured


def _margin_rank(measured: _Measured) -> tuple[float, int, float]:
    margin = measured.margin
    return (-np.inf, 0, 0.0) if margin is None else (-abs(margin.change), margin.ways, -margin.profit_after)
