"""One set of offers for many scenarios of the rivals and the requirements."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from regulation.market.conditions import Market
from regulation.market.problem import Problem
from regulation.optimisers.bilevel.exact import PlaneSearch
from regulation.optimisers.bilevel.outcome import Outcome
from regulation.optimisers.offers.local_search import LocalSearch, SearchBudget
from regulation.optimisers.offers.valuation import Valuation
from regulation.settlement.surface import PaySurface

# Counted as in `LocalSearch.work`. Half goes into climbs from many starts, and half into one from the best found.
_MAX_WORK = 8e7
_CLIMBS = 12
_OUTCOMES_PER_CLIMB = 3
# The work is cut into about this many batches. Few scenarios so afford large ones, which find their narrow peaks.
_BATCHES = 300
_SMALLEST_BATCH, _LARGEST_BATCH = 24, 400
# Batches in a row without gain. The last climb also waits until it has seen so many neighbours.
_PATIENCE, _LAST_PATIENCE, _LAST_NEIGHBOURS = 4, 12, 1500
# A bound is needed for every scenario, and is valid however early its search stops.
_PROGRAMS_FOR_A_BOUND = 10


class HedgedOffers(NamedTuple):
    """The units' prices, shape (units, 2), and whether every possible set of offers was tried."""

    prices: Array
    exhaustive: bool


def best_hedged_offers(
    problem: Problem,
    surfaces: Sequence[PaySurface],
    markets: Sequence[Market],
    objective: Callable[[Array], Array],
    known_prices: Array,
    seed: int,
) -> HedgedOffers:
    """The offers with the best ``objective`` of their profits in ``markets``.

    The search also starts from ``known_prices``, shape (any, units, 2).
    """
    search = LocalSearch(Valuation.of(problem, surfaces, markets), objective, seed)
    exhaustive = search.enumerate_grid()
    if not exhaustive:
        _multistart(search, search.moves.to_ticks(known_prices), _scenario_optima(problem, surfaces, markets[:_CLIMBS]))
    return HedgedOffers(search.moves.to_offer_prices(search.move_off_margin(search.elite[0])), exhaustive)


def perfect_information_bounds(problem: Problem, surfaces: Sequence[PaySurface], markets: Sequence[Market]) -> Array:
    """For each market, an upper bound on the profit of any offers, even those made for that market alone."""
    planes = (_plane_search(problem, surfaces, market) for market in markets)
    return np.array([plane.bound(_PROGRAMS_FOR_A_BOUND) for plane in planes])


def _plane_search(problem: Problem, surfaces: Sequence[PaySurface], market: Market) -> PlaneSearch:
    """The search of one market's price plane, on the part of each pay surface that it can reach."""
    lowest_share = 1 / market.dispatched_mileage_mw
    reachable = [
        surface.between(lowest_share, unit.mileage_multiplier * lowest_share)
        for unit, surface in zip(problem.units, surfaces, strict=True)
    ]
    return PlaneSearch(replace(problem, market=market), reachable)


def _scenario_optima(problem: Problem, surfaces: Sequence[PaySurface], markets: Sequence[Market]) -> list[Outcome]:
    """The best few outcomes of each market on its own."""
    outcomes: list[Outcome] = []
    for market in markets:
        best_first = _plane_search(problem, surfaces, market).good_outcomes(lambda: -np.inf)
        outcomes += islice(best_first, _OUTCOMES_PER_CLIMB)
    return outcomes


def _multistart(search: LocalSearch, known: Indices, outcomes: Sequence[Outcome]) -> None:
    """Climb by turns from scattered offers and from offers that target ``outcomes``, and then from the best found."""
    moves = search.moves
    search.score(np.array([*known, moves.highest]))
    likely_prices = np.vstack([*map(search.clearing_prices, known), *(outcome.prices for outcome in outcomes)])
    batch = int(np.clip(_MAX_WORK / search.work_per_candidate / _BATCHES, _SMALLEST_BATCH, _LARGEST_BATCH))
    half_of_work = _MAX_WORK / 2
    for turn in range(_CLIMBS):
        if search.work > half_of_work:
            break
        first = _OUTCOMES_PER_CLIMB * turn % max(len(outcomes), 1)
        targeted = [
            moves.offers_targeting(outcome, batch // 2) for outcome in outcomes[first : first + _OUTCOMES_PER_CLIMB]
        ]
        starts = np.concatenate(targeted) if turn % 2 and targeted else moves.offers_scattered(likely_prices, 2 * batch)
        search.hill_climb(starts, SearchBudget(batch, _PATIENCE, half_of_work / _CLIMBS))
    patience = max(_LAST_PATIENCE, _LAST_NEIGHBOURS // batch)
    search.hill_climb(search.elite[:1], SearchBudget(batch, patience, half_of_work))
