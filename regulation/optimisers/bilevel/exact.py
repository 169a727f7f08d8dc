"""The bilevel problem (journal paper, eq. 16), solved by a search over the crossings of the price plane."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from regulation.market.offer import OfferBook
from regulation.market.problem import Problem
from regulation.optimisers.bilevel.awards import AwardSearch, Nodes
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
    """Visits the crossings of one market from the most promising down."""

    def __init__(self, problem: Problem, surfaces: Sequence[PaySurface]) -> None:
        self.nodes = Nodes(problem, surfaces)
        self.rivals = OfferBook.of(problem.market.rivals)
        self.crossings = ranked_crossings(problem, surfaces)
        self._dual: dict[int, float] = {}
        self._relaxed: dict[int, float] = {}
        self._ready: dict[int, AwardSearch] = {}

    def best(self, max_programs: int = _MAX_PROGRAMS) -> BestOutcome:
        """Maximise the firm's profit (eq. 1) subject to its dynamics (6-7), the clearing (8-14) and dispatch (15)."""
        best: Outcome | None = None
        left_open = {}

        def to_beat() -> float:
            return best.profit if best else -np.inf

        for index in self._by_promise(to_beat):
            better, left_open[index] = self._search_at(index).search(to_beat(), max_programs)
            best = better or best
        if best is None:
            raise RuntimeError("no crossing clears the market, which only rounding error can cause")

        # Each crossing keeps the tightest bound known: the simple or the dual one, its program's, or its search's.
        bounds = self.crossings.bounds.copy()
        for tighter in (self._dual, self._relaxed, left_open):
            bounds[list(tighter)] = list(tighter.values())
        _, mileage_prices = self.crossings.prices.T
        table_error = mileage_prices * self.nodes.error_mw.sum()
        return BestOutcome(best, float(np.max(bounds + table_error)))

    def bound(self, max_programs: int) -> float:
        """The bound of `best`. With flat tables and prices that the units may offer, it needs no linear program."""
        if all(surface.is_flat and not surface.error_mw for surface in self.nodes.surfaces):
            highest, is_earned = -np.inf, False
            for index, simple in enumerate(self.crossings.bounds.tolist()):
                if simple <= highest:
                    break
                dual, is_tight = self._dual_bound(index)
                if dual > highest:
                    highest, is_earned = dual, is_tight and self._all_may_offer(self.crossings.prices[index])
            if is_earned:
                return highest
        return self.best(max_programs).bound

    def good_outcomes(self, to_beat: Callable[[], float]) -> Iterator[Outcome]:
        """A good outcome at each crossing that might earn more than ``to_beat()``, the most promising first."""
        for index in self._by_promise(to_beat):
            outcome, _ = self._search_at(index).search(to_beat(), _PROGRAMS_FOR_A_START)
            if outcome:
                yield outcome

    def _all_may_offer(self, prices: Array) -> bool:
        return all(((each.lowest <= prices) & (prices <= each.highest)).all() for each in self.nodes.offer_ranges)

    def _search_at(self, index: int) -> AwardSearch:
        if index in self._ready:
            return self._ready.pop(index)
        capacity_price, mileage_price = self.crossings.prices[index].tolist()
        return AwardSearch(self.nodes, self.rivals, (capacity_price, mileage_price))

    def _dual_bound(self, index: int) -> tuple[float, bool]:
        nodes, market, prices = self.nodes, self.nodes.market, self.crossings.prices[index]
        table = np.array([nodes.capacity_mw, nodes.mileage_mw, nodes.profits_at(*prices.tolist())])
        required_mw = np.array([market.capacity_requirement_mw, market.mileage_requirement_mw], dtype=float)
        return dual_bound(table, nodes.starts, np.array(self.rivals), prices, required_mw)

    def _relax(self, index: int) -> None:
        search = self._ready[index] = self._search_at(index)
        self._relaxed[index] = search.root.promised
        if len(self._ready) > _PROGRAMS_KEPT:
            del self._ready[min(self._ready, key=self._relaxed.__getitem__)]

    def _by_promise(self, to_beat: Callable[[], float]) -> Iterator[int]:
        """The crossings in the order of their linear programs, each solved only once its cheaper bounds are on top."""
        # A heap of (minus the bound, which bound it is, the crossing). Ranked crossings are a heap already.
        queue = [(-bound, _SIMPLE, index) for index, bound in enumerate(self.crossings.bounds.tolist())]
        while queue:
            negated_bound, kind, index = heapq.heappop(queue)
            bound = -negated_bound
            if bound - _SAME_BOUND * abs(bound) <= to_beat():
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
                self._relax(index)
            if self._relaxed[index] > -np.inf:
                heapq.heappush(queue, (-self._relaxed[index], _PROGRAM, index))
