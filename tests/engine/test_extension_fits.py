"""Mixtures, mixed effects and integration recover the truth. The E-step variant is with the rating tests."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.mixed_linear_model import MixedLM

import ic_explore as ic
from ic_explore.chain.loop import Chain
from ic_explore.findings.accuracy import selection_metrics
from ic_explore.models.regression.mixture_model import MixtureState
from ic_explore.studies.metrics import graph_metrics


@pytest.mark.parametrize("seed", range(3))
def test_the_mixture_recovers_both_regressions(seed):
    data = ic.simulate_mixture(seed=seed)
    run = ic.fit_mixture_regression(data, iterations=25, chains=2)
    np.testing.assert_allclose(run.coefficients, data.truth["coefficients"], atol=0.25)
    assert (run.memberships.idxmax(axis=1) == data.truth["group"]).mean() > 0.9


def test_switched_labels_do_not_change_the_mixtures_result():
    run = ic.fit_mixture_regression(ic.simulate_mixture(p=10), iterations=10)
    history = run.chains[0].history
    for t in (7, 10):
        history[t] = MixtureState(labels=1 - history[t].labels, groups=history[t].groups[::-1])
    switched = run.at()
    switched.chains = (Chain.resume(run.model, 0, 0, history),)
    pd.testing.assert_frame_equal(switched.coefficients, run.coefficients)
    pd.testing.assert_frame_equal(switched.memberships, run.memberships)


def test_a_group_that_empties_is_refilled_and_reported():
    run = ic.fit_mixture_regression(ic.simulate_regression(p=8), groups=4, iterations=30)
    assert "A group emptied" in run.summary()
    assert min(np.bincount(labels, minlength=4).min() for labels in run.values("labels")) >= 10
    assert run.coefficients.loc["v5"] @ run.memberships.mean() == pytest.approx(5, abs=0.3)


def test_mixed_selection_recovers_what_ignoring_the_groups_misses():
    errors = []
    for seed in range(3):
        data = ic.simulate_mixed_regression(seed=seed)
        run, plain = ic.fit_mixed_regression(data), ic.fit_regression(data, covariates="independent", iterations=1)
        assert set(run.selected) >= {"v1", "v2", "v3", "v4", "v5"}
        assert np.corrcoef(run.effects(), data.truth["effects"])[0, 1] > 0.97
        errors.append([selection_metrics(fit.coefficients[1:], data.truth["coefficients"]) for fit in (run, plain)])
    assert sum(ours["error"] for ours, _ in errors) < sum(theirs["error"] for _, theirs in errors) / 3


def test_mixed_selection_agrees_with_statsmodels_on_the_selected_covariates():
    data = ic.simulate_mixed_regression(p=10, signal=1)
    run = ic.fit_mixed_regression(data, iterations=150)
    theirs = MixedLM(data.table["y"], data.table[run.selected].assign(intercept=1), data.extra["group"]).fit()
    np.testing.assert_allclose(run.coefficients[theirs.fe_params.index], theirs.fe_params, atol=0.03)
    assert run.group_variance == pytest.approx(theirs.cov_re.iloc[0, 0], rel=0.05)
    assert run.noise_variance == pytest.approx(theirs.scale, rel=0.07)


@pytest.mark.parametrize("family", ["ar2", "hub"])
def test_integration_beats_the_best_single_table(family):
    sources = ic.simulate_sources(family)
    best = max(graph_metrics(ic.fit_graph(source, iterations=50))["area"] for source in sources)
    assert graph_metrics(ic.fit_integrated_graph(sources, iterations=50))["area"] > best + 0.05


def test_complete_tables_are_combined_by_stouffers_rule():
    sources = ic.simulate_sources(p=12, rate=0)
    scores = [np.sqrt(len(source.table)) * ic.fit_graph(source, iterations=1).scores for source in sources]
    shuffled = [sources[0], *(source.table.iloc[:, ::-1] * 1000 for source in sources[1:])]
    np.testing.assert_allclose(
        ic.fit_integrated_graph(shuffled, iterations=2).scores, sum(scores) / 240**0.5, atol=1e-8
    )


def thinned(rows):
    """Two tables. The second has 40 rows, of which only some say anything about the shared variables."""
    first, second = (source.table for source in ic.simulate_sources(sizes=(60, 40), p=8, rate=0))
    shared = ["v1", "v2", "v3", "v4"]
    second.iloc[rows:, :4] = np.nan
    return [first[shared], second]


def test_a_source_that_is_thin_on_the_shared_variables_counts_for_the_rows_it_has():
    tables = thinned(12)
    run, same = (ic.fit_integrated_graph(given, iterations=3) for given in (tables, [tables[0], tables[1][:12]]))
    pd.testing.assert_frame_equal(run.scores, same.scores)
    assert any(note.startswith("Table 2") and "row is empty" in note and "23 more" in note for note in run.notes)
    assert "table 1 lacks it: v5, v6, v7 and v8" in run.summary()
    assert run.imputed().shape == (100, 4) and run.imputed().notna().all(axis=None)


@pytest.mark.parametrize("rows", [0, 3, 9])
def test_a_source_with_too_little_on_the_shared_variables_is_refused_by_number(rows):
    with pytest.raises(ic.InputError, match="Table 2, on the shared variables"):
        ic.fit_integrated_graph(thinned(rows))


def test_a_source_is_refused_when_it_turns_thin_only_on_what_the_others_can_fit():
    first, second = (source.table for source in ic.simulate_sources(sizes=(40, 12), p=4, rate=0))
    second.iloc[7:, :2] = np.nan
    with pytest.raises(ic.InputError, match="table 2 has 7 rows"):
        ic.fit_integrated_graph([first.assign(v3=1, v4=1), second])


def test_a_variable_that_one_source_cannot_fit_keeps_its_place():
    first, second = (source.table for source in ic.simulate_sources(sizes=(40, 40), p=5))
    run = ic.fit_integrated_graph([first, second.assign(v2=7.0)], iterations=3)
    assert "table 2 cannot fit it: v2" in run.summary()
    assert "v2" not in run.scores
    assert list(run.imputed()) == list(first)


def test_sources_that_cannot_be_joined_are_refused():
    table = ic.simulate_graph(p=5).table
    for tables, message in [
        ([table], "at least two"),
        ([table, table.add_prefix("other ")], "share fewer than two"),
        ([table * 1e20, table], "units of table 2"),
    ]:
        with pytest.raises(ic.InputError, match=message):
            ic.fit_integrated_graph(tables)
