"""The bilevel problem (journal paper, eq. 16), solved by a search over the crossings of the price plane."""

import heapq
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from regulation.market.agc.scenarios import Agc
from regulation.market.market import Market
from regulation.market.offer import OfferBook
from regulation.market.units.unit import Unit, check_fleet
from regulation.optimisers.bilevel.awards import Award, Crossing, Nodes
from regulation.optimisers.bilevel.optimum import Optimum
from regulation.optimisers.bilevel.plane import ranked_crossings
from regulation.settlement.statement import settle_awards
from regulation.settlement.surface import PaySurface, pay_surfaces

# Branching at one crossing stops after this many linear programs. What is left open shows in `Optimum.bound`.
_MAX_PROGRAMS = 2000


def optimize(units: Sequence[Unit], market: Market, agc: Agc) -> Optimum:
    """The firm's most profitable outcome, if every tie goes its way, as in the papers.

    It needs no price grid and no big-M, and honours the clip (eq. 15), costs, caps and floors.

    >>> from regulation import Offer, StatedMileage
    >>> market = Market([Offer("R1", 40, 3, 8, 3), Offer("R2", 50, 3, 10, 2)], 80, 200)
    >>> optimize([Unit("G1", 40, 4, accuracy=0.9603)], market, StatedMileage(197.41))
    Optimum(revenue 719.15 at capacity price 8.5 and mileage price 2.5)
    """
    check_fleet(units, market)
    return PlaneSearch(units, pay_surfaces(units, market, agc), market).optimum(agc)


class PlaneSearch:
    """Visits the crossings of one market from the most promising down."""

    def __init__(self, units: Sequence[Unit], surfaces: Sequence[PaySurface], market: Market) -> None:
        self.units, self.market = units, market
        self.nodes, self.rivals = Nodes(units, surfaces, market), OfferBook.of(market.rivals)
        self.crossings = ranked_crossings(units, surfaces, market)
        self._relaxed: dict[int, float] = {}

    def best(self, max_programs: int = _MAX_PROGRAMS) -> tuple[Award, float]:
        """The best award, and a profit that no award exceeds, the error of the pay tables included."""
        best: Award | None = None
        left_open = {}

        def to_beat() -> float:
            return best.profit if best else -np.inf

        for index in self._by_promise(to_beat):
            award, left_open[index] = self._crossing(index).search(to_beat(), max_programs)
            best = award or best
        if best is None:
            raise RuntimeError("no crossing clears the market, which only rounding error can cause")
        ceilings = self.crossings.bounds.copy()
        for known in (self._relaxed, left_open):
            ceilings[list(known)] = list(known.values())
        return best, float(np.max(ceilings + self.crossings.prices[:, 1] * self.nodes.error_mw.sum()))

    def optimum(self, agc: Agc) -> Optimum:
        award, bound = self.best()
        firm = slice(len(self.units))
        awards_mw = (award.capacity_mw[firm], award.mileage_mw[firm])
        settlement = settle_awards(self.units, self.market, agc, award.prices, awards_mw, award.mileage_mw.sum())
        offers = [unit.offer(*prices) for unit, prices in zip(self.units, award.offers, strict=True)]
        bound = max(float(bound), settlement.profit)
        return Optimum((*offers, *self.market.rivals), award.capacity_mw, award.mileage_mw, settlement, bound)

    def good_awards(self, to_beat: Callable[[], float]) -> Iterator[Award]:
        """A good award at each crossing that might earn more than ``to_beat()``, the most promising first."""
        for index in self._by_promise(to_beat):
            award, _ = self._crossing(index).search(to_beat(), max_programs=20)
            if award:
                yield award

    def _crossing(self, index: int) -> Crossing:
        capacity_price, mileage_price = self.crossings.prices[index].tolist()
        return Crossing(self.nodes, self.rivals, (capacity_price, mileage_price))

    def _by_promise(self, to_beat: Callable[[], float]) -> Iterator[int]:
        """The crossings in the order of their linear programs, each solved only once its simple bound is on top."""
        queue = [(-bound, True, index) for index, bound in enumerate(self.crossings.bounds.tolist())]
        while queue and -queue[0][0] - 1e-10 * abs(queue[0][0]) > to_beat():
            _, simple, index = heapq.heappop(queue)
            if not simple:
                yield index
                continue
            if index not in self._relaxed:
                crossing = self._crossing(index)
                self._relaxed[index], _ = crossing.relax(crossing.reachable)
            if self._relaxed[index] > -np.inf:
                heapq.heappush(queue, (-self._relaxed[index], False, index))
