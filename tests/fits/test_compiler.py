import runpy
import tempfile

import numba
import pytest

from fits.compiler import compiled


def test_a_function_runs_where_its_code_cannot_be_kept():
    # A function with no source file has no place for a cache either, and numba raises the same error.
    assert compiled(eval("lambda x: 2 * x"))(3) == 6


@pytest.fixture
def is_loaded(tmp_path, monkeypatch):
    """Runs a function as a new process would, and tells whether its code came from the test's own cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "doubling.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    function = runpy.run_module("doubling")["double"]

    def run():
        double = compiled(function)
        assert double(3) == 6
        return bool(double.stats.cache_hits)

    return run


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 0xFF]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"), [("nbi", lambda content: b""), ("nbc", lambda content: content[:100]), ("nbc", flipped)]
)
def test_a_damaged_cache_is_made_again(is_loaded, tmp_path, suffix, damage):
    assert not is_loaded()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert (is_loaded(), is_loaded()) == (False, True)


def test_the_cache_is_not_probed_with_tempfile_which_can_hang_on_windows(is_loaded, monkeypatch):
    monkeypatch.delattr(tempfile, "TemporaryFile")
    assert (is_loaded(), is_loaded()) == (False, True)
