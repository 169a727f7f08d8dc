"""Each value is its own row number or hour, so that the expected one can be counted on a calendar."""

import numpy as np
import pandas as pd
import pytest

import fits

ZONE = "Europe/Berlin"


@pytest.fixture(scope="module")
def history():
    hours = pd.date_range("2024-03-01", "2024-04-03", freq="h", tz=ZONE, inclusive="left")
    return fits.read_prices(pd.Series(np.random.default_rng(0).normal(50, 5, len(hours)), hours))


def counting(first, last, step, zone=None):
    times = pd.date_range(first, last, freq=step, tz=zone)
    return pd.DataFrame({"time": times, "wind": np.arange(len(times), dtype=float)})


def on(history, day):
    return history.known_ahead.loc[day:day].iloc[:, -1].tolist()


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2024-03-31", [0, 1, *range(3, 24)]),
        ("2024-04-01", [0, 1, 1, *range(3, 24)]),  # the day before had no 02:00
        ("2024-10-28", list(range(24))),
    ],
)
def test_a_lag_keeps_to_the_clock(history, day, hours):
    table = counting("2024-03-01", "2024-11-01", "h", "UTC")
    table["wind"] = table["time"].dt.tz_convert(ZONE).dt.hour
    assert on(fits.add_drivers(history, table, columns=["wind"], lag_days=1), day) == hours


@pytest.mark.parametrize(
    ("step", "day", "row"),
    [
        ("D", "2024-01-10", 8),
        ("7D", "2024-01-15", 1),
        ("7D", "2024-01-16", 2),
        ("MS", "2024-04-01", 2),
        ("MS", "2024-04-02", 3),
        ("B", "2024-01-08", 4),  # Sunday has Friday's value
        ("B", "2024-06-03", 109),  # and so after the file's last row, the Friday of week 22
    ],
)
def test_a_long_period_holds_for_all_its_days(history, step, day, row):
    table = counting("2024-01-01", "2024-05-31", step)
    assert on(fits.add_drivers(history, table, columns=["wind"], lag_days=1), day) == [row]


def test_minutes_are_averaged(history):
    table = counting("2024-03-01", "2024-03-02", "min", ZONE)
    assert on(fits.add_drivers(history, table, columns=["wind"]), "2024-03-01")[:2] == [2, 7]


def test_a_column_may_have_two_lags_and_reaches_both_markets(history):
    table, both = counting("2024-02-01", "2024-04-05", "D"), history.with_spot(history)
    for lag_days in (0, 7):
        both = fits.add_drivers(both, table, columns=["wind"], lag_days=lag_days)
    assert list(both.known_ahead) == list(both.spot.known_ahead) == ["wind", "wind, 7 days before"]
    with pytest.raises(fits.InputError, match="twice with lag_days = 7"):
        fits.add_drivers(both, table, columns=["wind"], lag_days=7)
    with pytest.raises(fits.InputError, match="lag_days is -1"):
        fits.add_drivers(both, table, columns=["wind"], lag_days=-1)


def test_a_driver_that_ends_early_is_named_with_its_file(history, tmp_path):
    counting("2024-03-01", "2024-04-01", "D").to_csv(tmp_path / "weather.csv", index=False)
    driven = fits.add_drivers(history, tmp_path / "weather.csv", columns=["wind"])
    assert 'weather.csv: "wind" serves delivery days up to 2024-04-01' in " ".join(driven.remarks)
    assert '"wind" of weather.csv is not known for 2024-04-03' in " ".join(fits.forecast(driven).remarks)


def test_the_price_itself_is_remarked_on(history):
    assert "nobody knows ahead" in " ".join(fits.add_drivers(history, history.results, columns=["price"]).remarks)
