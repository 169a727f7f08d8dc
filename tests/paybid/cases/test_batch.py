import datetime as dt
import json
import subprocess
import sys
import time
from functools import partial

import pandas as pd
import pytest

import fits
import paybid
from fits.output.files import write_folder
from paybid.cases.starter import starter_files, synthetic_prices

DAYS = [dt.date(2025, 6, 29), dt.date(2025, 6, 30)]


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    """The starter case, a variant with a plain price model, and one that is broken."""
    folder, files = tmp_path_factory.mktemp("cases"), starter_files()
    case = files["case.toml"].replace("seed = 0", "draws = 500")
    variants = {
        "case.toml": case,
        "plain.toml": case + '[model]\nname = "normal"',
        "bad.toml": case.replace("120", "-1"),
    }
    write_folder(folder, files | variants)
    return [folder / name for name in ("bad.toml", "case.toml", "plain.toml")]


@pytest.fixture(scope="module")
def serial(cases, tmp_path_factory):
    out = tmp_path_factory.mktemp("serial")
    return paybid.run_batch(cases, out, days=DAYS), contents(out)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_bad_case_is_reported_and_the_rest_finish(serial):
    table, files = serial
    assert table["status"].tolist() == ["refused"] * 2 + ["done"] * 4
    assert "capacity_mw is -1" in table["message"][0]
    assert {"batch.csv", "case/2025-06-29/bids.csv", "plain/2025-06-30/report.html"} <= files.keys()


def test_two_workers_write_the_same_bytes(cases, serial, tmp_path):
    paybid.run_batch(cases, tmp_path, days=DAYS, jobs=2)
    assert contents(tmp_path) == serial[1]


def test_a_dask_cluster_writes_the_same_bytes(cases, serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    unit, history = paybid.Unit("Gas", 10, paybid.QuadraticCost(40)), fits.read_prices(synthetic_prices(days=20))
    backtest = partial(paybid.backtest, unit, history, paybid.MarketRules(), "2025-01-18", "2025-01-19", model="normal")
    # Dask's defaults listen on every interface, so everything is pinned to the loopback address.
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=True,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        paybid.run_batch(cases, tmp_path, days=DAYS, scheduler=cluster.scheduler_address)
        on_cluster = backtest(scheduler=cluster.scheduler_address)
    assert contents(tmp_path) == serial[1]
    assert on_cluster.days.equals(backtest().days)


def test_only_changed_or_damaged_work_is_done_again(cases, tmp_path):
    plain = tmp_path / "in" / "plain.toml"
    write_folder(plain.parent, contents(cases[0].parent))

    def statuses():
        return paybid.run_batch([plain], tmp_path / "out", days=DAYS)["status"].tolist()

    assert (statuses(), statuses()) == (["done", "done"], ["kept", "kept"])
    (tmp_path / "out" / "plain" / "2025-06-30" / "bids.csv").write_text("cut short")
    assert statuses() == ["kept", "done"]
    units = plain.with_name("units.csv")
    units.write_text(units.read_text().replace("600", "700"))
    assert statuses() == ["done", "done"]


def test_a_killed_run_resumes_to_the_same_files(cases, serial, tmp_path):
    days = ["--from", "2025-06-29", "--to", "2025-07-03"]
    run = subprocess.Popen([sys.executable, "-m", "paybid", "batch", cases[2], *days, "--out", tmp_path])
    while run.poll() is None and not (tmp_path / "plain" / "2025-06-29" / "summary.json").exists():
        time.sleep(0.01)
    run.kill()
    assert run.wait() != 0
    assert paybid.run_batch(cases[2:], tmp_path, days=DAYS)["status"][0] == "kept"
    resumed = contents(tmp_path)
    assert all(resumed[name] == content for name, content in serial[1].items() if name.startswith("plain/"))


def test_one_case_and_days_of_any_kind_will_do(cases, tmp_path):
    for days, status in (("2025-06-29", "done"), (pd.date_range("2025-06-29", periods=1), "kept")):
        table = paybid.run_batch(str(cases[2]), tmp_path, days=days)
        assert table[["folder", "status"]].to_numpy().tolist() == [["plain/2025-06-29", status]]


def test_the_readers_remarks_are_shown_and_no_old_workbook_stays(cases, tmp_path, paybid_command):
    write_folder(tmp_path, contents(cases[0].parent))
    prices = tmp_path / "synthetic-prices.csv"
    lines = prices.read_text().splitlines(keepends=True)
    prices.write_text("".join(lines[:100] + lines[130:]))
    assert paybid_command("batch", "plain.toml", "--xlsx").status == 0
    reading = json.loads((tmp_path / "out/plain/summary.json").read_text())["reading"]
    done, kept = paybid_command("batch", "plain.toml"), paybid_command("batch", "plain.toml")
    assert reading
    assert all(remark in done.err and remark in kept.err for remark in reading)
    assert "bids.xlsx was from an earlier run" in done.err
    assert [path.parent.name for path in tmp_path.rglob("bids.xlsx")] == ["1"]
