"""The checks for mistakes that a case turns off."""

from pydantic import field_validator

from fits.cases.loading import CaseTable
from fits.findings import checked_names


class ChecksSpec(CaseTable):
    """The optional ``[checks]`` table."""

    skip: tuple[str, ...] = ()

    @field_validator("skip", mode="before")
    @classmethod
    def _names_checks(cls, skip: str | list[str]) -> tuple[str, ...]:
        return checked_names(skip)
