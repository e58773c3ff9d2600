"""Findings off the paper's design: error rates, settling, stability, shifts and groups."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import ic_explore as ic
from ic_explore.estimators.any_signal import any_signal
from ic_explore.estimators.pairs import pair_positions
from ic_explore.findings.shared_rows import shared_row_scores
from ic_explore.studies.exports import run_bytes
from ic_explore.studies.metrics import graph_metrics
from ic_explore.studies.report import report_html


def incomplete(family="ar2", rate=0.1, seed=0, **size):
    return ic.delete_cells(ic.simulate_graph(family, seed=seed, **size), rate, seed=seed)


def noise(rng, n, p):
    return pd.DataFrame(rng.standard_normal((n, p))).add_prefix("x")


def test_a_pairs_score_is_the_t_test_of_a_regression_on_the_rows_that_saw_it():
    run = ic.fit_graph(incomplete(p=15, rate=0.2), iterations=3)
    state, holes = run.kept_states()[-1], run.model.holes
    table, sizes = holes.filled(state.cells), np.diff(state.starts)
    pairs = [(j, k) for j in range(15) for k in range(15) if sizes[j] < sizes[k]]
    ours = shared_row_scores(holes, state, [state], pair_positions(*np.transpose(pairs), 15))[0]
    for (j, k), score in zip(pairs, ours):
        rows = ~np.isnan(holes.values[:, [j, k]]).any(axis=1)
        held = [m for m in state.neighbours_of(j)[0] if m != k]
        fit = sm.OLS(table[rows, j], sm.add_constant(table[rows][:, [k, *held]])).fit()
        assert score == pytest.approx(np.sign(fit.tvalues[1]) * stats.norm.isf(fit.pvalues[1] / 2), abs=1e-4)


@pytest.mark.long
@pytest.mark.parametrize(("n", "freedom"), [(12, 1000), (40, 3)])
def test_noise_rarely_shows_an_edge_though_the_plain_test_finds_many(n, freedom):
    rng = np.random.default_rng(n)
    runs = [ic.fit_graph(rng.standard_t(freedom, (n, 150)), iterations=1) for _ in range(20)]
    assert sum(len(run.edges()) > 0 for run in runs) <= 3  # a rate of 0.05 passes 98 times in 100
    assert sum(len(run.edges(adjusted=False)) > 0 for run in runs) >= 10


def test_too_few_rows_are_named_with_what_would_help():
    notes = ic.fit_graph(noise(np.random.default_rng(0), 12, 100)).notes
    assert any(note.severity == "warning" and "too few" in note and "would help" in note for note in notes)


def test_most_of_a_chain_graph_is_found_with_a_third_missing():
    metrics = graph_metrics(ic.fit_graph(incomplete(rate=0.3), iterations=50))
    assert metrics["missed_rate"] < 0.4 and metrics["false_rate"] < 0.11


def test_the_papers_estimator_finds_thousands_of_yeast_edges_and_says_what_they_are(downloaded):
    table = downloaded("yeast").table
    run = ic.fit_graph(table.fillna(table.median()), "psi", iterations=1)
    assert 5688 / 2 <= len(run.edges(adjusted=False)) <= 2 * 5688
    assert any("plain correlations" in note for note in run.notes)


def test_a_given_length_is_obeyed_and_otherwise_the_chain_goes_on_until_it_has_settled():
    data = ic.delete_cells(ic.simulate_regression(p=50), 0.25)
    short, free = ic.fit_regression(data, iterations=30), ic.fit_regression(data)
    assert short.iteration == 30 and not short.diagnostics().settled
    assert free.iteration > 30 and free.diagnostics().settled
    assert free.selected == ["v1", "v2", "v3", "v4", "v5"]
    fixed = ic.fit_regression(data, iterations=free.iteration, burn_in=free.burn_in)
    pd.testing.assert_series_equal(fixed.coefficients, free.coefficients)


def test_the_agreement_that_one_chain_estimates_is_what_two_seeds_show():
    first, second = (ic.fit_graph(incomplete("random", 0.3), seed=seed) for seed in (1, 2))
    a, b = (set(run.edge_positions()[0]) for run in (first, second))
    assert len(a & b) / len(a | b) >= 0.75
    assert first.diagnostics().agreement == pytest.approx(len(a & b) / len(a | b), abs=0.15)


def test_strong_edges_last_in_subsets_of_the_rows_and_false_ones_do_not():
    run = ic.fit_graph(incomplete(p=30, n=120), iterations=20)
    table = run.stability(resamples=10)
    lag = table["target"].str[1:].astype(int) - table["source"].str[1:].astype(int)
    assert table["share"][lag == 1].median() == 1 and (table["share"][lag > 2] < 0.5).all()
    assert table["reported"].sum() == len(run.edges())
    assert "last in half" in run.plot.stability(resamples=10).svg()
    regression = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=20), 0.05), iterations=10)
    assert regression.stability(resamples=4).loc["v5", "share"] == 1
    assert "v5" in regression.plot.stability(resamples=4).svg()


def test_the_test_for_any_signal_is_uniform_on_noise_and_sees_a_signal():
    rng = np.random.default_rng(1)
    p_values = [any_signal(rng.standard_t(3, (15, 50)), rng.lognormal(size=15), rng) for _ in range(100)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001
    x = rng.standard_normal((30, 50))
    assert any_signal(x, 2 * x[:, 7] + rng.standard_normal(30), rng) <= 0.01


def test_a_noise_response_rarely_selects_anything():
    rng = np.random.default_rng(2)
    tables = (ic.delete_cells(noise(rng, 15, 51), 0.25, keep=["x0"]) for _ in range(30))
    assert sum(bool(ic.fit_regression(table, "x0", iterations=15).selected) for table in tables) <= 4


def test_a_shift_moves_every_hole_by_that_much_and_is_never_forgotten():
    run = ic.fit_graph(incomplete("hub", p=20), iterations=10)
    shifted, table = run.shifted(1), run.data.table
    moved = ((shifted.imputed() - run.imputed()) / table.std(ddof=0)).to_numpy()[table.isna()]
    np.testing.assert_allclose(moved, 1, atol=0.05)
    again = ic.load_run(io.BytesIO(run_bytes(shifted)))
    assert all("shifted by +1" in text for text in (shifted.summary(), report_html(shifted), again.summary()))


@pytest.mark.parametrize("method", ["icc", "em"])
def test_sleepstudy_matches_lme4(method):
    run = ic.fit_random_coefficients(
        ic.load_dataset("sleepstudy"), "Reaction", ["Days"], "Subject", method=method, customer_slopes=["Days"]
    )
    np.testing.assert_allclose([*np.diag(run.covariance()), run.noise_variance], [565.5, 32.68, 654.9], rtol=0.1)
    np.testing.assert_allclose(run.inference()["std_error"], [6.632, 1.502], rtol=0.05)
    with pytest.raises(ic.InputError, match="side"):
        run.effects("item")


def test_a_covariate_of_the_groups_has_their_degrees_of_freedom():
    rng, group = np.random.default_rng(3), np.repeat(np.arange(12), 50)
    table = noise(rng, 600, 3).assign(group=group, **{f"g{k}": rng.standard_normal(12)[group] for k in range(5)})
    table["y"] = table["x0"] + 4 * table["g0"] + rng.standard_normal(12)[group] + rng.standard_normal(600)
    ours = ic.fit_mixed_regression(table, "y", "group").inference()
    theirs = sm.MixedLM.from_formula("y ~ x0 + g0", table, groups="group").fit()
    assert list(ours.index) == ["intercept", "x0", "g0"]
    np.testing.assert_allclose(ours["estimate"], theirs.fe_params, atol=1e-3)
    np.testing.assert_allclose(ours["std_error"], theirs.bse_fe, rtol=0.02)
    assert ours.loc["g0", "freedom"] < 12 < 500 < ours.loc["x0", "freedom"]


def test_mixed_selection_rarely_finds_a_covariate_in_a_dozen_rows_of_noise():
    runs = []
    for seed in range(60):
        rng, group = np.random.default_rng(seed), np.arange(12) % 4
        table = noise(rng, 12, 20).assign(group=group, y=rng.standard_normal(4)[group] + rng.standard_normal(12))
        runs.append(ic.fit_mixed_regression(table, "y", iterations=20))
    assert np.mean([bool(run.selected) for run in runs]) <= 0.1
    assert any("shuffled response" in note for run in runs for note in run.notes)


@pytest.mark.parametrize("fit", [ic.fit_regression, ic.fit_mixed_regression])
@pytest.mark.parametrize(("rows", "warned"), [(16, True), (200, False)])
def test_a_selection_on_few_rows_for_its_covariates_warns(fit, rows, warned):
    rng = np.random.default_rng(0)
    table = noise(rng, rows, 6).assign(group=np.arange(rows) % 4)
    run = fit(table.assign(y=8 * table.iloc[:, 0] + 4 * table.iloc[:, 1] + rng.standard_normal(rows)), "y")
    assert set(table.columns[:2]) <= set(run.selected)
    assert any("rows are few" in note and note.severity == "warning" for note in run.notes) == warned


def test_covariates_that_were_asked_for_are_not_said_to_be_there_by_chance():
    table = noise(np.random.default_rng(0), 16, 3)
    run = ic.fit_regression(table, table.columns[2], always=list(table.columns[:2]))
    assert len(run.selected) == 2
    assert not any("rows are few" in note for note in run.notes)


def test_the_mixture_says_how_many_groups_the_data_support():
    assert ic.fit_mixture_regression(ic.simulate_mixture(p=20), iterations=20).supported_groups == 2
    one = ic.fit_mixture_regression(ic.simulate_regression(n=200, p=30), iterations=20)
    assert one.supported_groups == 1 and one.notes[0].severity == "warning"
    assert {name for names in one.selected.values() for name in names} <= {"v1", "v2", "v3", "v4", "v5"}


def test_an_edge_of_opposite_signs_in_two_tables_is_reported():
    rng = np.random.default_rng(4)
    tables = [noise(rng, 100, 8) for _ in range(2)]
    tables = [table.assign(x1=table["x1"] + sign * table["x0"]) for table, sign in zip(tables, (1, -1))]
    run = ic.fit_integrated_graph(tables, iterations=1)
    assert run.disagreements()[["source", "target", "opposite_signs"]].to_numpy().tolist() == [["x0", "x1", True]]
    assert "Where the groups differ" in report_html(run)
