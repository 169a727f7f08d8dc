"""A desk's own regressors in place of the networks, and the features that they get."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fits
import paybid

DAY = "2024-03-20"


class Shifted:
    """Least squares, shifted by the quantile of its residuals. It shares no code with any model of ours."""

    def __init__(self, level):
        self.level = level

    def fit(self, features, targets):
        inputs = np.column_stack([np.ones(len(features)), features])
        self.slopes = np.linalg.solve(inputs.T @ inputs + 300 * np.eye(inputs.shape[1]), inputs.T @ targets)
        self.shift = np.quantile(targets - inputs @ self.slopes, self.level)

    def predict(self, features):
        return self.slopes[0] + features.to_numpy() @ self.slopes[1:] + self.shift


def predicting(change):
    class Faulty(Shifted):
        def predict(self, features):
            return change(super().predict(features), features)

    return Faulty


def forecast_with(estimator, history):
    return fits.forecast(history, DAY, model=fits.PriceModel(estimator=estimator))


def test_an_estimator_gets_the_calibration_the_mix_and_the_scenarios(market):
    """Its quantiles are three times too close together and one volatility too high, and still cover 80%."""
    history = market(260)
    model = fits.PriceModel(estimator=predicting(lambda values, _: values / 3 + 1))
    comparison = fits.compare_models(history, history.last_day, model=model, held_out_days=56)
    assert comparison.summary()["model"] == "own estimator"
    assert comparison.summary()["coverage_80"] == pytest.approx(0.8, abs=0.08)
    assert comparison.forecast.weights.shape[1] == 4
    # The day's shock is 3 and the noise 2, so two periods have a correlation of 9 / 13.
    assert np.corrcoef(comparison.forecast.scenarios(5000).T)[0, 3] == pytest.approx(9 / 13, abs=0.15)


def test_the_table_of_features_is_what_an_estimator_learns_and_forecasts_from(market):
    history, learned, asked = market(90, products=("A", "B [1]")), [], []

    class Spy(Shifted):
        def fit(self, features, targets):
            learned.append(features.assign(target=targets))
            super().fit(features, targets)

        def predict(self, features):
            asked.append(features)
            return super().predict(features)

    forecast_with(Spy, history)
    table = fits.features(history, DAY, with_target=True)
    assert table.columns.is_unique
    assert all(name.isidentifier() for name in table.columns)
    assert {"load_forecast_today", "price_yesterday", "product_b_1"} < set(table.columns)
    assert len(learned[0].merge(table)) == len(learned[0]) > 500
    today = table.loc[DAY].sort_index(level=["product", "start"])
    assert today["target"].isna().all()
    assert np.array_equal(asked[-1].tail(12), today.drop(columns="target"))


@pytest.mark.parametrize("lead_days", [1, 3])
def test_no_row_of_features_depends_on_what_came_after_its_gate_closure(market, lead_days):
    history = market(90)
    first_unknown = pd.Timestamp("2024-03-19", tz="UTC")
    prices = history.results["price"].mask(history.results["start"] >= first_unknown, -7 * history.results["price"])
    changed = replace(history, results=history.results.assign(price=prices))
    one, other = (fits.features(own, "2024-03-27", lead_days=lead_days) for own in (history, changed))
    differs = (one != other).any(axis=1)
    assert differs[differs].index[0][0] == first_unknown + pd.Timedelta(days=lead_days)


def test_features_have_the_real_periods_of_a_day_on_which_the_clocks_change(market):
    table = fits.features(market(30, first="2024-10-01", minutes=60, zone="Europe/Berlin"))
    assert table.index.is_unique
    assert len(table.loc["2024-10-27"]) == 25


def test_a_backtest_refits_it_alike_in_any_number_of_processes(market):
    history, unit = market(110), paybid.Unit("A", 10, paybid.QuadraticCost(30))
    model = fits.PriceModel(estimator=lambda level: Shifted(level), refit_days=28)
    one, two = (
        paybid.backtest(
            unit, history, paybid.MarketRules(price_tick=0.1), "2024-03-15", "2024-04-18", model=model, jobs=jobs
        )
        for jobs in (1, 2)
    )
    assert set(one.days["model"]) == {"own estimator"}
    pd.testing.assert_frame_equal(one.bids, two.bids)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (lambda: None, r"quantile 0.02 could not be made \(TypeError"),
        (lambda level: "trees", "gave a str. Return a regressor with fit and predict"),
        (lambda level: Shifted(level + 5), r"failed in fit \(ValueError: Quantiles must be"),
        (predicting(lambda values, _: 1 / 0), r"failed in predict \(ZeroDivisionError"),
        (predicting(lambda values, _: values[:3]), "predicted 3 values for"),
        (predicting(lambda values, _: np.nan * values), "NaN or infinity for 100% of the periods"),
    ],
)
def test_a_broken_estimator_is_refused(market, estimator, message):
    with pytest.raises(fits.InputError, match=message):
        forecast_with(estimator, market(80))


def test_crossing_quantiles_are_sorted_and_gaps_filled_with_a_remark(market):
    history = market(80)
    sound, turned = forecast_with(Shifted, history), forecast_with(lambda level: Shifted(1 - level), history)
    assert not sound.remarks
    assert "crossed" in turned.remarks[0]
    assert turned.to_frame()["q10"].to_numpy() == pytest.approx(sound.to_frame()["q10"].to_numpy(), rel=1e-3)
    gaps = forecast_with(predicting(lambda values, table: np.where(table["time_cos_1"] > 0.9, np.inf, values)), history)
    assert "NaN or infinity for some periods" in gaps.remarks[0]
    assert gaps.to_frame()["q50"].to_numpy() == pytest.approx(sound.to_frame()["q50"].to_numpy(), abs=3)


def test_what_cannot_be_done_with_an_estimator_is_said(market, tmp_path):
    with pytest.raises(fits.InputError, match="must be a function"):
        fits.PriceModel(estimator=Shifted(0.5))
    with pytest.raises(fits.InputError, match='"normal" has none'):
        fits.PriceModel("normal", estimator=Shifted)
    with pytest.raises(fits.InputError, match="no features"):
        fits.features(market(20), model="normal")
    model = fits.PriceModel(estimator=Shifted)
    assert "falls back from your estimator" in fits.forecast(market(20), model=model).remarks[0]
    fitted = fits.fit_model(market(80), model=model)
    with pytest.raises(fits.InputError, match="Pickle it instead"):
        fits.save_model(fitted, tmp_path / "model.json")
    assert pickle.loads(pickle.dumps(fitted)).name == "own estimator"
