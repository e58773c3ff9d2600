"""Rows in batches, replicates and time courses; loud rows; and hidden causes."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ic_explore as ic
from ic_explore._common.notes import CORRECTION
from ic_explore.data.rows import within_groups
from ic_explore.models.table.corrections.autocorrelation import fit_autocorrelation
from ic_explore.models.table.rows import conditional
from ic_explore.studies.comparison import _with_cells_hidden
from ic_explore.studies.metrics import graph_metrics

INPUTS = Path(__file__).parents[1] / "inputs"


def cures(run):
    return [note for note in run.notes if note.topic.startswith(CORRECTION)]


def in_time(new, kept):
    table = new.copy()
    for t in range(1, len(table)):
        table[t] = kept * table[t - 1] + np.sqrt(1 - kept**2) * new[t]
    return table


@pytest.mark.parametrize(("file", "rows"), [("time", {"time": "minute"}), ("replicates", {"replicates": "animal"})])
def test_noise_gets_a_note_whose_cure_leaves_no_edge(file, rows):
    data = ic.read_table(INPUTS / f"noise_in_{file}.csv")
    naive = ic.fit_graph(data, iterations=10)
    (note,) = cures(naive)
    assert [said for said in naive.notes if "with_rows" in said] == [note]
    cured = ic.fit_graph(eval(note.partition("Try ")[2].rstrip(".")), iterations=10)
    assert len(naive.edges()) > 20 and cured.edges().empty and not cures(cured)
    assert cured.data.facts.rows_from == rows and not set(rows.values()) & set(cured.names())


@pytest.mark.parametrize(
    ("relation", "options"),
    [({"batch_strength": 1}, {}), ({"memory": 0.8}, {}), ({"hidden_causes": 2}, {"hidden": "auto"})],
)
def test_a_block_restores_the_error_rate(relation, options):
    data = ic.delete_cells(ic.simulate_graph(p=60, **relation), 0.1)
    naive, cured = ic.fit_graph(data.with_rows(), iterations=15), ic.fit_graph(data, iterations=15, **options)
    assert cures(naive) and graph_metrics(naive)["false_rate"] > 2 * graph_metrics(cured)["false_rate"]
    assert graph_metrics(cured)["false_rate"] < 0.1 and graph_metrics(cured)["missed_rate"] < 0.25
    assert cured.hidden.shape == (200, relation.get("hidden_causes", 0))


def test_hidden_scores_recover_the_cause():
    rng, table = np.random.default_rng(0), ic.simulate_graph(p=50).table
    cause = rng.standard_normal(len(table))
    run = ic.fit_graph(ic.delete_cells(table + np.outer(cause, rng.normal(0, 1, 50)), 0.1), hidden=1, iterations=10)
    assert abs(np.corrcoef(run.hidden.iloc[:, 0], cause)[0, 1]) > 0.95


def test_loud_rows_get_small_weights_and_normal_ones_change_nothing():
    data, scales = (
        ic.delete_cells(ic.simulate_graph(p=60), 0.1),
        np.sqrt(4 / np.random.default_rng(0).chisquare(4, 200)),
    )
    weights = ic.fit_graph(data.table.mul(scales, axis=0), iterations=2).row_weights
    assert np.corrcoef(np.log(weights), np.log(scales))[0, 1] < -0.9
    on, off = (ic.fit_graph(data, iterations=5, row_scales=flag) for flag in (True, False))
    assert (on.row_weights == 1).all() and on.scores.equals(off.scores) and not cures(on)


def test_a_hole_in_a_time_course_has_its_closed_form():
    """Between two neighbours, the mean is r / (1 + r^2) times their sum, and the variance (1 - r^2) / (1 + r^2)."""
    table = in_time(np.random.default_rng(0).standard_normal((4000, 2)), 0.8)
    table[100, 0] = np.nan
    run = ic.fit_graph(ic.Dataset(pd.DataFrame(table)).with_rows(time=True), iterations=3)
    state, standard = run.history.latest, run.model.holes.values[:, 0]
    assert state["memory"] == pytest.approx(0.8, abs=0.03)
    assert state.cell_means[0] == pytest.approx(0.8 / 1.64 * (standard[99] + standard[101]), abs=0.03)
    assert state.cell_spreads[0] ** 2 == pytest.approx(0.36 / 1.64, rel=0.12)


def test_the_kernel_draws_from_the_plain_conditional():
    table, rng = ic.simulate_graph(n=120, p=6).table, np.random.default_rng(1)
    table.iloc[50, 2] = np.nan
    rows = {"batch": rng.integers(3, size=120), "replicates": np.arange(120) // 2, "time": np.arange(120) // 2 * 1.0}
    run = ic.fit_graph(ic.Dataset(table.cumsum() * 0.2 + table).with_rows(**rows), iterations=2)
    model, state = run.model, run.history.latest
    filled = model.holes.filled(state.cells)
    mean, spread = conditional(model.table.corrected_rows(state), state, 2, filled[:, 2])
    drawn = model.table.draw(state, None, rng)
    np.testing.assert_allclose([drawn.cell_means[0], drawn.cell_spreads[0]], [mean[50], spread[50]])


def test_memory_follows_uneven_gaps_and_contrasts_stay_independent():
    rng = np.random.default_rng(0)
    kept = np.sort(rng.choice(3000, 1000, replace=False))
    table = in_time(rng.standard_normal((3000, 20)), 0.9)[kept]
    assert fit_autocorrelation(table, np.r_[np.inf, np.diff(kept)]).mean() == pytest.approx(0.9, abs=0.02)
    contrasts = within_groups(np.eye(7), np.array([0, 1, 0, 2, 1, 0, 0]))
    np.testing.assert_allclose(contrasts @ contrasts.T, np.eye(4), atol=1e-12)


def test_the_order_of_the_rows_does_not_matter_where_times_are_given():
    table = ic.simulate_graph(n=80, p=15, memory=0.7).table.assign(t=np.arange(80) % 20, flask=np.arange(80) // 20)
    runs = (
        ic.fit_graph(ic.Dataset(t).with_rows(time="t", series="flask"))
        for t in (table, table.sample(frac=1, random_state=0))
    )
    pd.testing.assert_frame_equal(*(run.scores for run in runs), atol=1e-6)


@pytest.mark.parametrize("relation", [{"memory": 0.85}, {"rows_per_sample": 4}])
def test_fills_and_draws_lean_on_related_rows(relation):
    data = ic.delete_cells(ic.simulate_graph("random", n=120, p=20, **relation), 0.1)
    runs = [ic.fit_graph(own, iterations=15) for own in (data, data.with_rows())]
    for fill in (lambda run: run.imputed("chain"), lambda run: sum(run.draws(6)) / 6):
        declared, naive = (((fill(run) - data.complete) ** 2).to_numpy().sum() for run in runs)
        assert declared < 0.8 * naive


def test_replicates_stay_together_in_subsets_and_comparisons():
    from ic_explore.findings.stability import subset_plan, units_of

    run = ic.fit_graph(ic.simulate_graph(n=80, p=10, rows_per_sample=4), iterations=2)
    assert set(np.bincount(subset_plan(run.history, 1, 0)[0] // 4)) == {0, 4}
    hidden = _with_cells_hidden(run.data, units_of(run.history), 0).table.isna()
    assert set(hidden.groupby(np.arange(80) // 4).sum().to_numpy().ravel()) == {0, 4}


def test_a_noise_response_in_replicates_selects_nothing():
    rng, sample = np.random.default_rng(0), np.arange(80) // 4
    table = pd.DataFrame(rng.standard_normal((20, 61))[sample] + 0.3 * rng.standard_normal((80, 61))).add_prefix("x")
    data = ic.delete_cells(ic.Dataset(table, response="x0"), 0.05)
    assert ic.fit_regression(data, iterations=10).selected
    assert not ic.fit_regression(data.with_rows(replicates=sample), iterations=10).selected


def test_an_estimator_of_ones_own_gets_the_corrected_table():
    seen, data = [], ic.simulate_graph(p=8, batch_strength=3)
    ic.fit_graph(data, lambda x: seen.append(np.array(x)) or np.eye(8), iterations=1)
    means = pd.DataFrame(seen[0]).groupby(data.facts.rows["batch"].to_numpy()).mean()
    assert means.abs().to_numpy().max() < 1e-6


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ({"batch": np.arange(40)}, "batch of its own"),
        ({"replicates": np.arange(40) // 8}, "5 samples"),
        ({"time": np.zeros(40)}, "two different times"),
        ({"series": np.arange(40) // 8}, "needs time="),
        ({"batch": [1, 2]}, "each of the 40 rows"),
        ({"batch": "plate"}, "not a column"),
        ({"batch": np.arange(40) // 10}, "constant within batches"),
    ],
)
def test_a_design_that_cannot_be_fitted_names_its_cause(rows, cause):
    table = ic.simulate_graph(n=40, p=5).table.assign(y=np.arange(40) // 10 * 1.5)
    with pytest.raises(ic.InputError, match=cause):
        ic.fit_regression(ic.Dataset(table).with_rows(**rows), "y", iterations=1)


def test_missing_labels_and_tied_times_are_said_and_a_saved_run_goes_on():
    data = ic.delete_cells(ic.simulate_graph(n=60, p=12), 0.1)
    batch = [None, *"ab" * 29, "c"]
    run = ic.fit_graph(data.with_rows(batch=batch, time=np.r_[0, np.arange(59)]), hidden=1, iterations=4)
    assert "label is missing in 1 row" in " ".join(run.notes) and "tied" in run.summary()
    run.save(file := io.BytesIO())
    pd.testing.assert_frame_equal(ic.load_run(io.BytesIO(file.getvalue())).advance(2).scores, run.advance(2).scores)


def test_the_note_on_a_questionnaire_says_that_its_causes_may_be_the_point():
    (note,) = cures(ic.fit_graph(ic.load_dataset("bfi"), iterations=1))
    assert "the very thing that you study" in note


@pytest.mark.parametrize(("n", "p", "real", "hidden"), [(200, 13, 1, "auto"), (1000, 30, 1, "auto"), (600, 20, 0, 3)])
def test_taking_causes_out_of_a_narrow_table_makes_no_edges(n, p, real, hidden):
    rng = np.random.default_rng(0)
    table = rng.standard_normal((n, p)) + real * np.outer(rng.standard_normal(n), rng.standard_normal(p))
    run = ic.fit_graph(ic.delete_cells(table, 0.1), hidden=hidden, iterations=20)
    assert run.hidden.shape[1] == (real or hidden) and run.edges().empty


@pytest.mark.parametrize("plates", [2, 4, 20])
def test_the_note_names_a_batch_that_is_a_variable_too(plates):
    rng = np.random.default_rng(0)
    plate = rng.permutation(120) % plates
    table = pd.DataFrame(rng.standard_normal((120, 30)) + 1.5 * rng.standard_normal((plates, 30))[plate])
    (note,) = cures(ic.fit_graph(table.assign(plate=[f"p{k}" for k in plate]), iterations=2))
    assert "with_rows(batch='plate')" in note


def test_a_column_is_judged_by_its_shape_within_batches():
    rng, batch = np.random.default_rng(0), np.arange(300) // 50
    table = pd.DataFrame({"bells": rng.standard_normal(300) + 12 * (batch == 0), "skewed": rng.lognormal(batch / 5)})
    data = ic.Dataset(table)
    assert list(data.kinds) == ["skewed"] * 2 and list(data.with_rows(batch=batch).kinds) == ["normal", "skewed"]


@pytest.mark.parametrize("seed", range(3))
def test_all_causes_are_counted_among_few_rows(seed):
    rng = np.random.default_rng(seed)
    table = ic.simulate_graph("hub", n=40, p=200, seed=seed).table.pipe(lambda x: x / x.std())
    moved = table + rng.standard_normal((40, 3)) @ rng.normal(0, 0.7, (3, 200))
    assert [ic.fit_graph(x, hidden="auto", iterations=1).hidden.shape[1] for x in (table, moved)] == [0, 3]


def test_a_shared_trend_gets_a_note_whose_cure_leaves_no_edge():
    rng = np.random.default_rng(0)
    table = rng.standard_normal((600, 20)) + np.outer(np.linspace(-2, 2, 600), rng.standard_normal(20))
    data = ic.Dataset(pd.DataFrame(table)).with_rows(time=True)
    (note,) = cures(ic.fit_graph(data, iterations=2))
    assert 'hidden="auto"' in note and ic.fit_graph(data, hidden="auto", iterations=10).edges().empty
    assert not cures(ic.fit_graph(ic.simulate_graph(p=20, memory=0.95), iterations=2))


def test_a_cause_that_few_covariates_show_leaves_none_selected():
    rng = np.random.default_rng(0)
    cause = rng.standard_normal((600, 1))
    table = pd.DataFrame(rng.standard_normal((600, 10)) + cause * rng.standard_normal(10)).add_prefix("v")
    table["y"] = 2 * cause[:, 0] + rng.standard_normal(600)
    assert len(ic.fit_regression(table, "y").selected) > 3
    assert not ic.fit_regression(table, "y", hidden=1, iterations=10).selected


@pytest.mark.parametrize("seed", range(3))
def test_holes_in_a_random_walk_do_not_hide_a_covariate(seed):
    walks = np.random.default_rng(seed).standard_normal((600, 11)).cumsum(axis=0)
    table = pd.DataFrame(walks[:, :10]).add_prefix("v").assign(y=walks[:, 0] + walks[:, 10])
    data = ic.delete_cells(ic.Dataset(table, response="y").with_rows(time=True), 0.15)
    assert ic.fit_regression(data, iterations=12).selected == ["v0"]
