"""IDAES's side of peer.py, which runs this in an environment of its own: a task as JSON in, and curves as JSON out."""

import contextlib
import io
import json
import sys
import time
from pathlib import Path

import pandas as pd
import pulp
import pyomo.environ as pyo
from idaes.apps.grid_integration import Bidder
from idaes.apps.grid_integration.examples.thermal_generator import ThermalGenerator

NAME = "Plant"
# As for the MILP of plants_speed.py: the error of 50 scenarios is far larger.
GAP = 1e-3
TIME_LIMIT_S = 120


class GivenPrices:
    """A forecaster of fixed scenarios. Output that is not sold a day ahead earns nothing."""

    def __init__(self, scenarios):
        self.scenarios = scenarios

    def forecast_day_ahead_and_real_time_prices(self, **_):
        return self.scenarios, [[0.0] * len(one) for one in self.scenarios]


def generator_of(unit):
    """IDAES's own thermal model. At a fuel price of 1, its heat rates are costs in thousandths."""
    row = {
        "GEN UID": NAME,
        "Bus ID": 1,
        "PMin MW": unit["to_mw"][0],
        "PMax MW": unit["to_mw"][-1],
        "Min Up Time Hr": unit["min_up_hours"],
        "Min Down Time Hr": unit["min_down_hours"],
        "Ramp Rate MW/Min": unit["ramp_mw_per_min"],
        "Start Heat Warm MBTU": unit["start_cost"],
        "Fuel Price $/MMBTU": 1.0,
        "HR_avg_0": 1000 * unit["costs"][0],
    }
    for band in (1, 2, 3):
        row[f"HR_incr_{band}"] = 1000 * unit["costs"][band]
        row[f"Output_pct_{band}"] = unit["to_mw"][band] / unit["to_mw"][-1]
    return ThermalGenerator(pd.DataFrame([row]), pd.DataFrame({"Bus ID": [1], "Bus Name": ["Bus"]}), NAME)


def bid(task):
    scenarios, solver = task["scenarios"], pyo.SolverFactory("cbc", executable=pulp.PULP_CBC_CMD().path)
    solver.options.update({"ratioGap": GAP, "seconds": TIME_LIMIT_S})
    start, hours = time.perf_counter(), len(scenarios[0])
    bidder = Bidder(generator_of(task["unit"]), hours, 1, len(scenarios), solver, GivenPrices(scenarios))
    built = time.perf_counter()
    bids = bidder.compute_day_ahead_bids(date="2024-01-01")
    blocks = bidder.day_ahead_model.fs
    return {
        "building_s": built - start,
        "bidding_s": time.perf_counter() - built,
        "curves": [bids[hour][NAME]["p_cost"] for hour in range(hours)],
        "sales_mw": [[pyo.value(blocks[one].day_ahead_power[hour]) for hour in range(hours)] for one in blocks],
    }


if __name__ == "__main__":
    with contextlib.redirect_stdout(io.StringIO()):
        result = bid(json.loads(Path(sys.argv[1]).read_text(encoding="utf-8")))
    Path(sys.argv[2]).write_text(json.dumps(result), encoding="utf-8")
