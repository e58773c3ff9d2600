"""The shape of the engine. The import contract in pyproject.toml holds the layers."""

import ast
import sys
from pathlib import Path

import ic_explore as ic

PACKAGE = Path(ic.__file__).parent
OF_PYTHON = {"_replace", "_asdict", "_fields", "_exit", "_repr_html_", "_repr_svg_"}


def test_a_graph_fit_with_its_edges_crosses_at_most_25_files():
    table, crossed = ic.delete_cells(ic.simulate_graph(p=15), 0.1).table, set()
    ic.fit_graph(table).edges()  # so that nothing is left to import or compile
    sys.setprofile(lambda frame, event, argument: crossed.add(frame.f_code.co_filename))
    try:
        ic.fit_graph(table).edges()
    finally:
        sys.setprofile(None)
    ours = sorted(name for name in crossed if PACKAGE in Path(name).parents)
    assert 10 < len(ours) <= 25, ours


def test_no_file_uses_the_private_names_of_another():
    used = []
    for path in PACKAGE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        stored = [n for n in nodes if isinstance(getattr(n, "ctx", None), ast.Store)]
        own = {getattr(n, "attr", getattr(n, "id", "")) for n in stored}
        own |= {n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)}
        names = {n.attr for n in nodes if isinstance(n, ast.Attribute)}
        names |= {alias.name for n in nodes if isinstance(n, ast.ImportFrom) for alias in n.names}
        used += [(path.name, name) for name in names - own - OF_PYTHON if name[0] == "_" and name[1] != "_"]
    assert not used
