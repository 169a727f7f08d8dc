"""A distribution as a case file states it."""

import inspect
from collections.abc import Callable

from pydantic import ConfigDict, Field

from fits.cases.loading import CaseTable
from fits.errors import InputError, check_choice, suggest
from fits.modelling.distributions.base import PriceDistribution
from fits.modelling.distributions.mixtures import KernelDensity, NormalMixture
from fits.modelling.distributions.parametric import JohnsonSU, LogNormal, Normal, StudentT
from fits.modelling.distributions.tables import Empirical, QuantileTable

_CONSTRUCTORS: dict[str, Callable[..., PriceDistribution]] = {
    "normal": Normal,
    "lognormal": LogNormal,
    "student-t": StudentT,
    "johnson-su": JohnsonSU,
    "mixture": NormalMixture,
    "kernel": KernelDensity,
    "empirical": Empirical,
    "quantiles": QuantileTable,
}


class DistributionSpec(CaseTable):
    """A family and its constructor's arguments, such as ``{ family = "normal", mean = 30, std = 6 }``."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float | list[float]] = Field(init=False)

    family: str
    floor: float | None = None
    cap: float | None = None

    def build(self) -> PriceDistribution:
        check_choice("family", self.family, _CONSTRUCTORS)
        constructor, given = _CONSTRUCTORS[self.family], self.__pydantic_extra__
        parameters = inspect.signature(constructor).parameters
        for key in given:
            if key not in parameters:
                raise InputError(f'The {self.family} family has no key "{key}". {suggest(key, parameters)}')
        for key, parameter in parameters.items():
            if key not in given and parameter.default is parameter.empty:
                raise InputError(f'The {self.family} family needs "{key}". Add it.')
        distribution = constructor(**given)
        if distribution.shape:
            raise InputError(f"The {self.family} family takes one number for each key, not a list.")
        return distribution.clip(self.floor, self.cap)
