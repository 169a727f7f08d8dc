"""Check that every public name documents its arguments, its result, its errors and an example.

python scripts/lint_docstrings.py

pytest runs the examples. This checks that each also imports all that it uses, so that a reader can paste it.
"""

import ast
import builtins
import doctest
import inspect
import sys
from collections.abc import Iterator
from functools import cached_property

import griffe

import fits
import paybid
import regulation
from fits.reading import read_table
from paybid.cases.starter import synthetic_prices

# It makes data, and reads none of a user's.
_RAISE_NOTHING = (synthetic_prices,)


def public_objects() -> dict[str, object]:
    """Every name of docs/api.md."""
    packages = (fits, paybid, regulation)
    exported = {f"{one.__name__}.{name}": getattr(one, name) for one in packages for name in one.__all__}
    return exported | {"fits.reading.read_table": read_table, "paybid.cases.starter.synthetic_prices": synthetic_prices}


def faults_of(public: object) -> Iterator[str]:
    text = inspect.cleandoc(public.__doc__ or "")
    parsed = griffe.Docstring(text).parse("google", warnings=False)
    sections = {section.kind.value: section.value for section in parsed}
    entries = [*sections.get("parameters", ()), *sections.get("attributes", ())]
    described, arguments = {entry.name for entry in entries}, _arguments_of(public)
    yield from (f"{name} is not described" for name in sorted(arguments - described))
    yield from (f"{name} is described, and is no argument" for name in sorted(described - arguments))
    is_function = inspect.isfunction(public)
    if is_function and public.__annotations__["return"] not in (None, "None") and "returns" not in sections:
        yield "Returns is missing"
    checks_its_input = is_function or hasattr(public, "__post_init__")
    if checks_its_input and public not in _RAISE_NOTHING and "raises" not in sections:
        yield "Raises is missing"
    if "examples" not in sections:
        yield "Examples is missing"
    yield from (f"the example does not define {name}" for name in _undefined_names(text))
    yield from (f"{name} has no docstring" for name in _bare_members(public))


def _arguments_of(public: object) -> set[str]:
    if inspect.isclass(public) and issubclass(public, Exception):
        return set()
    return {name for name in inspect.signature(public).parameters if not name.startswith("_")}


def _undefined_names(text: str) -> list[str]:
    nodes = list(ast.walk(ast.parse("".join(one.source for one in doctest.DocTestParser().get_examples(text)))))
    names = [node for node in nodes if isinstance(node, ast.Name)]
    defined = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    defined |= {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
    defined |= {node.name for node in nodes if isinstance(node, ast.ExceptHandler)}
    return sorted({node.id for node in names} - defined - set(dir(builtins)))


def _bare_members(public: object) -> list[str]:
    """The public methods and properties of a class that neither have a docstring nor inherit one."""
    members = inspect.getmembers(public) if inspect.isclass(public) else []
    return [
        name
        for name, member in members
        if not name.startswith("_")
        and (inspect.isroutine(member) or isinstance(member, property | cached_property))
        and not inspect.getdoc(member)
    ]


def main() -> int:
    faults = [f"{name}: {fault}" for name, public in public_objects().items() for fault in faults_of(public)]
    print("\n".join(faults) or "Every public name is documented.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
