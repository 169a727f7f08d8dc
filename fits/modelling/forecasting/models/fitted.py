"""What every fitted price model has and does."""

from __future__ import annotations

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fits.errors import InputError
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
        published: The further results that it uses, or under ``lead_minutes`` the outturns.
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
    lead_minutes: int | None = None

    def inputs_from(self, panel: Panel, first_day: int) -> Panel:
        """The panel from a day on, with only the columns that it uses."""
        published = {name: panel.published[name] for name in self.published}
        known_ahead = {name: panel.known_ahead[name] for name in self.known_ahead}
        return replace(panel, published=published, known_ahead=known_ahead).select(slice(panel.row(first_day), None))


@dataclass(frozen=True, eq=False)
class Outlook:
    """One day's forecast by cell, and past days' outcomes (days, cells) whose ranks give the empirical copula.

    ``weights`` are those of `Forecast`, and ``outcome_days`` the ordinals of the outcomes.
    """

    distribution: PriceDistribution
    outcomes: np.ndarray
    weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    outcome_days: np.ndarray | None = None
    remarks: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel(ABC):
    """A price model after fitting, as `fit_model` and `load_model` return it. Pass it to `forecast` as ``model``.

    Attributes:
        design: What was fitted: the model's name, its products and periods, and the first day that it has not seen.

    Examples:
        >>> import fits
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40))
        >>> fitted = fits.fit_model(history, model="normal")
        >>> fitted.name, fits.forecast(history, model=fitted).model
        ('normal', 'normal')
    """

    # Every other field that is saved is an array.
    design: Design

    @property
    def name(self) -> str:
        """That of the model that was fitted, such as "ensemble"."""
        return self.design.name

    @classmethod
    @abstractmethod
    def fit(cls, past: Panel, design: Design, model: PriceModel) -> FittedModel:
        """Fit to ``past``, the days before ``design.fitted_before``."""

    @abstractmethod
    def outlooks(self, panel: Panel, days: Sequence[int]) -> Iterable[Outlook]:
        """Forecast each of ``days``, which are rows of ``panel``, from the rows before it."""

    def remarks_on(self, known: Panel) -> list[str]:
        """Warnings about using this fit, made earlier, to forecast the last day of ``known``."""
        return self.remarks_on_day(known.date(-1), known.lead_days)

    def check_applies(self, first_unknown: dt.date, paid_per: str) -> None:
        """Refuse to forecast with a fit that has seen a day which was not yet known, or prices in another unit."""
        if first_unknown.toordinal() < self.design.fitted_before:
            raise InputError(
                f"The model was fitted on prices before {dt.date.fromordinal(self.design.fitted_before)}, so it has "
                f"seen those of {first_unknown}. Choose a later day, or fit it again."
            )
        if paid_per == "block" and self.design.paid_per != paid_per:
            raise InputError("The prices are per block, and the model took its own to be per hour. Fit it again.")

    def remarks_on_day(self, day: dt.date, lead_days: int, lead_minutes: int | None = None) -> list[str]:
        """Warnings about using this fit, made earlier, to forecast a day."""
        remarks = []
        if day.toordinal() - self.design.fitted_before > self._fresh_days:
            fitted = dt.date.fromordinal(self.design.fitted_before)
            remarks.append(
                f"The model was fitted on prices before {fitted}, over {self._fresh_days} days earlier. Fit it again."
            )
        for name, used in {"lead_days": lead_days, "lead_minutes": lead_minutes}.items():
            if used != (own := getattr(self.design, name)):
                remarks.append(f"The model was fitted for {name} = {own}, and is used with {used}. Fit it again.")
        return remarks

    @property
    def _fresh_days(self) -> int:
        return _FRESH_DAYS

    def __repr__(self) -> str:
        return f"FittedModel({self.name}, fitted on prices before {dt.date.fromordinal(self.design.fitted_before)})"
