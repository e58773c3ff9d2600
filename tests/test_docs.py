import doctest
import re
from pathlib import Path

import pytest

import ic_explore as ic

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", read(page), re.S))


@pytest.mark.parametrize("page", [page for page in PAGES if "```py" in read(page)], ids=lambda page: page.name)
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks(page, "python"), {})
    examples = doctest.DocTestParser().get_doctest(blocks(page, "pycon"), {}, page.name, None, None)
    assert not doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples).failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / (path or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_every_public_name_is_described():
    assert [name for name in ic.__all__ if not re.search(rf"\b{name}\b", read(ROOT / "docs" / "python.md"))] == []


def test_the_citation_names_this_version():
    assert f"\nversion: {ic.__version__}\n" in read(ROOT / "CITATION.cff")
