"""The scripts that a desk would copy run on the starter case."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import paybid

SCRIPTS = Path(__file__).resolve().parents[1] / "scripts"


@pytest.fixture
def script(paybid_command, monkeypatch, capsys):
    paybid_command("init", "desk")

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(SCRIPTS / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_morning_bids(script):
    assert "18 curves" in script("morning_bids.py", "desk/case.toml", "out")
    case = paybid.read_case("desk/case.toml")
    assert (
        len(paybid.read_bids("out/bids-2025-07-01.xlsx", case.units, case.rules, schedule=case.schedule).offers) == 18
    )
    assert Path("out/bids-2025-07-01.html").is_file()


def test_weekly_risk(script):
    assert script("weekly_risk.py", "desk/case.toml", "out").count("2025-06-") == 7
    assert Path("out/risk-2025-07-01.html").is_file()


def test_compare_strategies(script):
    rows = script("compare_strategies.py", "desk/case.toml", "2025-06-28", "2025-06-30").splitlines()[1:]
    assert len({row.split()[-3] for row in rows}) == 3


def test_rts_units(script):
    """A made-up coal unit, and a wind farm that is left out."""
    coal = {"GEN UID": "1_STEAM_1", "Unit Type": "STEAM", "PMax MW": 100, "PMin MW": 40, "Ramp Rate MW/Min": 2}
    coal |= {"Min Down Time Hr": 4, "Min Up Time Hr": 8, "Fuel Price $/MMBTU": 2, "VOM": 1}
    coal |= {"Start Heat Cold MBTU": 500, "Non Fuel Start Cost $": 70, "Non Fuel Shutdown Cost $": 30}
    coal |= {"HR_avg_0": 12000, "Output_pct_1": 0.6, "HR_incr_1": 8000, "Output_pct_2": 0.9, "HR_incr_2": 9000}
    coal |= {"Output_pct_3": 1, "HR_incr_3": 0, "Output_pct_4": None, "HR_incr_4": None}
    pd.DataFrame([coal, {"GEN UID": "2_WIND_1", "Unit Type": "WIND"}]).to_csv("gen.csv", index=False, na_rep="NA")
    script("rts_units.py", "gen.csv", "units.csv")

    (unit,) = paybid.read_units("units.csv")
    assert (unit.start_cost, unit.min_up_hours, unit.min_down_hours, unit.ramp_mw_per_min) == (1100, 8, 4, 2)
    # 40 MW at 25, then 20 at 17, 30 at 19, and 10 that need no more fuel, at 1.
    assert unit.supply.total(np.array([40, 60, 90, 100])) == pytest.approx([1000, 1340, 1910, 1920])
