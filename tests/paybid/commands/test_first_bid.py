"""A first bid does not wait for the compiler, and is the bid that compiled code gives."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import fits
import paybid
from fits.compiler import kernel
from fits.progress import doing, watching
from paybid.cases.starter import synthetic_prices

LATER = """
from fits.compiler import compiled

@compiled
def double(x):
    return 2 * x
"""
COMMAND = """
import psutil
from fits.commands.frame import without_waiting_for_the_compiler
from doubling import double

with without_waiting_for_the_compiler():
    assert double(3) == 6
print(len(double.dispatcher.overloads), *(child.pid for child in psutil.Process().children()))
"""


@pytest.mark.parametrize("seed", range(3))
def test_python_gives_the_bids_of_machine_code_to_the_last_bit(monkeypatch, seed):
    generator = np.random.default_rng(seed)
    cost = paybid.QuadraticCost(generator.uniform(55, 75), 0.05)
    limits = {"min_load_mw": 4, "start_cost": 200, "min_up_hours": 12, "ramp_mw_per_min": [None, None, 0.01][seed]}
    units = [paybid.Unit("Plant", 10, cost, **limits), paybid.Unit("Plain", 30, cost)]
    history = fits.read_prices(synthetic_prices(days=30, minutes=480, seed=seed))
    scenarios = fits.forecast(history, model="empirical").scenarios(30, seed)
    table = history.results[["start", "end"]].tail(3).assign(**{f"s{n}": row for n, row in enumerate(scenarios)})
    rules = paybid.MarketRules(
        max_segments=3, price_tick=0.5, quantity_step_mw=1, pricing=["pay-as-bid", "uniform"][seed % 2]
    )

    def bid():
        bids = paybid.bid_fleet(units, fits.read_forecast(table), rules)
        return bids.to_frame().to_dict(), repr(bids.summary(bids.simulate(100)))

    compiled = bid()
    monkeypatch.setattr(kernel.Interpreter, "_is_quicker", lambda *_: True)
    with kernel.interpreting_small_calls() as interpreter:
        assert bid() == compiled
    assert interpreter.spent_s > 0


def test_code_that_python_ran_is_compiled_for_the_next_command(tmp_path):
    Path(tmp_path, "doubling.py").write_text(LATER)

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
        shown = subprocess.check_output([sys.executable, "-c", COMMAND], cwd=tmp_path, env=environment)
        return list(map(int, shown.split()))

    compiled, later = run()
    assert compiled == 0
    with suppress(psutil.NoSuchProcess):
        while psutil.Process(later).status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    assert run() == [1]


def test_a_terminal_is_told_what_is_being_done(paybid_command, monkeypatch):
    with watching() as activities, doing("fitting"):
        assert activities == ["fitting"]
    paybid_command("init", "desk")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("PAYBID_CACHE", "off")
    Path("desk/case.toml").write_text(Path("desk/case.toml").read_text() + "[model]\nseed = 77\n")
    assert "Bidding: fitting the price model" in paybid_command("bid", "desk/case.toml").err
