import ast
import inspect

import numpy as np
import pytest
from sklearn.metrics import average_precision_score

import ic_explore as ic
from ic_explore import textbook
from ic_explore.estimators.pairs import correlations, standardised, to_pairs
from ic_explore.estimators.psi import stepwise_scores


def test_it_is_short_and_stands_alone():
    source = inspect.getsource(textbook)
    imports = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import | ast.ImportFrom)]
    roots = {(getattr(node, "module", None) or node.names[0].name).split(".")[0] for node in imports}
    assert len(source.splitlines()) <= 150 and roots == {"numpy", "scipy"}


@pytest.mark.parametrize("family", ["ar2", "hub", "cluster"])
def test_its_c_step_is_the_librarys(family):
    table = ic.simulate_graph(family, n=80, p=25).table.to_numpy()
    fast = stepwise_scores(correlations(standardised(table)[0]), 80)[0]
    np.testing.assert_allclose(to_pairs(textbook.c_step(table)), fast, atol=1e-8)


@pytest.mark.parametrize(("seed", "rate"), [(0, 0.1), (1, 0.1), (2, 0.2)])
def test_it_ranks_edges_as_well_as_fit_graph(seed, rate):
    data = ic.delete_cells(ic.simulate_graph(p=25, seed=seed), rate, seed=seed)
    truth = to_pairs(data.truth["precision"].to_numpy()) != 0
    scores = to_pairs(textbook.averaged_scores(data.table.to_numpy(), seed=seed)), ic.fit_graph(data).pair_scores()
    ours, theirs = (average_precision_score(truth, np.abs(own)) for own in scores)
    assert abs(ours - theirs) <= 0.02


def test_bad_input_is_named_and_the_array_is_left_alone():
    array = ic.delete_cells(ic.simulate_graph(n=12, p=30), 0.1).table.to_numpy(copy=True)
    before = array.copy()
    assert np.isfinite(textbook.averaged_scores(array, 2)).all()
    np.testing.assert_array_equal(array, before)
    array[:, 3] = 1
    with pytest.raises(ValueError, match="constant"):
        textbook.averaged_scores(array)
