"""A function or a scikit-learn estimator as the C-step gets all that a built-in one gets."""

import copy
import io
import pickle
import zipfile

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import GraphicalLasso
from sklearn.linear_model import Lasso, Ridge

import ic_explore as ic
from ic_explore.studies.exports import result_table, run_bytes
from ic_explore.studies.metrics import graph_metrics
from ic_explore.studies.report import report_html

GRAPH = ic.delete_cells(ic.simulate_graph(n=300, p=10), 0.1)
REGRESSION = ic.delete_cells(ic.simulate_regression(n=150, p=10), 0.05)
TRUE = ["v1", "v2", "v3", "v4", "v5"]


def thresholded_inverse(table):
    precision = np.linalg.inv(np.cov(table, rowvar=False))
    root = np.sqrt(np.diag(precision))
    return np.where(np.abs(precision / root / root[:, None]) > 0.15, precision, 0)


def thresholded_slopes(x, y):
    slopes = np.linalg.lstsq(x, y)[0]
    return np.where(np.abs(slopes) > 0.08, slopes, 0)


def fitted(model, **schedule):
    if model == "graph":
        return ic.fit_graph(GRAPH, thresholded_inverse, **schedule), thresholded_inverse
    if model == "regression":
        return ic.fit_regression(REGRESSION, estimator=thresholded_slopes, **schedule), thresholded_slopes
    fit, data = {
        "mixed": (ic.fit_mixed_regression, ic.simulate_mixed_regression(p=8)),
        "mixture": (ic.fit_mixture_regression, ic.simulate_mixture(p=8)),
    }[model]
    return fit(data, estimator=thresholded_slopes, **schedule), thresholded_slopes


def test_scikit_learns_graphical_lasso_gives_the_chain_of_ours():
    theirs = GraphicalLasso(0.1, tol=1e-6, enet_tol=1e-8)
    own, ours = (ic.fit_graph(GRAPH, e, penalty=p, iterations=1).at(0) for e, p in ((theirs, None), ("glasso", 0.1)))
    np.testing.assert_allclose(own.scores, ours.scores, atol=0.005)  # ours adds 0.001 to the diagonal
    assert not hasattr(theirs, "precision_")
    assert "Your own (GraphicalLasso(alpha=0.1" in own.summary()


def test_on_a_complete_table_the_coefficients_are_the_estimators_own_in_the_datas_units():
    table = REGRESSION.complete * np.arange(1, 12) + 7
    x, y = table.drop(columns="y"), table["y"]
    theirs = Lasso(0.05).fit((x - x.mean()) / x.std(ddof=0), y / y.std(ddof=0)).coef_ * y.std(ddof=0) / x.std(ddof=0)
    np.testing.assert_allclose(ic.fit_regression(table, "y", Lasso(0.05)).coefficients[1:], theirs, atol=1e-8)


def test_a_function_finds_the_truth():
    assert graph_metrics(fitted("graph")[0])["area"] > 0.9
    assert fitted("regression")[0].selected == TRUE


@pytest.mark.long
@pytest.mark.parametrize("model", ["graph", "regression"])
def test_it_gets_everything(model):
    run, step = fitted(model, iterations=22)
    assert all(figure.svg().startswith("<svg") for figure in run.at(3).step().plot.live())
    assert run.imputed().notna().all(axis=None) and len(run.draws(12)) == 12
    assert run.diagnostics().table["gelman_rubin"].notna().all()
    errors = ic.compare(run, "median").table["fill_error"]
    assert errors["Averaged chain"] < errors["Median filling"]
    assert f"analyst&#x27;s own ({step.__name__})" in report_html(run)


@pytest.mark.parametrize("model", ["graph", "regression", "mixed", "mixture"])
def test_its_run_is_read_without_the_function_and_goes_on_with_it(model):
    run, step = fitted(model, iterations=6, burn_in=2)
    saved = run_bytes(run)
    assert all(name == "run.json" or name.endswith(".npy") for name in zipfile.ZipFile(io.BytesIO(saved)).namelist())
    opened = ic.load_run(io.BytesIO(saved))
    pd.testing.assert_frame_equal(result_table(opened), result_table(run))
    pd.testing.assert_frame_equal(opened.imputed(), run.imputed())
    assert opened.summary() == run.summary() and len(opened.draws(7)) == 7 and "<svg" in report_html(opened)
    with pytest.raises(ic.InputError, match=r"load_run\(path, estimator=...\)"):
        opened.advance(1)
    again = ic.load_run(io.BytesIO(saved), estimator=step).advance(4)
    pd.testing.assert_frame_equal(again.traces(), run.advance(4).traces(), check_exact=True)


def test_a_saved_run_must_go_on_as_it_began():
    with pytest.raises(ic.InputError, match="not fitted with your own estimator"):
        ic.load_run(io.BytesIO(run_bytes(ic.fit_graph(GRAPH, iterations=2))), estimator=thresholded_inverse)
    with pytest.raises(ic.InputError, match="not a name"):
        ic.load_run(io.BytesIO(run_bytes(fitted("graph", iterations=2)[0])), estimator="psi")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda good: 1 / 0, "raised ZeroDivisionError"),
        (lambda good: good[:-1], r"gave the shape \(9"),
        (lambda good: good * np.nan, "gave NaN"),
        (lambda good: None, "gave NoneType"),
        (lambda good: "text", "gave str"),
    ],
)
@pytest.mark.parametrize("model", ["graph", "regression"])
def test_a_failure_names_its_cause_and_the_iteration(model, spoil, message):
    calls, good = [], thresholded_inverse if model == "graph" else thresholded_slopes

    def faulty(*arrays):
        calls.append(1)
        return spoil(good(*arrays)) if len(calls) == 4 else good(*arrays)

    with pytest.raises(ic.InputError, match=f"At iteration 3, your own C-step, faulty, {message}"):
        ic.fit_graph(GRAPH, faulty) if model == "graph" else ic.fit_regression(REGRESSION, estimator=faulty)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [(GraphicalLasso, "Give an instance"), (lambda x: -np.eye(10), "not all positive"), (3, "must be one of")],
)
def test_what_is_no_c_step_is_refused(estimator, message):
    with pytest.raises(ic.InputError, match=message):
        ic.fit_graph(GRAPH, estimator)


def test_a_function_that_writes_to_its_table_spoils_nothing():
    def careless(table):
        precision = thresholded_inverse(table)
        table[:] = 0
        return precision

    assert ic.fit_graph(GRAPH, careless, iterations=4).scores.equals(fitted("graph", iterations=4)[0].scores)


def test_a_fit_as_large_as_the_table_says_that_it_has_no_intervals():
    run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(n=20, p=30), 0.05), estimator=Ridge(), iterations=3)
    assert "as many covariates as there are rows" in report_html(run)
    with pytest.raises(ic.InputError, match="no intervals"):
        run.inference()


@pytest.mark.long
def test_a_study_sets_it_beside_the_built_in_ones_and_never_reuses_its_cells(tmp_path):
    def study(cut):
        steps = ["stepwise", lambda table: np.eye(10), lambda table: thresholded_inverse(table) * (cut or np.eye(10))]
        return ic.Study(settings={"p": 10, "iterations": 4}, vary={"estimator": steps}, replicates=1)

    first, second = (ic.run_study(study(cut), out=tmp_path, workers=2) for cut in (1, 0))
    areas = [sweep.table.query("method == 'chain'")["area"].tolist() for sweep in (first, second)]
    assert areas[0][2] > 0.8 > areas[0][1] == areas[1][2]
    opened = ic.load_sweep(tmp_path)
    pd.testing.assert_frame_equal(opened.table, second.table)
    assert "own:lambda (2)" in opened.plot.main().svg()
    assert "Give it again" in ic.run_study(opened.study, workers=1).summary()


def test_runs_come_back_from_joblib():
    runs = joblib.Parallel(2)(joblib.delayed(ic.fit_graph)(GRAPH, e, iterations=3) for e in ("psi", GraphicalLasso()))
    assert runs[0].scores.equals(ic.fit_graph(GRAPH, "psi", iterations=3).scores)
    for twin in (runs[1], copy.deepcopy(runs[1]), pickle.loads(pickle.dumps(runs[1]))):
        assert twin.at().advance(1).iteration == 4
