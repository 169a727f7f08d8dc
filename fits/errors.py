"""The one error for bad input, and the small checks that raise it."""

import difflib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from types import UnionType


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the mend.

    Examples:
        >>> import fits
        >>> try:
        ...     fits.Normal(30, -1)
        ... except fits.InputError as error:
        ...     print(error)
        Normal: std is -1. It must be above 0.
    """


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put ``place`` (a file, a line, a unit) in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to ``word``, or lists them when none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    listed = [f'"{choice}"' for choice in by_folded.values()]
    more = f" and {len(listed) - 20} more" if len(listed) > 20 else ""
    return f"Choose from {', '.join(listed[:20])}{more}."


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of ``choices``."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f'{name} cannot be "{value}". {suggest(str(value), choices)}')


def check_type(name: str, value: object, kind: type | UnionType, mend: str) -> None:
    """Refuse an argument of another type."""
    if not isinstance(value, kind):
        raise InputError(f"{name} cannot be a {type(value).__name__}. {mend}")


def check_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    below: float | None = None,
    whole: bool = False,
) -> None:
    """Refuse anything but a finite number within the given bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral if whole else Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}. Give a {'whole' if whole else 'finite'} number.")
    number = float(value)
    if above is not None and number <= above:
        raise InputError(f"{name} is {number:,.10g}. It must be above {above:,.10g}.")
    if at_least is not None and number < at_least:
        raise InputError(f"{name} is {number:,.10g}. It must be at least {at_least:,.10g}.")
    if below is not None and number >= below:
        raise InputError(f"{name} is {number:,.10g}. It must be under {below:,.10g}.")
    if at_most is not None and number > at_most:
        raise InputError(f"{name} is {number:,.10g}. It must be at most {at_most:,.10g}.")
