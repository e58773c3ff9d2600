"""The shape of the engine. The import contract in pyproject.toml holds the layers."""

import ast
import subprocess
import sys
from pathlib import Path

import ic_explore as ic

PACKAGE = Path(ic.__file__).parent
OF_PYTHON = {"_replace", "_asdict", "_fields", "_exit", "_repr_html_", "_repr_svg_"}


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


def test_reading_a_table_imports_no_model():
    program = "import sys, ic_explore as ic; ic.read_table(b'a,b\\n1,2\\n3,4'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "clevercsv" in loaded and not {"numba", "scipy.stats", "scipy.optimize", "ic_explore.chain.loop"} & set(
        loaded
    )
