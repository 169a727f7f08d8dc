"""A file past its limit is refused by its size alone. The files here are sparse, and take no room."""

import os
from pathlib import Path

import pytest

import fits
import paybid
from fits.output.provenance import MAX_FILE_BYTES, fingerprints
from fits.reading import saved_models
from fits.reading.saved_models import MAX_MODEL_BYTES
from paybid.cases.starter import synthetic_prices

CASE = """
units = [{ name = "Hydro", capacity_mw = 60, cost = { a = 20 } }]
prices = { files = "prices.csv", timezone = "Europe/Berlin" }
risk = { draws = 100 }
"""
PLAIN_MODEL = 'model = { name = "normal" }\n'


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    synthetic_prices(days=14).to_csv("prices.csv", index=False)
    Path("case.toml").write_text(CASE + PLAIN_MODEL)


@pytest.fixture
def make_huge(monkeypatch):
    """Makes a file one byte longer than a limit. The test fails if that file is then opened."""
    real_open = Path.open

    def make(name, limit_bytes):
        huge = Path(name).resolve()
        huge.touch()
        os.truncate(huge, limit_bytes + 1)

        def open_any_other(path, *arguments, **options):
            if path.resolve() == huge:
                pytest.fail(f"{name} was opened")
            return real_open(path, *arguments, **options)

        monkeypatch.setattr(Path, "open", open_any_other)

    return make


@pytest.mark.parametrize(
    ("name", "limit_bytes", "message"),
    [
        ("prices.csv", MAX_FILE_BYTES, "prices.csv has at least 1,000,000,001 bytes"),
        ("model.json", MAX_MODEL_BYTES, "model.json: over 100 MB"),
    ],
)
def test_a_bid_and_a_batch_refuse_a_huge_file_unopened(paybid_command, make_huge, name, limit_bytes, message):
    Path("case.toml").write_text(CASE + 'model = { saved = "model.json" }')
    Path("model.json").touch()
    make_huge(name, limit_bytes)
    bid = paybid_command("bid", "case.toml")
    assert (bid.status, message in bid.err) == (2, True)
    (row,) = paybid.run_batch("case.toml", "batch").itertuples()
    assert (row.status, message in row.message) == ("refused", True)


def test_a_huge_file_that_a_bid_does_not_need_is_listed_without_a_digest(paybid_command, make_huge):
    Path("case.toml").write_text(CASE + PLAIN_MODEL + 'backtest = { accepted_bids = "accepted.csv" }')
    make_huge("accepted.csv", MAX_FILE_BYTES)
    assert paybid_command("bid", "case.toml").status == 0
    assert "accepted.csv  no digest (over 1,000,000,000 bytes)" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_batch_does_not_read_a_huge_file_in_the_place_of_its_own(make_huge):
    paybid.run_batch("case.toml", "batch")
    make_huge("batch/case/bids.csv", MAX_FILE_BYTES)
    assert paybid.run_batch("case.toml", "batch")["status"].tolist() == ["done"]


def test_a_huge_model_is_not_loaded(make_huge):
    make_huge("model.json", MAX_MODEL_BYTES)
    with pytest.raises(fits.InputError, match="over 100 MB"):
        fits.load_model("model.json")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such device")
def test_a_model_that_never_ends_is_refused(monkeypatch):
    monkeypatch.setattr(saved_models, "MAX_MODEL_BYTES", 1_000_000)
    with pytest.raises(fits.InputError, match="over 1 MB"):
        fits.load_model("/dev/zero")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such pipes")
def test_a_pipe_is_not_opened_again_for_its_digest():
    os.mkfifo("bids.csv")
    assert fingerprints(["bids.csv"]) == "bids.csv  no digest (not a regular file)"
