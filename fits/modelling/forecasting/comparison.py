"""Price models side by side, each judged on days that it had not seen."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from fits.errors import InputError, check_number, check_type
from fits.modelling.forecasting.charts import plot_calibration, plot_losses, plot_pit
from fits.modelling.forecasting.evaluation import pit_shares, real_prices, score_periods, score_summary
from fits.modelling.forecasting.models.choice import AUTO, AUTOREGRESSION, BEST_FAMILY, ENSEMBLE, PriceModel
from fits.modelling.forecasting.models.fitted import FittedModel
from fits.modelling.forecasting.models.plain import PlainFit
from fits.modelling.forecasting.models.planning import FAMILY_REFIT_DAYS
from fits.modelling.forecasting.result import Forecast, joined
from fits.modelling.forecasting.walk import Day, Model, delivery_day, fit_model, forecast, walk_forward
from fits.modelling.history import PERIOD_COLUMNS, PriceHistory
from fits.output.notebook import ShownAsTable
from fits.output.report import Report, Section
from fits.output.text import counted
from fits.progress import Progress, unwatched

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Eight weeks: enough to tell the models apart, and only two fits of each.
HELD_OUT_DAYS = 56
# The other families take a numerical search each, which is too slow for every period of every held-out day.
_PLAIN_BENCHMARKS = ("normal", "lognormal", "kernel", "empirical")


@dataclass(frozen=True, eq=False, repr=False)
class ModelComparison(ShownAsTable):
    """The result of `compare_models`.

    Attributes:
        day: The delivery day that the model was fitted for.
        model: The name under which the chosen model stands in ``scores``.
        scores: For each model, the pinball loss, error and PIT of every held-out period.
        families: The families for a plain fit, best first: AIC, Kolmogorov-Smirnov distance and held-out pinball loss.
        forecast: The chosen model's forecast of ``day``, unless it is an own forecast that lacks the day.
        fitted: The chosen model as fitted for ``day``, unless it is an own forecast.
        currency: Such as "EUR", or "" if it is not known.
        remarks: What the trader should know, a sentence or two each.
        price_per: "MWh", or "MW/h" for capacity.

    Examples:
        >>> import fits
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40))
        >>> comparison = fits.compare_models(history, model="normal", held_out_days=2)
        >>> comparison.to_frame().columns.tolist()
        ['model', 'pinball', 'mae', 'coverage_50', 'coverage_80', 'coverage_90']
    """

    day: dt.date
    model: str
    scores: Mapping[str, pd.DataFrame]
    families: pd.DataFrame
    forecast: Forecast | None
    fitted: FittedModel | None
    currency: str
    remarks: tuple[str, ...]
    price_per: str = "MWh"

    def to_frame(self) -> pd.DataFrame:
        """A row for each model, best first."""
        rows = [{"model": name, **score_summary(scores)} for name, scores in self.scores.items()]
        return pd.DataFrame(rows).sort_values("pinball", kind="stable", ignore_index=True)

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        models, days = self.to_frame().to_dict("records"), self.scores[self.model]["start"].dt.date
        return {
            "day": self.day,
            "model": self.model,
            **score_summary(self.scores[self.model]),
            "held_out": {"first_day": days.min(), "last_day": days.max(), "days": days.nunique()},
            "best_model": models[0]["model"],
            "models": [row | {"pit": pit_shares(self.scores[row["model"]]).tolist()} for row in models],
            "best_family": next(iter(self.families["family"]), None),
            "families": self.families.to_dict("records"),
            "currency": self.currency,
            "remarks": list(self.remarks),
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        """The calibration of each model."""
        return plot_calibration(self.scores, ax)

    def report(self, inputs: Mapping[str, object] | None = None) -> Report:
        """The HTML report. ``inputs`` are listed at its foot."""
        summary = self.summary()
        numbers = {
            "Pinball loss": f"{summary['pinball']:,.3f}",
            "Error of the median": f"{summary['mae']:,.2f}",
            "Inside the 80% interval": f"{summary['coverage_80']:.1%}",
            "Held-out days": f"{summary['held_out']['days']:,}",
        }
        family = f'The best family for a plain fit is "{summary["best_family"]}".' if summary["best_family"] else ""
        losses = partial(plot_losses, self.to_frame(), self.model, self.currency, price_per=self.price_per)
        table = self.to_frame()[["model", "pinball", "coverage_80"]]
        lead = Section("The models", "Lower is better. The coverage should be near 0.8.", [losses], table)
        title = f"Price models for {self.day}"
        return Report(title, _headline(summary), numbers, self._sections(), self.remarks, inputs or {}, lead, family)

    def __repr__(self) -> str:
        best = self.to_frame().iloc[0]
        return f"ModelComparison({counted(len(self.scores), 'model')}, best {best.model}, pinball {best.pinball:,.3f})"

    def _sections(self) -> list[Section]:
        sections = [
            Section(
                "The models on held-out days",
                "Each day was forecast from what was known at its gate closure. The pinball loss is the mean over the "
                "99 percentiles, and lower is better. Coverage is the share of prices inside each central interval.",
                [self.plot],
                self.to_frame().rename(columns={"mae": "error_of_the_median"}),
            ),
            Section(
                f"The chosen model: {self.model}",
                "Level bars mean that the forecasts were calibrated. A tall first bar means that prices fell under "
                "them too often, which loses sales. A few weeks can look uneven by chance: a backtest tells more.",
                [
                    partial(plot_pit, pit_shares(self.scores[self.model])),
                    *([self.forecast.plot] if self.forecast else []),
                ],
            ),
        ]
        if len(self.families):
            text = (
                f'The plain fit "{BEST_FAMILY}" picks {self.families["family"][0]}, by its pinball loss on the last '
                "quarter of the window. AIC and KS, the Kolmogorov-Smirnov distance, are for the whole window. Lower "
                "is better. These are other days than those above, so the two tables do not compare."
            )
            sections.append(Section("Families for a plain fit", text, table=self.families))
        return sections


def compare_models(
    history: PriceHistory,
    day: Day | None = None,
    *,
    model: Model = AUTO,
    held_out_days: int = HELD_OUT_DAYS,
    progress: Progress | None = None,
    lead_days: int = 1,
    lead_minutes: int | None = None,
) -> ModelComparison:
    """Score ``model`` beside the default and the plain fits on the last days before ``day``, and fit it for ``day``.

    Args:
        history: Past results, from `fits.read_prices`.
        day: The delivery day to fit for. By default the day after the last price.
        model: A model's name, a `PriceModel`, a fitted model, or a `Forecast` of your own.
        held_out_days: How many of the latest days with prices to score on.
        progress: Called with the models done and the models in all.
        lead_days: At gate closure, the latest known result is for this many days before delivery.
        lead_minutes: In place of ``lead_days``: a bid may use the results that ended this long before its period
            starts.

    Returns:
        Each model's scores, and the chosen model as fitted for ``day``.

    Raises:
        InputError: If no day with a price can be held out and forecast.

    Examples:
        >>> import fits
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40))
        >>> sorted(fits.compare_models(history, model="normal", held_out_days=2).scores)
        ['autoregression', 'empirical', 'kernel', 'lognormal', 'normal']
    """
    check_number("held_out_days", held_out_days, at_least=1, whole=True)
    check_type("model", model, Model, "Give a name, a PriceModel, a fitted model or a Forecast.")
    leads: dict[str, Any] = {"lead_days": lead_days, "lead_minutes": lead_minutes}
    date, chosen = delivery_day(history, day, **leads), PriceModel(model) if isinstance(model, str) else model
    known = history.before(date, lead_days)
    fitted = fit_model(known, date, model=chosen, **leads) if isinstance(chosen, PriceModel) else chosen
    is_covered = not isinstance(fitted, Forecast) or date in set(fitted.periods["start"].dt.date)
    is_for_open_periods = lead_minutes is not None and day is None and not isinstance(fitted, Forecast)
    today = forecast(history, None if is_for_open_periods else date, model=fitted, **leads) if is_covered else None
    days = sorted(set(known.results["start"].dt.date))[-held_out_days:]
    label, settings = _model_label(chosen, fitted), _plain_settings(chosen)
    rivals = [PriceModel(ENSEMBLE), PriceModel(AUTOREGRESSION)]
    rivals += [replace(settings, name=name) for name in _PLAIN_BENCHMARKS]
    models = {label: chosen} | {rival.name: rival for rival in rivals if rival.name != label}
    scores, left_out = _held_out_scores(known, days, models, leads, progress or unwatched)
    return ModelComparison(
        date,
        label,
        scores,
        _family_scores(replace(known, outturns=pd.DataFrame()), date, settings, lead_days),
        today,
        fitted if isinstance(fitted, FittedModel) else None,
        history.currency,
        (*(today.remarks if today else ()), *left_out),
        history.price_per,
    )


def _model_label(chosen: PriceModel | FittedModel | Forecast, fitted: FittedModel | Forecast) -> str:
    if isinstance(fitted, Forecast):
        return fitted.model
    if isinstance(chosen, PriceModel):
        return fitted.name if chosen.name == AUTO else chosen.name
    return f"saved {fitted.name}"


def _plain_settings(chosen: Model) -> PriceModel:
    """The window and grouping for the plain fits: the user's own, if the user chose a plain fit."""
    return chosen if isinstance(chosen, PriceModel) and chosen.is_plain else PriceModel("normal")


def _held_out_scores(
    known: PriceHistory, days: list[dt.date], models: Mapping[str, Model], leads: Mapping[str, Any], progress: Progress
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Every model's scores on the periods that the first could forecast, and a remark on each that could not."""
    scores: dict[str, pd.DataFrame] = {}
    remarks: list[str] = []
    for name, model in models.items():
        progress(len(scores) + len(remarks), len(models))
        attempts = dict(walk_forward(known, days, model, **leads))
        forecasts = {day: attempt for day, attempt in attempts.items() if isinstance(attempt, Forecast)}
        why = next((attempt for attempt in reversed(attempts.values()) if isinstance(attempt, InputError)), "")
        if scores and why:
            remarks.append(f'"{name}" is left out. {why}')
            continue
        if not forecasts:
            raise InputError(f"No day with a price could be held out and forecast. {why}")
        days, together = list(forecasts), joined(list(forecasts.values()))
        scores[name] = score_periods(together, real_prices(together.periods, known)).dropna()
    progress(len(models), len(models))
    return _on_common_periods(scores), remarks


def _on_common_periods(scores: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    keys = {name: pd.MultiIndex.from_frame(frame[PERIOD_COLUMNS]) for name, frame in scores.items()}
    common = {name: np.all([key.isin(other) for other in keys.values()], axis=0) for name, key in keys.items()}
    if not any(rows.any() for rows in common.values()):
        raise InputError("The forecast's periods and products are not those of the price history. Make them alike.")
    return {name: scores[name][rows].reset_index(drop=True) for name, rows in common.items()}


def _family_scores(known: PriceHistory, day: dt.date, settings: PriceModel, lead_days: int) -> pd.DataFrame:
    """The table by which "best-family" picks, which is empty while the history is too short for it."""
    refit_days = settings.refit_days or FAMILY_REFIT_DAYS
    try:
        window = fit_model(
            known, day, model=replace(settings, name="normal", refit_days=refit_days), lead_days=lead_days
        )
        return cast(PlainFit, window).family_scores()
    except InputError:
        return pd.DataFrame(columns=["family", "aic", "ks", "pinball"])


def _headline(summary: Mapping[str, Any]) -> str:
    held_out = f"On {counted(summary['held_out']['days'], 'held-out day')}"
    own = f'"{summary["model"]}" had a pinball loss of {summary["pinball"]:,.3f}'
    others = [row for row in summary["models"] if row["model"] != summary["model"]]
    if not others:
        return f"{held_out}, {own}."
    rival = f'"{others[0]["model"]}", with {others[0]["pinball"]:,.3f}'
    if summary["best_model"] == summary["model"]:
        return f"{held_out}, {own}, the lowest, and next came {rival}."
    return f"{held_out}, {own}, and the best was {rival}."
