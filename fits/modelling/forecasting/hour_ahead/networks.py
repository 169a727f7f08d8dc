"""One product's two networks: for the chance of a sale, and for the chance that a sale reaches any given price."""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from fits.arrays import Array
from fits.modelling.distributions import PriceDistribution, sold_with_chance
from fits.modelling.distributions.piecewise import PiecewiseLinear
from fits.modelling.forecasting.hour_ahead.classifier import Examples, Training, correction, train, untrained
from fits.modelling.forecasting.hour_ahead.evidence import HORIZON_COLUMNS, Evidence
from fits.modelling.forecasting.learning.sales import MIN_CHANCE
from fits.modelling.history import NO_SALE

# All settings were chosen on April to December 2023, in Britain and Switzerland.
_SALE_STEPS, _SALE_NOISE, _SALE_DECAY = 400, 0.5, 4.0
_PRICE_STEPS, _CONTEXT_NOISE, _PRICE_NOISE, _PRICE_DECAY = 2500, 0.9, 0.15, 0.5
# Each sale is an example for this many of its candidate prices.
_PRICES_A_SALE = 12
# A short history gets one step for this many of its periods, or for each of its sales. Prices need some to be learnt.
_PERIODS_A_STEP, _LEAST_PRICE_STEPS = 10, 400
# The outermost prices are passed by up to this share of their distance from the latest ones.
_TAIL_REACH = 0.5
# These bound the memory of a forecast and of a fit.
_ROWS_AT_ONCE, _EXAMPLES_AT_ONCE = 128, 2048


class Networks(NamedTuple):
    """The weights of both."""

    sale: Array
    price: Array

    @classmethod
    def fit(cls, evidence: Evidence, prices: Array, weights: Array, generator: np.random.Generator) -> Self:
        """Train on periods with these real ``prices``, each with a weight."""
        pieces = np.array_split(np.arange(len(prices)), len(prices) // _EXAMPLES_AT_ONCE + 1)
        parts = [_examples(evidence.take(rows), prices[rows], weights[rows], generator) for rows in pieces]
        on_sales, on_prices = (
            Examples(*map(np.concatenate, zip(*own, strict=True))) for own in zip(*parts, strict=True)
        )

        sale = untrained(on_sales.context.shape[1])
        if not on_sales.happened.all():
            steps = min(_SALE_STEPS, len(prices) // _PERIODS_A_STEP + 1)
            sale = train(on_sales, Training(steps, _noise(on_sales, _SALE_NOISE), _SALE_DECAY), generator)
        steps = int(np.clip(len(on_prices.weights), _LEAST_PRICE_STEPS, _PRICE_STEPS))
        return cls(sale, train(on_prices, Training(steps, _noise(on_prices, _CONTEXT_NOISE), _PRICE_DECAY), generator))

    def distribution(self, evidence: Evidence) -> PriceDistribution:
        """The price in each period, with its chance of no sale."""
        prices = evidence.candidates
        log_odds = self._log_odds(evidence, prices).reshape(len(prices), -1)
        falling = -np.sort(-log_odds, axis=1)
        given_a_sale = _through(np.repeat(prices, 2, axis=1), falling, evidence.centre, evidence.spread)
        return sold_with_chance(given_a_sale, self._chances_of_sale(evidence))

    def percentiles(self, evidence: Evidence, prices: Array, drawn: Array) -> Array:
        """Where each real price fell in its forecast, from 0 to 1. Within a point mass it is at the share ``drawn``."""
        is_sold, chances = prices != NO_SALE, self._chances_of_sale(evidence)
        reached, passed = special.expit(self._log_odds(evidence, np.where(is_sold, prices, 0)[:, None])[:, 0]).T
        return np.where(is_sold, 1 - chances * (passed + drawn * (reached - passed)), drawn * (1 - chances))

    def _chances_of_sale(self, evidence: Evidence) -> Array:
        chances = special.expit(evidence.sale_prior + correction(self.sale, evidence.context))
        return np.where(evidence.share_sold == 1, 1, np.maximum(chances, MIN_CHANCE))

    def _log_odds(self, evidence: Evidence, prices: Array) -> Array:
        """Those of reaching and of passing each of the rising prices, given a sale: (rows, prices, 2)."""
        features, log_odds = evidence.on_prices(prices, np.arange(2)), np.empty((*prices.shape, 2))
        for first in range(0, len(prices), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            cases = features[rows].reshape(-1, 2 * prices.shape[1], features.shape[-1])
            log_odds[rows] = correction(self.price, evidence.context[rows], cases).reshape(log_odds[rows].shape)
        return log_odds


def _noise(examples: Examples, on_context: float) -> Array:
    """The horizon gets none: it is known for sure, and says how much the rest counts."""
    counts = HORIZON_COLUMNS, examples.context.shape[1] - HORIZON_COLUMNS, examples.details.shape[2]
    return np.repeat([0, on_context, _PRICE_NOISE], counts)


def _examples(
    evidence: Evidence, prices: Array, weights: Array, generator: np.random.Generator
) -> tuple[Examples, Examples]:
    """Whether each auction bought; and for some candidates of each sale, whether its price reached or passed them."""
    context, is_sold, shape = evidence.context.astype(np.float32), prices != NO_SALE, (len(prices), _PRICES_A_SALE)
    no_details = np.empty((len(prices), 1, 0), np.float32)
    chosen = np.sort(generator.integers(evidence.candidates.shape[1], size=shape), axis=1)
    tried, must_pass = np.take_along_axis(evidence.candidates, chosen, axis=1), generator.integers(2, size=shape)
    details = evidence.on_prices(tried, must_pass[:, :, None])[:, :, 0].astype(np.float32)
    happened = np.where(must_pass, prices[:, None] > tried, prices[:, None] >= tried)
    on_prices = Examples(*(part[is_sold] for part in (context, details, happened, np.zeros(len(prices)), weights)))
    return Examples(context, no_details, is_sold[:, None], evidence.sale_prior, weights), on_prices


def _through(prices: Array, log_odds: Array, centre: Array, spread: Array) -> PiecewiseLinear:
    """The distribution with these log-odds of a higher price, at prices that each stand twice.

    A straight line across a wide gap in a tail would make the prices in it too likely. So each gap gets a knot that
    lies halfway both in the log-odds and in the logarithm of the distance from the centre.
    """
    distances = np.arcsinh((prices - centre) / spread)
    halfway = centre + spread * np.sinh((distances[:, 1:-1:2] + distances[:, 2::2]) / 2)
    gaps = np.arange(2, prices.shape[1], 2)
    knots = np.insert(prices, gaps, halfway.clip(prices[:, 1:-1:2], prices[:, 2::2]), axis=1)
    levels = special.expit(-np.insert(log_odds, gaps, (log_odds[:, 1:-1:2] + log_odds[:, 2::2]) / 2, axis=1))
    lowest, highest = (end + _TAIL_REACH * (end - centre) for end in (prices[:, :1], prices[:, -1:]))
    return PiecewiseLinear(
        np.hstack([lowest, knots, highest]), np.pad(levels, ((0, 0), (1, 1)), constant_values=(0, 1))
    )
