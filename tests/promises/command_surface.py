"""What the two commands take and write: flags, case keys, output columns and summary keys."""

import contextlib
import csv
import importlib
import io
import json
import re
import runpy
import shlex
import sys
import tomllib
import typing
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import pandas as pd
from pydantic import BaseModel

Tables = dict[str, dict[str, str]]
Outputs = dict[str, dict[str, list[str]]]

STORED_VERSIONS = sorted(Path(__file__).parent.glob("version-*"))
PACKAGE_OF = {"paybid": "paybid", "regbid": "regulation"}
REQUIRED = "required"
PRINTED = "printed.csv"


def run(command: str, *arguments: str | Path) -> str:
    """Run ``paybid`` or ``regbid`` in this process, and give what it prints. It has to succeed."""
    printed, remarks = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", [command, *map(str, arguments)]),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(remarks),
    ):
        try:
            runpy.run_module(PACKAGE_OF[command], run_name="__main__")
        except SystemExit as ended:
            if ended.code:
                raise RuntimeError(f"{command} {arguments} ended with {ended.code}: {remarks.getvalue()}") from None
    return printed.getvalue()


def flags() -> Tables:
    """Each command's sub-commands, arguments and flags, as its help shows them."""
    tables = {}
    for command in PACKAGE_OF:
        overview = run(command, "--help")
        tables[command] = flags_in(overview)
        for row in _rows(overview, "Commands"):
            name = row.split()[0]
            tables[f"{command} {name}"] = flags_in(run(command, name, "--help"))
    return tables


def flags_in(help_text: str) -> dict[str, str]:
    table = {}
    for position, row in enumerate(_rows(help_text, "Arguments"), start=1):
        takes_many = row.split()[0].endswith("...")
        table[f"argument {position}"] = _need(row, "values" if takes_many else "value")
    for row in _rows(help_text, "Options"):
        words = row.split("  ")[0].replace(",", " ").split()
        names = [word for word in words if word.startswith("-")]
        kind = "switch" if words[-1] in names else "value"
        table |= dict.fromkeys(names, _need(row, kind))
    return table


def _rows(help_text: str, heading: str) -> list[str]:
    """The rows under a heading, each with its wrapped lines joined."""
    section = re.search(rf"^{heading}:\n((?: .*\n)+)", help_text, re.MULTILINE)
    unwrapped = re.sub(r"\n {3,}", " ", section[1]) if section else ""
    return [row.strip() for row in unwrapped.splitlines()]


def _need(row: str, kind: str) -> str:
    if row.endswith("[required]"):
        return f"{kind}, {REQUIRED}"
    # Two spaces set a real default apart from one that the help only describes.
    default = re.search(r"  \[default: (.*)\]$", row)
    return f"{kind}, default {default[1]}" if default else kind


def case_keys(stored: Path) -> Tables:
    """Each command's case keys, found from a stored case of its own."""
    tables = {}
    for command, package in PACKAGE_OF.items():
        case = importlib.import_module(package).read_case(stored / package / "case.toml")
        tables[command] = dict(keys_of(type(case.spec)))
    return tables


def keys_of(table: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, field in table.model_fields.items():
        key = prefix + (field.alias or name)
        inner_tables = list(_tables_in(field.annotation))
        default = field.get_default(call_default_factory=True)
        if field.is_required():
            yield key, REQUIRED
        elif inner_tables or default in (None, (), []):
            yield key, "optional"
        else:
            yield key, f"default {default}"
        for inner in inner_tables:
            yield from keys_of(inner, f"{key}.")


def _tables_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _tables_in(argument)


def setting_breaks(released: Tables, current: Tables) -> Iterator[str]:
    """What breaks a command line or a case. One that was required may become optional."""
    for command, old in released.items():
        if command not in current:
            yield f"{command} is gone"
            continue
        new = current[command]
        for name, was in old.items():
            if name not in new:
                yield f"{command}: {name} is gone"
            elif not _still_serves(was, new[name]):
                yield f"{command}: {name} was ({was}), and is ({new[name]})"
        for name in sorted(new.keys() - old.keys()):
            table = name.rpartition(".")[0]
            is_in_a_new_table = bool(table) and table not in old
            if new[name].endswith(REQUIRED) and not is_in_a_new_table:
                yield f"{command}: {name} is new and required"


def _still_serves(was: str, now: str) -> bool:
    if was.endswith(REQUIRED):
        kind = was.removesuffix(REQUIRED).removesuffix(", ")
        return now.startswith(kind)
    return was == now


def stored_runs(stored: Path) -> dict[str, str]:
    """The name and the command line of each run."""
    return tomllib.loads((stored / "runs.toml").read_text(encoding="utf-8"))


def run_into(out: Path, command_line: str, stored: Path) -> None:
    """Run a command line among the stored files, with all its output in ``out``."""
    words = shlex.split(command_line)
    with contextlib.chdir(stored):
        if words[1] == "read":
            out.mkdir(parents=True)
            (out / PRINTED).write_text(run(*words), encoding="utf-8")
        else:
            run(*words, "--out", out)


def outputs_in(folder: Path) -> dict[str, list[str]]:
    """Each file in a run's folder, with its columns or keys."""
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): _names_in(path) for path in files}


def _names_in(path: Path) -> list[str]:
    if path.suffix == ".csv":
        return next(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))
    if path.suffix == ".xlsx":
        sheets = pd.read_excel(path, sheet_name=None, engine="calamine")
        return [f"{sheet}.{column}" for sheet, table in sheets.items() for column in table]
    if path.suffix == ".json" and path.name != "model.json":  # a model's keys are its format's own affair
        return sorted(set(key_paths(json.loads(path.read_bytes()))))
    return []


def key_paths(content: object, path: str = "") -> Iterator[str]:
    """The way to each value of JSON or TOML, such as ``units.name``. All records of a list count as one."""
    if isinstance(content, dict):
        for key, value in content.items():
            yield path + key
            yield from key_paths(value, f"{path}{key}.")
    elif isinstance(content, list):
        for record in content:
            yield from key_paths(record, path)


def output_breaks(released: Outputs, current: Outputs) -> Iterator[str]:
    for run_name, files in released.items():
        for file, old in files.items():
            new = current.get(run_name, {}).get(file)
            if new is None:
                yield f"{run_name}: {file} is gone"
                continue
            yield from (f"{run_name}: {file} has lost {name}" for name in old if name not in new)
            if [name for name in new if name in old] != [name for name in old if name in new]:
                yield f"{run_name}: {file} has its columns in another order"
