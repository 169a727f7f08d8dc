"""For the examples in the docstrings. What the tests share is in tests/conftest.py."""

import pytest


@pytest.fixture(autouse=True)
def example_folder(request):
    """An example may write files, so it runs in a folder of its own, and keeps out of the user's cache."""
    if isinstance(request.node, pytest.DoctestItem):
        patch, folder = request.getfixturevalue("monkeypatch"), request.getfixturevalue("tmp_path")
        patch.chdir(folder)
        patch.setenv("PAYBID_CACHE", str(folder / "cache"))
