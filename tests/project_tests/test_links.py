"""The manual's links lead somewhere, and its front page agrees with the pages behind it."""

import re
from itertools import pairwise
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").glob("*.md"))
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """The file and the anchor of each link or picture that stays within the project."""
    targets = re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in targets]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def quotes(page):
    """Each `text` block's lines, and whether it follows straight on a command that CI runs."""
    text = page.read_text(encoding="utf-8")
    return [
        (
            set(block[2].splitlines()),
            before[1] == "sh" and not text[before.end() : block.start()].strip(),
        )
        for before, block in pairwise(BLOCK.finditer(text))
        if block[1] == "text"
    ]


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_every_link_resolves(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    assert PAGES and set(PAGES) <= {file for file, _ in links(README)}


def test_the_readme_quotes_only_output_that_is_checked():
    """The README has no log to run on, so CI checks the planner's answer in the tutorial."""
    tutorial = set().union(*(lines for lines, _ in quotes(ROOT / "docs" / "tutorial.md")))
    unchecked = set().union(*(lines for lines, run in quotes(README) if not run))
    assert unchecked and unchecked - tutorial == set()


def test_the_readme_opens_with_the_main_job():
    opening = "\n".join(README.read_text(encoding="utf-8").splitlines()[:30])
    assert "make validate" in opening and "make test" in opening
    assert re.search(r"predicted +simulated.*\n(.*\n){5}```", opening)
