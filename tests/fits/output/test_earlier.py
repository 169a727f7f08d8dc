"""Commands that share a folder lose nothing of each other's."""

from pathlib import Path

import pytest

from fits import InputError
from fits.output.delivery import Delivery
from fits.output.earlier import write_over_earlier


@pytest.fixture
def run(tmp_path):
    def write(command, **contents):
        files = {name.replace("_", "."): content for name, content in contents.items()}
        return write_over_earlier(tmp_path, command, Delivery("", [], {"remarks": []}, files).files(command))

    return write


def texts(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != "summary.json")
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_a_command_replaces_its_own_files_in_silence(run, tmp_path):
    assert run("paybid bid", bids_csv="first") == run("paybid bid", bids_csv="second") == []
    assert texts(tmp_path) == {"bids.csv": "second"}


def test_bids_outlast_a_risk_report_and_two_backtests(run, tmp_path):
    run("paybid bid", bids_csv="to send", report_html="of the bid")
    run("paybid risk", report_html="of the risk")
    remarks = run("paybid backtest", bids_csv="past", report_html="of the past")
    assert f"{tmp_path} held another run's bids.csv: kept in {tmp_path / 'earlier' / 'paybid-bid'}." in remarks
    assert run("paybid backtest", bids_csv="again", report_html="again") == []
    assert texts(tmp_path / "earlier") == {
        "paybid-bid/bids.csv": "to send",
        "paybid-bid/report.html": "of the bid",
        "paybid-risk/report.html": "of the risk",
    }


def test_files_of_unknown_origin_are_never_lost(run, tmp_path):
    for text in ("edited", "edited again"):
        (tmp_path / "summary.json").write_text('{"written": {"by": "../..", "files": ["bids.csv"]}}')
        (tmp_path / "bids.csv").write_text(text)
        assert run("paybid bid", bids_csv="new")
    assert texts(tmp_path / "earlier") == {"1/bids.csv": "edited", "2/bids.csv": "edited again"}


@pytest.mark.parametrize("table", ["bids", "offers"])
def test_no_old_workbook_stays_beside_a_new_table(run, tmp_path, table):
    run("some bid", **{f"{table}_csv": "old", f"{table}_xlsx": "old"})
    run("some backtest", report_html="")
    assert "Add --xlsx" in run("some bid", **{f"{table}_csv": "new"})[-1]
    run("some backtest", report_html="")
    assert [name for name in texts(tmp_path) if name.endswith(".xlsx")] == []


def test_nothing_is_overwritten_if_it_cannot_be_kept(run, tmp_path):
    run("paybid bid", bids_csv="to send")
    (tmp_path / "earlier").write_text("a file in the way")
    with pytest.raises(InputError, match="earlier"):
        run("paybid backtest", bids_csv="past")
    assert (tmp_path / "bids.csv").read_text() == "to send"


def test_regbid_keeps_the_awards_of_its_bid(command):
    command("regbid", "init")
    command("regbid", "clear", "case.toml")
    cleared = Path("out/awards.csv").read_bytes()
    assert "regbid-clear" in command("regbid", "bid", "case.toml", "--jobs", 1).err
    assert Path("out/earlier/regbid-clear/awards.csv").read_bytes() == cleared
