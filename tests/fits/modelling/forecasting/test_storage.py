"""Saved models."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fits

STORED = Path(__file__).with_name("format-1")


@pytest.mark.parametrize("model", ["ensemble", "autoregression", fits.PriceModel("kernel", group_by="load")])
def test_a_loaded_model_forecasts_exactly_as_a_fresh_fit(market, tmp_path, model):
    history = market(71)
    fits.save_model(fits.fit_model(history, "2024-03-11", model=model), tmp_path / "model.json")
    loaded = fits.forecast(history, "2024-03-11", model=fits.load_model(tmp_path / "model.json"))
    assert np.array_equal(loaded.scenarios(50), fits.forecast(history, "2024-03-11", model=model).scenarios(50))


@pytest.mark.parametrize("name", ["ensemble", "autoregression", "normal"])
def test_a_model_saved_in_format_1_still_gives_its_forecast(name):
    """The files hold synthetic prices, models of release 0.1.0 (the ensemble cut to one network) and their forecasts.

    Do not write them again. A change to the features or the networks needs a new format version beside this one.
    """
    table = pd.read_csv(STORED / "synthetic-history.csv", parse_dates=["start", "end"])
    history = fits.PriceHistory(table.drop(columns="load"), table.groupby("start")[["load"]].first())
    forecast = fits.forecast(history, history.last_day, model=fits.load_model(STORED / f"{name}.json"))
    expected = pd.read_csv(STORED / "forecasts.csv").set_index("model").loc[name]
    assert forecast.to_frame()[expected.columns].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-4)


def test_a_saved_model_is_not_used_where_it_cannot_serve(market):
    history = market(140)
    fitted = fits.fit_model(history, "2024-02-05", model="autoregression")
    for other, day, message in (
        (history, "2024-02-04", "has seen those of 2024-02-04"),
        (market(40, minutes=60), "2024-02-06", "not those that the model was fitted on"),
        (replace(history, known_ahead=pd.DataFrame()), "2024-02-06", 'needs "Load forecast"'),
    ):
        with pytest.raises(fits.InputError, match=message):
            fits.forecast(other, day, model=fitted)
    old, short = fits.forecast(replace(history, results=history.results[600:]), "2024-05-15", model=fitted).remarks
    assert "over 91 days earlier" in old
    assert "the history starts on 2024-04-10" in short


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[: len(text) // 2], "not a whole one"),
        (lambda text: "[1, 2]", "not a saved price model"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 4'), "format version 4"),
        (lambda text: text.replace('"normal"', '"kernel"'), "changed or damaged"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, edit, message):
    (tmp_path / "model.json").write_text(edit((STORED / "normal.json").read_text()))
    with pytest.raises(fits.InputError, match=message):
        fits.load_model(tmp_path / "model.json")
