"""A program written against any release keeps working."""

import tomllib
from pathlib import Path

import pytest

from . import command_surface, python_surface, results
from .accepted import ACCEPTED

HERE = Path(__file__).parent
STORED = HERE / "version-1"
RELEASES = [tomllib.loads(path.read_text(encoding="utf-8")) for path in sorted(HERE.glob("releases/*.toml"))]
RUNS = command_surface.stored_runs(STORED)


def unaccepted(part, find_breaks, current):
    breaks = {found for release in RELEASES for found in find_breaks(release[part], current)}
    return sorted(breaks - ACCEPTED.keys())


def test_a_release_is_recorded_and_each_accepted_change_has_a_reason():
    assert RELEASES
    assert all(ACCEPTED.values())


def test_python_names_members_and_arguments_stay():
    assert unaccepted("python", python_surface.python_breaks, python_surface.python_surface()) == []


def test_flags_stay():
    assert unaccepted("flags", command_surface.setting_breaks, command_surface.flags()) == []


def test_case_keys_stay():
    assert unaccepted("case_keys", command_surface.setting_breaks, command_surface.case_keys(STORED)) == []


def test_the_columns_of_results_stay():
    assert unaccepted("result_columns", command_surface.output_breaks, results.result_columns(STORED)) == []


@pytest.mark.parametrize("run", RUNS)
def test_output_files_columns_and_summary_keys_stay(run, tmp_path):
    command_surface.run_into(tmp_path / run, RUNS[run], STORED)
    written = {run: command_surface.outputs_in(tmp_path / run)}

    def breaks_of_this_run(released, current):
        return command_surface.output_breaks({run: released.get(run, {})}, current)

    assert unaccepted("outputs", breaks_of_this_run, written) == []
