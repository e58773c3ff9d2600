"""The loop gives the same numbers however it is driven, and the diagnostics know a settled chain."""

import copy
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from statsmodels.tsa.stattools import acf

import ic_explore as ic
from ic_explore.chain.diagnostics import autocorrelation, diagnose, effective_size, gelman_rubin

GRAPH = ic.delete_cells(ic.simulate_graph(n=60, p=12), 0.1)
RATINGS = ic.simulate_ratings(customers=12, items=6, slopes=1)
FITS = {
    **{e: (ic.fit_graph, GRAPH, {"estimator": e}) for e in ("stepwise", "psi", "glasso", "nodewise")},
    "regression": (ic.fit_regression, ic.delete_cells(ic.simulate_regression(n=60, p=12), 0.1), {}),
    "icc": (ic.fit_random_coefficients, RATINGS, {"fixed": ["x1"], "subsample": 0.5}),
    "gibbs": (ic.fit_random_coefficients, RATINGS, {"customer_slopes": ["z1"], "method": "gibbs"}),
    "em": (ic.fit_random_coefficients, RATINGS, {"fixed": ["x1"], "method": "em"}),
    "mixture": (ic.fit_mixture_regression, ic.simulate_mixture(n=80, p=8), {}),
    "mixed": (ic.fit_mixed_regression, ic.simulate_mixed_regression(n=60, p=8, groups=10), {}),
    "integration": (ic.fit_integrated_graph, ic.simulate_sources(p=8), {}),
}


def fit(name, **schedule):
    function, data, options = FITS[name]
    return function(data, **options, **schedule)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.traces(), second.traces(), check_exact=True)
    results = [run.pair_scores(True) if hasattr(run, "scores") else run.coefficients for run in (first, second)]
    np.testing.assert_array_equal(*results)


@pytest.mark.long
@pytest.mark.parametrize("name", FITS)
def test_the_numbers_do_not_depend_on_how_the_chain_is_driven(name):
    straight = fit(name, iterations=10, burn_in=4, chains=2, seed=3)
    pieces = fit(name, iterations=2, chains=2, seed=3)
    for _ in range(7):
        pieces.step().summary()
    assert_same(pieces.advance(5).at(burn_in=4), straight)
    assert_same(straight.at(3).advance(), straight)
    assert_same(straight.at(7), fit(name, iterations=7, burn_in=4, chains=2, seed=3))


@pytest.mark.parametrize("name", [name for name in FITS if name != "em"])
def test_seeds_and_chains_differ_and_a_second_chain_leaves_the_first_alone(name):
    one, two = fit(name, iterations=4).traces(), fit(name, iterations=4, chains=2).traces()
    assert one.loc[1].equals(two.loc[1])
    assert not one.loc[1].equals(two.loc[2])
    assert not one.equals(fit(name, iterations=4, seed=1).traces())


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda run: pickle.loads(pickle.dumps(run))])
def test_a_copy_goes_on_as_the_run_does(name, twin_of):
    run = fit(name, iterations=4)
    run.summary()
    twin = twin_of(run.step())
    assert [note.severity for note in twin.notes] == [note.severity for note in run.notes]
    assert not any(np.ndim(value) and value.flags.writeable for value in twin.chains[0].history[-1].values())
    assert_same(twin.advance(2), run.advance(2))


@pytest.mark.parametrize("name", FITS)
def test_reading_a_result_does_not_change_what_it_says(name):
    run = fit(name, iterations=4)
    before = run.summary()
    run.imputed(), run.draws(6), getattr(run, "precision", run.traces)()
    assert run.summary() == before


def test_a_note_is_a_string_that_knows_its_severity():
    notes = ic.fit_graph(ic.delete_cells(GRAPH, 0.3), iterations=1).notes
    assert {(isinstance(note, str), note.severity) for note in notes} == {(True, "info"), (True, "warning")}


def test_a_program_may_wrap_a_built_in_model_and_add_entries():
    inner = fit("stepwise", iterations=3)
    counter = {"count": lambda state, rng: {"rounds": state.get("rounds", 0) + 1, "_large": 0}}
    parts = {name: getattr(inner.model, name) for name in ("start", "impute", "monitor")}
    outer = ic.run_chain(SimpleNamespace(**parts, blocks={**inner.model.blocks, **counter}), iterations=3)
    np.testing.assert_array_equal(outer.values("cells"), inner.values("cells"))
    assert outer.values("rounds")[-1] == 4 and "_large" not in outer.kept_states()[0]


def test_reading_a_run_leaves_it_where_it_was():
    run = fit("regression", iterations=6)
    before = run.coefficients
    assert len({table.to_numpy().tobytes() for table in run.draws(8)}) == 8
    run.inference(draws=5), run.imputed(), run.shifted(1), run.at(2).advance(9)
    assert run.iteration == 6
    assert run.coefficients.equals(before)
    with pytest.raises(ValueError, match="read-only"):
        run.chains[0].state["cells"][0] = 1


class MissingNormals:
    """A mean from 10 values that average 2, with 10 more missing. The chain is AR(1) with coefficient one half."""

    def start(self, how, rng):
        return {"_missing": np.full(10, 50.0)}

    def impute(self, state, rng):
        return {"_missing": rng.normal(state["mean"], 1, 10)}

    @property
    def blocks(self):
        return {"mean": lambda state, rng: {"mean": (20 + state["_missing"].sum()) / 20}}

    def monitor(self, state):
        return {"mean": state["mean"]}


def test_a_model_of_ones_own_reaches_its_known_stationary_law():
    run = ic.run_chain(MissingNormals(), iterations=4000, burn_in=30)
    row = run.diagnostics().table.loc["mean"]
    assert row["mean"] == pytest.approx(2, abs=0.02)
    assert row["variance"] == pytest.approx(0.025 / 0.75, rel=0.12)
    assert row["autocorrelation"] == pytest.approx(0.5, abs=0.055)
    assert "_missing" not in run.chains[0].history[-1]
    with pytest.raises(ic.InputError, match="lacks start"):
        ic.run_chain(object())


def ar1(coefficient, shape, seed=0):
    return signal.lfilter([1], [1, -coefficient], np.random.default_rng(seed).standard_normal(shape))


def test_autocorrelation_matches_statsmodels():
    draws = ar1(0.6, (1, 200))
    np.testing.assert_allclose(autocorrelation(draws)[:21], acf(draws[0], nlags=20))


@pytest.mark.parametrize("coefficient", [0, 0.5, 0.9])
def test_effective_size_matches_the_ar1_formula(coefficient):
    expected = 80_000 * (1 - coefficient) / (1 + coefficient)
    assert effective_size(ar1(coefficient, (4, 20_000))) == pytest.approx(expected, rel=0.15)


def test_gelman_rubin_on_a_worked_example():
    # The halves have means 1 and 5 and variance 1: between is 8, and within shrinks by 2/3.
    assert gelman_rubin(np.array([[0.0, 1, 2, 4, 5, 6]])) == pytest.approx(np.sqrt(2 / 3 + 8))


def test_the_verdict_names_what_drifts_and_rarely_blames_a_short_settled_chain():
    found = diagnose({"calm": ar1(0, (1, 40)), "fixed": np.ones((1, 40)), "drifting": np.arange(40.0)[None]})
    assert found.verdict.startswith("Not settled: drifting.")
    assert "Too short to tell" in diagnose({"calm": ar1(0, (1, 5))}).verdict
    short = [diagnose(dict(enumerate(ar1(0.2, (4, 1, 10), seed)))) for seed in range(100)]
    assert not any(found.settled for found in short) and np.mean([found.too_short for found in short]) >= 0.95


class Scratchpad:
    """It follows docs/extending.md: a large entry under "_", a key that is no note, and one array used over again."""

    def __init__(self):
        self.buffer, self.blocks = np.zeros(3), {"mean": self.fit}

    def start(self, how, rng):
        return {"y": self.buffer * 0}

    def impute(self, state, rng):
        self.buffer[:] = rng.normal(state["_solver"].mean() / 2, 1, 3)
        return {"y": self.buffer}

    def fit(self, state, rng):
        return {"_solver": state["y"] + state.get("_solver", 0) / 2, "notebook": "mine", "note_fit": "It is rough"}

    def monitor(self, state):
        return {"Mean": state["y"].mean()}


def test_a_scratch_entry_lasts_until_the_next_i_step_and_rewinding_runs_no_step():
    model, seen = Scratchpad(), []
    model.blocks = {"look": lambda state, rng: seen.append("_solver" in state) or state | {}, **model.blocks}
    run = ic.run_chain(model, iterations=4)
    assert run.at(2).traces().equals(run.traces()[:3]) and seen == [False] * 5


def test_a_model_written_as_the_manual_advises_rewinds_and_keeps_its_own_arrays():
    run = ic.run_chain(model := Scratchpad(), iterations=5)
    pd.testing.assert_frame_equal(run.at(2).advance(3).traces(), run.traces())
    assert run.traces()["Mean"].nunique() == 6 and model.buffer.flags.writeable
    assert run.notes == ["It is rough (6 iterations)."] and "_solver" not in run.kept_states()[0]
