"""Offers to send when the rivals' offers are known: the most that can be guaranteed on the tick grid."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from regulation.market.clearing import clear_checked
from regulation.market.conditions import Market
from regulation.market.offer import Offer
from regulation.market.problem import Problem
from regulation.optimisers.bilevel.exact import PlaneSearch
from regulation.optimisers.offers.climb import NO_MONEY, ROUNDING, SAME_SCORE, Climb, Effort
from regulation.optimisers.offers.margin import Margin, find_margin, withstand
from regulation.optimisers.offers.valuation import Valuation
from regulation.settlement.surface import PaySurface
from regulation.settlement.worst_case import Guarantee, worst_case

# Work is counted as in `Climb.work`. Any one climb gets a sixth, so that several crossings have their turn.
_MAX_WORK = 1.2e7
_MAX_CROSSINGS = 40
_AIMED_STARTS, _SCATTERED_STARTS = 600, 400
# Climbs that explore give up soon, and the one that polishes the best looks longer.
_EXPLORING = Effort(batch=400, patience=3, max_work=_MAX_WORK / 6)
_POLISHING = Effort(batch=600, patience=6, max_work=_MAX_WORK / 3)
# Breaking ties costs about a tick, so this share of the optimum is all that can be expected.
_NEAR_OPTIMUM = 0.998
_MAX_RESTARTS = 12
_CROSSINGS_FOR_RESTARTS = 50
# A check grows with the units, whose ties make it a large mixed-integer program, and a margin with the rivals.
_MAX_CHECKS, _MAX_CHECKED_UNITS = 12, 300
_MAX_MARGINS, _MAX_MOVED_RIVALS = 12, 1000
# What the valuation's nudges can add to a score near 0.
_NUDGED_MONEY = 1e-4


class HeldOffers(NamedTuple):
    """The offers found, their worst case, and how safe they are."""

    offers: tuple[Offer, ...]
    guarantee: Guarantee
    margin: Margin | None
    exhaustive: bool


class _Checked(NamedTuple):
    ticks: Indices
    guarantee: Guarantee


class _Measured(NamedTuple):
    ticks: Indices
    margin: Margin | None


def best_held_offers(
    problem: Problem, surfaces: Sequence[PaySurface], plane: PlaneSearch, optimistic_profit: float, seed: int
) -> HeldOffers:
    """Search the tick grid, confirm the best by a true clearing, and among its equals take the safest."""
    climb = Climb(Valuation.of(problem, surfaces), _profit_in_only_market, seed)
    exhaustive = climb.try_everything()
    if not exhaustive:
        _climb_from_crossings(climb, plane)
        _climb_from_anywhere(climb, plane, optimistic_profit)
    confirmed = _confirm(problem, climb)
    (ticks, guarantee), margin = _widen(problem, climb, confirmed)
    return HeldOffers(problem.offers_at(climb.moves.prices(ticks).tolist()), guarantee, margin, exhaustive)


def _profit_in_only_market(profits: Array) -> Array:
    return profits[0]


def _climb_from_crossings(climb: Climb, plane: PlaneSearch) -> None:
    """Climb from each crossing that promises more than is already guaranteed, and then from the best found."""
    moves = climb.moves
    climb.score(np.array([moves.at_cost, moves.highest]))
    promising = plane.good_outcomes(lambda: climb.best + SAME_SCORE * abs(climb.best))
    for outcome in islice(promising, _MAX_CROSSINGS):
        climb.ascend(moves.aimed_at(outcome, _AIMED_STARTS), _EXPLORING)
        if climb.work > _MAX_WORK:
            break
    climb.ascend(climb.finalists[:1], _POLISHING)


def _climb_from_anywhere(climb: Climb, plane: PlaneSearch, optimistic_profit: float) -> None:
    """Far below the optimum, the best crossings could not be held, and good offers may lie elsewhere."""
    stop = climb.work + _MAX_WORK / 2
    good_enough = _NEAR_OPTIMUM * optimistic_profit - NO_MONEY
    for _ in range(_MAX_RESTARTS):
        if climb.best >= good_enough or climb.work > stop:
            break
        starts = climb.moves.anywhere(plane.crossings.prices[:_CROSSINGS_FOR_RESTARTS], _SCATTERED_STARTS)
        climb.ascend(starts, _EXPLORING)


def _guarantee_of(problem: Problem, climb: Climb, ticks: Indices) -> Guarantee:
    offers = problem.offers_at(climb.moves.prices(ticks).tolist())
    return worst_case(problem, clear_checked(problem.market, offers), climb.valuation.surfaces)


def _confirm(problem: Problem, climb: Climb) -> _Checked:
    """The finalist with the best true guarantee. A score can be too high where the valuation misjudges a tie."""
    table_error_mw = sum(surface.error_mw for surface in climb.valuation.surfaces)
    affordable = min(_MAX_CHECKS, _MAX_CHECKED_UNITS // len(problem.units))
    # Neighbours in rank tend to share a misjudged tie, so the ranks tried spread out.
    ranks = np.unique(np.geomspace(1, len(climb.scores), affordable).astype(int)) - 1
    checked = []
    for ticks, score in zip(climb.finalists[ranks], climb.scores[ranks], strict=True):
        guarantee = _guarantee_of(problem, climb, ticks)
        checked.append(_Checked(ticks, guarantee))
        table_error = table_error_mw * guarantee.settlement.mileage_price
        if guarantee.profit >= score - SAME_SCORE * abs(score) - table_error - _NUDGED_MONEY:
            break
    return max(checked, key=lambda each: each.guarantee.profit)


def _widen(problem: Problem, climb: Climb, best: _Checked) -> tuple[_Checked, Margin | None]:
    """Among the offers found that guarantee as much as ``best``, those with the widest margin."""
    measured = _margins_of_equals(problem.market, climb, best.ticks)
    as_good = best.guarantee.profit - ROUNDING * abs(best.guarantee.profit)
    for ticks, margin in sorted(measured, key=_widest_first):
        guarantee = best.guarantee if ticks is best.ticks else _guarantee_of(problem, climb, ticks)
        if guarantee.profit >= as_good:
            return _Checked(ticks, guarantee), margin
    raise RuntimeError("the best offers are not among their own equals")


def _margins_of_equals(market: Market, climb: Climb, best: Indices) -> list[_Measured]:
    """The margins of ``best`` and of some finalists that score the same, each also after a retreat.

    A margin takes four clearings for each rival, and one move takes one. So the move that upsets each candidate
    strikes out all others that it upsets too.
    """
    valuation, moves = climb.valuation, climb.moves

    def measure(ticks: Indices) -> list[_Measured]:
        both = (climb.retreat(ticks), ticks)
        return [_Measured(each, find_margin(valuation, market, moves.prices(each))) for each in both]

    measured = measure(best)
    # A tie takes up to two SAME_SCORE off a score.
    equals = climb.finalists[climb.scores >= climb.best - 3 * SAME_SCORE * abs(climb.best) - ROUNDING]
    # The farthest first: they have the best chance of another margin.
    distance = np.abs(equals - best).sum(axis=(1, 2))
    equals = equals[np.argsort(-distance, kind="stable")]
    affordable = min(_MAX_MARGINS, _MAX_MOVED_RIVALS // (len(market.rivals) + 1))
    while len(equals) and len(measured) < affordable and all(each.margin for each in measured):
        margins = [each.margin for each in measured if each.margin]
        widest = max(abs(margin.change) for margin in margins)
        equals = equals[withstand(valuation, market, moves.prices(equals), margins[-1], widest)]
        if len(equals):
            measured += measure(equals[0])
            equals = equals[1:]
    return measured


def _widest_first(measured: _Measured) -> tuple[float, int, float]:
    margin = measured.margin
    return (-np.inf, 0, 0.0) if margin is None else (-abs(margin.change), margin.ways, -margin.profit_after)
