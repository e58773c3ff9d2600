import json
import re
from pathlib import Path

import numpy as np
import pytest

import ic_explore as ic

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
NEEDS = {"2_yeast": "yeast", "3_bardet_biedl": "bardet-biedl"}


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_is_stored_without_outputs_and_uses_only_public_names(path):
    cells = [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    code = "\n".join("".join(cell["source"]) for cell in cells)
    assert not any(cell["outputs"] for cell in cells)
    assert set(re.findall(r"\bic\.(\w+)", code)) <= set(ic.__all__)
    assert not re.search(r"ic_explore\.|\._[a-z]", code)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_runs(path, downloaded, execute):
    if path.stem in NEEDS:
        downloaded(NEEDS[path.stem])
    outputs = execute(path.read_bytes())
    assert any("image/svg+xml" in data or "<svg" in data.get("text/html", "") for data in outputs)
    if path.stem == "5_your_own_model":
        dropped, limit, chain, complete = map(float, re.findall(r"\((\d\.\d+)\)", outputs[-1]["text/plain"]))
        assert np.argmin(np.abs(np.array([dropped, limit, chain]) - complete)) == 2
        assert dropped < limit < chain
