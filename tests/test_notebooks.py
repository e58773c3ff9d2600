import json
import re
from pathlib import Path

import pytest

import ic_explore as ic

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
NEEDS = {"2_yeast": "yeast", "3_bardet_biedl": "bardet-biedl"}
# What a notebook's text says of its results.
CLAIMS = {
    "5_your_own_model": "a, b, chain, whole = slopes.values(); assert a < b < chain and abs(chain - whole) < 0.1",
    "6_from_scratch": "assert agreement > 0.98",
    "7_your_own_file": "assert pooled.loc[['age', 'bili'], 'odds_lower'].min() > 1",
    "8_gene_network": "assert cured.dropout < -0.5 and len(enriched)",
    "11_results_section": "assert nodes.groupby('module').size().tolist() == [5] * 5 and groups.disagreements().attrs",
    "3_bardet_biedl": "assert scores['r2'].idxmax() == 'ridge'",
    "10_related_rows": "assert len(naive.edges()) > 3 * len(told.edges())",
    "9_random_coefficients": "assert round(run.coefficients['Days'], 1) == 10.5",
}


def sources(path, kind):
    return ["".join(cell["source"]) for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == kind]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_uses_only_public_names_and_stores_pictures_without_their_data(path):
    code, stored = "\n".join(sources(path, "code")), path.read_text(encoding="utf-8")
    assert set(re.findall(r"\bic\.(\w+)", code)) <= {*ic.__all__, "__version__"}
    assert not re.search(r"ic_explore\.(?!textbook)|\._[a-z]", code)
    assert '"image/png"' in stored and "vegalite" not in stored and "<iframe" not in stored
    assert len(stored) < 500_000


@pytest.mark.long
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_runs_with_its_solutions(path, downloaded, execute):
    if path.stem in NEEDS:
        downloaded(NEEDS[path.stem])
    solutions = re.findall(r"```python\n(.*?)```", "\n".join(sources(path, "markdown")), re.S)
    outputs = execute(path.read_bytes(), CLAIMS.get(path.stem, ""), *solutions)
    assert solutions and any("image/svg+xml" in data for data in outputs)
