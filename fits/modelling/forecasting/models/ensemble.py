"""The default model: networks learn the quantiles of the autoregression's errors, each without some of the weeks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array, Indices
from fits.modelling.forecasting.days.calendar import WEEK_DAYS, YEAR_DAYS
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.learning import network
from fits.modelling.forecasting.learning.autoregression import Autoregression
from fits.modelling.forecasting.learning.features import SLOW_COLUMNS, build_features
from fits.modelling.forecasting.learning.network import LEVELS, MEDIAN, Floats
from fits.modelling.forecasting.models.choice import PriceModel
from fits.modelling.forecasting.models.fitted import Design
from fits.modelling.forecasting.models.learned import MIN_LEARNING_DAYS, LearnedFit, Regressors, calibrate
from fits.modelling.forecasting.models.planning import LONG_FROM_DAYS, LONG_REFIT_DAYS, REFIT_DAYS

# The window. Older days are of another market, and more periods only take time and memory.
_MAX_DAYS, _MAX_PERIODS = 4 * YEAR_DAYS, 70_000
# Each leaves out every fifth week, so each trains on 80% of the days, and together they calibrate on all.
_FOLDS = 5
# Input noise regularises the networks. This is its size for a full window, and it grows with a power of the ratio of
# a full window to the days at hand.
_NOISE_STD, _NOISE_EXPONENT = 0.35, 0.35
# A nearly constant feature is not blown up to the size of the others, and outliers are clipped.
_MIN_FEATURE_STD, _MAX_FEATURE = np.float32(0.1), 5
# One year calibrates noisily, so the slopes are shrunk towards those that leave the networks' quantiles as they are.
_IDENTITY_SLOPES, _CALIBRATION_WEIGHT = np.array([0.0, 1.0, 1.0]), 0.75


class CrossFit(LearnedFit):
    """A model whose learners each leave out other weeks, on which their mean is calibrated."""

    @staticmethod
    def _usual_window_days(past: Panel) -> int:
        return int(np.clip(_MAX_PERIODS // past.prices[0].size, MIN_LEARNING_DAYS, _MAX_DAYS))

    @property
    def _fresh_days(self) -> int:
        is_long = self.design.fitted_before - int(self.first_day) >= LONG_FROM_DAYS
        return super()._fresh_days + is_long * (LONG_REFIT_DAYS - REFIT_DAYS)

    def _out_of_sample(self, panel: Panel, row: int, folds: int) -> Sequence[int]:
        """The learners that were not trained on a row."""
        age_days = panel.row(self.design.fitted_before) - 1 - row
        return range(folds) if age_days < 0 else [int(fold_of(age_days, folds))]


@dataclass(frozen=True, eq=False, repr=False)
class EnsembleFit(CrossFit):
    """The mean of several networks' quantiles.

    Attributes:
        networks: A row of weights for each.
        means, gains: They standardise the features.
    """

    networks: Floats
    means: Floats
    gains: Floats

    @staticmethod
    def _learn(first_stage: Autoregression, window: Panel, design: Design, model: PriceModel) -> dict[str, Any]:
        features = build_features(first_stage, window).values
        means, gains = _fit_standardisation(features)
        seeds = [model.seed, design.fitted_before]
        networks, held_out = _cross_fit(_standardised(features, means, gains), first_stage.standardised_errors, seeds)
        fields = calibrate(calibration_inputs(held_out), first_stage, window, model.seed)
        slopes = _IDENTITY_SLOPES + _CALIBRATION_WEIGHT * (fields["slopes"] - _IDENTITY_SLOPES)
        return fields | {"slopes": slopes, "networks": networks, "means": means, "gains": gains}

    def _regressors(self, first_stage: Autoregression, panel: Panel, rows: Sequence[int]) -> Iterator[Regressors]:
        features = build_features(first_stage, panel).values
        for row in rows:
            cells = _standardised(features[row], self.means, self.gains).reshape(-1, features.shape[3])
            unseen = self.networks[self._out_of_sample(panel, row, len(self.networks))]
            mean = np.mean([network.predict_quantiles(weights, cells) for weights in unseen], axis=0, dtype=float)
            yield Regressors(calibration_inputs(mean.reshape(*features.shape[1:3], -1)))


def fold_of(age_days: ArrayLike, folds: int) -> Indices:
    """The fold of a day of this age at the fit: the number of the learner that does not train on it."""
    return (np.asarray(age_days) // WEEK_DAYS + 1) % folds


def folds_in(errors: Array, folds: int) -> Indices:
    """The fold of each period of a window's errors, which have the shape (days, products, slots)."""
    return np.broadcast_to(fold_of(np.arange(len(errors))[::-1], folds)[:, None, None], errors.shape)


def calibration_inputs(quantiles: Array) -> Array:
    """Regressors that can shift, shrink and widen quantiles: 1, the median, and each one's distance from it."""
    quantiles = np.sort(quantiles)
    median = quantiles[..., MEDIAN, None]
    return np.stack(np.broadcast_arrays(1.0, median, quantiles - median), axis=-1)


def _fit_standardisation(features: Floats) -> tuple[Floats, Floats]:
    rows = features.reshape(-1, features.shape[3])
    gains = 1 / (rows.std(axis=0) + _MIN_FEATURE_STD)
    gains[-SLOW_COLUMNS:] *= len(features) >= YEAR_DAYS
    return rows.mean(axis=0), gains


def _standardised(features: Floats, means: Floats, gains: Floats) -> Floats:
    """The same array, which is large, with its values changed."""
    features -= means
    features *= gains
    return np.clip(features, -_MAX_FEATURE, _MAX_FEATURE, out=features)


def _cross_fit(features: Floats, errors: Array, seeds: list[int]) -> tuple[Floats, Array]:
    """Train a network for each fold, and return them with the out-of-fold quantiles of the last year's periods."""
    noise_std = _NOISE_STD * (_MAX_DAYS / len(features)) ** _NOISE_EXPONENT
    folds, flat = folds_in(errors, _FOLDS), features.reshape(errors.size, -1)
    networks, held_out = [], np.empty((*errors[-YEAR_DAYS:].shape, len(LEVELS)))
    for fold in range(_FOLDS):
        rows = np.flatnonzero(np.isfinite(errors) & (folds != fold))
        networks.append(network.train(flat, errors.ravel(), rows, noise_std, np.random.default_rng([*seeds, fold])))
        left_out = folds[-YEAR_DAYS:] == fold
        held_out[left_out] = network.predict_quantiles(networks[-1], features[-YEAR_DAYS:][left_out])
    return np.array(networks), held_out
