import doctest
import inspect
import re

import pytest
from reference import documentation, entries

import ic_explore as ic

ENTRIES = dict(entries())


@pytest.mark.parametrize("name", ENTRIES)
def test_it_has_its_parameters_its_result_and_an_example_that_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing, text = ENTRIES[name], documentation(ENTRIES[name])
    signature = inspect.signature(getattr(thing, "fget", thing))
    wanted = [parameter for parameter in signature.parameters if parameter != "self" and parameter[0] != "_"]
    listed = re.findall(r"^(\w+)\n    ", text.partition("Returns\n")[0].partition("Examples\n")[0], re.M)
    assert listed == wanted
    assert inspect.isclass(thing) or signature.return_annotation is None or "Returns\n" in text
    example = doctest.DocTestParser().get_doctest(text, {"ic": ic}, name, None, None)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert result.attempted and not result.failed
