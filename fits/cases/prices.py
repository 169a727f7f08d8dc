"""The price model as a case file states it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Self

from pydantic import model_validator

from fits.cases.loading import CaseTable, find_file, find_files
from fits.errors import InputError
from fits.modelling.forecasting.models.choice import AUTO, PriceModel
from fits.modelling.forecasting.result import Forecast
from fits.modelling.forecasting.walk import Day, Model, as_day, forecast
from fits.modelling.history import PriceHistory
from fits.reading.forecasts import read_forecast
from fits.reading.saved_models import check_model_size, load_model

_FILE_KEYS = {"own_forecast", "saved"}


class ModelSpec(CaseTable):
    """The optional ``[model]`` table: the settings of `PriceModel`, or the files of a forecast or a saved model."""

    name: str = AUTO
    window_days: int | None = None
    refit_days: int | None = None
    group_by: str | None = None
    load_column: str | None = None
    load_levels: int | None = None
    holidays: str | None = None
    seed: int | None = None
    own_forecast: str | tuple[str, ...] = ()
    saved: str | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        source = min(self.model_fields_set & _FILE_KEYS, default=None)
        others = self.model_fields_set - {source}
        if source and others:
            raise ValueError(f"{min(others)} has no effect beside {source}. Remove one of them.")
        return self

    def input_files(self, folder: Path) -> list[Path]:
        """A saved model's size is checked here, because callers hash these files before they read them."""
        files = find_files(folder, self.saved or self.own_forecast)
        for path in files if self.saved else ():
            check_model_size(path, path.stat().st_size)
        return files

    def build(self, history: PriceHistory, folder: Path, lead_days: int = 1, date_order: str | None = None) -> Model:
        """What `forecast`, `compare_models` and a backtest take as ``model``."""
        if self.own_forecast:
            return read_forecast(self.input_files(folder), history=history, lead_days=lead_days, date_order=date_order)
        if self.saved:
            return load_model(find_file(folder, self.saved))
        return PriceModel(**self.model_dump(exclude=_FILE_KEYS, exclude_none=True))

    def forecast(
        self,
        history: PriceHistory | None,
        day: Day | None,
        folder: Path,
        timezone: str | None = None,
        lead_days: int = 1,
        *,
        date_order: str | None = None,
        skip_checks: Iterable[str] = (),
    ) -> Forecast:
        """A day's forecast. An own forecast needs no history: its times are then in ``timezone``.

        The default day is the one after the last price, and without prices the own forecast's last.
        """
        if history is not None:
            model = self.build(history, folder, lead_days, date_order)
            return forecast(history, day, model=model, lead_days=lead_days, skip_checks=skip_checks)
        if not self.own_forecast:
            raise InputError("A price model needs a price history. Set files under [prices].")
        own = read_forecast(self.input_files(folder), timezone=timezone, lead_days=lead_days, date_order=date_order)
        return own.on(as_day(day or own.periods["start"].max()))
