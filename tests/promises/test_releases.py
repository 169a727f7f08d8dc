"""A program written against any release keeps working."""

import tomllib
from pathlib import Path

import pytest

from . import command_surface, python_surface, results
from .accepted import ACCEPTED

HERE = Path(__file__).parent
RELEASES = [tomllib.loads(path.read_text(encoding="utf-8")) for path in sorted(HERE.glob("releases/*.toml"))]
RUNS = {
    name: (command_line, stored)
    for stored in command_surface.STORED_VERSIONS
    for name, command_line in command_surface.stored_runs(stored).items()
}


def unaccepted(part, find_breaks, current):
    breaks = {found for release in RELEASES for found in find_breaks(release[part], current)}
    return sorted(breaks - ACCEPTED.keys())


def test_a_release_is_recorded_and_each_accepted_change_has_a_reason():
    assert RELEASES
    assert all(ACCEPTED.values())


def test_the_output_of_every_released_command_is_recorded():
    """Except for `init`, whose files are examples."""
    released = {command for release in RELEASES for command in release["flags"] if " " in command}
    recorded = {" ".join(RUNS[run][0].split()[:2]) for release in RELEASES for run in release["outputs"]}
    assert released - recorded == {"paybid init", "regbid init"}


def test_the_columns_of_every_released_class_with_a_table_are_recorded():
    classes = {name: members for release in RELEASES for name, members in release["python"].items()}
    recorded = {name.partition(",")[0] for release in RELEASES for name in release["result_columns"]}
    assert {name for name, members in classes.items() if "to_frame" in members} - recorded == set()


def test_python_names_members_and_arguments_stay():
    assert unaccepted("python", python_surface.python_breaks, python_surface.python_surface()) == []


def test_flags_stay():
    assert unaccepted("flags", command_surface.setting_breaks, command_surface.flags()) == []


def test_case_keys_stay():
    assert unaccepted("case_keys", command_surface.setting_breaks, command_surface.case_keys(results.VERSION_1)) == []


def test_the_columns_of_results_stay():
    assert unaccepted("result_columns", command_surface.output_breaks, results.result_columns()) == []


@pytest.mark.parametrize("run", RUNS)
def test_output_files_columns_and_summary_keys_stay(run, tmp_path):
    command_surface.run_into(tmp_path / run, *RUNS[run])
    written = {run: command_surface.outputs_in(tmp_path / run)}

    def breaks_of_this_run(released, current):
        return command_surface.output_breaks({run: released.get(run, {})}, current)

    assert unaccepted("outputs", breaks_of_this_run, written) == []
