import numpy as np
import pandas as pd
import pytest

from fits import InputError
from regulation import read_agc, read_telemetry

TIMES = pd.date_range("2025-06-02 23:45", periods=900, freq="2s")
SIGNAL = np.sin(np.arange(900) / 30).round(4)


def written(tmp_path, columns):
    pd.DataFrame(columns).to_csv(tmp_path / "agc.csv", index=False)
    return tmp_path / "agc.csv"


@pytest.mark.parametrize(
    "clock",
    [
        {"time": TIMES},
        {"time": TIMES.tz_localize("America/Los_Angeles")},
        {"time": TIMES.strftime("%I:%M:%S %p")},
        {"date": TIMES.strftime("%m/%d/%Y"), "time": TIMES.strftime("%H:%M:%S")},
        {"seconds": 85_500 + 2 * np.arange(900)},
        {"time": ((TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")).to_numpy().round(8)},
    ],
)
def test_every_kind_of_clock_gives_the_same_intervals(tmp_path, clock):
    agc = read_agc(written(tmp_path, clock | {"signal": SIGNAL}), scale_mw=50)
    assert agc.set_points_mw.ravel() == pytest.approx(50 * SIGNAL[::2])
    assert agc.hours.tolist() == [23, 0]


def test_a_column_for_each_day_with_days_still_to_come(tmp_path):
    columns = {"": TIMES.strftime("%H:%M:%S"), "6/2/2025": SIGNAL, "6/3/2025": -SIGNAL, "6/4/2025": ""}
    assert read_agc(written(tmp_path, columns), scale_mw=1).set_points_mw.ravel() == pytest.approx(
        np.append(SIGNAL[::2], -SIGNAL[::2])
    )


def test_a_gap_is_refused_or_its_quarter_hour_left_out(tmp_path):
    kept = np.delete(np.arange(900), range(100, 110))
    path = written(tmp_path, {"time": TIMES[kept], "signal": SIGNAL[kept]})
    with pytest.raises(InputError, match=r"agc.csv, line 102: a gap of 22 s"):
        read_agc(path, scale_mw=50)
    agc = read_agc(path, scale_mw=50, skip_gaps=True)
    assert agc.hours.tolist() == [0]
    assert "15 minutes fill no quarter hour" in agc.remarks[0]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"signal": SIGNAL}, {}, "per unit and not in MW"),
        ({"signal": 80 * SIGNAL}, {"scale_mw": 50}, "If it is in MW, leave scale_mw out"),
        ({"a": SIGNAL, "b": SIGNAL}, {"scale_mw": 50}, "which column is the signal"),
        (
            {"signal": np.where(np.arange(900) == 5, np.nan, SIGNAL)},
            {"scale_mw": 50},
            "line 7: the signal has no value",
        ),
    ],
)
def test_a_doubtful_signal_is_refused(tmp_path, columns, options, message):
    with pytest.raises(InputError, match=message):
        read_agc(written(tmp_path, {"time": TIMES} | columns), **options)


def test_a_signal_in_mw_can_be_scaled(tmp_path):
    agc = read_agc(written(tmp_path, {"time": TIMES, "signal": 10 * SIGNAL}), base_mw=10, scale_mw=50)
    assert agc.set_points_mw.ravel() == pytest.approx(50 * SIGNAL[::2])


def test_telemetry_is_sampled_every_four_seconds(tmp_path):
    record = read_telemetry(written(tmp_path, {"time": TIMES, "set_point_mw": SIGNAL, "output_mw": 2 * SIGNAL}))
    assert record.output_mw == pytest.approx(2 * SIGNAL[::2])
    assert record.settle()["start"].tolist() == ["23:45", "00:00"]


@pytest.mark.parametrize(
    ("file", "options", "intervals", "mileage"),
    [
        ("pjm-regd-2020-07-1*.csv", {"scale_mw": 1}, 192, 606.78 + 566.25),
        ("pjm-2017-08-matrix.csv", {"scale_mw": 1}, 64, 40.21 + 34.07),
        ("isone-simulated.xlsx", {}, 286, 4364.79 + 3760 + 3370),
    ],
)
def test_the_real_layouts(shared, file, options, intervals, mileage):
    # The data's README gives the mileage of every sample. Resampling and cutting lose a little of it.
    agc = read_agc(str(shared / "data/agc" / file), **options)
    assert len(agc) == intervals
    assert 0.98 * mileage < np.abs(np.diff(agc.set_points_mw)).sum() <= mileage


@pytest.mark.parametrize(
    ("clock", "timezone", "hours"),
    [
        # In June California is 7 hours behind UTC and New York 4; in December California is 8.
        ({"time": TIMES.strftime("%Y-%m-%dT%H:%M:%SZ")}, None, [16, 17]),
        ({"time": TIMES.strftime("%Y-12-%dT%H:%M:%S+00:00")}, None, [15, 16]),
        ({"time_utc": TIMES}, None, [16, 17]),
        ({"date": TIMES.strftime("%Y-%m-%d"), "Time (GMT)": TIMES.strftime("%H:%M:%S")}, None, [16, 17]),
        ({"time": TIMES.tz_localize("UTC")}, "America/New_York", [19, 20]),
        ({"time": TIMES.tz_localize("America/New_York")}, None, [23, 0]),
    ],
)
def test_stamps_in_utc_go_into_the_local_hour(tmp_path, clock, timezone, hours):
    agc = read_agc(written(tmp_path, clock | {"signal": SIGNAL}), scale_mw=50, timezone=timezone)
    assert agc.hours.tolist() == hours


def test_a_per_unit_signal_that_passes_one_a_little_is_read_with_a_remark(tmp_path):
    path = written(tmp_path, {"time": TIMES, "signal": 1.04 * SIGNAL})
    agc = read_agc(path, scale_mw=50)
    assert agc.set_points_mw.max() == pytest.approx(52, abs=0.01)
    assert "1.04 times its full scale" in agc.remarks[0]
    with pytest.raises(InputError, match="per unit and not in MW"):
        read_agc(path)
