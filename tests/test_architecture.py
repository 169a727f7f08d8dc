"""The import rules of docs/architecture.md, and the public names that must keep working."""

import ast
import graphlib
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("fits", "paybid", "regulation")
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def imported_by(name):
    """What a module imports when it runs, at its top or inside a function."""
    package = name if MODULES[name].stem == "__init__" else name.rpartition(".")[0]
    pending, found = [ast.parse(MODULES[name].read_text(encoding="utf-8"))], set()
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            found |= {
                f"{source}.{alias.name}" if f"{source}.{alias.name}" in MODULES else source for alias in node.names
            }
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            pending += ast.iter_child_nodes(node)
    return found


IMPORTS = {name: imported_by(name) for name in MODULES}


def within(name, *prefixes):
    return any(name == prefix or name.startswith(prefix + ".") for prefix in prefixes)


def reached_from(prefix):
    pending, reached = [name for name in MODULES if within(name, prefix)], set()
    assert pending
    while pending:
        new = IMPORTS.get(pending.pop(), set()) - reached
        reached |= new
        pending += new
    return reached


@pytest.mark.parametrize(
    ("part", "forbidden"),
    [
        ("fits", ["paybid", "regulation"]),
        ("paybid", ["regulation"]),
        ("regulation", ["paybid"]),
        ("paybid.market", ["paybid.optimisers", "paybid.bidding"]),
        ("regulation.market", ["regulation.optimisers.bilevel", "regulation.offers"]),
        ("regulation.settlement", ["regulation.optimisers.bilevel", "regulation.offers"]),
        ("paybid.optimisers", ["fits.reading", "fits.cases.loading", "fits.output", "fits.modelling.history"]),
        ("regulation.optimisers.bilevel", ["fits.reading", "fits.cases.loading"]),
    ],
)
def test_no_chain_of_imports_crosses_a_boundary(part, forbidden):
    assert [name for name in reached_from(part) if within(name, *forbidden)] == []


def test_there_is_no_import_cycle():
    order = list(graphlib.TopologicalSorter(IMPORTS).static_order())
    assert set(MODULES) <= set(order)


def test_only_the_commands_use_the_terminal():
    users = [name for name, imports in IMPORTS.items() if "fits.commands.terminal" in imports]
    assert users
    assert all(within(name, "fits.commands", "paybid.commands", "regulation.commands") for name in users)


@pytest.mark.parametrize("package", PACKAGES)
def test_the_public_names_load_and_are_the_documented_ones(package):
    module = importlib.import_module(package)
    section = (ROOT / "docs" / "api.md").read_text(encoding="utf-8").split(f"## {package}\n")[1].split("\n## ")[0]
    rows = [line.split("|")[1] for line in section.splitlines() if line.startswith("| `")]
    assert sorted(module.__all__) == sorted(name.strip("` ") for row in rows for name in row.split(","))
    assert all(getattr(module, name).__doc__ for name in module.__all__)
    assert (ROOT / package / "py.typed").exists()
