"""The learned models: a robust autoregression, and the default, which adds an ensemble of quantile networks to it."""

import datetime as dt
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from fits.arrays import Array, Indices, Mask
from fits.errors import InputError
from fits.modelling.distributions import QuantileTable, sold_with_chance
from fits.modelling.distributions.piecewise import PiecewiseLinear
from fits.modelling.forecasting.days.calendar import HALF_YEAR_DAYS, WEEK_DAYS, YEAR_DAYS
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.learning import calibration, network
from fits.modelling.forecasting.learning.autoregression import Autoregression, Regressions
from fits.modelling.forecasting.learning.calibration import TABLE_LEVELS
from fits.modelling.forecasting.learning.features import SLOW_COLUMNS, build_features
from fits.modelling.forecasting.learning.members import MEMBERS
from fits.modelling.forecasting.learning.mixing import mix_forecasts
from fits.modelling.forecasting.learning.network import LEVELS, MEDIAN, Floats
from fits.modelling.forecasting.learning.sales import forecast_chance_of_sale
from fits.modelling.forecasting.learning.scaling import prefers_log_scale
from fits.modelling.forecasting.learning.series import ewma, forward_filled
from fits.modelling.forecasting.models.choice import LEAST_DAYS, PriceModel
from fits.modelling.forecasting.models.fitted import UNSOLD_OUTCOME, Design, FittedModel, Outlook

# The ensemble's window. Older days are of another market, and more periods only take time and memory.
_MAX_DAYS, _MAX_PERIODS = 4 * YEAR_DAYS, 70_000
# Sixteen weeks: the least from which more than the unconditional quantiles of past errors can be learned.
_MIN_DAYS = 112
# Each leaves out every fifth week, so each trains on 80% of the days, and together they calibrate on all.
_FOLDS = 5
# A mild preference for recent days: the oldest of a full window counts half.
_HALF_LIFE_DAYS = _MAX_DAYS
# Input noise regularises the networks. This is its size for a full window, and it grows with a power of the ratio of
# a full window to the days at hand.
_NOISE_STD, _NOISE_EXPONENT = 0.35, 0.35
# A nearly constant feature is not blown up to the size of the others, and outliers are clipped.
_MIN_FEATURE_STD, _MAX_FEATURE = np.float32(0.1), 5
# A period's money at risk is relative to the last months', so that a year of high prices does not drown the others.
_MONEY_HALF_LIFE_DAYS, _MAX_MONEY_RATIO, _MIN_MONEY = 60, 5, 1e-12
# The share of a product's periods at one price that makes a point mass, and the periods needed to calibrate it apart.
_POINT_MASS_SHARE, _MIN_PERIODS_APART = 0.3, 40
# One year calibrates noisily, so the slopes are shrunk towards those that leave the networks' quantiles as they are.
_IDENTITY_SLOPES, _CALIBRATION_WEIGHT = np.array([0.0, 1.0, 1.0]), 0.75
# In scaled prices: the level of a forecast stops mattering about this far from the usual price.
_LEVEL_RANGE = 2
# The mix starts to learn this long before the fit: two of its longest half-life.
_MIXING_DAYS = HALF_YEAR_DAYS


@dataclass(frozen=True, eq=False, repr=False)
class LearnedFit(FittedModel):
    """A linear quantile regression of the autoregression's standardised errors.

    The autoregression itself is not stored: it runs through the history again, and so keeps learning between fits.

    Attributes:
        first_day: The ordinal of the day on which the autoregression starts.
        logarithmic: Whether it scales prices like a logarithm.
        slopes: Shape (levels, inputs), or (products, 1, levels, inputs) if products were calibrated apart.
        outcomes: Shape (days, cells): the logit PIT of the last year's prices in their out-of-sample forecasts.
        outcome_days: The ordinals of those days.
        is_mixed: Whether the quantiles are mixed with the latest prices. Those saved in format version 1 are not.
        regressions: Those of the autoregression, which the next forecast or fit resumes. They are not saved.
    """

    first_day: np.ndarray
    logarithmic: np.ndarray
    slopes: Array
    outcomes: Floats
    outcome_days: Indices
    is_mixed: np.ndarray
    regressions: Regressions = field(default_factory=Regressions, kw_only=True, metadata={"saved": False})

    @classmethod
    def fit(cls, past: Panel, design: Design, model: PriceModel, regressions: Regressions | None = None) -> Self:
        """Run the autoregression over the window, resuming any ``regressions``, and learn its errors' quantiles."""
        start = past.window_starts(model.window_days or cls._usual_window_days(past), LEAST_DAYS).min()
        window = _with_design_columns(past.select(slice(start, None)), design)
        regressions = regressions or Regressions()
        with threadpool_limits(1):
            logarithmic = prefers_log_scale(forward_filled(window.prices))
            first_stage = Autoregression.run(window, design.holidays, logarithmic, regressions)
            learned = cls._learn(first_stage, window, design, model.seed)
        return cls(
            design,
            first_day=np.array(window.days[0]),
            logarithmic=np.array(logarithmic),
            is_mixed=np.array(True),
            regressions=regressions,
            **learned,
        )

    def outlooks(self, panel: Panel, days: Sequence[int]) -> list[Outlook]:
        panel = _with_design_columns(panel.select(slice(panel.row(int(self.first_day)), None)), self.design)
        rows = [panel.row(day) for day in days]
        chances = forecast_chance_of_sale(panel.sold, panel.lead_days)
        # With more threads, BLAS adds up in another order, and a bid could depend on the number of workers.
        with threadpool_limits(1):
            first_stage = Autoregression.run(panel, self.design.holidays, bool(self.logarithmic), self.regressions)
            inputs_on = self._inputs_by_row(first_stage, panel)

            def table_on(row: int) -> Array:
                return self._quantile_table(first_stage, row, inputs_on(row))

            if self.is_mixed:
                outlooks = self._mixed_outlooks(panel, rows, table_on)
            else:
                outlooks = [Outlook(QuantileTable(TABLE_LEVELS, table_on(row)), self.outcomes) for row in rows]
        return [
            replace(
                outlook,
                distribution=sold_with_chance(outlook.distribution, chances[row].ravel()),
                outcome_days=self.outcome_days,
            )
            for row, outlook in zip(rows, outlooks, strict=True)
        ]

    def remarks_on(self, known: Panel) -> list[str]:
        remarks = super().remarks_on(known)
        first_date = dt.date.fromordinal(int(self.first_day))
        if known.date(0) > first_date:
            remarks.append(
                f"The model reads prices from {first_date} on, and the history starts on {known.date(0)}. Its "
                "forecasts are poorer than they seem. Add the earlier prices, or fit it again."
            )
        return remarks

    @staticmethod
    def _usual_window_days(past: Panel) -> int:
        return YEAR_DAYS

    @staticmethod
    @abstractmethod
    def _learn(first_stage: Autoregression, window: Panel, design: Design, seed: int) -> dict[str, np.ndarray]:
        """The fields that are learned from the autoregression's errors, by name."""

    @abstractmethod
    def _inputs_by_row(self, first_stage: Autoregression, panel: Panel) -> Callable[[int], Array]:
        """A function that gives a row's out-of-sample regressors, of shape (products, slots, levels, inputs)."""

    def _quantile_table(self, first_stage: Autoregression, row: int, inputs: Array) -> Array:
        """One row's learned price quantiles, of shape (cells, TABLE_LEVELS)."""
        calibrated_days = len(self.outcomes)
        widened = calibration.widen_for_short_sample(_predict_quantiles(inputs, self.slopes), calibrated_days)
        standardised_errors = calibration.interpolate_quantiles(widened)
        known_prices = first_stage.prices[: row - first_stage.lead_days + 1]
        prices = first_stage.prices_at(row, np.moveaxis(standardised_errors, -1, 0))  # (levels, products, slots)
        prices = _clip_near_past_range(prices, known_prices)
        by_cell = np.sort(prices.reshape(len(TABLE_LEVELS), -1).T)
        return calibration.cap_upper_tail(by_cell, calibrated_days)

    def _mixed_outlooks(self, panel: Panel, rows: list[int], table_on: Callable[[int], Array]) -> list[Outlook]:
        """Forecast ``rows`` by the mix, which is warmed up from a day that depends on the fit alone."""
        all_priced = int(np.isfinite(panel.prices).any(axis=2).argmax(axis=0).max())
        start = max(panel.row(self.design.fitted_before) - _MIXING_DAYS, all_priced + panel.lead_days)
        tables = ((row, table_on(row)) for row in range(min(start, rows[0]), rows[-1] + 1))
        weights, outlooks = {}, []
        for day in mix_forecasts(panel.prices, tables, panel.lead_days):
            weights[panel.date(day.row)] = day.weights
            if day.row in rows:
                table = pd.DataFrame(np.array([*weights.values()]), pd.Index(weights, name="day"), MEMBERS)
                outlooks.append(Outlook(PiecewiseLinear(day.prices, day.levels), self.outcomes, table))
        if len(outlooks) < len(rows):
            raise InputError("A product has no price from the model's first day on. Add its results, or fit it again.")
        return outlooks


class AutoregressionFit(LearnedFit):
    """The quantiles of past standardised errors. With enough days they depend on the price level and the volatility."""

    @staticmethod
    def _learn(first_stage: Autoregression, window: Panel, design: Design, seed: int) -> dict[str, np.ndarray]:
        has_enough_days = len(window.days) >= _MIN_DAYS
        inputs = _level_and_volatility(first_stage, slice(None)) * [1, has_enough_days, has_enough_days]
        return _calibrate(inputs, first_stage, window, seed)

    def _inputs_by_row(self, first_stage: Autoregression, panel: Panel) -> Callable[[int], Array]:
        return lambda row: _level_and_volatility(first_stage, row)


@dataclass(frozen=True, eq=False, repr=False)
class EnsembleFit(LearnedFit):
    """The mean of several networks' quantiles. Each network leaves out other weeks, on which the mean is calibrated.

    Attributes:
        networks: A row of weights for each.
        means, gains: They standardise the features.
    """

    networks: Floats
    means: Floats
    gains: Floats

    @staticmethod
    def _usual_window_days(past: Panel) -> int:
        return int(np.clip(_MAX_PERIODS // past.prices[0].size, _MIN_DAYS, _MAX_DAYS))

    @staticmethod
    def _learn(first_stage: Autoregression, window: Panel, design: Design, seed: int) -> dict[str, np.ndarray]:
        features = build_features(first_stage, window.days)
        means, gains = _fit_standardisation(features)
        networks, held_out = _cross_fit_networks(_standardise(features, means, gains), first_stage, design, seed)
        fields = _calibrate(_calibration_inputs(held_out), first_stage, window, seed)
        slopes = _IDENTITY_SLOPES + _CALIBRATION_WEIGHT * (fields["slopes"] - _IDENTITY_SLOPES)
        return fields | {"slopes": slopes, "networks": networks, "means": means, "gains": gains}

    def _inputs_by_row(self, first_stage: Autoregression, panel: Panel) -> Callable[[int], Array]:
        features = build_features(first_stage, panel.days)
        fitted_rows = panel.row(self.design.fitted_before)

        def inputs_on(row: int) -> Array:
            cells = _standardise(features[row], self.means, self.gains).reshape(-1, features.shape[3])
            out_of_sample = self.networks if row >= fitted_rows else [self.networks[_fold_of(fitted_rows - 1 - row)]]
            quantiles = [network.predict_quantiles(weights, cells) for weights in out_of_sample]
            mean = np.mean(quantiles, axis=0, dtype=float)
            return _calibration_inputs(mean.reshape(*features.shape[1:3], -1))

        return inputs_on


def _with_design_columns(panel: Panel, design: Design) -> Panel:
    return replace(
        panel,
        published={name: panel.published[name] for name in design.published},
        known_ahead={name: panel.known_ahead[name] for name in design.known_ahead},
    )


def _fit_standardisation(features: Floats) -> tuple[Floats, Floats]:
    rows = features.reshape(-1, features.shape[3])
    gains = 1 / (rows.std(axis=0) + _MIN_FEATURE_STD)
    gains[-SLOW_COLUMNS:] *= len(features) >= YEAR_DAYS
    return rows.mean(axis=0), gains


def _standardise(features: Floats, means: Floats, gains: Floats) -> Floats:
    return np.clip((features - means) * gains, -_MAX_FEATURE, _MAX_FEATURE)


def _cross_fit_networks(
    features: Floats, first_stage: Autoregression, design: Design, seed: int
) -> tuple[Floats, Array]:
    """Train a network for each fold, and return them with each period's out-of-fold quantiles."""
    days, standardised_errors = len(features), first_stage.standardised_errors
    ages = np.broadcast_to(np.arange(days)[::-1, None, None], standardised_errors.shape)
    recency = 0.5 ** (ages / _HALF_LIFE_DAYS)
    sample_weights = np.nan_to_num(recency * _money_weights(first_stage) * np.isfinite(standardised_errors))
    noise_std = _NOISE_STD * (_MAX_DAYS / days) ** _NOISE_EXPONENT
    rows, targets = features.reshape(standardised_errors.size, -1), np.nan_to_num(standardised_errors).ravel()
    networks, held_out = [], np.empty((*standardised_errors.shape, len(LEVELS)))
    for fold in range(_FOLDS):
        in_fold = _fold_of(ages) == fold
        generator = np.random.default_rng([seed, design.fitted_before, fold])
        networks.append(network.train(rows, targets, (sample_weights * ~in_fold).ravel(), noise_std, generator))
        held_out[in_fold] = network.predict_quantiles(networks[-1], features[in_fold])
    return np.array(networks), held_out


def _fold_of(age_days: ArrayLike) -> Indices:
    """The fold of a day of this age at the fit: the number of the network that does not train on it."""
    return (np.asarray(age_days) // WEEK_DAYS + 1) % _FOLDS


def _money_weights(first_stage: Autoregression) -> Array:
    """Sample weights that favour periods in which an error costs more money than was usual at the time."""
    money = np.nan_to_num(first_stage.scaler.jacobian(first_stage.point_forecast) * first_stage.volatility)
    usual = ewma(money.mean(axis=(1, 2), keepdims=True), _MONEY_HALF_LIFE_DAYS) + _MIN_MONEY
    return np.sqrt(np.minimum(money / usual, _MAX_MONEY_RATIO))


def _calibration_inputs(quantiles: Array) -> Array:
    """Regressors that can shift, shrink and widen quantiles: 1, the median, and each one's distance from it."""
    quantiles = np.sort(quantiles)
    median = quantiles[..., MEDIAN, None]
    return np.stack(np.broadcast_arrays(1.0, median, quantiles - median), axis=-1)


def _level_and_volatility(first_stage: Autoregression, rows: int | slice) -> Array:
    """Regressors (..., levels, inputs) that are the same at each level: 1, the point forecast and the volatility."""
    level = np.tanh(first_stage.point_forecast[rows] / _LEVEL_RANGE)
    volatility = np.tanh(first_stage.volatility[rows])
    inputs = np.stack(np.broadcast_arrays(1.0, level, volatility), axis=-1)
    return np.broadcast_to(inputs[..., None, :], (*level.shape, len(LEVELS), inputs.shape[-1]))


def _predict_quantiles(inputs: Array, slopes: Array) -> Array:
    """Rising quantiles (..., levels) from inputs (..., levels, inputs)."""
    return np.sort((inputs * slopes).sum(axis=-1))


def _calibrate(inputs: Array, first_stage: Autoregression, window: Panel, seed: int) -> dict[str, np.ndarray]:
    """Fit the last year's quantile regressions, and return the slopes and outcomes of `LearnedFit` by name.

    Products are calibrated together, but for those that mostly sit at one price, which would narrow the others' bands.
    """
    inputs, errors = inputs[-YEAR_DAYS:], first_stage.standardised_errors[-YEAR_DAYS:]
    known, has_mass = np.isfinite(errors), _has_point_mass(first_stage.prices[-YEAR_DAYS:])

    def slopes_of(products: Mask) -> Array:
        rows = known & products[:, None]
        return calibration.fit_quantile_regressions(inputs[rows], errors[rows], np.random.default_rng(seed))

    if min(known[:, has_mass].sum(), known[:, ~has_mass].sum()) < _MIN_PERIODS_APART:
        slopes = slopes_of(np.ones_like(has_mass))
    else:
        slopes = np.where(has_mass[:, None, None, None], slopes_of(has_mass), slopes_of(~has_mass))
    unsold = window.sold[-YEAR_DAYS:] == 0
    pit = calibration.logit_pit(_predict_quantiles(inputs, slopes), errors)
    outcomes = np.where(unsold, UNSOLD_OUTCOME, pit)
    has_outcome = (known | unsold).any(axis=(1, 2))
    by_cell = outcomes[has_outcome].reshape(-1, known[0].size).astype(np.float32)
    return {"slopes": slopes, "outcomes": by_cell, "outcome_days": window.days[-YEAR_DAYS:][has_outcome]}


def _has_point_mass(prices: Array) -> Mask:
    """For each product, whether one price, such as zero, is that of a large share of the periods."""
    counts = (np.unique(own[np.isfinite(own)], return_counts=True)[1] for own in np.moveaxis(prices, 1, 0))
    return np.array([count.max(initial=0) > _POINT_MASS_SHARE * count.sum() for count in counts])


def _clip_near_past_range(prices: Array, past: Array) -> Array:
    """Clip prices to each product's past range, extended by its own width on either side."""
    low = np.nanmin(past, axis=(0, 2))[:, None]
    high = np.nanmax(past, axis=(0, 2))[:, None]
    return np.clip(prices, low - (high - low), high + (high - low))
