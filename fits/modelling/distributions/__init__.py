"""Distributions of the clearing price: one interface, vectorised over periods."""

from .base import PriceDistribution
from .fitting import FAMILIES, compare_families, fit_distribution, fit_from_averages, fit_from_bids
from .frozen import as_distribution
from .joining import concatenate, stack
from .mixtures import KernelDensity, NormalMixture
from .parametric import JohnsonSU, LogNormal, Normal, StudentT
from .tables import Empirical, QuantileTable

__all__ = [
    "FAMILIES",
    "Empirical",
    "JohnsonSU",
    "KernelDensity",
    "LogNormal",
    "Normal",
    "NormalMixture",
    "PriceDistribution",
    "QuantileTable",
    "StudentT",
    "as_distribution",
    "compare_families",
    "concatenate",
    "fit_distribution",
    "fit_from_averages",
    "fit_from_bids",
    "stack",
]
