"""The public Python names as plain tables, and what a later set of them breaks.

A surface has a table for each package and each class. An entry is a member's name and one line about it:
``"(unit, rules=None) -> Bid"`` for a call, ``"attribute -> Unit"`` for a value. After the arrow stand the classes of
ours that it gives. A class that is not exported has a label that starts with "~". It is followed from the member that
gives it, so it may be renamed or moved.
"""

import ast
import importlib
import inspect
import pkgutil
from collections.abc import Iterator
from pathlib import Path

import griffe
from pydantic import BaseModel

Tables = dict[str, dict[str, str]]

PACKAGES = ("fits", "paybid", "regulation")
NAMED_IN_THE_MANUAL = ("fits.reading.read_table", "paybid.cases.starter.synthetic_prices")
PROTOCOLS = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__")
ATTRIBUTE, CLASS, ARROW = "attribute", "class", " -> "


def python_surface() -> Tables:
    """The surface of the packages that are on the import path."""
    exported = [f"{package}.{name}" for package in PACKAGES for name in importlib.import_module(package).__all__]
    return Describer(PACKAGES, [*exported, *NAMED_IN_THE_MANUAL]).tables()


class Describer:
    """griffe finds the members and follows their types. Defaults come from the live objects, as values."""

    def __init__(self, packages: tuple[str, ...], public_paths: list[str]) -> None:
        self.packages = packages
        self.loader = griffe.GriffeLoader(allow_inspection=False)
        for package in packages:
            self.loader.load(package, try_relative_path=False)
        self.public = {path: self._definition(path) for path in sorted(public_paths)}
        self.labels = {found.path: path for path, found in self.public.items() if found.is_class}
        self.waiting = [found for found in self.public.values() if found.is_class]

    def tables(self) -> Tables:
        tables: Tables = {}
        for path, found in self.public.items():
            package, _, name = path.partition(".")
            tables.setdefault(package, {})[name] = self._public_entry(path, found)
        while self.waiting:
            described = self.waiting.pop(0)
            tables[self.labels[described.path]] = self._members(described)
        return tables

    def _definition(self, public_path: str) -> griffe.Object:
        live = pkgutil.resolve_name(public_path)
        return self.loader.modules_collection[f"{live.__module__}.{live.__qualname__}"]

    def _public_entry(self, path: str, found: griffe.Object) -> str:
        if found.is_class:
            return CLASS + ARROW + self.labels[found.path]
        return signature_text(pkgutil.resolve_name(path)) + self._gives(found.returns)

    def _members(self, described: griffe.Class) -> dict[str, str]:
        live = pkgutil.resolve_name(described.path)
        is_exported = not self.labels[described.path].startswith("~")
        members = self._construction(live) if is_exported else {}
        for name, member in sorted(described.all_members.items()):
            if name.startswith("_") and name not in PROTOCOLS:
                continue
            if member.is_function:
                members[name] = method_text(live, name) + self._gives(member.returns)
            else:
                members[name] = ATTRIBUTE + self._gives(getattr(member, "annotation", None))
        if issubclass(live, tuple):
            members["__tuple__"] = f"fields {' '.join(live._fields)}"
        return members

    def _construction(self, live: type) -> dict[str, str]:
        """How an exported class is called, and what ``isinstance`` and ``except`` take it for."""
        members = {} if issubclass(live, Exception) else {"__init__": signature_text(live)}
        for base in live.__mro__[1:-1]:
            label = self.labels.get(f"{base.__module__}.{base.__qualname__}", "~")
            if base.__module__ == "builtins":
                members[f"is a {base.__name__}"] = "base"
            elif not label.startswith("~"):
                members[f"is a {label}"] = "base"
        return members

    def _gives(self, annotation: griffe.Expr | str | None) -> str:
        labels = sorted({self._label(found) for found in self._classes_in(annotation)})
        return ARROW + " | ".join(labels) if labels else ""

    def _classes_in(self, annotation: griffe.Expr | str | None) -> Iterator[griffe.Class]:
        if not isinstance(annotation, griffe.Expr):
            return
        for part in annotation.iterate(flat=True):
            if not isinstance(part, griffe.ExprName) or part.canonical_path.partition(".")[0] not in self.packages:
                continue
            found = self.loader.modules_collection[part.canonical_path]
            found = found.final_target if found.is_alias else found
            if found.is_class and not _holds_case_keys(found):
                yield found
            elif found.is_attribute:  # a type alias
                yield from self._classes_in(found.value)

    def _label(self, found: griffe.Class) -> str:
        if found.path not in self.labels:
            short = f"~{found.package.name}.{found.name}"
            self.labels[found.path] = f"~{found.path}" if short in self.labels.values() else short
            self.waiting.append(found)
        return self.labels[found.path]


def _holds_case_keys(found: griffe.Class) -> bool:
    """Case keys have a check of their own."""
    return issubclass(pkgutil.resolve_name(found.path), BaseModel)


def method_text(owner: type, name: str) -> str:
    """A method's signature without ``self``, marked if it can be called on the class."""
    if isinstance(inspect.getattr_static(owner, name), classmethod | staticmethod):
        return "static" + signature_text(getattr(owner, name))
    return signature_text(getattr(owner, name), skip=1)


def signature_text(function: object, skip: int = 0) -> str:
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    plain = [one.replace(annotation=one.empty, default=_as_literal(one.default)) for one in parameters]
    return str(inspect.Signature(plain))


def _as_literal(default: object) -> object:
    if default is inspect.Parameter.empty:
        return default
    if inspect.isroutine(default):
        return "<function>"
    try:
        return ast.literal_eval(repr(default))
    except (SyntaxError, ValueError):
        return f"<{default!r}>"


def python_breaks(released: Tables, current: Tables) -> Iterator[str]:
    """Each break, named by the shortest public way to it."""
    waiting = [(label, label, label) for label in released if not label.startswith("~")]
    compared = {(old, new) for _, old, new in waiting}
    while waiting:
        route, old_label, new_label = waiting.pop(0)
        if new_label not in current:
            continue  # its package's table reports it
        for name, old_entry in released[old_label].items():
            place = f"{route}.{name}"
            if name not in current[new_label]:
                yield f"{place} is gone"
                continue
            old_form, old_classes = _split(old_entry)
            new_form, new_classes = _split(current[new_label][name])
            yield from (f"{place}: {change}" for change in _form_breaks(old_form, new_form))
            for old_class in old_classes:
                successor = _successor(old_class, new_classes, released, current)
                if successor is None:
                    yield f"{place} no longer gives {old_class}"
                elif (old_class, successor) not in compared:
                    compared.add((old_class, successor))
                    waiting.append((place, old_class, successor))


def _split(entry: str) -> tuple[str, list[str]]:
    form, _, classes = entry.partition(ARROW)
    return form, classes.split(" | ") if classes else []


def _successor(old_class: str, candidates: list[str], released: Tables, current: Tables) -> str | None:
    """Which of the classes that a member now gives stands for one that it gave."""
    if old_class in candidates:
        return old_class
    if not old_class.startswith("~"):
        return old_class if any(f"is a {old_class}" in current[label] for label in candidates) else None
    old_members = released[old_class].keys()
    return min(candidates, key=lambda label: len(old_members - current[label].keys()), default=None)


def _form_breaks(old: str, new: str) -> Iterator[str]:
    if old == new:
        return
    old_kind, _, old_arguments = old.partition("(")
    new_kind, _, new_arguments = new.partition("(")
    kind_serves = old_kind == new_kind or (old_kind, new_kind) == ("", "static")
    if not kind_serves:
        yield f"was {old}, and is {new}"
        return
    for breakage in griffe.find_breaking_changes(_stub(old_arguments), _stub(new_arguments)):
        argument = breakage.old_value or breakage.new_value
        change = f"{argument.name}: {breakage.kind.value.lower()}"
        if breakage.kind is griffe.BreakageKind.PARAMETER_CHANGED_DEFAULT:
            change += f" from {breakage.old_value.default} to {breakage.new_value.default}"
        yield change


def _stub(arguments: str) -> griffe.Module:
    return griffe.visit("stub", Path("stub.py"), f"def call({arguments}: ...")
