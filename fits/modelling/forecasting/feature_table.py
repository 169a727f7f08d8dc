"""The features of the learned models as a table, for a desk that tries out a model of its own."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from fits.errors import InputError, check_type
from fits.modelling.forecasting.daily import plan_daily
from fits.modelling.forecasting.learning.autoregression import Autoregression, Regressions
from fits.modelling.forecasting.learning.features import build_features
from fits.modelling.forecasting.models.choice import AUTO, PriceModel
from fits.modelling.forecasting.models.ensemble import CrossFit
from fits.modelling.forecasting.walk import Day, checked_model, delivery_day
from fits.modelling.history import PriceHistory


def features(
    history: PriceHistory,
    day: Day | None = None,
    *,
    model: str | PriceModel = AUTO,
    lead_days: int = 1,
    with_target: bool = False,
) -> pd.DataFrame:
    """The features from which the networks, or your own estimator, forecast a day and are fitted for it.

    Each row holds only what was known at its own gate closure. The values have no unit: prices are scaled, and measured
    from the autoregression's forecast. A missing input is 0.

    Args:
        history: Past results, with any drivers.
        day: The last delivery day, as a date or its ISO text. By default ``lead_days`` after the last price.
        model: Its ``window_days``, ``refit_days`` and ``holidays`` count.
        lead_days: At gate closure, the latest known result is for this many days before delivery.
        with_target: Whether to add ``target``, which an estimator learns: the autoregression's error over its
            volatility. It is NaN where the price was not known at the gate closure of ``day``.

    Returns:
        A row for each period from the start of the fit's window, indexed by ``start`` and ``product``.

    Raises:
        InputError: If the model is a plain fit, or the history has under a week of prices.

    Examples:
        >>> import fits
        >>> from paybid.cases.starter import synthetic_prices
        >>> table = fits.features(fits.read_prices(synthetic_prices(days=60)))
        >>> list(table.index.names), table.columns[:2].tolist()
        (['start', 'product'], ['price_anchor', 'price_yesterday'])
    """
    check_type("model", model, str | PriceModel, "Give a model's name or a PriceModel.")
    chosen = checked_model(history, model, lead_days, lead_minutes=None)
    assert isinstance(chosen, PriceModel)
    if chosen.is_plain:
        raise InputError(f'"{chosen.name}" is a plain fit, which has no features. Leave out model.')
    known, design = plan_daily(history, delivery_day(history, day, lead_days), chosen, lead_days)
    with threadpool_limits(1):
        window, logarithmic = CrossFit.window_and_scale(known.before(design.fitted_before), design, chosen)
        panel = design.inputs_from(known, int(window.days[0]))
        first_stage = Autoregression.run(panel, design.holidays, logarithmic, Regressions())
        names, values = build_features(first_stage, panel)

    # The first days have no known day before them, and are scaled by their own prices.
    rows = [row for row in np.flatnonzero(panel.has_results).tolist() if row >= lead_days] + [len(panel.days) - 1]
    zone = history.results["start"].dt.tz
    periods, cells = zip(*(design.layout.on(panel.date(row), zone) for row in rows), strict=True)
    places = np.concatenate([row * panel.prices[0].size + own for row, own in zip(rows, cells, strict=True)])
    index = pd.MultiIndex.from_frame(pd.concat(periods)[["start", "product"]])
    table = pd.DataFrame(values.reshape(-1, len(names))[places], index, names)
    return table.assign(target=first_stage.standardised_errors.ravel()[places]) if with_target else table
