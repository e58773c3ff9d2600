"""Build the manual, the notebooks, the reference and the gallery into build/site: python run.py docs

Any warning fails the build. The site needs no network.
"""

import os
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from gallery import pictures
from reference import CLASSES, FUNCTIONS, documentation, members
from sphinx.cmd.build import build_main

import ic_explore as ic

ROOT = Path(__file__).resolve().parents[1]
SOURCE, SITE = ROOT / "build" / "source", ROOT / "build" / "site"
COPIED = ["CONTRIBUTING.md", "CITATION.cff", "LICENSE", "datasets/catalogue.toml", "ic_explore/textbook.py"]
CONTENTS = {
    "Manual": "docs/ideas docs/choosing docs/app docs/teaching docs/sharing docs/python docs/reading docs/data "
    "docs/formats docs/command-line docs/studies docs/troubleshooting",
    "Notebooks": "notebooks/*",
    "Reference": "reference/functions reference/data reference/results reference/studies reference/charts gallery",
    "In depth": (
        "docs/methods docs/methods-* docs/accuracy docs/accuracy-* docs/results docs/upgrading docs/extending "
        "CONTRIBUTING"
    ),
}


def write(name: str, *parts: str) -> None:
    (path := SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def heading(text: str, rule: str) -> str:
    return f"{text}\n{rule * len(text)}"


def write_reference() -> None:
    functions = (f".. autofunction:: ic_explore.{function.__name__}" for function in FUNCTIONS)
    write(
        "reference/functions.rst",
        heading("Functions", "="),
        "The examples follow ``import ic_explore as ic``. :doc:`../docs/python` describes the arguments that recur.",
        *functions,
    )
    for page, classes in CLASSES.items():
        parts = [heading(page, "=")]
        for owner, about in classes.items():
            module = "ic_explore" if owner.__name__ in ic.__all__ else owner.__module__
            made_by_users = ">>>" in documentation(owner)
            directive = f".. autoclass:: {module}.{owner.__name__}{'' if made_by_users else '()'}"
            parts += [heading(about, "-"), f"{directive}\n   :members: {', '.join(members(owner))}"]
        write(f"reference/{page.lower()}.rst", *parts)


def write_gallery() -> None:
    parts = ["# Gallery", "Every chart, with the code that draws it after `import ic_explore as ic`."]
    for about, key, code, drawn in pictures():
        drawn.save(SOURCE / (file := f"gallery/{key}.svg"))
        parts += [f"## {about}"] * (f"## {about}" not in parts)
        parts += [f"### {key.split('.')[1]}", f"```python\n{code}\n```", f"![{key}]({file})"]
    write("gallery.md", *parts)


def main() -> int:
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    for name in ("docs", "notebooks"):
        shutil.copytree(ROOT / name, SOURCE / name, ignore=shutil.ignore_patterns(".*"))
    for name in COPIED:
        write(name, (ROOT / name).read_text(encoding="utf-8"))
    trees = (
        f"```{{toctree}}\n:hidden:\n:glob:\n:caption: {caption}\n\n" + "\n".join(pages.split()) + "\n```"
        for caption, pages in CONTENTS.items()
    )
    write("index.md", (ROOT / "README.md").read_text(encoding="utf-8"), *trees)
    write_reference()
    (SOURCE / "gallery").mkdir()
    with tempfile.TemporaryDirectory() as empty, chdir(empty):
        os.environ.update(IC_EXPLORE_DATA=empty, IC_EXPLORE_CACHE=empty, IC_EXPLORE_OFFLINE="1")
        write_gallery()
    failed = build_main([str(SOURCE), str(SITE), "--conf-dir", str(ROOT / "tools"), "--fail-on-warning", "--quiet"])
    print("The build failed." if failed else f"Open {SITE / 'index.html'}")
    return failed


if __name__ == "__main__":
    sys.exit(main())
