"""The expected output is that of the same command with the cache turned off."""

from pathlib import Path

import pytest

import paybid
from paybid.cases.case import Case
from paybid.cases.remembering import read_remembering_case

CASE = Path("desk/case.toml")


@pytest.fixture(autouse=True)
def desk(paybid_command, monkeypatch, tmp_path):
    monkeypatch.setenv("PAYBID_CACHE", str(tmp_path / "cache"))
    paybid_command("init", "desk")


def files_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_other_units_and_the_risk_need_no_new_fit_and_give_the_same_bytes(paybid_command, monkeypatch):
    read_remembering_case(CASE).forecast()
    CASE.write_text(CASE.read_text(encoding="utf-8").replace("capacity_mw = ", "capacity_mw = 1"), encoding="utf-8")
    with monkeypatch.context() as patch:
        patch.setattr(Case, "forecast", lambda *_: pytest.fail("fitted again"))
        assert paybid_command("bid", CASE, "--out", "kept").status == 0
        assert paybid_command("risk", CASE, "--bids", "kept/bids.csv", "--out", "risk").status == 0
    monkeypatch.setenv("PAYBID_CACHE", "off")
    paybid_command("bid", CASE, "--out", "afresh")
    assert files_in("kept") == files_in("afresh")


def test_another_model_or_other_prices_are_forecast_again():
    files = paybid.read_case(CASE).spec.prices.files
    stated = f"[prices]\nfiles = {files!r}\n" + 'average_ratio = {}\n[model]\nname = "{}"\n'
    for ratio, model in ((1, "normal"), (1, "empirical"), (2, "empirical")):
        CASE.write_text(stated.format(ratio, model), encoding="utf-8")
        kept, afresh = read_remembering_case(CASE).forecast(), paybid.read_case(CASE).forecast()
        assert kept.to_frame().equals(afresh.to_frame())


def test_the_library_keeps_nothing():
    paybid.read_case(CASE).history.to_frame()
    assert not Path("cache").exists()
