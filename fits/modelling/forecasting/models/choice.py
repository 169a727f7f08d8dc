"""What a user says about the price model."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from fits.errors import InputError, check_choice, check_number, check_type
from fits.modelling.distributions import FAMILIES
from fits.modelling.forecasting.days.calendar import check_calendar

AUTO, ENSEMBLE, AUTOREGRESSION, BEST_FAMILY = "auto", "ensemble", "autoregression", "best-family"
HOUR_AHEAD, OWN_ESTIMATOR = "hour-ahead", "own estimator"
PLAIN_FITS = (BEST_FAMILY, *FAMILIES)
MODEL_NAMES = (AUTO, ENSEMBLE, AUTOREGRESSION, *PLAIN_FITS)
GROUPINGS = ("period", "load", "none")
# One of each weekday.
LEAST_DAYS = 7

EstimatorFactory = Callable[[float], Any]


@dataclass(frozen=True)
class PriceModel:
    """A price model and its settings, before it is fitted. The defaults need no tuning.

    Attributes:
        name: "auto" is the "ensemble", or the "autoregression" while the history is short. Under ``lead_minutes`` it is
            "hour-ahead". The paper's plain fits go by their family, such as "normal", and "best-family" picks the one
            that scores best on held-out days.
        window_days: How many of the latest days to fit on. By default 28 for a plain fit, a year for the
            autoregression, and up to four years for the ensemble.
        refit_days: The days between fits. By default 1 for a plain fit, 28 for "best-family" and 56 for a learned
            model. That is 7 under half a year of prices, and for the ensemble 112 from two years on.
        group_by: A plain fit has one distribution for each "period" of the day, for each "load" level, or "none".
        load_column: The known-ahead column that sets the load level. By default the one with "load" in its name.
        load_levels: How many equally frequent load levels there are.
        holidays: A country such as "DE", a region such as "DE-BY", "common" or "none". By default the time zone's.
        seed: Sets the ensemble's starting weights and the order in which it sees the data.
        estimator: A function from a level, such as 0.9, to a new scikit-learn-style regressor for that quantile. Its
            regressors take the place of the ensemble's networks, and learn from `features`.

    Raises:
        InputError: If the name is unknown, or a setting is out of its range.

    Examples:
        >>> import fits
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40))
        >>> fits.forecast(history, model=fits.PriceModel("lognormal", window_days=14)).model
        'lognormal'
    """

    name: str = AUTO
    _: KW_ONLY
    window_days: int | None = None
    refit_days: int | None = None
    group_by: str = "period"
    load_column: str | None = None
    load_levels: int = 3
    holidays: str | None = None
    seed: int = 0
    estimator: EstimatorFactory | None = None

    def __post_init__(self) -> None:
        check_choice("The model's name", self.name, (*MODEL_NAMES, HOUR_AHEAD))
        check_choice("group_by", self.group_by, GROUPINGS)
        check_number("load_levels", self.load_levels, at_least=2, at_most=20, whole=True)
        check_number("seed", self.seed, at_least=0, whole=True)
        if self.window_days is not None:
            check_number("window_days", self.window_days, at_least=LEAST_DAYS, at_most=36_500, whole=True)
        if self.refit_days is not None:
            check_number("refit_days", self.refit_days, at_least=1, at_most=366, whole=True)
        check_type("holidays", self.holidays, str | None, 'Give a country such as "DE".')
        if self.holidays is not None:
            check_calendar(self.holidays)
        if self.group_by != "period" and not self.is_plain:
            raise InputError(
                f'group_by is for plain fits, not "{self.name}". Leave it out, or name one such as "normal".'
            )
        if self.load_column is not None and self.group_by != "load":
            also = "" if self.is_plain else ' and name = "normal"'
            raise InputError(f'load_column has no effect on its own. Set group_by = "load"{also}, or leave it out.')
        if self.estimator is not None:
            self._check_estimator()

    def _check_estimator(self) -> None:
        if not callable(self.estimator):
            raise InputError(
                "estimator must be a function that makes a regressor for one quantile, such as "
                'lambda level: LGBMRegressor(objective="quantile", alpha=level).'
            )
        if self.name not in (AUTO, ENSEMBLE):
            raise InputError(
                f'An estimator replaces the networks of the ensemble, and "{self.name}" has none. Leave out the name.'
            )

    @property
    def is_plain(self) -> bool:
        """Whether it fits one distribution to recent prices, and learns nothing else."""
        return self.name in PLAIN_FITS
