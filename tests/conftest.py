import gc
import sys
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_limits

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_collection_finish():
    """All modules and tests stay to the end, so no search for garbage need go through them again."""
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of real market files and reference cases, which may not be redistributed."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real market files are not beside the checkout, in ../shared")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The tests run in several processes, whose threads would only wait for each other."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session", autouse=True)
def temporary_cache(tmp_path_factory):
    """No test reads or fills the cache of the user who runs it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PAYBID_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run `paybid` or `regbid` in a folder of its own, as the console script does."""
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            entry_points(group="console_scripts")[name].load()()
        shown = capsys.readouterr()
        return SimpleNamespace(status=ended.value.code or 0, out=shown.out, err=shown.err)

    return run


@pytest.fixture
def paybid_command(command):
    return partial(command, "paybid")
