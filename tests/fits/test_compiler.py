import importlib
import runpy
import sys
import tempfile
from pathlib import Path

import numba
import pytest
from numba.core import caching

import fits.compiler.sealing
from fits.compiler import compiled
from fits.compiler.ingredients import ingredients_digest
from fits.compiler.kernel import Kernel

ROOT = Path(__file__).parents[2]
# Two files of a library. An upgrade changes the first and leaves the second, which is all that numba watches.
TARIFF = """
from typing import NamedTuple
import numpy as np
from fits.compiler import compiled

FEE = 1
RATES = np.array([10, 20])
BOUNDS = (0, 100)
_REBATE = 1000

class Trade(NamedTuple):
    bought: int
    sold: int

@compiled
def rebate(mw):
    return mw * _REBATE + 0
"""
BILLING = """
from fits.compiler import compiled
from tariff import BOUNDS, FEE, RATES, rebate

@compiled
def bill(trade):
    return sum([FEE for _ in range(1)]) + RATES[0] + BOUNDS[1] + rebate(trade.bought)
"""
FIRST_BILL = 1 + 10 + 100 + 2 * 1000


def test_a_function_runs_where_its_code_cannot_be_kept():
    # A function with no source file has no place for a cache either, and numba raises the same error.
    assert compiled(eval("lambda x: 2 * x"))(3) == 6


@pytest.fixture
def is_loaded(tmp_path, monkeypatch):
    """Runs a function as a new process would, and tells whether its code came from the test's own cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "doubling.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    function = runpy.run_module("doubling")["double"]

    def run():
        double = compiled(function)
        assert double(3) == 6
        return bool(double.dispatcher.stats.cache_hits)

    return run


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 0xFF]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"), [("nbi", lambda content: b""), ("nbc", lambda content: content[:100]), ("nbc", flipped)]
)
def test_a_damaged_cache_is_made_again(is_loaded, tmp_path, suffix, damage):
    assert not is_loaded()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert (is_loaded(), is_loaded()) == (False, True)


def test_the_cache_is_not_probed_with_tempfile_which_can_hang_on_windows(is_loaded, monkeypatch):
    monkeypatch.delattr(tempfile, "TemporaryFile")
    assert (is_loaded(), is_loaded()) == (False, True)


@pytest.fixture
def billed(tmp_path, monkeypatch):
    """Installs a tariff and bills as a new process would. Gives the sum, and whether the code came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "billing.py").write_text(BILLING)
    (tmp_path / "tariff.py").touch()
    monkeypatch.syspath_prepend(tmp_path)

    def run(tariff=TARIFF):
        (tmp_path / "tariff.py").write_text(tariff)
        try:
            bill = importlib.import_module("billing").bill
            return bill(sys.modules["tariff"].Trade(2, 3)), bool(bill.dispatcher.stats.cache_hits)
        finally:
            sys.modules.pop("billing", None)
            sys.modules.pop("tariff", None)

    return run


@pytest.mark.parametrize(
    ("old", "new", "rise"),
    [
        ("FEE = 1", "FEE = 2", 1),
        ("[10, 20]", "[30, 20]", 20),
        ("(0, 100)", "(0, 400)", 300),
        ("_REBATE = 1000", "_REBATE = 3000", 4000),
        ("+ 0", "+ 5", 5),
        ("bought: int\n    sold: int", "sold: int\n    bought: int", 1000),
    ],
    ids=["number", "array", "tuple", "constant of a callee", "code of a callee", "fields of an argument"],
)
def test_an_upgrade_of_another_file_reaches_the_compiled_code(billed, old, new, rise):
    upgraded = TARIFF.replace(old, new)
    assert billed() == (FIRST_BILL, False)
    assert billed(upgraded) == (FIRST_BILL + rise, False)
    assert billed(upgraded) == (FIRST_BILL + rise, True)


def test_code_that_uses_an_unknown_kind_of_value_is_not_kept(billed):
    tariff = TARIFF.replace("mw * _REBATE", "mw * calendar.THURSDAY") + "import calendar"
    assert billed(tariff) == billed(tariff) == (1 + 10 + 100 + 2 * 3, False)


def test_the_ingredients_of_all_our_compiled_functions_are_known():
    """Or else they would be compiled again in every run."""
    sources = [path for package in ("fits", "paybid", "regulation") for path in (ROOT / package).rglob("*.py")]
    paths = [path.relative_to(ROOT) for path in sources if b"@compiled" in path.read_bytes()]
    modules = [importlib.import_module(".".join(path.with_suffix("").parts)) for path in paths]
    functions = {value for module in modules for value in vars(module).values() if isinstance(value, Kernel)}
    assert functions
    for function in functions:
        ingredients_digest(function, ())  # raises for an unknown kind of value


def without(name):
    return lambda patch: patch.delattr(caching, name)


def ignoring_our_class(patch):
    """A numba that stores and loads code by itself, and so passes over the seal."""
    real_init = caching.Cache.__init__

    def init(cache, function):
        cache._impl_class = caching.CompileResultCacheImpl
        real_init(cache, function)

    patch.setattr(caching.Cache, "__init__", init)


@pytest.mark.parametrize(
    "change_numba",
    [
        without("FunctionCache"),
        without("NullCache"),
        lambda patch: patch.delattr(caching.CacheImpl, "_locator_classes"),
        lambda patch: patch.setattr(caching.Cache, "__init__", lambda cache, function, new_argument: None),
        lambda patch: patch.setattr(caching.Cache, "load_overload", lambda cache, one_argument: None),
        ignoring_our_class,
    ],
    ids=["class gone", "base gone", "attribute gone", "other constructor", "other method", "hooks not called"],
)
def test_a_changed_numba_only_costs_the_compilation(billed, monkeypatch, change_numba):
    change_numba(monkeypatch)
    # So that both are imported anew, under the changed numba.
    monkeypatch.delattr(fits, "compiler")
    monkeypatch.delitem(sys.modules, "fits.compiler")
    monkeypatch.delitem(sys.modules, "fits.compiler.sealing")
    assert billed() == (FIRST_BILL, False)
    assert billed(TARIFF.replace("FEE = 1", "FEE = 2")) == (FIRST_BILL + 1, False)
