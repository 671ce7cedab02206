"""The docs' examples run and print what the docs show, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from collections import defaultdict
from itertools import groupby, pairwise
from pathlib import Path

import pytest

from tests.support.processes import BIN

ROOT = Path(__file__).parents[2]
PAGES = [str(page.relative_to(ROOT)) for page in sorted(ROOT.glob("docs/**/*.md"))] + ["README.md"]
BLOCK = re.compile(r"^(<!-- not run -->\n+)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def script_of(page):
    """One program, in which neighbouring shell blocks share a shell."""
    found = BLOCK.findall((ROOT / page).read_text("utf-8"))
    blocks = [
        (kind, code) for left_out, kind, code in found if kind in ("python", "sh") and not left_out
    ]
    script = ""
    for kind, run in groupby(blocks, lambda block: block[0]):
        code = "".join(code for _, code in run)
        shell = f"__import__('subprocess').run(['bash', '-euc', {code!r}], check=True)\n"
        script += shell if kind == "sh" else code
    return script


def output_shown_by(page):
    """Each block of text that comes directly after an example that is run."""
    text = (ROOT / page).read_text("utf-8")
    return [
        shown[3]
        for example, shown in pairwise(BLOCK.finditer(text))
        if example[2] in ("python", "sh") and not example[1] and shown[2] == "text"
        if text[example.end() : shown.start()].isspace()
    ]


@pytest.mark.parametrize("page", list(filter(script_of, PAGES)))
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path):
    path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"TRIGPOINT_HOME": str(tmp_path / "home"), "PATH": path}
    command = [sys.executable, "-u", "-c", script_of(page)]
    both = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run(command, cwd=tmp_path, env=environment, text=True, **both)
    assert done.returncode == 0, done.stdout
    rest = f"\n{done.stdout}"
    for shown in output_shown_by(page):
        assert f"\n{shown}" in rest, f"the page shows\n{shown}but its examples print{rest}"
        rest = "\n" + rest.partition(f"\n{shown}")[2]


def test_shown_output_is_told_from_other_text():
    assert output_shown_by("docs/map-file.md")
    assert not output_shown_by("docs/monitoring.md")


def names_made_by(page):
    """The names that a page's examples give to maps, whether or not the tests run them."""
    for _, kind, code in BLOCK.findall((ROOT / page).read_text("utf-8")):
        if kind == "python":
            yield from re.findall(r'\bname="([^"]+)"', code)
        elif kind == "sh":
            commands = re.findall(r"trigpoint (?:fit|load) (\S+)(.*)", code.replace("\\\n", ""))
            for file, flags in commands:
                named = re.search(r"--name[ =](\S+)", flags)
                yield named[1] if named else Path(file).name.partition(".")[0]


def test_no_two_pages_make_a_map_of_one_name():
    """Even with replace=True, a page would take the name from one that is read after it."""
    pages_of = defaultdict(set)
    for page in PAGES:
        for name in names_made_by(page):
            pages_of[name].add(page)
    assert {"digits", "cities"} <= pages_of.keys()
    assert {name: pages for name, pages in pages_of.items() if len(pages) > 1} == {}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    source = ROOT / page
    prose = BLOCK.sub("", source.read_text("utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = source.parent / file if file else source
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
