"""The manual's examples run, its links lead somewhere, and it names every case key."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

from fits.cases.distribution import DistributionSpec
from fits.cases.loading import CaseTable
from fits.cases.prices import ModelSpec
from fits.cases.sources import DriverSpec, SpotSpec
from paybid.cases.spec import CaseSpec
from regulation.cases.spec import CaseSpec as RegulationCaseSpec

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|pycon|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples_on(page):
    """Each Python block, and each command of ours in a shell block, in the page's order."""
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "sh":
            for command in re.split(r"\n|&&", code.replace("\\\n", " ")):
                words = shlex.split(command.strip().removeprefix(".venv/bin/"), comments=True)
                if words and words[0] in ("paybid", "regbid"):
                    yield language, words
        else:
            yield language, code


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples_on(page))], ids=lambda page: page.name)
def test_the_examples_run(page, command):
    shutil.copytree(ROOT / "examples", "examples")
    names = {}
    for language, code in examples_on(page):
        if language == "sh":
            ran = command(*code)
            assert ran.status == 0, ran.err
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            session = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
            assert runner.run(session, clear_globs=False).failed == 0
            names = session.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def keys_of(table):
    for name, field in table.model_fields.items():
        kinds = [field.annotation, *getattr(field.annotation, "__args__", ())]
        inner = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, CaseTable)]
        yield from [key for kind in inner for key in keys_of(kind)] or [field.alias or name]


def test_every_case_key_is_documented():
    text = (ROOT / "docs" / "case-keys.md").read_text(encoding="utf-8")
    assert [key for key in keys_of(CaseSpec) if f"`{key}`" not in text] == []


def test_every_case_key_of_regbid_is_documented():
    """The tables that both commands share stand once, on the page of paybid's keys."""
    text = (ROOT / "docs" / "regulation-case-keys.md").read_text(encoding="utf-8")
    shared = {*keys_of(ModelSpec), *keys_of(DistributionSpec), *keys_of(SpotSpec), *keys_of(DriverSpec)}
    assert [key for key in keys_of(RegulationCaseSpec) if key not in shared and f"`{key}`" not in text] == []
