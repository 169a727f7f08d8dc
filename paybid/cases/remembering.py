"""A case as the commands open it: its prices and forecasts come from the user's cache where they can."""

from dataclasses import asdict, dataclass, fields
from functools import cached_property, partial
from pathlib import Path

from fits.cases.cache import Cache, user_cache
from fits.errors import located
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.walk import Day, delivery_day
from fits.modelling.history import PriceHistory
from paybid.cases.case import Case, read_case

# These rules only shape a curve, so a trader can change them without a new fit. Any other is part of the key.
_CURVE_RULES = ("form", "max_segments", "quantity_step_mw", "min_size_mw", "must_offer_all", "pricing")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RememberingCase(Case):
    """The keys leave out the units and the strategy, on which neither the prices nor their forecast may depend."""

    cache: Cache

    @cached_property
    def history(self) -> PriceHistory:
        files = [part for table, paths in self.history_files().items() for part in (table, *paths)]
        key = ["history", self._settings(), *files]
        return self.cache.remembered(key, self._read_history)

    def forecast(self, day: Day | None = None) -> Forecast:
        make = partial(super().forecast, day)
        if not self.spec.prices.files:
            return make()
        history, model = self.history, self.spec.model
        with located(f"{self.path}, model"):
            files = model.input_files(self.folder)
        day = delivery_day(history, day, self.rules.lead_days)
        return self.cache.remembered(["forecast", history, day, self._settings(), repr(model), *files], make)

    def _read_history(self) -> PriceHistory:
        return super().history

    def _settings(self) -> str:
        rules = {name: value for name, value in asdict(self.rules).items() if name not in _CURVE_RULES}
        return repr((self.spec.prices, self.spec.spot, self.spec.drivers, self.skip_checks, rules))


def read_remembering_case(path: Path) -> Case:
    """As `read_case`, with the user's cache unless it is turned off."""
    case, cache = read_case(path), user_cache("paybid")
    if cache is None:
        return case
    return RememberingCase(**{field.name: getattr(case, field.name) for field in fields(case)}, cache=cache)
