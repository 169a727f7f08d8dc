"""Record what a release promises, from its git revision:  python scripts/record_release.py REVISION

The revision is unpacked aside and run there, so the work tree's own code has no part in the record.
"""

import argparse
import io
import json
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROMISES = ROOT / "tests" / "promises"

Record = Mapping[str, Mapping[str, Mapping[str, object]]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", help="the released commit or tag")
    parser.add_argument("--store", type=int, metavar="FORMAT", help="also keep its output as this format version's")
    options = parser.parse_args()
    keep_in = PROMISES / f"version-{options.store}" / "written" if options.store else None
    if keep_in and keep_in.exists():
        parser.error(f"{keep_in} exists, and stored files are never written again.")

    commit = git("rev-parse", "--short", f"{options.revision}^{{commit}}").decode().strip()
    with tempfile.TemporaryDirectory() as scratch:
        released, written = Path(scratch, "released"), Path(scratch, "written")
        zipfile.ZipFile(io.BytesIO(git("archive", "--format=zip", commit))).extractall(released)
        version = tomllib.loads((released / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
        target = PROMISES / "releases" / f"{version}.toml"
        heading = f"# Release {version}, commit {commit}. Written by scripts/record_release.py: do not edit.\n"
        if target.exists() and not target.read_text(encoding="utf-8").startswith(heading):
            parser.error(f"{target.name} records another commit. Give the new release a version of its own.")

        sys.path[:0] = [str(released), str(PROMISES.parent)]
        target.write_text(heading + as_toml(surface(written)), encoding="utf-8")
        if keep_in:
            store(keep_in.parent, keep_in)
    print(f"Wrote {target.relative_to(ROOT)}")


def git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout


def surface(written: Path) -> Record:
    """The surface of the code that is first on the import path. Its commands write into ``written``."""
    from promises import command_surface, python_surface, results

    outputs = {}
    for stored in command_surface.STORED_VERSIONS:
        for name, command_line in command_surface.stored_runs(stored).items():
            command_surface.run_into(written / name, command_line, stored)
            outputs[name] = command_surface.outputs_in(written / name)
    return {
        "python": python_surface.python_surface(),
        "flags": command_surface.flags(),
        "case_keys": command_surface.case_keys(results.VERSION_1),
        "outputs": outputs,
        "result_columns": results.result_columns(),
    }


def store(stored: Path, written: Path) -> None:
    """Keep what the release makes of a format version's files. Of the reports only a batch's is ever read again."""
    from promises import command_surface, results

    for name, command_line in command_surface.stored_runs(stored).items():
        command_surface.run_into(written / name, command_line, stored)
        (written / name / "report.html").unlink(missing_ok=True)
    results.bids_of_saved_models(stored).to_csv(written / "bids-of-saved-models.csv", index=False)
    results.forecasts_of_saved_models(stored).to_csv(written / "forecasts-of-saved-models.csv", index=False)
    (written / "figures.json").write_text(json.dumps(results.figures(stored), indent=1) + "\n", encoding="utf-8")


def as_toml(record: Record) -> str:
    lines = []
    for part, tables in record.items():
        for title, table in tables.items():
            lines += ["", f"[{part}.{json.dumps(title)}]"]
            lines += [f"{toml_key(name)} = {json.dumps(entry)}" for name, entry in table.items()]
    return "\n".join(lines) + "\n"


def toml_key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else json.dumps(name)


if __name__ == "__main__":
    main()
