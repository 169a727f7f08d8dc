"""A desk's own forecast in place of a model."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fits
from fits.cases.prices import ModelSpec

HOURS = ["2025-06-02 00:00", "2025-06-02 01:00"]


@pytest.mark.parametrize(
    "names", [("q10", "q50", "q90"), ("P10", "median", "P90"), ("0.1", "0.5", "0.9"), ("10%", "50%", "90%")]
)
def test_quantiles_are_read_under_their_usual_names(names):
    table = pd.DataFrame([[20, 30, 50], [-5, 0, 9]], columns=names).assign(start=HOURS)
    forecast = fits.read_forecast(table, timezone="UTC")
    assert pytest.approx(table[list(names)].to_numpy()) == forecast.distribution.quantile([[0.1], [0.5], [0.9]]).T


def test_a_forecast_can_be_made_of_any_scipy_distribution(market):
    periods = market(1, minutes=720).results
    assert fits.Forecast(periods, stats.gamma([4, 9], scale=3)).to_frame()["mean"].tolist() == pytest.approx([12, 27])
    with pytest.raises(fits.InputError, match="times with a zone"):
        fits.Forecast(periods.assign(start=HOURS), stats.gamma([4, 9]))


def test_scenarios_stay_whole():
    table = pd.DataFrame({"start": HOURS, "s1": [10, 90], "s2": [50, 20], "s3": [30, 40]})
    draws = fits.read_forecast(table, timezone="UTC").scenarios(200)
    assert set(map(tuple, draws)) == {(10, 90), (50, 20), (30, 40)}


def test_a_point_forecast_is_spread_by_its_earlier_errors_only(market):
    history = market(10)
    errors = np.array([-4, -3, -2, -1, 0, 1, 2, 3, 4, 1000]).repeat(6)
    table = history.results[["start", "end"]].assign(forecast=history.results["price"] - errors)
    forecast = fits.forecast(history, "2024-01-10", model=fits.read_forecast(table, history=history))
    # The lowest of nine errors is their 10th percentile.
    points = table["forecast"].to_numpy()[-6:]
    assert forecast.distribution.quantile([[0.1], [0.9]]) == pytest.approx(np.array([points - 4, points + 4]))


def test_an_own_forecast_is_compared_with_the_models(market):
    history = market(20, minutes=720)
    prices = history.results["price"]
    own = fits.read_forecast(history.results[["start", "end"]].assign(q10=prices - 1, q90=prices + 1), history=history)
    comparison = fits.compare_models(history, model=own, held_out_days=3)
    assert (comparison.summary()["best_model"], comparison.fitted, comparison.forecast) == ("own quantiles", None, None)


def test_a_case_needs_no_history_beside_an_own_forecast(tmp_path):
    (tmp_path / "own.csv").write_text("start,q10,q90\n2025-06-02 00:00,20,40\n2025-06-02 01:00,25,55\n")
    spec = ModelSpec(own_forecast="own.csv")
    forecast = spec.forecast(None, None, tmp_path, "Asia/Tehran")
    assert forecast.periods["start"][0].isoformat() == "2025-06-02T00:00:00+03:30"
    with pytest.raises(fits.InputError, match="no period on 2025-06-03"):
        spec.forecast(None, "2025-06-03", tmp_path, "Asia/Tehran")
    with pytest.raises(ValueError, match="name has no effect beside own_forecast"):
        ModelSpec(own_forecast="own.csv", name="normal")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"price": [1, 2]}, "no forecast columns"),
        ({"q10": [1, None], "q90": [3, 4]}, '"q10" is empty for 2025-06-02T01:00'),
        ({"q10": [1, 2], "q900": [3, 4]}, "not different percentiles"),
        ({"forecast": [1, 2]}, "needs its past errors"),
    ],
)
def test_an_unusable_forecast_is_refused(columns, message):
    with pytest.raises(fits.InputError, match=message):
        fits.read_forecast(pd.DataFrame({"start": HOURS, **columns}), timezone="UTC")


def quantiles_with_errors(history, errors):
    """Quantiles of a standard normal error, around the real prices less these errors."""
    centres = history.results["price"] - errors.ravel()
    return history.results[["start", "end"]].assign(q10=centres - 1.28, q50=centres, q90=centres + 1.28)


@pytest.mark.parametrize("is_read_with_history", [True, False])
def test_own_quantiles_move_together_as_their_past_errors_did(market, is_read_with_history):
    """The errors of a day's two halves are opposite until the last ten days, which are not known for the day bid."""
    history, errors = market(70, minutes=720), np.random.default_rng(0).normal(size=(70, 1)) * [1, -1]
    errors[60:] = errors[60:, :1]
    own = fits.read_forecast(quantiles_with_errors(history, errors), history=history if is_read_with_history else None)
    forecast = fits.forecast(history, "2024-03-01", model=own)
    assert stats.spearmanr(forecast.scenarios(2000)).statistic < -0.99
    assert "assume a correlation" not in " ".join(forecast.remarks)
    early = fits.forecast(history, "2024-01-15", model=own)
    assert np.corrcoef(early.scenarios(5000).T)[0, 1] == pytest.approx(0.5, abs=0.06)
    assert "assume a correlation of 0.5" in early.remarks[-1]
    if is_read_with_history:
        assert stats.spearmanr(own.on(pd.Timestamp("2024-03-01").date()).scenarios(2000)).statistic < -0.99
