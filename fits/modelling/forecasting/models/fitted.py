"""What every fitted price model has and does."""

from __future__ import annotations

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fits.modelling.distributions import PriceDistribution
from fits.modelling.forecasting.days.layout import DayLayout
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.models.choice import PriceModel

# After a quarter the season has changed, and the calibration with it.
_FRESH_DAYS = 91
# Among outcomes, an auction that bought nothing ranks under any price.
UNSOLD_OUTCOME = -1e30


@dataclass(frozen=True)
class Design:
    """The specification of a fit: its model, periods, columns and cut-off. Days with equal designs share one fit.

    Attributes:
        fitted_before: The ordinal of the first day whose prices the fit does not see.
        paid_per: That of the history. "block" shows that such prices were divided by their hours before the fit.
    """

    name: str
    layout: DayLayout
    fitted_before: int
    published: tuple[str, ...] = ()
    known_ahead: tuple[str, ...] = ()
    holidays: str = "none"
    lead_days: int = 1
    paid_per: str = "hour"


@dataclass(frozen=True, eq=False)
class Outlook:
    """One day's forecast by cell, and past days' outcomes (days, cells) whose ranks give the empirical copula.

    ``weights`` are those of `Forecast`, and ``outcome_days`` the ordinals of the outcomes.
    """

    distribution: PriceDistribution
    outcomes: np.ndarray
    weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    outcome_days: np.ndarray | None = None


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel(ABC):
    """A price model after fitting, as `fit_model` and `load_model` return it. Pass it to `forecast` as ``model``."""

    design: Design

    @property
    def name(self) -> str:
        return self.design.name

    @classmethod
    @abstractmethod
    def fit(cls, past: Panel, design: Design, model: PriceModel) -> FittedModel:
        """Fit to ``past``, the days before ``design.fitted_before``. Every saved field but the design is an array."""

    @abstractmethod
    def outlooks(self, panel: Panel, days: Sequence[int]) -> Iterable[Outlook]:
        """Forecast each of ``days``, which are rows of ``panel``, from the rows before it."""

    def remarks_on(self, known: Panel) -> list[str]:
        """Warnings about using this fit, made earlier, to forecast the last day of ``known``."""
        remarks = []
        if known.days[-1] - self.design.fitted_before > _FRESH_DAYS:
            fitted = dt.date.fromordinal(self.design.fitted_before)
            remarks.append(
                f"The model was fitted on prices before {fitted}, over {_FRESH_DAYS} days earlier. Fit it again."
            )
        if known.lead_days != self.design.lead_days:
            remarks.append(
                f"The model was fitted for lead_days = {self.design.lead_days}, and is used with {known.lead_days}. "
                "Fit it again."
            )
        return remarks

    def __repr__(self) -> str:
        return f"FittedModel({self.name}, fitted on prices before {dt.date.fromordinal(self.design.fitted_before)})"
