"""Phrases that the reader's messages share."""

import json
import shlex
from collections.abc import Callable, Iterable, Mapping

MOST_LISTED = 20
_SPECIAL_IN_DOUBLE_QUOTES = set('"$`\\!')  # to a shell


def quoted(value: object) -> str:
    """A cell or a name in quotes, on one line and cut to a length that a message can carry."""
    text = " ".join(str(value).split())
    return f'"{text[:77]}..."' if len(text) > 80 else f'"{text}"'


def literal(value: object) -> str:
    """A value to be pasted: whole, and spelled as a string of both Python and TOML."""
    return json.dumps(value, ensure_ascii=False)


def listed(values: Iterable[object], most: int = MOST_LISTED, spell: Callable[[object], str] = quoted) -> str:
    """The first few values in quotes, and how many more there are."""
    values = list(values)
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(spell, values[:most])) + more


def choices_of(values: Iterable[object]) -> str:
    """The first few values that an option can take, each ready to be pasted."""
    return listed(values, spell=literal)


def setting(option: str, *values: str) -> str:
    """Spell an option for a message: as Python and case files take it, and with its flag.

    >>> setting("date_order", "dmy", "mdy")
    'date_order = "dmy" or "mdy" (in paybid read: --date-order "dmy" or "mdy")'
    """
    flag = "--" + option.replace("_", "-")
    if not values:
        return f"{option} (in paybid read: {flag})"
    choices = " or ".join(map(literal, values))
    return f"{option} = {choices} (in paybid read: {flag} {choices})"


def where_setting(column: str, value: str, in_force: Mapping[str, tuple[str, ...]]) -> str:
    """Spell one more ``where`` condition for a message. The key is replaced whole, so it repeats those ``in_force``.

    >>> print(where_setting("Node", "A", {}))
    where = { "Node" = "A" } (in paybid read: --where "Node=A"; in Python: where={"Node": "A"})
    """
    value = " ".join(value.split())  # spaces do not count, and a tab or a line break cannot be pasted
    kept = {name: values[0] if len(values) == 1 else values for name, values in in_force.items()}
    conditions = kept | {column: value}
    in_toml = ", ".join(f"{literal(name)} = {literal(values)}" for name, values in conditions.items())
    in_shell = _shell_quoted(column.replace("=", r"\=") + "=" + value)
    return f"where = {{ {in_toml} }} (in paybid read: --where {in_shell}; in Python: where={literal(conditions)})"


def _shell_quoted(text: str) -> str:
    """Quote text for a shell, in double quotes where they are safe: Windows' command prompt knows no others."""
    return shlex.quote(text) if _SPECIAL_IN_DOUBLE_QUOTES & set(text) else f'"{text}"'
