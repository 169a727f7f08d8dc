"""A seeded local search over offers on the tick grid. A heuristic, unless the grid is small enough to try whole."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from regulation.optimisers.offers.moves import Moves
from regulation.optimisers.offers.valuation import Valuation

# Scores this close are equal: the valuation's own nudges move them by about a millionth.
SAME_SCORE = 4e-6
# The same for scores near 0, in money, and the error of plain arithmetic.
NO_MONEY = 1e-6
ROUNDING = 1e-9
# Up to this, trying every offer is no dearer than a search.
_MAX_EXHAUSTIVE_WORK = 6e6
# Enough that some are left when the best scores fail their check.
_FINALISTS = 300
# A clearing's fixed cost, counted in resources.
_WORK_OF_A_CLEARING = 8


class Effort(NamedTuple):
    """How hard one climb tries: the neighbours in a batch, the batches in a row without gain, and the most work."""

    batch: int
    patience: int
    max_work: float


class Climb:
    """Scores candidates, improves on them, and remembers the best.

    Attributes:
        work: The resources cleared so far, over all candidates and markets: a clock that every machine agrees on.
        finalists, scores: The best distinct candidates so far, the best first.
    """

    def __init__(self, valuation: Valuation, objective: Callable[[Array], Array], seed: int) -> None:
        """``objective`` turns profits, shape (markets, candidates), into one score for each candidate."""
        self.valuation, self.objective, self.moves = valuation, objective, Moves(valuation, seed)
        markets, _, resources = valuation.books.shape
        self.work_per_candidate = markets * (resources + _WORK_OF_A_CLEARING)
        self.work = 0
        self.finalists = np.empty((0, len(valuation.units), 2), dtype=np.intp)
        self.scores = np.empty(0)
        self._known: dict[bytes, float] = {}

    @property
    def best(self) -> float:
        return float(self.scores[0]) if len(self.scores) else -np.inf

    def try_everything(self) -> bool:
        """Score every possible set of offers, if there are few enough. Says whether it did."""
        if self.moves.grid_size() * self.work_per_candidate > _MAX_EXHAUSTIVE_WORK:
            return False
        ticks = self.moves.every_offer()
        self._remember(ticks, self._value(ticks))
        return True

    def score(self, ticks: Indices) -> Array:
        """A candidate that comes up again is looked up, and counts as work all the same."""
        keys = [each.tobytes() for each in ticks]
        if new := {key: row for row, key in enumerate(keys) if key not in self._known}:
            self._known.update(zip(new, self._value(ticks[list(new.values())]).tolist(), strict=True))
        scores = np.array([self._known[key] for key in keys])
        self._remember(ticks, scores)
        return scores

    def _value(self, ticks: Indices) -> Array:
        earnings = self.valuation.earnings(self.moves.prices(ticks))
        # Of two equal candidates, the one whose awards hang on no tie is better.
        tie_penalty = 2 * SAME_SCORE * earnings.revenue * earnings.tied
        return self.objective((earnings.profit - tie_penalty).T)

    def _remember(self, ticks: Indices, scores: Array) -> None:
        self.work += len(ticks) * self.work_per_candidate
        top = np.argsort(-scores, kind="stable")[:_FINALISTS]
        ticks, scores = np.concatenate([self.finalists, ticks[top]]), np.concatenate([self.scores, scores[top]])
        distinct = {ticks[row].tobytes(): row for row in np.argsort(-scores, kind="stable")}
        kept = list(distinct.values())[:_FINALISTS]
        self.finalists, self.scores = ticks[kept], scores[kept]

    def ascend(self, starts: Indices, effort: Effort) -> None:
        """From the best of ``starts``, move to the best of each batch of neighbours until that stops paying."""
        scores = self.score(starts)
        ticks, score = starts[scores.argmax()], scores.max()
        stop, idle = self.work + effort.max_work, 0
        while idle < effort.patience and self.work < stop:
            neighbours = self.moves.around(ticks, self.clearing_prices(ticks), effort.batch)
            scores = self.score(neighbours)
            noise = SAME_SCORE * abs(score) + NO_MONEY
            idle = 0 if scores.max() > score + noise else idle + 1
            # A step to an equal neighbour crosses the plateaus on which most units' offers do not matter.
            if scores.max() >= score - noise:
                ticks, score = neighbours[scores.argmax()], max(score, scores.max())

    def clearing_prices(self, ticks: Indices) -> Array:
        """The prices that one set of offers brings about, shape (markets, 2)."""
        return self.valuation.earnings(self.moves.prices(ticks[None])).prices[0]

    def retreat(self, ticks: Indices) -> Indices:
        """Move each unit's offer far from the prices wherever that costs nothing, so that it is surely in or out."""
        moves = self.moves
        (score,) = self.score(ticks[None])
        capacity_price, mileage_price = self.clearing_prices(ticks).mean(axis=0) / moves.tick
        for unit, (capacity_cost, mileage_cost) in enumerate(moves.at_cost):
            at_cost = (capacity_cost, mileage_cost)
            # Half of the gain on capacity goes into the mileage offer: surely in, and surely with low mileage.
            low_mileage = (capacity_cost, max(mileage_cost, mileage_price + (capacity_price - capacity_cost) / 2))
            retreats = np.rint([at_cost, low_mileage, moves.highest[unit]])
            trials = np.repeat(ticks[None], len(retreats), axis=0)
            trials[:, unit] = retreats
            trials = moves.on_grid(trials)
            as_good = self.score(trials) >= score - SAME_SCORE * abs(score) - ROUNDING
            if as_good.any():
                ticks = trials[as_good.argmax()]
        return ticks
