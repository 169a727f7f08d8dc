"""A case as the commands open it: its prices and forecasts come from the user's cache where they can."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from functools import cached_property, partial
from pathlib import Path
from typing import cast

from fits.cases.cache import Cache, user_cache
from fits.errors import InputError, located
from fits.modelling.forecasting import Forecast, PriceModel
from fits.modelling.forecasting.hour_ahead.gates import Time, known_at, open_days
from fits.modelling.forecasting.hour_ahead.model import HourAheadFit
from fits.modelling.forecasting.hour_ahead.walk import GateForecaster, is_hour_ahead
from fits.modelling.forecasting.walk import Day, as_day, bidding_time, delivery_day
from fits.modelling.history import PriceHistory
from fits.reading.saved_models import model_from, model_text
from paybid.cases.case import Case, read_case

# These rules only shape a curve, so a trader can change them without a new fit. Any other is part of the key.
_CURVE_RULES = ("form", "max_segments", "quantity_step_mw", "min_size_mw", "must_offer_all", "pricing")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RememberingCase(Case):
    """The keys leave out the units and the strategy, on which neither the prices nor their forecast may depend."""

    cache: Cache

    @cached_property
    def history(self) -> PriceHistory:
        if self.rules.lead_minutes is not None:  # the files change with every result
            return self._read_history()
        files = [part for table, paths in self.history_files().items() for part in (table, *paths)]
        key = ["history", self._settings(), *files]
        return self.cache.remembered(key, self._read_history)

    def forecast(self, day: Day | None = None, *, at: Time | None = None) -> Forecast:
        make = partial(super().forecast, day, at=at)
        if self.spec.prices.files and self.rules.lead_minutes is not None:
            with suppress(InputError):  # the forecast itself says why
                self._recall_fit(day, at, self.rules.lead_minutes)
        if not self.spec.prices.files or self.rules.lead_minutes is not None or at is not None:
            return make()
        history, model = self.history, self.spec.model
        with located(f"{self.path}, model"):
            files = model.input_files(self.folder)
        day = delivery_day(history, day, self.rules.lead_days)
        return self.cache.remembered(["forecast", history, day, self._settings(), repr(model), *files], make)

    def _recall_fit(self, day: Day | None, at: Time | None, lead_minutes: int) -> None:
        """Bring the hour-ahead model's fit into memory, where the forecast finds it. It outlives many results."""
        history, model = self.history, self.model
        if not (isinstance(model, PriceModel) and is_hour_ahead(model)):
            return
        time = bidding_time(history, at)
        history, date = (history, as_day(day)) if day else (known_at(history, time), open_days(time, lead_minutes)[0])
        plan = GateForecaster(history, model, lead_minutes).plan(date)

        def from_cache(fit: Callable[[], HourAheadFit]) -> HourAheadFit:
            text = self.cache.remembered(["fit", plan.key], lambda: model_text(fit()))
            return cast(HourAheadFit, model_from(json.loads(text), self.cache.folder))

        plan.fit(from_cache)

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
