"""A desk's own regressors in place of the networks. Only their ``fit`` and ``predict`` are called."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.forecasting.days.calendar import YEAR_DAYS
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.learning.autoregression import Autoregression
from fits.modelling.forecasting.learning.calibration import interpolate_quantiles
from fits.modelling.forecasting.learning.features import build_features
from fits.modelling.forecasting.learning.network import LEVELS
from fits.modelling.forecasting.models.choice import EstimatorFactory, PriceModel
from fits.modelling.forecasting.models.ensemble import CrossFit, calibration_inputs, folds_in
from fits.modelling.forecasting.models.fitted import Design
from fits.modelling.forecasting.models.learned import Regressors, calibrate

# Each level and fold is a regressor of its own, so there are fewer of both than the networks have.
_LEVELS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98])
_FOLDS = 3
# Up to this share of predictions that are no number, the estimator has met odd rows. Beyond it, it is broken.
_MOST_MISSING = 0.5
_MISSING = "The estimator predicted NaN or infinity for some periods. The quantiles of all past errors stand in there."
_CROSSING = "The estimator's quantiles crossed in some periods, and were sorted."


@dataclass(frozen=True, eq=False)
class _Learner:
    """A regressor for each level, fitted without one fold, and the ``usual`` quantiles of its targets."""

    regressors: Sequence[Any]
    usual: Array

    @classmethod
    def fit(cls, factory: EstimatorFactory, features: pd.DataFrame, targets: Array) -> "_Learner":
        regressors = []
        for level in _LEVELS.tolist():
            with _failing_as_input("could not be made", level):
                regressors.append(factory(level))
            if not all(callable(getattr(regressors[-1], method, None)) for method in ("fit", "predict")):
                kind = type(regressors[-1]).__name__
                raise InputError(f"estimator({level}) gave a {kind}. Return a regressor with fit and predict.")
            with _failing_as_input("failed in fit", level):
                regressors[-1].fit(features.copy(), targets.copy())
        return cls(regressors, np.quantile(targets, _LEVELS))

    def predict(self, features: pd.DataFrame) -> Array:
        """The quantiles (rows, levels) as the regressors give them."""
        quantiles = np.empty((len(features), len(_LEVELS)))
        for column, (level, regressor) in enumerate(zip(_LEVELS, self.regressors, strict=True)):
            with _failing_as_input("failed in predict", level):
                values = np.asarray(regressor.predict(features.copy()), dtype=float)
            if values.size != len(features):
                raise InputError(
                    f"The estimator for the quantile {level} predicted {values.size:,} values for {len(features):,} "
                    "rows. Return one for each row."
                )
            quantiles[:, column] = values.ravel()
        return quantiles

    def mended(self, quantiles: Array) -> Array:
        """Rising numbers at the networks' `LEVELS`."""
        is_whole = np.isfinite(quantiles).all(axis=-1, keepdims=True)
        return interpolate_quantiles(np.sort(np.where(is_whole, quantiles, self.usual)), _LEVELS, LEVELS)


@dataclass(frozen=True, eq=False, repr=False)
class EstimatorFit(CrossFit):
    """The mean of the quantiles of a desk's regressors. They are its own objects, so it cannot be saved."""

    learners: Sequence[_Learner] = field(kw_only=True)

    @staticmethod
    def _learn(first_stage: Autoregression, window: Panel, design: Design, model: PriceModel) -> dict[str, Any]:
        assert model.estimator is not None
        (names, features), errors = build_features(first_stage, window), first_stage.standardised_errors
        folds, learners = folds_in(errors, _FOLDS), []
        held_out = np.empty((*errors[-YEAR_DAYS:].shape, len(LEVELS)))
        for fold in range(_FOLDS):
            seen, left_out = np.isfinite(errors) & (folds != fold), folds[-YEAR_DAYS:] == fold
            learner = _Learner.fit(model.estimator, pd.DataFrame(features[seen], columns=names), errors[seen])
            quantiles = learner.predict(pd.DataFrame(features[-YEAR_DAYS:][left_out], columns=names))
            _check_mostly_numbers(quantiles)
            held_out[left_out] = learner.mended(quantiles)
            learners.append(learner)
        return calibrate(calibration_inputs(held_out), first_stage, window, model.seed) | {"learners": learners}

    def _regressors(self, first_stage: Autoregression, panel: Panel, rows: Sequence[int]) -> Iterator[Regressors]:
        names, features = build_features(first_stage, panel)
        features = features[list(rows)]
        table = pd.DataFrame(features.reshape(-1, len(names)), columns=names)
        # Shape (learners, rows, products, slots, levels). One call for all rows, since each call is slow.
        predicted = np.array([learner.predict(table).reshape(*features.shape[:3], -1) for learner in self.learners])
        for place, row in enumerate(rows):
            unseen = self._out_of_sample(panel, row, len(self.learners))
            mean = np.mean([self.learners[fold].mended(predicted[fold, place]) for fold in unseen], axis=0)
            yield Regressors(calibration_inputs(mean), _remarks_on(predicted[unseen, place]))


@contextmanager
def _failing_as_input(what: str, level: float) -> Iterator[None]:
    """The estimator is the user's code, so its own error stays attached as the cause."""
    try:
        yield
    except Exception as error:
        raise InputError(
            f"The estimator for the quantile {level} {what} ({type(error).__name__}: {error}). "
            "Try it on what fits.features(history, with_target=True) returns."
        ) from error


def _check_mostly_numbers(quantiles: Array) -> None:
    shares = (~np.isfinite(quantiles)).mean(axis=0)
    if shares.max() > _MOST_MISSING:
        raise InputError(
            f"The estimator for the quantile {_LEVELS[shares.argmax()]} predicted NaN or infinity for "
            f"{shares.max():.0%} of the periods. Correct it, or leave out estimator."
        )


def _remarks_on(quantiles: Array) -> tuple[str, ...]:
    faults = {_MISSING: ~np.isfinite(quantiles), _CROSSING: quantiles[..., 1:] < quantiles[..., :-1]}
    return tuple(remark for remark, is_faulty in faults.items() if is_faulty.any())
