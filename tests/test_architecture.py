"""The import rules of docs/architecture.md, and the public names that must keep working."""

import ast
import graphlib
import importlib
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("fits", "paybid", "regulation")


def lint_imports(folder):
    """Check the packages in ``folder`` against the contracts in its .importlinter."""
    program = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    return subprocess.run([sys.executable, "-c", program], cwd=folder, capture_output=True, encoding="utf-8")


def test_the_import_rules_hold():
    result = lint_imports(ROOT)
    assert result.returncode == 0, result.stdout + result.stderr


def test_imports_inside_functions_and_for_types_count(tmp_path):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / ".importlinter", tmp_path)
    for_types = "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    import "
    (tmp_path / "paybid/settlement/upward.py").write_text(for_types + "paybid.optimisers\n")
    with (tmp_path / "paybid/assets/thermal/settlement/dispatch.py").open("a") as file:
        file.write(for_types + "paybid.assets.reserve.model, paybid.optimisers.steps\n")
    (tmp_path / "regulation/market/hen.py").write_text("def lay():\n    import regulation.market.egg\n")
    (tmp_path / "regulation/market/egg.py").write_text(for_types + "regulation.market.hen\n")

    result = lint_imports(tmp_path)
    assert result.returncode == 1
    assert "Both markets have the same floors BROKEN" in result.stdout
    assert "The kinds of asset are apart, behind one interface BROKEN" in result.stdout
    assert "so that it can check one BROKEN" in result.stdout
    assert "No circle between files or folders BROKEN" in result.stdout


def test_no_circle_runs_through_a_package_s_own_file():
    """The contracts compare siblings, and so miss a module that imports the ``__init__`` that imports it."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert set(graphlib.TopologicalSorter(imports).static_order()) == graph.modules


def test_only_the_kinds_and_the_places_where_a_unit_is_stated_ask_for_its_kind():
    """The book keeps three released properties that do."""
    marks = {"reserve_mw", "battery", "has_starts", "start_cost", "owner", "plant", "day_links"}
    stating = {"market/units.py", "market/book.py", "files/units.py", "cases/spec.py", "cases/case.py"}
    asking = {
        f"{path.relative_to(ROOT / 'paybid').as_posix()}: {node.attr}"
        for path in (ROOT / "paybid").rglob("*.py")
        if path.relative_to(ROOT / "paybid").as_posix() not in stating and "assets" not in path.parts[len(ROOT.parts) :]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in marks
    }
    # It only hands the released attribute on.
    assert asking == {"risk/assessment.py: day_links"}


@pytest.mark.parametrize("package", PACKAGES)
def test_the_public_names_load_and_are_the_documented_ones(package):
    module = importlib.import_module(package)
    section = (ROOT / "docs" / "api.md").read_text(encoding="utf-8").split(f"## {package}\n")[1].split("\n## ")[0]
    rows = [line.split("|")[1] for line in section.splitlines() if line.startswith("| `")]
    assert sorted(module.__all__) == sorted(name.strip("` ") for row in rows for name in row.split(","))
    assert all(getattr(module, name).__doc__ for name in module.__all__)
    assert (ROOT / package / "py.typed").exists()
