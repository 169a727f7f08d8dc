"""What a check for a mistake finds, and how that becomes a refusal or a remark. docs/checks.md lists the checks."""

from collections.abc import Iterable
from dataclasses import dataclass

from fits.errors import InputError, check_choice

CHECKS = (
    "known-ahead",
    "level-jump",
    "wild-price",
    "trailing-zeros",
    "stray-date",
    "day-start",
    "auction",
    "currency",
    "price-unit",
    "cost-unit",
    "cost-scale",
    "dash",
)
_OPENING = "Check ["


@dataclass(frozen=True)
class Finding:
    """A likely mistake. ``text`` names its place, cause and mend, and ``is_certain`` says that it cannot be real."""

    check: str
    text: str
    is_certain: bool = False

    @property
    def remark(self) -> str:
        return f"{_OPENING}{self.check}] {self.text}"


def checked_names(skip_checks: str | Iterable[str]) -> tuple[str, ...]:
    """One name or several, each that of a check."""
    is_several = isinstance(skip_checks, Iterable) and not isinstance(skip_checks, str)
    names = tuple(skip_checks) if is_several else (str(skip_checks),)
    for name in names:
        check_choice("A check to skip", name, CHECKS)
    return names


def remarks_or_refusal(findings: Iterable[Finding], skip_checks: Iterable[str] = ()) -> tuple[str, ...]:
    """Refuse the first finding that is certain. Otherwise give a remark on each."""
    skipped = checked_names(skip_checks)
    kept = [finding for finding in findings if finding.check not in skipped]
    for finding in kept:
        if finding.is_certain:
            raise InputError(
                f'{finding.text} If it is right as it is, set skip = ["{finding.check}"] under [checks], '
                "or skip_checks in Python."
            )
    return tuple(dict.fromkeys(finding.remark for finding in kept))


def findings_first(remarks: Iterable[str]) -> list[str]:
    """The same remarks, with those of the checks at the top."""
    return sorted(remarks, key=lambda remark: _OPENING not in remark)
