"""Forecasts of the clearing price: a distribution for each period, from what was known at gate closure."""

from .comparison import ModelComparison, compare_models
from .feature_table import features
from .models.choice import PriceModel
from .models.fitted import FittedModel
from .result import Forecast
from .walk import fit_model, forecast

__all__ = [
    "FittedModel",
    "Forecast",
    "ModelComparison",
    "PriceModel",
    "compare_models",
    "features",
    "fit_model",
    "forecast",
]
