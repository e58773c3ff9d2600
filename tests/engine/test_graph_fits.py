"""The graph model from end to end, and its fills."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.metrics import average_precision_score

import ic_explore as ic
from ic_explore.findings.accuracy import fill_error, true_pairs
from ic_explore.imputation.dense_fill import ridge_fill
from ic_explore.sources.simulate import FAMILIES
from ic_explore.studies.metrics import cell_metrics, graph_metrics


def incomplete(family="ar2", rate=0.1, seed=0, **size):
    return ic.delete_cells(ic.simulate_graph(family, seed=seed, **size), rate, seed=seed)


def error_of(run, fill):
    return fill_error(run.in_units(run.fill_values(fill)), run.true_values())


@pytest.fixture(scope="module")
def run():
    return ic.fit_graph(incomplete())


@pytest.mark.parametrize(("estimator", "least"), [("stepwise", 0.96), ("psi", 0.9), ("glasso", 0.85)])
def test_the_ar2_graph_is_recovered(estimator, least):
    runs = [ic.fit_graph(incomplete(seed=seed), estimator) for seed in range(3)]
    assert (
        np.mean([average_precision_score(true_pairs(run.history), np.abs(run.pair_scores())) for run in runs]) >= least
    )


@pytest.mark.long
@pytest.mark.parametrize("family", FAMILIES)
def test_false_edges_are_few_with_a_fifth_missing(family):
    metrics = pd.DataFrame(graph_metrics(ic.fit_graph(incomplete(family, 0.2, seed))) for seed in range(5))
    assert metrics["findings"].min() > 0
    assert np.average(metrics["false_rate"], weights=metrics["findings"]) <= 0.11  # in any one family


@pytest.mark.parametrize("estimator", ["glasso", "nodewise"])
def test_the_lassos_say_what_their_threshold_is(estimator):
    run = ic.fit_graph(incomplete("hub", p=40), estimator, iterations=10)
    assert run.edges()["q_value"].between(0, 0.05).all()
    edges = run.edges(adjusted=False)
    assert edges["q_value"].isna().all()
    assert edges["frequency"].min() >= 0.5
    assert "extended BIC" in run.threshold(adjusted=False)
    assert max(graph_metrics(run)["false_rate"], graph_metrics(run)["missed_rate"]) < 0.5


def test_a_given_penalty_keeps_every_pair_that_the_lasso_leaves():
    run = ic.fit_graph(ic.simulate_graph(p=30), "glasso", penalty=0.1, iterations=1)
    assert len(run.edges(adjusted=False)) == np.count_nonzero(run.pair_scores()) > 57


def test_the_tuned_lasso_finds_a_graph_among_highly_correlated_genes(downloaded):
    run = ic.fit_graph(downloaded("yeast").most_variable(150), "glasso", iterations=2)
    assert 100 <= len(run.edges()) <= 1000


def test_scores_are_the_mean_over_the_kept_tables():
    run = ic.fit_graph(incomplete(p=12), iterations=8, burn_in=3, chains=2)
    tables = [run.model.holes.filled(state["cells"]) for state in run.kept_states()]
    scores = np.array([ic.fit_graph(table, iterations=1).pair_scores() for table in tables])
    np.testing.assert_allclose(run.pair_scores(), scores.mean(axis=0), atol=1e-9)


def test_edges_carry_the_sign_and_size_of_the_partial_correlation(run):
    edges = run.edges()
    lag = edges["target"].str[1:].astype(int) - edges["source"].str[1:].astype(int)
    assert edges["score"].abs().is_monotonic_decreasing
    assert edges["q_value"].max() <= 0.05
    assert edges.loc[lag == 1, "partial_correlation"].mean() == pytest.approx(-0.5, abs=0.05)
    assert {frozenset(edge) for edge in run.graph().edges} == set(map(frozenset, zip(edges.source, edges.target)))


def test_the_precision_matrix_is_near_the_truth_in_the_datas_units():
    data = incomplete(n=3000, p=8)
    units = np.arange(1.0, 9)
    precision = ic.fit_graph(data.table * units, iterations=15).precision()
    np.testing.assert_allclose(precision * units * units[:, None], data.truth["precision"], atol=0.1)


@pytest.mark.parametrize("estimator", ["stepwise", "psi"])  # the lassos promise no error rate
def test_noise_gives_an_empty_network_and_a_sentence(estimator):
    noise = ic.delete_cells(np.random.default_rng(0).standard_normal((100, 50)), 0.1)
    run = ic.fit_graph(noise, estimator, iterations=15)
    assert run.edges().empty
    assert "The network is empty" in run.summary()
    assert run.values("cells")[-1].std() == pytest.approx(1, abs=0.15)  # drawn, not left at the median


def test_the_chain_removes_the_bias_of_data_missing_at_random():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(4000)
    y = np.where(x > 0.5, np.nan, 0.8 * x + 0.6 * rng.standard_normal(4000))
    slope, intercept = np.polyfit(x[x <= 0.5], y[x <= 0.5], 1)  # with x complete, the maximum likelihood fit
    run = ic.fit_graph(np.column_stack([x, y]), iterations=120, burn_in=40)
    assert run.imputed("chain")[1].mean() == pytest.approx(intercept + slope * x.mean(), abs=0.01)
    assert np.mean([table[1].std() for table in run.draws(10)]) == pytest.approx(1, abs=0.04)


def test_cell_intervals_cover_and_fills_beat_the_median(run):
    assert 0.92 <= cell_metrics(run)["cell_coverage"] <= 0.97
    assert error_of(run, "chain") < 0.8 * fill_error(run.at(0).cells()["fill"].to_numpy(), run.true_values())
    assert error_of(run, "blend") <= 1.01 * error_of(run, "chain")


def test_the_blend_wins_where_there_are_broad_factors():
    rng = np.random.default_rng(0)
    table = rng.standard_normal((80, 6)) @ rng.standard_normal((6, 120)) + 1.5 * rng.standard_normal((80, 120))
    run = ic.fit_graph(ic.delete_cells(table, 0.1), iterations=15)
    assert error_of(run, "blend") < 0.95 * error_of(run, "chain")
    assert "The imputation is a blend" in run.imputed().attrs["note"]


def test_yeast_fills_reach_their_targets(downloaded):
    run = ic.fit_graph(ic.delete_cells(downloaded("yeast"), 0.05), iterations=30)
    assert error_of(run, "chain") <= 0.59
    assert error_of(run, "blend") <= 0.47


@pytest.mark.parametrize("shape", [(20, 50), (50, 8)])
def test_a_dense_sweep_is_a_ridge_regression_for_each_column(shape):
    rng = np.random.default_rng(0)
    table, holes = rng.standard_normal(shape), rng.random(shape) < 0.2
    filled = ridge_fill(table, holes, 5.0, sweeps=1)
    for j, hole in enumerate(holes.T):
        others = np.column_stack([np.delete(table, j, 1), np.full(len(table), 30)])
        predicted = Ridge(5.0, fit_intercept=False).fit(others[~hole], table[~hole, j]).predict(others)
        np.testing.assert_allclose(filled[:, j], np.where(hole, predicted, table[:, j]), atol=1e-3)


def test_new_rows_are_filled_near_their_conditional_means():
    data = incomplete(n=3000, p=10)
    run, rows = ic.fit_graph(data, iterations=10), ic.simulate_graph(n=30, p=10, seed=1).table
    holes, precision = np.isin(np.arange(10), [3, 4]), data.truth["precision"].to_numpy()
    exact = -np.linalg.solve(precision[np.ix_(holes, holes)], precision[np.ix_(holes, ~holes)] @ rows.T[~holes]).T
    screened = run.model.screened
    filled = run.row_filler().fill(screened.standardise(rows.assign(v4=np.nan, v5=np.nan)))
    assert fill_error((filled * screened.scale + screened.centre)[:, holes], exact) < 0.12


def test_a_shift_moves_the_fills_and_refits(run):
    shifted, spreads = run.shifted(1.5), run.data.table.std(ddof=0)
    np.testing.assert_allclose(shifted.imputed("chain") - run.imputed("chain"), 1.5 * run.data.table.isna() * spreads)
    assert graph_metrics(shifted)["area"] < graph_metrics(run)["area"]
    with pytest.raises(ic.InputError, match="reading only"):
        shifted.advance(1)


@pytest.mark.parametrize(
    "option",
    [{"estimator": "lasso"}, {"penalty": 0.1}, {"level": 0}, {"null": "none"}, {"start": "complete"}, {"burn_in": 50}],
)
def test_bad_options_are_refused(option):
    with pytest.raises(ic.InputError):
        ic.fit_graph(incomplete(), **option)
