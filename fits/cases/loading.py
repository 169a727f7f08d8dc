"""Case files: TOML checked against a model, with errors in the user's words."""

import codecs
import glob
import re
import tomllib
import typing
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator
from pydantic_core import ErrorDetails

from fits.errors import InputError, suggest

MAX_CASE_BYTES = 10_000_000

# A no-break space, a comment or a string. Comments are matched so that a quote inside them opens nothing.
_STRING = re.compile(r'''\xa0|#.*|'[^'\n]*'|"(?:[^"\\\n]|\\.)*"''')
_WINDOWS_PATH = re.compile(r'"[^"]*(?:\.[A-Za-z]\w{1,6}|\*|_\d+\.\d)"')
# What other code pages, and UTF-8 with a stray byte, look like when read as cp1252.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[\xc2\xc3][\xa0-\xbf]|\ufffd")
_SEPARATOR = re.compile(r"\\\\|\\(?!u[0-9A-Fa-f]{4})")


class CaseTable(BaseModel):
    """A table of a case file. Unknown keys, NaN and infinity are refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, protected_namespaces=())

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_for_a_number(cls, value: Any, info: ValidationInfo) -> Any:
        """pydantic would take true for 1."""
        annotation = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and bool not in (annotation, *typing.get_args(annotation)):
            raise ValueError(f"{value} cannot be used, because this key is not a switch. Give its value.")
        return value


Model = TypeVar("Model", bound=CaseTable)


def load_case(path: str | Path, model: type[Model]) -> Model:
    """Read the TOML file at ``path`` and check it against ``model``."""
    text = _STRING.sub(_as_toml, read_case_text(Path(path)))
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Text needs straight quotes, and numbers a decimal point."
        ) from None
    try:
        return model.model_validate(content)
    except ValidationError as error:
        # A misspelt key also makes a key missing, and the misspelling is what to mend.
        first = min(error.errors(), key=lambda found: (found["type"] != "extra_forbidden", -len(found["loc"])))
        raise InputError(f"{path}{_explain(first, model, content)}") from None


def find_files(folder: str | Path, patterns: str | Iterable[str]) -> list[Path]:
    """The files that paths or globs name, relative to ``folder``, in the order given. Each must match a file."""
    found: list[Path] = []
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        relative = Path(pattern.replace("\\", "/")).expanduser()
        path = Path(folder) / relative
        matches = [path] if path.is_file() else _glob(Path(folder), str(relative))
        if not matches:
            raise InputError(f'No file matches "{pattern}" (looked for {path}). Paths are relative to the case file.')
        found += matches
    return list(dict.fromkeys(found))


def find_file(folder: str | Path, pattern: str) -> Path:
    """The one file that a path or glob names, relative to ``folder``."""
    first, *others = find_files(folder, pattern)
    if others:
        raise InputError(f'"{pattern}" matches {len(others) + 1} files, and one is needed. Name it in full.')
    return first


def _as_toml(string: re.Match[str]) -> str:
    """Mend what pasting leaves: no-break spaces, and Windows paths, whose backslashes TOML would take for escapes."""
    if string[0] == "\xa0":
        return " "
    return _SEPARATOR.sub("/", string[0]) if _WINDOWS_PATH.fullmatch(string[0]) else string[0]


def _glob(folder: Path, pattern: str) -> list[Path]:
    paths = (folder / name for name in glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207
    # Excel keeps a lock file named ~$... beside each open workbook.
    return sorted(path for path in paths if path.is_file() and not path.name.startswith("~$"))


def read_case_text(path: Path) -> str:
    """A case file's text, in any encoding and with any line ends that an editor on Windows saves."""
    if not path.is_file():
        cause = "this is a folder" if path.is_dir() else "there is no such file"
        raise InputError(f"{path}: {cause}. Give the path of a TOML case file.")
    if path.stat().st_size > MAX_CASE_BYTES:
        raise InputError(f"{path}: over {MAX_CASE_BYTES // 10**6} MB, too large for a case. Give a TOML case file.")
    raw = path.read_bytes()
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
        if garbled := _NOT_WESTERN.search(text):
            line = text.count("\n", 0, garbled.start()) + 1
            raise InputError(f"{path}, line {line}: the file's encoding is unknown. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _explain(error: ErrorDetails, model: type[BaseModel], content: dict[str, Any]) -> str:
    steps, kind = error["loc"], error["type"]
    if kind == "extra_forbidden":
        key = str(steps[-1])
        return f'{_place(steps[:-1], content)}: unknown key "{key}". {suggest(key, _keys_at(model, steps[:-1]))}'
    if kind == "missing":
        return f'{_place(steps[:-1], content)}: the key "{steps[-1]}" is missing. Add it.'
    if kind == "value_error":
        return f"{_place(steps, content)}: {error['ctx']['error']}"
    needed = "be a table of keys" if kind == "model_type" else error["msg"].removeprefix("Input should ")
    return f"{_place(steps, content)}: {error['input']!r:.60} cannot be used. It should {needed}."


def _place(steps: Sequence[str | int], content: Any) -> str:
    """The way to a value as the user wrote it. Steps that name a branch of a union are not in the file."""
    place = ""
    for step in steps:
        if isinstance(content, list) and isinstance(step, int):
            content = content[step]
            place += f' "{content["name"]}"' if isinstance(content, dict) and "name" in content else f" no. {step + 1}"
        elif isinstance(content, dict) and step in content:
            content = content[step]
            place += f", {step}"
    return place


def _keys_at(model: type[BaseModel], steps: Sequence[str | int]) -> list[str]:
    models = [model]
    for step in steps:
        inner = [table.model_fields[str(step)].annotation for table in models if step in table.model_fields]
        models = [table for annotation in inner for table in _tables_in(annotation)] or models
    return [field.alias or name for table in models for name, field in table.model_fields.items()]


def _tables_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for argument in typing.get_args(annotation) for table in _tables_in(argument)]
