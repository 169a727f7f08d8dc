"""The expected value is always what ``make`` gives: a cache may save time and change nothing else."""

import datetime as dt
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fits
from fits.cases.cache import Cache, code_version, user_cache
from fits.cases.packing import packed, unpacked
from fits.modelling.distributions import sold_with_chance

STARTS = pd.date_range("2024-10-27", periods=4, freq="h", tz="Europe/Berlin")  # across a clock change
PERIODS = pd.DataFrame({"start": STARTS, "end": STARTS + pd.Timedelta(hours=1), "product": ""})


@pytest.fixture
def cache(tmp_path):
    return Cache(tmp_path / "cache", version="1")


@pytest.fixture
def make():
    return Mock(return_value="made")


def test_a_history_comes_back_as_it_was():
    ahead = pd.DataFrame({"load": [1.0, np.nan, 3, 4]}, index=pd.DatetimeIndex(PERIODS["start"]))
    history = fits.PriceHistory(PERIODS.assign(price=[0.1, -np.inf, 3, 4]), ahead, "EUR", ("a remark",))
    again = unpacked(packed(history))
    pd.testing.assert_frame_equal(again.results, history.results, check_exact=True)
    pd.testing.assert_frame_equal(again.known_ahead, ahead, check_exact=True, check_freq=False)
    assert (again.currency, again.remarks) == ("EUR", ("a remark",))


@pytest.mark.parametrize("days", [[dt.date(2024, 1, 1)], pd.DatetimeIndex(["2024-01-01"])])
def test_a_forecast_comes_back_with_the_same_scenarios(days):
    generator = np.random.default_rng(0)
    price = sold_with_chance(fits.Empirical(*generator.random((2, 4, 9))).clip(0.1, None), 0.7)
    weights = pd.DataFrame({"one": [0.3], "other": [0.7]}, index=days)
    forecast = fits.Forecast(PERIODS, price, ranks=np.argsort(generator.random((30, 4)), axis=0), weights=weights)
    again = unpacked(packed(forecast))
    assert again.scenarios(100).tobytes() == forecast.scenarios(100).tobytes()
    pd.testing.assert_frame_equal(again.weights, weights, check_exact=True)


def test_a_foreign_distribution_is_made_each_time(cache):
    make = Mock(return_value=fits.Forecast(PERIODS, stats.gamma(np.full(4, 2.0))))
    assert cache.remembered(["key"], make) is cache.remembered(["key"], make)
    assert make.call_count == 2


def test_work_is_done_again_only_for_another_key_file_or_version(cache, make, tmp_path):
    file = tmp_path / "prices.csv"
    file.write_text("1")
    assert cache.remembered(["key", file], make) == cache.remembered(["key", file], make) == "made"
    assert make.call_count == 1
    cache.remembered(["other", file], make)
    replace(cache, version="2").remembered(["key", file], make)
    file.write_text("2")
    cache.remembered(["key", file], make)
    assert make.call_count == 4


def test_a_file_that_changes_while_it_is_read_leaves_no_entry(cache, tmp_path):
    file = tmp_path / "prices.csv"
    file.write_text("1")
    cache.remembered([file], lambda: file.write_text("2"))
    assert not cache.folder.exists()


def test_the_version_follows_the_code(tmp_path):
    (tmp_path / "model.py").write_text("DAYS = 14")
    before = code_version([tmp_path])
    (tmp_path / "model.py").write_text("DAYS = 15")
    assert code_version([tmp_path]) != before


@pytest.mark.parametrize("damage", [lambda _: b"", lambda old: old[:-2], lambda old: old.replace(b"made", b"mode")])
def test_a_damaged_entry_is_made_again(cache, make, damage):
    cache.remembered(["key"], make)
    (entry,) = cache.folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert cache.remembered(["key"], make) == cache.remembered(["key"], make) == "made"
    assert make.call_count == 2


def test_a_folder_that_cannot_be_written_is_no_error(cache, make):
    cache.folder.write_text("a file in the folder's place")
    assert cache.remembered(["key"], make) == "made"


def test_the_least_recently_used_entry_goes_and_other_files_stay(cache):
    cache, make = replace(cache, most_bytes=2500), Mock(return_value="x" * 1000)  # room for two
    cache.remembered(["used"], make)
    cache.remembered(["unused"], make)
    (cache.folder / "notes.txt").write_text("x" * 5000)
    for path in cache.folder.iterdir():
        os.utime(path, (0, 0))
    for key in ("used", "new", "used", "new"):
        cache.remembered([key], make)
    assert make.call_count == 3
    assert sorted(path.suffix for path in cache.folder.iterdir()) == [".entry", ".entry", ".txt"]


def test_runs_at_once_each_get_their_own_whole_value(cache):
    cache = replace(cache, most_bytes=200_000)  # room for two of the three, so entries are also dropped meanwhile
    keys = [0, 1, 2] * 30
    with ThreadPoolExecutor(4) as pool:
        values = pool.map(lambda key: cache.remembered([key], lambda: np.full(10_000, key)), keys)
    assert [value.sum() for value in values] == [10_000 * key for key in keys]


def test_the_environment_moves_the_cache_or_turns_it_off(monkeypatch, tmp_path):
    monkeypatch.setenv("PAYBID_CACHE", str(tmp_path))
    assert user_cache("paybid").folder == tmp_path
    monkeypatch.setenv("PAYBID_CACHE", "off")
    assert user_cache("paybid") is None
