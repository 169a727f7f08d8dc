"""Distributions of the clearing price: one interface, vectorised over periods."""

from .base import NO_SALE, PriceDistribution
from .fitting import FAMILIES, compare_families, fit_distribution, fit_from_averages, fit_from_bids
from .frozen import as_distribution
from .joining import concatenate, stack
from .mixtures import KernelDensity, NormalMixture
from .no_sale import sold_with_chance
from .parametric import JohnsonSU, LogNormal, Normal, StudentT
from .tables import Empirical, QuantileTable

__all__ = [
    "FAMILIES",
    "NO_SALE",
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
    "sold_with_chance",
    "stack",
]
