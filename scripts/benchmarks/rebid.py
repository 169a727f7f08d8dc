"""`paybid bid` on the aFRR case, again and with other units, against the released commit. About 90 seconds.

Usage: python scripts/benchmarks/rebid.py [FOLDER], where FOLDER holds cases/ and data/ (default ../shared).
Each run is the command itself in a new process. The runs take turns, so that a busy moment slows all kinds alike.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from released import CHECKOUT, released_tree, run

SHARED = CHECKOUT.parent / "shared"
ROUNDS = 3
MOST_SHARE = 0.4


def copy_of(case: Path, folder: Path) -> Path:
    """The case in another folder, on the same price files."""
    copy = folder / case.name
    text = case.read_text(encoding="utf-8").replace('"../', f'"{case.parents[1].as_posix()}/')
    copy.write_text(text, encoding="utf-8")
    return copy


def with_other_units(case: Path, capacity_mw: int) -> Path:
    """The same market and prices, with units of another size and a rising cost."""
    other = case.with_stem("other-units")
    text = case.read_text(encoding="utf-8").replace("capacity_mw = 50", f"capacity_mw = {capacity_mw}")
    other.write_text(text.replace("b = 0 ", "b = 0.2 "), encoding="utf-8")
    return other


def main(folder: str | Path = SHARED) -> None:
    case = Path(folder, "cases", "afrr-free.toml").resolve()
    if not case.is_file():
        sys.exit(f"{case} is missing. Give the folder that holds the real cases and their data.")
    with released_tree() as released, tempfile.TemporaryDirectory() as scratch:
        case, cache = copy_of(case, Path(scratch)), Path(scratch, "cache")
        # Not timed: these compile each tree, and fill the cache.
        run("bid", case, tree=released)
        run("bid", case, cache=cache)
        rounds = [
            {
                "released": run("bid", case, tree=released).seconds,
                "the same bid again": run("bid", case, cache=cache).seconds,
                "other units": run("bid", with_other_units(case, 60 + turn), cache=cache).seconds,
            }
            for turn in range(ROUNDS)
        ]
    seconds = pd.DataFrame(rounds).median()
    print(pd.DataFrame({"median, s": seconds, "share of released": seconds / seconds["released"]}).round(2))
    print(f"The target is a share of at most {MOST_SHARE}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
