"""Each kind of break is found, and what breaks nobody is let through."""

import importlib
import json
import sys

import pytest
from pydantic import create_model

from .command_surface import flags_in, keys_of, output_breaks, outputs_in, setting_breaks
from .python_surface import Describer, python_breaks

LIBRARY = """
from dataclasses import dataclass

DRAWS = 100

@dataclass
class Curve:
    price: float
    def shift(self, by): ...

@dataclass
class Result:
    curves: tuple[Curve, ...]

def solve(unit, rules=None, *, draws=DRAWS) -> Result: ...
"""
HELP = """Usage: paybid bid [OPTIONS] {CASE}

Arguments:
  CASE <path>  The case.  [required]

Options:
  --jobs N  Worker processes.  [default:
            1]
  --xlsx    Also a workbook.
"""


@pytest.fixture
def surface_of(tmp_path_factory, monkeypatch):
    """The surface of a small package whose code is in a module of this name."""

    def describe(code, module="core"):
        package = tmp_path_factory.mktemp("library") / "toy"
        package.mkdir()
        (package / f"{module}.py").write_text(code)
        (package / "__init__.py").write_text(f"from toy.{module} import *")
        with monkeypatch.context() as patch:
            patch.syspath_prepend(package.parent)
            try:
                public = [
                    f"toy.{name}" for name in ("Result", "solve") if hasattr(importlib.import_module("toy"), name)
                ]
                return Describer(("toy",), public).tables()
            finally:
                del sys.modules["toy"], sys.modules[f"toy.{module}"]

    return describe


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        ("def solve", "def find", "toy.solve is gone"),
        (" rules=None,", "", "toy.solve: rules: parameter was removed"),
        ("rules=None", "rules", "toy.solve: rules: parameter is now required"),
        ("unit, rules", "unit, cap=None, rules", "toy.solve: rules: positional parameter was moved"),
        ("rules=None, *", "*, rules=None", "toy.solve: rules: parameter kind was changed"),
        ("*, draws", "*, seed, draws", "toy.solve: seed: parameter was added as required"),
        ("DRAWS = 100", "DRAWS = 200", "toy.solve: draws: parameter default was changed from 100 to 200"),
        (" -> Result", " -> float", "toy.solve no longer gives toy.Result"),
        ("curves:", "bids:", "toy.Result.__init__: curves: parameter was removed"),
        ("price:", "cost:", "toy.Result.curves.price is gone"),
        ("self, by", "self", "toy.Result.curves.shift: by: parameter was removed"),
        ("def shift(self, by): ...", "shift = 0", "toy.Result.curves.shift: was (by), and is attribute"),
    ],
)
def test_a_break_in_python_is_found(surface_of, old, new, found):
    assert found in python_breaks(surface_of(LIBRARY), surface_of(LIBRARY.replace(old, new)))


def test_moving_renaming_inside_and_adding_break_nothing(surface_of):
    changed = LIBRARY.replace("Curve", "Steps").replace("DRAWS", "SAMPLES").replace("*,", "cap=None, *, seed=0,")
    assert list(python_breaks(surface_of(LIBRARY), surface_of(changed, module="elsewhere"))) == []


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        ("--xlsx", "--excel", ["bid: --xlsx is gone"]),
        ("--xlsx  ", "--xlsx F", ["bid: --xlsx was (switch), and is (value)"]),
        ("1]", "2]", ["bid: --jobs was (value, default 1), and is (value, default 2)"]),
        ("Options:", "Options:\n  --zone Z  Where.  [required]", ["bid: --zone is new and required"]),
        ("Options:", "Options:\n  --zone Z  Where.", []),
        ("[required]", "[default: case.toml]", []),
    ],
)
def test_a_changed_flag_is_judged(old, new, found):
    assert list(setting_breaks({"bid": flags_in(HELP)}, {"bid": flags_in(HELP.replace(old, new))})) == found


@pytest.mark.parametrize(
    ("keys", "found"),
    [
        ({}, ["case: risk.draws is gone"]),
        ({"draws": (int, 9)}, ["case: risk.draws was (default 5), and is (default 9)"]),
        ({"draws": (int, 5), "seed": (int, ...)}, ["case: risk.seed is new and required"]),
        ({"draws": (int, 5), "extra": (create_model("Extra", name=(str, ...)) | None, None)}, []),
    ],
)
def test_a_changed_case_key_is_judged(keys, found):
    def case_with(risk_keys):
        case = create_model("Case", risk=(create_model("Risk", **risk_keys) | None, None))
        return {"case": dict(keys_of(case))}

    assert list(setting_breaks(case_with({"draws": (int, 5)}), case_with(keys))) == found


@pytest.mark.parametrize(
    ("header", "unit", "found"),
    [
        ("unit", {"cvar": 1}, ["bid: bids.csv has lost price"]),
        ("price,unit", {"cvar": 1}, ["bid: bids.csv has its columns in another order"]),
        ("unit,price", {"risk": 1}, ["bid: summary.json has lost units.cvar"]),
        ("unit,price,note", {"cvar": 1, "name": "A"}, []),
    ],
)
def test_a_changed_output_is_judged(tmp_path, header, unit, found):
    def written(header, unit):
        (tmp_path / "bids.csv").write_text(header)
        (tmp_path / "summary.json").write_text(json.dumps({"units": [unit]}))
        return {"bid": outputs_in(tmp_path)}

    assert list(output_breaks(written("unit,price", {"cvar": 1}), written(header, unit))) == found
