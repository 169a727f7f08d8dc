"""The class behind each model's name, and fitting by that name."""

from dataclasses import dataclass, field
from functools import lru_cache

import joblib

from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.models.choice import AUTOREGRESSION, ENSEMBLE, PriceModel
from fits.modelling.forecasting.models.fitted import Design, FittedModel
from fits.modelling.forecasting.models.learned import AutoregressionFit, EnsembleFit
from fits.modelling.forecasting.models.plain import PlainFit

# Enough for the cases of a batch that take turns, at a few MB each.
_FITS_KEPT = 8


def kind_of(name: str) -> type[FittedModel]:
    learned: dict[str, type[FittedModel]] = {ENSEMBLE: EnsembleFit, AUTOREGRESSION: AutoregressionFit}
    return learned.get(name, PlainFit)


def fit(known: Panel, design: Design, model: PriceModel) -> FittedModel:
    """Fit to the days before ``design.fitted_before``.

    The latest learned fits are kept by the content of their input, so the days and cases of a batch share them.
    """
    past = known.select(slice(known.row(design.fitted_before)))
    if model.is_plain:
        return PlainFit.fit(past, design, model)
    digest = joblib.hash([past.layout, past.days, past.prices, past.sold, past.published, past.known_ahead], "sha1")
    return _remembered(_FitRequest(design, model, digest, past))


@dataclass(frozen=True)
class _FitRequest:
    design: Design
    model: PriceModel
    digest: str
    past: Panel = field(compare=False)


@lru_cache(maxsize=_FITS_KEPT)
def _remembered(request: _FitRequest) -> FittedModel:
    return kind_of(request.design.name).fit(request.past, request.design, request.model)
