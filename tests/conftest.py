import os
from pathlib import Path

import pytest

os.environ["IC_EXPLORE_OFFLINE"] = "1"  # no test may download; those of the downloader lift this for loopback
if "IC_EXPLORE_DATA" in os.environ:
    os.environ["IC_EXPLORE_DATA"] = str(Path(os.environ["IC_EXPLORE_DATA"]).resolve())
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def lacking():
    """Skip for want of something that a user's machine may not have. Where everything is required, fail."""

    def stop(reason):
        (pytest.fail if os.environ.get("IC_EXPLORE_REQUIRE_ALL") else pytest.skip)(reason)

    return stop


@pytest.fixture(scope="session")
def downloaded(lacking):
    """load_dataset, for the data sets that are not bundled."""
    import ic_explore as ic

    def load(name):
        try:
            return ic.load_dataset(name)
        except ic.InputError:
            lacking(f"needs the {name} data: open it once in the app, or set IC_EXPLORE_DATA")

    return load


@pytest.fixture
def execute(tmp_path):
    """Run a notebook in a real kernel, and give what its cells displayed."""
    import nbclient
    import nbformat

    def run(content, *more_cells):
        notebook = nbformat.reads(content.decode(), 4)
        nbformat.validate(notebook)
        notebook.cells += map(nbformat.v4.new_code_cell, more_cells)
        nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
        return [output["data"] for cell in notebook.cells for output in cell.get("outputs", []) if "data" in output]

    return run
