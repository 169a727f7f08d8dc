"""The class behind each model's name, and fitting by that name."""

from collections import deque
from dataclasses import replace

import joblib

from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.models.choice import AUTOREGRESSION, ENSEMBLE, OWN_ESTIMATOR, PriceModel
from fits.modelling.forecasting.models.ensemble import EnsembleFit
from fits.modelling.forecasting.models.estimators import EstimatorFit
from fits.modelling.forecasting.models.fitted import Design, FittedModel
from fits.modelling.forecasting.models.learned import AutoregressionFit, LearnedFit
from fits.modelling.forecasting.models.plain import PlainFit
from fits.progress import doing

_LEARNED_KINDS: dict[str, type[LearnedFit]] = {ENSEMBLE: EnsembleFit, AUTOREGRESSION: AutoregressionFit}
# Enough for the cases of a batch that take turns, at a few MB each.
_FITS_KEPT = 8
_latest_fits: deque[tuple[object, LearnedFit]] = deque(maxlen=_FITS_KEPT)


def kind_of(name: str) -> type[FittedModel]:
    return _LEARNED_KINDS.get(name, PlainFit)


@doing("fitting the price model")
def fit(known: Panel, design: Design, model: PriceModel) -> FittedModel:
    """Fit to the days before ``design.fitted_before``.

    The latest learned fits are kept by the content of their input, so the days and cases of a batch share them. A
    refit takes over the regressions of the fit before it.
    """
    past = known.before(design.fitted_before)
    if model.is_plain:
        return PlainFit.fit(past, design, model)
    if design.name == OWN_ESTIMATOR:  # never kept, because nothing shows whether its code has changed
        return EstimatorFit.fit(past, design, model)
    digest = joblib.hash([past.layout, past.days, past.prices, past.sold, past.published, past.known_ahead], "sha1")
    key, kept = (design, replace(model, estimator=None), digest), dict(_latest_fits.copy())
    if key in kept:
        return kept[key]
    earlier = [other for other in kept.values() if other.name == design.name and other.design.layout == design.layout]
    fitted = _LEARNED_KINDS[design.name].fit(past, design, model, earlier[-1].regressions if earlier else None)
    _latest_fits.append((key, fitted))
    return fitted
