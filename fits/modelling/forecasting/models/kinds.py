"""The class behind each model's name, and fitting by that name."""

from dataclasses import dataclass, field
from functools import lru_cache

import joblib

from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.models.choice import AUTOREGRESSION, ENSEMBLE, PriceModel
from fits.modelling.forecasting.models.fitted import Design, FittedModel
from fits.modelling.forecasting.models.learned import AutoregressionFit, EnsembleFit
from fits.modelling.forecasting.models.plain import PlainFit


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
    digest = joblib.hash([past.layout, past.days, past.prices, past.published, past.known_ahead], "sha1")
    return _remembered(_Problem(design, model, digest, past))


@dataclass(frozen=True)
class _Problem:
    design: Design
    model: PriceModel
    digest: str
    past: Panel = field(compare=False)


@lru_cache(maxsize=8)
def _remembered(problem: _Problem) -> FittedModel:
    return kind_of(problem.design.name).fit(problem.past, problem.design, problem.model)
