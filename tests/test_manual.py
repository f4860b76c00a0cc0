"""Runs each page's `sh` and `python` examples in order. `bash` marks those that cannot run here."""

import re
import runpy
import shlex
import shutil

import pytest
from support import EXAMPLES, ROOT, finish, start

from fmsjax.search import stop

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
@pytest.mark.slow
def test_the_examples_run(page, here, cli, monkeypatch):
    shutil.copytree(EXAMPLES, here / "examples")
    monkeypatch.setattr(stop, "DEFAULT_SECONDS", 0.5)
    names = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
            continue
        for line in code.splitlines():
            program, *words = shlex.split(line, comments=True)
            assert program == "fmsjax"
            if "islands.count" in line:  # Ray forks, so it needs a process that has no JAX yet
                finish(start(*words))
            else:
                cli(*words)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_reference_is_that_of_todays_docstrings():
    written = runpy.run_path(str(ROOT / "docs/make_reference.py"))["page"]()
    assert (ROOT / "docs/reference.md").read_text("utf-8") == written, "run docs/make_reference.py"
