"""The bilevel problem (journal paper, eq. 16), solved by a search over the crossings of the price plane."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from regulation.market.offer import OfferBook
from regulation.market.problem import Problem
from regulation.optimisers.bilevel.awards import AwardSearch, Knots
from regulation.optimisers.bilevel.dual import dual_bound
from regulation.optimisers.bilevel.outcome import Outcome
from regulation.optimisers.bilevel.plane import ranked_crossings
from regulation.settlement.surface import PaySurface

# Branching at one crossing stops after this many linear programs. What is left open shows in `Optimum.bound`.
_MAX_PROGRAMS = 2000
# An outcome that only starts a search for offers need not be the best at its crossing.
_PROGRAMS_FOR_A_START = 20
# A bound within this share of the best profit is rounding error, and promises nothing.
_SAME_BOUND = 1e-10
# The programs of so many promising crossings are kept for their search. Each holds a solver, so not all are.
_PROGRAMS_KEPT = 4
# The bounds of a crossing, from the dearest to the cheapest.
_PROGRAM, _DUAL, _SIMPLE = range(3)


class BestOutcome(NamedTuple):
    """The best outcome found, and a profit that none exceeds, the error of the pay tables included."""

    outcome: Outcome
    bound: float


class PlaneSearch:
    """A best-first search over the crossings of one market's price plane."""

    def __init__(self, problem: Problem, surfaces: Sequence[PaySurface]) -> None:
        self.knots = Knots(problem, surfaces)
        self.rivals = OfferBook.of(problem.market.rivals)
        self.crossings = ranked_crossings(problem, surfaces)
        self._dual: dict[int, float] = {}
        self._relaxed: dict[int, float] = {}
        self._kept_searches: dict[int, AwardSearch] = {}

    def best(self, max_programs: int = _MAX_PROGRAMS) -> BestOutcome:
        """Maximise the firm's profit (eq. 1) subject to its dynamics (6-7), the clearing (8-14) and dispatch (15)."""
        best: Outcome | None = None
        left_open = {}

        def incumbent() -> float:
            return best.profit if best else -np.inf

        for index in self._best_first(incumbent):
            better, left_open[index] = self._search_at(index).search(incumbent(), max_programs)
            best = better or best
        if best is None:
            raise RuntimeError("no crossing clears the market, which only rounding error can cause")

        # Each crossing keeps the tightest bound known: the simple or the dual one, its program's, or its search's.
        bounds = self.crossings.bounds.copy()
        for tighter in (self._dual, self._relaxed, left_open):
            bounds[list(tighter)] = list(tighter.values())
        _, mileage_prices = self.crossings.prices.T
        table_error = mileage_prices * self.knots.error_mw.sum()
        return BestOutcome(best, float(np.max(bounds + table_error)))

    def bound(self, max_programs: int) -> float:
        """An upper bound on the profit, as from `best`, but with no linear program where the dual bound is tight."""
        if all(surface.is_flat and not surface.error_mw for surface in self.knots.surfaces):
            highest, is_earned = -np.inf, False
            for index, simple in enumerate(self.crossings.bounds.tolist()):
                if simple <= highest:
                    break
                dual, is_tight = self._dual_bound(index)
                if dual > highest:
                    highest, is_earned = dual, is_tight and self._within_offer_ranges(self.crossings.prices[index])
            if is_earned:
                return highest
        return self.best(max_programs).bound

    def good_outcomes(self, incumbent: Callable[[], float]) -> Iterator[Outcome]:
        """Yield a good outcome at each crossing that may beat the profit ``incumbent()``, the highest bound first."""
        for index in self._best_first(incumbent):
            outcome, _ = self._search_at(index).search(incumbent(), _PROGRAMS_FOR_A_START)
            if outcome:
                yield outcome

    def _within_offer_ranges(self, prices: Array) -> bool:
        return all(((each.lowest <= prices) & (prices <= each.highest)).all() for each in self.knots.offer_ranges)

    def _search_at(self, index: int) -> AwardSearch:
        if index in self._kept_searches:
            return self._kept_searches.pop(index)
        capacity_price, mileage_price = self.crossings.prices[index].tolist()
        return AwardSearch(self.knots, self.rivals, (capacity_price, mileage_price))

    def _dual_bound(self, index: int) -> tuple[float, bool]:
        knots, market, prices = self.knots, self.knots.market, self.crossings.prices[index]
        table = np.array([knots.capacity_mw, knots.mileage_mw, knots.profits_at(*prices.tolist())])
        required_mw = np.array([market.capacity_requirement_mw, market.mileage_requirement_mw], dtype=float)
        return dual_bound(table, knots.starts, np.array(self.rivals), prices, required_mw)

    def _solve_relaxation(self, index: int) -> None:
        search = self._kept_searches[index] = self._search_at(index)
        self._relaxed[index] = search.root.objective
        if len(self._kept_searches) > _PROGRAMS_KEPT:
            del self._kept_searches[min(self._kept_searches, key=self._relaxed.__getitem__)]

    def _best_first(self, incumbent: Callable[[], float]) -> Iterator[int]:
        """Yield the crossings by falling relaxed profit. A dearer bound is computed only when the cheaper one leads."""
        # A heap of (minus the bound, which bound it is, the crossing). Ranked crossings are a heap already.
        queue = [(-bound, _SIMPLE, index) for index, bound in enumerate(self.crossings.bounds.tolist())]
        while queue:
            negated_bound, kind, index = heapq.heappop(queue)
            bound = -negated_bound
            if bound - _SAME_BOUND * abs(bound) <= incumbent():
                return
            if kind == _SIMPLE:
                if index not in self._dual:
                    self._dual[index] = min(bound, self._dual_bound(index)[0])
                heapq.heappush(queue, (-self._dual[index], _DUAL, index))
                continue
            if kind == _PROGRAM:
                yield index
                continue
            if index not in self._relaxed:
                self._solve_relaxation(index)
            if self._relaxed[index] > -np.inf:
                heapq.heappush(queue, (-self._relaxed[index], _PROGRAM, index))
