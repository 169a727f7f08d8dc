"""Draw the gallery's pictures, and the README's picture of a report. That one needs Chromium.

python scripts/gallery_pictures.py
"""

import ast
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PICTURES = ROOT / "docs" / "pictures"
# A laptop's width, and as much of the page as ends with the picture of the day.
REPORT_PIXELS = "1366,520"


def run(folder: str, command: str) -> None:
    subprocess.run(shlex.split(command), cwd=folder, check=True)


def main() -> None:
    for script in sorted((ROOT / "examples" / "gallery").glob("*.py")):
        first_step = ast.get_docstring(ast.parse(script.read_text("utf-8"))).partition("First: ")[2]
        with tempfile.TemporaryDirectory() as folder:
            run(folder, first_step)
            run(folder, shlex.join([sys.executable, str(script)]))
            shutil.copy(Path(folder, f"{script.stem}.png"), PICTURES)
    with tempfile.TemporaryDirectory() as folder:
        run(folder, "paybid init demo")
        run(folder, "paybid bid demo/case.toml")
        flags = f"--headless --no-sandbox --hide-scrollbars --window-size={REPORT_PIXELS} --screenshot=report.png"
        run(folder, f"chromium {flags} out/report.html")
        shutil.copy(Path(folder, "report.png"), PICTURES)


if __name__ == "__main__":
    main()
