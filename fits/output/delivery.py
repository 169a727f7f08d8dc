"""What a command's job hands back: the files to write, and what to show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fits.findings import findings_first
from fits.output.earlier import SUMMARY, record_of
from fits.output.files import json_text


@dataclass(frozen=True, eq=False)
class Delivery:
    """A finished job, of which nothing is written or shown yet.

    Attributes:
        answer: The result in a few lines.
        tables: Short tables for the terminal.
        summary: The content of summary.json. Its ``reading`` and ``remarks`` are shown too.
        contents: The other files, by name.
        most_rows_shown: Of each table.
        report_remarks: Those of its report, which may have more than the summary.
    """

    answer: str
    tables: Sequence[pd.DataFrame]
    summary: Mapping[str, Any]
    contents: Mapping[str, str | bytes]
    most_rows_shown: int = 24
    report_remarks: Sequence[str] = ()

    @property
    def remarks(self) -> list[str]:
        return [*remarks_of(self.summary), *self.report_remarks]

    def files(self, command: str) -> dict[str, str | bytes]:
        """All files that ``command`` writes, the summary last: once it is in place, so are the rest."""
        return {**self.contents, SUMMARY: json_text({**self.summary, **record_of(command, self.contents)})}


def remarks_of(summary: Mapping[str, Any]) -> list[str]:
    """All that a summary has to tell the user, in the order in which it is shown."""
    return findings_first([*summary.get("reading", ()), *summary.get("remarks", ())])
