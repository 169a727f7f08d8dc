"""Run the tests with every dependency at the lowest version that pyproject.toml allows.

    python scripts/lowest_versions.py [--venv DIR] [arguments for pytest]

Use the oldest Python that is supported, as old releases have no wheels for newer ones. The test tools, and what the
dependencies need in turn, come at their newest, as they would for a user.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
USERS_EXTRAS = ("parquet", "dask")
# It checks only our own imports, and needs a newer rich than we do.
_TOOL_LEFT_OUT, _ITS_TESTS = "import-linter", "tests/test_architecture.py"
_LOWER_BOUND = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?>=(?P<version>[\w.]+)")


def lowest_pins(project: dict) -> list[str]:
    """Each requirement that a user can install, as ``name==lowest``."""
    extras = [requirement for extra in USERS_EXTRAS for requirement in project["optional-dependencies"][extra]]
    pins = []
    for requirement in (*project["dependencies"], *extras):
        bound = _LOWER_BOUND.match(requirement)
        if bound is None:
            sys.exit(f'pyproject.toml: "{requirement}" has no lower bound. Write it as name>=version.')
        pins.append(f"{bound['name']}=={bound['version']}")
    return pins


def run_tests(environment: Path, pytest_arguments: list[str]) -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = lowest_pins(project)
    test_extra = project["optional-dependencies"]["test"]
    tools = [tool for tool in test_extra if not tool.startswith((project["name"], _TOOL_LEFT_OUT))]
    print("Installing", *pins, flush=True)
    programs = environment / ("Scripts" if os.name == "nt" else "bin")
    if not programs.exists():
        venv.create(environment, with_pip=True)
    python = str(programs / "python")
    install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
    package = f".[{','.join(USERS_EXTRAS)}]"
    if status := subprocess.call([*install, "--only-binary=:all:", "--editable", package, *pins, *tools], cwd=ROOT):
        return status
    # Some tests start the commands by name.
    variables = os.environ | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    return subprocess.call(
        [python, "-m", "pytest", f"--ignore={_ITS_TESTS}", *pytest_arguments], cwd=ROOT, env=variables
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--venv", type=Path, metavar="DIR", help="keep the environment here, to use it again")
    options, pytest_arguments = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        return run_tests((options.venv or Path(scratch)).resolve(), pytest_arguments)


if __name__ == "__main__":
    sys.exit(main())
