import sys
from pathlib import Path

import pytest

from fits.commands import terminal


def test_on_windows_only_the_home_folder_is_expanded(monkeypatch):
    # Click expands globs only in arguments that it fetches itself.
    typed, given = ["read", "prices[1].csv", "--price", "*", "--where", "Share=%PATH%"], {}
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr(sys, "argv", ["paybid", *typed, "~/more.csv"])
        terminal.run(given.update)
    assert given == {"args": [*typed, str(Path.home() / "more.csv")]}


@pytest.mark.parametrize("name", ["paybid", "regbid"])
def test_help_and_a_missing_argument_are_answered(command, name):
    # Both break when typer is older than the Click that it gets.
    assert "The TOML case file." in command(name, "bid", "--help").out
    missing = command(name, "bid")
    assert (missing.status, "Missing argument" in missing.err) == (2, True)
