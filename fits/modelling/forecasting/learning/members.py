"""The members of the default model's mix: the learned quantiles, and three empirical distributions of recent prices.

In a thin auction the price is one rival's standing bid for days on end. A cent more than it sells nothing, so the
past prices stay point masses.
"""

from typing import NamedTuple

import numpy as np

from fits.arrays import NEAR_ZERO, Array, Indices, Mask
from fits.modelling.forecasting.learning.calibration import TABLE_LEVELS

MEMBERS = ("Learned", "Same period, last days", "Same period, last weeks", "Like periods")
# A past price's weight halves with this many later ones of its period. So a pause does not age it.
_OWN_HALF_LIVES = (3, 16)
# A standing bid shows in other periods of the day too. Here the weight halves with this many prices of the product.
_ANALOGUE_HALF_LIFE = 16
# Three half-lives and four: older prices would hardly count, and each costs two knots.
_OWN_PRICES, _ANALOGUE_PRICES = 48, 64
# The bandwidth of the similarity kernel, as a share of the learned forecasts' standard deviation.
_BANDWIDTH = 0.7
# Forecasts are compared by their quartiles, on a scale that is logarithmic above this share of the usual price.
_QUARTILES = TABLE_LEVELS.searchsorted([0.25, 0.5, 0.75])
_LINEAR_SHARE = 0.05
# A period's price is constant if its last four are equal, or if one price makes up three quarters of the last twelve.
LAST_PRICES = 4
_CONSTANT_PRICES, _CONSTANT_SHARE = 12, 0.75


class Regime(NamedTuple):
    """How the members are weighed in one kind of period. Each product has weights for each.

    Attributes:
        pooling: The weight of all cells in the statistics of its own.
        prior_member: The member that the weights are shrunk towards.
        learned_bonus: By how much an empirical member must beat the learned one, as a share of its Gram entry. None
            rules the learned one out.
    """

    pooling: float
    prior_member: int
    learned_bonus: float | None


# Without the bonus, past prices get a little weight by chance, and small point masses draw poor bids.
MOVING = Regime(pooling=0.05, prior_member=0, learned_bonus=0.04)
# A smooth forecast says nothing of a price that sits at a cap or at zero, and nor do the periods that move.
CONSTANT = Regime(pooling=0, prior_member=2, learned_bonus=None)


class Members(NamedTuple):
    """One day's members on common knots, a row for each cell.

    Attributes:
        prices: Shape (cells, knots), rising. Each past price appears twice, before and after its jump.
        levels: Shape (cells, members, knots): each member's distribution function.
        median_price: The median of each cell's product lately.
        regime: Each cell's place among `RecentPrices.regimes`.
    """

    prices: Array
    levels: Array
    median_price: Array
    regime: Indices


class RecentPrices:
    """The latest prices that were known for any row, and the learned forecasts that they had.

    Attributes:
        prices: Shape (days, products, slots), with NaN where there was none.
        quartiles: Shape (days, products, slots, 3), of the learned forecasts. NaN until a row's are stored.
        own_rows: For each cell, the rows that have a price.
        product_indices: For each product, the flat indices into (days, slots) that have a price.
    """

    regimes: tuple[Regime, ...] = (MOVING, CONSTANT)

    def __init__(self, prices: Array, lead_days: int) -> None:
        known = np.isfinite(prices)
        self.prices = prices
        self.lead_days = lead_days
        self.quartiles = np.full((*prices.shape, len(_QUARTILES)), np.nan)
        self.own_rows = [np.flatnonzero(cell) for cell in known.reshape(len(known), -1).T]
        self.product_indices = [np.flatnonzero(product) for product in known.swapaxes(0, 1)]

    def has_prices_for(self, row: int) -> bool:
        """Whether every product had a price by that row's gate closure."""
        first_unknown = (row - self.lead_days + 1) * self.prices.shape[2]
        return all(len(indices) and indices[0] < first_unknown for indices in self.product_indices)

    def store_quartiles(self, row: int, table: Array) -> None:
        """Keep the quartiles of a row's learned ``table``, of shape (cells, TABLE_LEVELS)."""
        self.quartiles[row] = table[:, _QUARTILES].reshape(self.quartiles.shape[1:])

    def members(self, row: int, learned_prices: Array, learned_levels: Array) -> Members:
        """The distribution functions of all members for a row, given the knots of the learned one."""
        analogues, similarity = self._analogue_prices(row)
        own = self._own_prices(row, analogues)
        past, regime = self._point_masses(row, own, analogues)
        weights = np.zeros((len(own), len(MEMBERS) - 1, _OWN_PRICES + _ANALOGUE_PRICES))
        weights[:, :-1, :_OWN_PRICES] = [_decaying_weights(_OWN_PRICES, half_life) for half_life in _OWN_HALF_LIVES]
        weights[:, -1, _OWN_PRICES:] = similarity * _decaying_weights(_ANALOGUE_PRICES, _ANALOGUE_HALF_LIFE)
        prices, levels = _on_common_knots(learned_prices, learned_levels, past, weights)
        return Members(prices, levels, np.median(analogues, axis=1), regime)

    def _analogue_prices(self, row: int) -> tuple[Array, Array]:
        """For each cell, its product's latest prices, and weights for how similar their forecasts were to its own."""
        slots = self.prices.shape[2]
        first_unknown = (row - self.lead_days + 1) * slots
        prices, similarity = [], []
        for product, indices in enumerate(self.product_indices):
            rows, in_slots = np.divmod(_latest_indices(indices, first_unknown, _ANALOGUE_PRICES), slots)
            latest = self.prices[rows, product, in_slots]
            width = _LINEAR_SHARE * abs(latest).mean() + NEAR_ZERO
            past_forecasts = np.arcsinh(self.quartiles[rows, product, in_slots] / width).mean(axis=1)
            forecasts = np.arcsinh(self.quartiles[row, product] / width).mean(axis=1)
            # A price from before the first forecast is given the day's mean forecast.
            past_forecasts = np.where(np.isnan(past_forecasts), forecasts.mean(), past_forecasts)
            distances = (forecasts[:, None] - past_forecasts) / (_BANDWIDTH * past_forecasts.std() + NEAR_ZERO)
            prices.append(np.tile(latest, (slots, 1)))
            similarity.append(1 / (1 + distances**2) ** 2)
        return np.vstack(prices), np.vstack(similarity)

    def _point_masses(self, row: int, own: Array, analogues: Array) -> tuple[Array, Indices]:
        """The past prices that the members take, and each cell's regime."""
        return np.hstack([own, analogues]), is_constant(own).astype(np.intp)

    def _own_prices(self, row: int, analogues: Array) -> Array:
        """Each cell's own latest prices, or those of its product if it has none."""
        by_cell = self.prices.reshape(len(self.prices), -1)
        first_unknown = row - self.lead_days + 1
        own = analogues[:, :_OWN_PRICES].copy()
        for cell, rows in enumerate(self.own_rows):
            if len(rows) and rows[0] < first_unknown:
                own[cell] = by_cell[_latest_indices(rows, first_unknown, _OWN_PRICES), cell]
        return own


def is_constant(own: Array) -> Mask:
    """For each cell, from its own prices, latest first."""
    recent = own[:, :_CONSTANT_PRICES]
    share_at_median = (recent == np.median(recent, axis=1, keepdims=True)).mean(axis=1)
    return (own[:, :LAST_PRICES] == own[:, :1]).all(axis=1) | (share_at_median >= _CONSTANT_SHARE)


def _latest_indices(indices: Indices, before: int, count: int) -> Indices:
    """The last ``count`` indices under ``before``, latest first. If there are fewer, they are cycled."""
    known = indices.searchsorted(before)
    return indices[known - 1 - np.arange(count) % known]


def _decaying_weights(count: int, half_life: float) -> Array:
    return 0.5 ** (np.arange(count) / half_life)


def _on_common_knots(learned_prices: Array, learned_levels: Array, past: Array, weights: Array) -> tuple[Array, Array]:
    """The prices and levels of `Members`, given past prices (cells, n) and their weights (cells, members, n)."""
    past_levels = np.array(list(map(np.interp, past, learned_prices, learned_levels)))
    prices = np.hstack([learned_prices, past, past])
    learned = np.hstack([learned_levels, past_levels, past_levels])
    # The second knot of each past price carries its jump.
    jumps = np.zeros((*weights.shape[:2], prices.shape[1]))
    jumps[..., -past.shape[1] :] = weights

    order = np.argsort(prices, axis=1, kind="stable")
    cells = np.arange(len(prices))[:, None]
    empirical = np.cumsum(np.take_along_axis(jumps, order[:, None], axis=2), axis=2)
    learned = np.maximum.accumulate(learned[cells, order], axis=1)
    return prices[cells, order], np.concatenate([learned[:, None], empirical / empirical[..., -1:]], axis=1)
