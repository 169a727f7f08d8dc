"""What mkdocs adds to the pages of docs/: the README as the home page, the reference, and the linked scripts.

mkdocs.yml names this file as a hook.
"""

import importlib
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).resolve().parents[1]
_IN_SUB_MODULES = {"fits": ["fits.reading.read_table"], "paybid": ["paybid.cases.starter.synthetic_prices"]}
_SCRIPT_LINK = re.compile(r"then \[[^]]*\]\(\.\./(examples/gallery/\w+\.py)\)")
_FILE_LINK = re.compile(r"\]\(\.\./([\w/-]+\.(?:py|toml))\)")
# The theme keeps each table cell on one line, and is made for narrow text.
_STYLE = """
.wy-nav-content { max-width: 62rem; }
.rst-content table.docutils td, .rst-content table.docutils th { white-space: normal; }
.rst-content .highlight pre code { border: 0; background: none; }
.doc-heading { margin-top: 2rem; }
"""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (ROOT / "README.md").read_text("utf-8")
    generated = {
        "index.md": readme.replace("](docs/", "]("),
        "site.css": HtmlFormatter().get_style_defs(".highlight") + _STYLE,
        **{f"reference/{package}.md": _reference(package) for package in ("fits", "paybid", "regulation")},
    }
    for page in files.documentation_pages():
        generated |= {f"{path}.md": f"# {path}\n\n{_code(path)}" for path in _FILE_LINK.findall(page.content_string)}
    for name, content in generated.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """A link to a script of the gallery becomes the script itself, and one to any other file leads to its page."""
    with_scripts = _SCRIPT_LINK.sub(lambda link: f"then:\n\n{_code(link[1])}", markdown)
    return _FILE_LINK.sub(r"](\1.md)", with_scripts)


def _code(path: str) -> str:
    return f"```{Path(path).suffix[1:]}\n{(ROOT / path).read_text('utf-8')}```"


def _reference(package: str) -> str:
    """A page with every public name of a package. Each is read from the module that defines it."""
    exported = sorted(importlib.import_module(package).__all__, key=str.casefold)
    entries = [f"# {package}\n"]
    for path in [*(f"{package}.{name}" for name in exported), *_IN_SUB_MODULES.get(package, ())]:
        module, _, name = path.rpartition(".")
        home = getattr(importlib.import_module(module), name).__module__
        heading = name if module == package else path
        entries.append(f"::: {home}.{name}\n    options:\n      heading: {heading}\n")
    return "\n".join(entries)
