"""What users stored opens whole. The files in each version's written/ come from the release that brought it."""

import json
import shutil
import tomllib
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest

import paybid
import regulation

from . import command_surface, results
from .accepted import ACCEPTED

HERE = Path(__file__).parent
# One tick, and a little: another processor may round a network's last digit the other way.
ONE_TICK = 0.011

in_every_version = pytest.mark.parametrize("stored", command_surface.STORED_VERSIONS, ids=lambda folder: folder.name)


@pytest.fixture
def stored():
    """Bids, offers and summaries are still in format version 1."""
    return results.VERSION_1


def summary_in(folder):
    return json.loads((folder / "summary.json").read_bytes())


def assert_read_whole(case, path):
    then = pd.read_csv(path.with_suffix(".csv"), keep_default_na=False)
    now = paybid.read_bids(path, case.units, case.rules).to_frame()
    now = now.assign(start=now["start"].map(pd.Timestamp.isoformat), end=now["end"].map(pd.Timestamp.isoformat))
    if "side" in then:  # a period's two curves may be read in either order
        now, then = (table.sort_values(["unit", "start", "side"], kind="stable") for table in (now, then))
    assert now[then.columns].to_dict("records") == then.to_dict("records")


@pytest.mark.parametrize(("command", "package"), command_surface.PACKAGE_OF.items())
def test_every_key_of_every_release_is_in_a_stored_case(command, package):
    cases = [*HERE.glob(f"version-*/{package}/*.toml"), *HERE.parent.glob(f"{package}/stored/version-1/*.toml")]
    contents = [tomllib.loads(path.read_text(encoding="utf-8")) for path in cases]
    releases = [tomllib.loads(path.read_text(encoding="utf-8")) for path in HERE.glob("releases/*.toml")]
    released = {key for release in releases for key in release["case_keys"][command]}
    assert released - set(command_surface.key_paths(contents)) == set()


@in_every_version
def test_every_case_opens_and_finds_its_files(stored):
    for package in (paybid, regulation):
        for path in (stored / package.__name__).glob("*.toml"):
            assert path.name in package.read_case(path).inputs()["Files"]


@in_every_version
def test_cases_mean_what_they_meant(stored):
    then = json.loads((stored / "written" / "figures.json").read_bytes())
    now = results.figures(stored)
    changes = {
        f"{stored.name}/{case} gave {figure:.5g}, and gives {now[case]:.5g}"
        for case, figure in then.items()
        if now[case] != pytest.approx(figure, rel=1e-4)
    }
    assert changes - ACCEPTED.keys() == set()


@in_every_version
def test_saved_models_give_the_bids_that_they_gave(stored):
    then = pd.read_csv(stored / "written" / "bids-of-saved-models.csv", keep_default_na=False)
    now = results.bids_of_saved_models(stored).astype({"start": str, "end": str})
    pd.testing.assert_frame_equal(now[then.columns], then, check_dtype=False, rtol=0, atol=ONE_TICK)


@pytest.mark.parametrize("stored", command_surface.STORED_VERSIONS[1:], ids=lambda folder: folder.name)
def test_saved_models_since_format_2_give_the_forecasts_that_they_gave(stored):
    then = pd.read_csv(stored / "written" / "forecasts-of-saved-models.csv")
    now = results.forecasts_of_saved_models(stored)
    pd.testing.assert_frame_equal(now[then.columns], then, check_dtype=False, rtol=0, atol=ONE_TICK)


@pytest.mark.parametrize("kind", ["reserve", "plant"])
def test_the_bids_of_units_whose_periods_hang_together_are_read_whole(kind):
    case = paybid.read_case(results.VERSION_2 / "paybid" / f"{kind}.toml")
    path = results.VERSION_2 / "written" / f"paybid-{kind}-bid" / "bids.csv"
    assert_read_whole(case, path)


def test_a_stores_bids_and_the_state_after_a_settlement_are_read_whole():
    case, written = paybid.read_case(results.VERSION_3 / "paybid" / "stores.toml"), results.VERSION_3 / "written"
    assert_read_whole(case, written / "paybid-stores-bid" / "bids.csv")
    path = written / "paybid-stores-settle" / "state.csv"
    now = paybid.read_state(path, timezone=case.timezone).to_frame()
    pd.testing.assert_frame_equal(
        now.assign(at=now["at"].map(pd.Timestamp.isoformat)), pd.read_csv(path), check_dtype=False
    )


def test_stored_bids_give_the_upload_that_they_gave(tmp_path):
    stored = results.VERSION_2
    command_surface.run_into(tmp_path, command_surface.stored_runs(stored)["paybid-export"], stored)
    then = json.loads((stored / "written" / "paybid-export" / "upload-1.json").read_bytes())
    assert json.loads((tmp_path / "upload-1.json").read_bytes()) == then


@pytest.mark.parametrize("file", ["paybid-bid/bids.csv", "paybid-bid/bids.xlsx", "paybid-backtest/bids.csv"])
def test_bids_are_read_whole(stored, file):
    assert_read_whole(paybid.read_case(stored / "paybid" / "case.toml"), stored / "written" / file)


def test_a_backtests_bids_earn_what_its_summary_says(stored):
    case, folder = paybid.read_case(stored / "paybid" / "case.toml"), stored / "written" / "paybid-backtest"
    bids = paybid.read_bids(folder / "bids.csv", case.units, case.rules)
    assert paybid.settle(bids, case.history)["profit"].sum() == pytest.approx(summary_in(folder)["profit"])


def test_a_batch_resumes_from_its_folder(stored, tmp_path):
    """The release that wrote the work keeps it. A later one does it again, because its bids may be better."""
    out = shutil.copytree(stored / "written" / "paybid-batch", tmp_path / "batch")
    then = pd.read_csv(out / "batch.csv")
    is_same_release = f"paybid {version('paybid')}" in (out / "partition" / "report.html").read_text(encoding="utf-8")
    now = paybid.run_batch(stored / "paybid" / "partition.toml", out)
    assert now["status"].tolist() == ["kept" if is_same_release else "done"]
    assert now["expected_profit"].tolist() == pytest.approx(then["expected_profit"].tolist())


@pytest.mark.parametrize("file", ["offers.csv", "offers.xlsx"])
def test_offers_guarantee_what_their_summary_says(stored, file, tmp_path):
    folder = stored / "written" / "regbid-bid"
    case = stored / "regulation" / "case.toml"
    command_surface.run("regbid", "clear", case, "--offers", folder / file, "--out", tmp_path)
    assert summary_in(tmp_path)["guaranteed_revenue"] == pytest.approx(summary_in(folder)["guaranteed_revenue"])


@pytest.mark.parametrize("run", ["regbid-uncertain", "regbid-day", "regbid-price-taker"])
def test_the_offers_of_an_auction_are_read_whole(stored, run):
    case = regulation.read_case(stored / "regulation" / "uncertain.toml")
    market = regulation.Market(case.market.rivals, 80, 200)
    then = pd.read_csv(stored / "written" / run / "offers.csv").head(len(case.units))
    now = regulation.read_offers(then, case.units, market)
    for column in ("capacity_mw", "capacity_price", "mileage_price"):
        assert [getattr(offer, column) for offer in now] == then[column].tolist()


def test_a_clearing_gives_its_stored_summary_and_awards(stored, tmp_path):
    folder = stored / "written" / "regbid-clear"
    command_surface.run("regbid", "clear", stored / "regulation" / "case.toml", "--out", tmp_path)
    figures = {key: value for key, value in summary_in(folder).items() if isinstance(value, float)}
    assert {key: summary_in(tmp_path)[key] for key in figures} == pytest.approx(figures)
    for file in ("awards.csv", "settlement.csv"):
        then = pd.read_csv(folder / file)
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / file)[then.columns], then)
