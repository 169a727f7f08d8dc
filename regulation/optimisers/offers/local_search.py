"""A seeded local search over offers on the tick grid. A heuristic, unless the grid is small enough to try whole."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from regulation.optimisers.offers.neighbourhood import Neighbourhood
from regulation.optimisers.offers.valuation import Valuation

# Scores within this share are equal: the valuation's perturbations move them by about a millionth.
SCORE_RTOL = 4e-6
# The same for scores near 0, in money, and the error of plain arithmetic.
SCORE_ATOL = 1e-6
ROUNDING = 1e-9
# Up to this, trying every offer is no dearer than a search.
_MAX_EXHAUSTIVE_WORK = 6e6
# Enough that some are left when the best scores fail their check.
_ELITE_SIZE = 300
# A clearing's fixed cost, counted in resources.
_WORK_OF_A_CLEARING = 8


class SearchBudget(NamedTuple):
    """The limits of one climb: the neighbours in a batch, the batches in a row without gain, and the most work."""

    batch: int
    patience: int
    max_work: float


class LocalSearch:
    """Hill climbing over candidate offers, which keeps an elite of the best that it has scored.

    Attributes:
        work: The resources cleared so far, over all candidates and markets: a clock that every machine agrees on.
        elite, scores: The best distinct candidates so far, the best first.
    """

    def __init__(self, valuation: Valuation, objective: Callable[[Array], Array], seed: int) -> None:
        """``objective`` turns profits, shape (markets, candidates), into one score for each candidate."""
        self.valuation, self.objective, self.moves = valuation, objective, Neighbourhood(valuation, seed)
        markets, _, resources = valuation.books.shape
        self.work_per_candidate = markets * (resources + _WORK_OF_A_CLEARING)
        self.work = 0
        self.elite = np.empty((0, len(valuation.units), 2), dtype=np.intp)
        self.scores = np.empty(0)
        self._known: dict[bytes, float] = {}

    @property
    def best_score(self) -> float:
        return float(self.scores[0]) if len(self.scores) else -np.inf

    def enumerate_grid(self) -> bool:
        """Score every possible set of offers if there are few enough, and return whether there were."""
        if self.moves.grid_size() * self.work_per_candidate > _MAX_EXHAUSTIVE_WORK:
            return False
        ticks = self.moves.every_offer()
        self._record_batch(ticks, self._compute_scores(ticks))
        return True

    def score(self, ticks: Indices) -> Array:
        """Score the candidates and update the elite. One seen before is looked up, but still counts as work."""
        keys = [each.tobytes() for each in ticks]
        if new := {key: row for row, key in enumerate(keys) if key not in self._known}:
            self._known.update(zip(new, self._compute_scores(ticks[list(new.values())]).tolist(), strict=True))
        scores = np.array([self._known[key] for key in keys])
        self._record_batch(ticks, scores)
        return scores

    def _compute_scores(self, ticks: Indices) -> Array:
        """The objective of each candidate's profits, less a small penalty where its awards hang on a tie."""
        earnings = self.valuation.earnings(self.moves.to_offer_prices(ticks))
        tie_penalty = 2 * SCORE_RTOL * earnings.revenue * earnings.tied
        return self.objective((earnings.profit - tie_penalty).T)

    def _record_batch(self, ticks: Indices, scores: Array) -> None:
        """Count the batch as work, and merge its best candidates into the elite."""
        self.work += len(ticks) * self.work_per_candidate
        top = np.argsort(-scores, kind="stable")[:_ELITE_SIZE]
        ticks, scores = np.concatenate([self.elite, ticks[top]]), np.concatenate([self.scores, scores[top]])
        distinct = {ticks[row].tobytes(): row for row in np.argsort(-scores, kind="stable")}
        kept = list(distinct.values())[:_ELITE_SIZE]
        self.elite, self.scores = ticks[kept], scores[kept]

    def hill_climb(self, starts: Indices, budget: SearchBudget) -> None:
        """From the best of ``starts``, move to the best of each batch of neighbours until the budget is spent."""
        scores = self.score(starts)
        ticks, score = starts[scores.argmax()], scores.max()
        stop, stalled = self.work + budget.max_work, 0
        while stalled < budget.patience and self.work < stop:
            neighbours = self.moves.neighbours_of(ticks, self.clearing_prices(ticks), budget.batch)
            scores = self.score(neighbours)
            noise = SCORE_RTOL * abs(score) + SCORE_ATOL
            stalled = 0 if scores.max() > score + noise else stalled + 1
            # A step to an equal neighbour crosses the plateaus on which most units' offers do not matter.
            if scores.max() >= score - noise:
                ticks, score = neighbours[scores.argmax()], max(score, scores.max())

    def clearing_prices(self, ticks: Indices) -> Array:
        """The prices that one set of offers brings about, shape (markets, 2)."""
        return self.valuation.earnings(self.moves.to_offer_prices(ticks[None])).prices[0]

    def move_off_margin(self, ticks: Indices) -> Indices:
        """Make each unit's offer clearly inframarginal or out of merit, wherever that does not lower the score."""
        moves = self.moves
        (score,) = self.score(ticks[None])
        capacity_price, mileage_price = self.clearing_prices(ticks).mean(axis=0) / moves.tick
        for unit, (capacity_cost, mileage_cost) in enumerate(moves.at_cost):
            at_cost = (capacity_cost, mileage_cost)
            # Half of the gain on capacity goes into the mileage offer: inframarginal, with low mileage.
            low_mileage = (capacity_cost, max(mileage_cost, mileage_price + (capacity_price - capacity_cost) / 2))
            safe_offers = np.rint([at_cost, low_mileage, moves.highest[unit]])
            trials = np.repeat(ticks[None], len(safe_offers), axis=0)
            trials[:, unit] = safe_offers
            trials = moves.snap_to_grid(trials)
            as_good = self.score(trials) >= score - SCORE_RTOL * abs(score) - ROUNDING
            if as_good.any():
                ticks = trials[as_good.argmax()]
        return ticks
