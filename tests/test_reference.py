import doctest
import inspect
import re
from pathlib import Path

import pytest
from gallery import pictures
from reference import documentation, entries

import ic_explore as ic

ENTRIES = dict(entries())
TOUR = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
RECURRING = set(re.findall(r"`(\w+)`", TOUR.partition("## Arguments that recur")[2].partition("\n## ")[0]))


@pytest.mark.long
@pytest.mark.parametrize("name", ENTRIES)
def test_its_arguments_are_described_and_its_example_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing, text = ENTRIES[name], documentation(ENTRIES[name])
    wanted = set(inspect.signature(getattr(thing, "fget", thing)).parameters) - {"self"}
    listed = set(re.findall(r"^    (\w+): ", text.partition("Returns:")[0].partition(">>>")[0], re.M))
    assert text and listed <= wanted <= listed | RECURRING | set(re.findall(r"`(\w+)`", text))
    example = doctest.DocTestParser().get_doctest(text, {"ic": ic}, name, None, None)
    assert not doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed


@pytest.mark.long
def test_every_chart_of_the_gallery_is_drawn_and_says_how_to_read_it():
    drawn = {key: figure for _, key, _, figure in pictures()}
    figures = [one for figure in drawn.values() for one in (figure if isinstance(figure, list) else [figure])]
    assert len(drawn) > 50 and repr(drawn["GraphPlots.turnover"]) == "<Figure: Edges gained and lost>"
    assert all(figure.description and figure.to_dict()["layer"] for figure in figures if hasattr(figure, "layers"))
