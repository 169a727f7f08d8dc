"""The waits that a desk meets, against release 0.2.0 in the same run. About four minutes on two cores.

Each run is the command itself in a new process. The two trees take turns, so that a busy moment slows both alike.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import psutil
from backtests import CASES
from released import CHECKOUT, SECOND_RELEASE, released_tree, run

ROUNDS = 5
YEARS = {"day-ahead-DE": ("2017-01-02", "2017-12-31"), "reserve-battery": ("2024-01-01", "2024-12-31")}


def wait_for_background_compilation() -> None:
    while any("fits.compiler.later" in (one.info["cmdline"] or ()) for one in psutil.process_iter(["cmdline"])):
        time.sleep(0.2)


def first_bid_s(tree: Path, folder: Path) -> float:
    """The README's, with no machine code and no cache. Python's own bytecode is there, as after an install."""
    subprocess.run([sys.executable, "-m", "compileall", "-q", tree / "fits", tree / "paybid"], check=True)
    init = [sys.executable, "-P", "-m", "paybid", "init", folder / "demo"]
    subprocess.run(init, check=True, stdout=subprocess.DEVNULL, env=os.environ | {"PYTHONPATH": str(tree)})
    with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "numba")):
        seconds = run("bid", folder / "demo" / "case.toml", tree=tree).seconds
    wait_for_background_compilation()
    return seconds


def show(name: str, released_s: float, now_s: float, more: str = "") -> None:
    print(f"{name}: {now_s:.1f} s, {now_s / released_s:.2f} of the release's {released_s:.1f} s{more}", flush=True)


def main() -> None:
    if not CASES.is_dir():
        sys.exit(f"There is no {CASES}. Put the real cases and their data beside the checkout.")
    with released_tree(SECOND_RELEASE) as released, tempfile.TemporaryDirectory() as scratch:
        folders = {released: Path(scratch, "released"), CHECKOUT: Path(scratch, "now")}
        show("The first bid", *(first_bid_s(tree, folder) for tree, folder in folders.items()))

        for tree, folder in folders.items():  # not timed: it compiles, and fills the cache
            for name in ("afrr-free", *YEARS):
                run("bid", CASES / f"{name}.toml", tree=tree, cache=folder / "cache")
        wait_for_background_compilation()
        bid = ("bid", CASES / "afrr-free.toml")
        rounds = [
            [run(*bid, tree=tree, cache=own / "cache").seconds for tree, own in folders.items()] for _ in range(ROUNDS)
        ]
        show("A repeated bid on afrr-free", *map(statistics.median, zip(*rounds, strict=True)))

        for name, (first, last) in YEARS.items():
            then, now = (
                run("backtest", CASES / f"{name}.toml", "--from", first, "--to", last, tree=one) for one in folders
            )
            show(f"A year of {name}", then.seconds, now.seconds, f", in {now.peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
