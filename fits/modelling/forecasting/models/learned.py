"""What all learned models share: an autoregression, calibrated quantiles of its errors, and the mix."""

import datetime as dt
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from fits.arrays import Array, Indices, Mask
from fits.errors import InputError
from fits.modelling.distributions import PriceDistribution, QuantileTable, sold_with_chance
from fits.modelling.forecasting.days.calendar import HALF_YEAR_DAYS, YEAR_DAYS
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.dependence import with_common_error
from fits.modelling.forecasting.learning import calibration
from fits.modelling.forecasting.learning.autoregression import Autoregression, Regressions
from fits.modelling.forecasting.learning.calibration import TABLE_LEVELS
from fits.modelling.forecasting.learning.members import MEMBERS
from fits.modelling.forecasting.learning.mixing import mix_forecasts
from fits.modelling.forecasting.learning.network import LEVELS, Floats
from fits.modelling.forecasting.learning.recipes import RECIPES, Recipe
from fits.modelling.forecasting.learning.sales import forecast_chance_of_sale
from fits.modelling.forecasting.learning.scaling import prefers_log_scale
from fits.modelling.forecasting.learning.series import forward_filled
from fits.modelling.forecasting.models.choice import LEAST_DAYS, PriceModel
from fits.modelling.forecasting.models.fitted import UNSOLD_OUTCOME, Design, FittedModel, Outlook

# Sixteen weeks: the least from which more than the unconditional quantiles of past errors can be learned.
MIN_LEARNING_DAYS = 112
# The share of a product's periods at one price that makes a point mass, and the periods needed to calibrate it apart.
_POINT_MASS_SHARE, _MIN_PERIODS_APART = 0.3, 40
# In scaled prices: the level of a forecast stops mattering about this far from the usual price.
_LEVEL_RANGE = 2
# The mix starts to learn this long before the fit: two of its longest half-life.
_MIXING_DAYS = HALF_YEAR_DAYS


class Regressors(NamedTuple):
    """One row's out-of-sample inputs of the calibration, of shape (products, slots, levels, inputs)."""

    values: Array
    remarks: tuple[str, ...] = ()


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
        recipe: The key of `RECIPES` that it was fitted for.
        regressions: Those of the autoregression, which the next forecast or fit resumes. They are not saved.
    """

    first_day: np.ndarray
    logarithmic: np.ndarray
    slopes: Array
    outcomes: Floats
    outcome_days: Indices
    recipe: np.ndarray
    regressions: Regressions = field(default_factory=Regressions, kw_only=True, metadata={"saved": False})

    def __post_init__(self) -> None:
        if int(self.recipe) not in RECIPES:
            raise ValueError("no such recipe")

    @classmethod
    def fit(cls, past: Panel, design: Design, model: PriceModel, regressions: Regressions | None = None) -> Self:
        """Run the autoregression over the window, resuming any ``regressions``, and learn its errors' quantiles."""
        regressions = regressions or Regressions()
        with threadpool_limits(1):
            window, logarithmic = cls.window_and_scale(past, design, model)
            first_stage = Autoregression.run(window, design.holidays, logarithmic, regressions)
            learned = cls._learn(first_stage, window, design, model)
        return cls(
            design,
            first_day=np.array(window.days[0]),
            logarithmic=np.array(logarithmic),
            recipe=np.array(max(RECIPES)),
            regressions=regressions,
            **learned,
        )

    @classmethod
    def window_and_scale(cls, past: Panel, design: Design, model: PriceModel) -> tuple[Panel, bool]:
        """The days that a fit uses, and whether it scales prices like a logarithm."""
        start = past.window_starts(model.window_days or cls._usual_window_days(past), LEAST_DAYS).min()
        window = design.inputs_from(past, int(past.days[start]))
        return window, prefers_log_scale(forward_filled(window.prices))

    def outlooks(self, panel: Panel, days: Sequence[int]) -> list[Outlook]:
        panel = self.design.inputs_from(panel, int(self.first_day))
        rows = [panel.row(day) for day in days]
        chances = forecast_chance_of_sale(panel.sold, panel.lead_days)
        walked = self._with_warm_up(panel, rows) if self._recipe.is_mixed else rows
        # With more threads, BLAS adds up in another order, and a bid could depend on the number of workers.
        with threadpool_limits(1):
            first_stage = Autoregression.run(panel, self.design.holidays, bool(self.logarithmic), self.regressions)
            regressors = dict(zip(walked, self._regressors(first_stage, panel, walked), strict=True))
            tables = ((row, self._quantile_table(first_stage, row, own.values)) for row, own in regressors.items())
            return [
                Outlook(
                    sold_with_chance(price, chances[row].ravel()),
                    self.outcomes,
                    weights,
                    self.outcome_days,
                    regressors[row].remarks,
                )
                for row, (price, weights) in zip(rows, self._distributions(panel, rows, tables), strict=True)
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
    def _learn(first_stage: Autoregression, window: Panel, design: Design, model: PriceModel) -> dict[str, Any]:
        """The fields that are learned from the autoregression's errors, by name."""

    @abstractmethod
    def _regressors(self, first_stage: Autoregression, panel: Panel, rows: Sequence[int]) -> Iterable[Regressors]:
        """Those of each row, from no learner that was trained on it."""

    @property
    def _recipe(self) -> Recipe:
        return RECIPES[int(self.recipe)]

    def _with_warm_up(self, panel: Panel, rows: list[int]) -> Sequence[int]:
        """The rows that the mix walks through. It starts on a day that depends on the fit alone."""
        all_priced = int(np.isfinite(panel.prices).any(axis=2).argmax(axis=0).max())
        start = max(panel.row(self.design.fitted_before) - _MIXING_DAYS, all_priced + panel.lead_days)
        return range(min(start, rows[0]), rows[-1] + 1)

    def _quantile_table(self, first_stage: Autoregression, row: int, inputs: Array) -> Array:
        """One row's learned price quantiles, of shape (cells, TABLE_LEVELS)."""
        calibrated_days = len(self.outcomes)
        prices = self._recipe.prices(first_stage, row, _predict_quantiles(inputs, self.slopes), calibrated_days)
        by_cell = np.sort(prices.reshape(len(TABLE_LEVELS), -1).T)
        return calibration.cap_upper_tail(by_cell, calibrated_days)

    def _distributions(
        self, panel: Panel, rows: list[int], tables: Iterable[tuple[int, Array]]
    ) -> list[tuple[PriceDistribution, pd.DataFrame]]:
        """The price given a sale on each of ``rows``, with the weights of the mix up to then."""
        recipe = self._recipe
        if not recipe.is_mixed:
            return [(QuantileTable(TABLE_LEVELS, table), pd.DataFrame()) for _, table in tables]
        weights, found = {}, []
        for day in mix_forecasts(recipe.recent_prices(panel.prices, panel.lead_days), tables):
            weights[panel.date(day.row)] = day.weights
            if day.row in rows:
                table = pd.DataFrame(np.array([*weights.values()]), pd.Index(weights, name="day"), MEMBERS)
                found.append((recipe.distribution(day), table))
        if len(found) < len(rows):
            raise InputError("A product has no price from the model's first day on. Add its results, or fit it again.")
        return found


class AutoregressionFit(LearnedFit):
    """The quantiles of past standardised errors. With enough days they depend on the price level and the volatility."""

    @staticmethod
    def _learn(first_stage: Autoregression, window: Panel, design: Design, model: PriceModel) -> dict[str, Any]:
        has_enough_days = len(window.days) >= MIN_LEARNING_DAYS
        inputs = _level_and_volatility(first_stage, slice(None)) * [1, has_enough_days, has_enough_days]
        return calibrate(inputs, first_stage, window, model.seed)

    def _regressors(self, first_stage: Autoregression, panel: Panel, rows: Sequence[int]) -> Iterator[Regressors]:
        return (Regressors(_level_and_volatility(first_stage, row)) for row in rows)


def calibrate(inputs: Array, first_stage: Autoregression, window: Panel, seed: int) -> dict[str, Any]:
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
    unsold = (window.sold[-YEAR_DAYS:] == 0).reshape(len(errors), -1)
    pit = with_common_error(calibration.logit_pit(_predict_quantiles(inputs, slopes), errors)).reshape(unsold.shape)
    has_outcome = (np.isfinite(pit) | unsold).any(axis=1)
    outcomes = np.where(unsold, UNSOLD_OUTCOME, pit)[has_outcome].astype(np.float32)
    return {"slopes": slopes, "outcomes": outcomes, "outcome_days": window.days[-YEAR_DAYS:][has_outcome]}


def _level_and_volatility(first_stage: Autoregression, rows: int | slice) -> Array:
    """Regressors (..., levels, inputs) that are the same at each level: 1, the point forecast and the volatility."""
    level = np.tanh(first_stage.point_forecast[rows] / _LEVEL_RANGE)
    volatility = np.tanh(first_stage.volatility[rows])
    inputs = np.stack(np.broadcast_arrays(1.0, level, volatility), axis=-1)
    return np.broadcast_to(inputs[..., None, :], (*level.shape, len(LEVELS), inputs.shape[-1]))


def _predict_quantiles(inputs: Array, slopes: Array) -> Array:
    """Rising quantiles (..., levels) from inputs (..., levels, inputs)."""
    return np.sort((inputs * slopes).sum(axis=-1))


def _has_point_mass(prices: Array) -> Mask:
    """For each product, whether one price, such as zero, is that of a large share of the periods."""
    counts = (np.unique(own[np.isfinite(own)], return_counts=True)[1] for own in np.moveaxis(prices, 1, 0))
    return np.array([count.max(initial=0) > _POINT_MASS_SHARE * count.sum() for count in counts])
