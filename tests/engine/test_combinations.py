"""No model drops a limit, a kind, a rule or a row design in silence: every pair of choices is tried together."""

import contextlib
import inspect
import io
import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

import ic_explore as ic
from ic_explore.data.table import variables_of
from ic_explore.findings import edge_test
from ic_explore.sources.dataset import as_dataset

N = 120
ROW = np.arange(N)
CHOICES = {
    "model": ["graph", "integration", "regression", "logistic", "mixed", "mixture", "ratings", "imputer"],
    "c_step": [0, 1, 2, 3],
    "kind": ["normal", "skewed", "count", "two-valued", "ordered", "category", "below", "above"],
    "rule": ["none", "sum", "product", "whole", "gate", "constant"],
    "rows": ["none", "batch", "replicates", "time"],
    "hidden": [0, 1, "auto"],
    "dropout": [False, True],
}
DESIGNS = {
    "none": {},
    "batch": {"batch": ROW // 12},
    "replicates": {"replicates": ROW // 3},
    "time": {"time": ROW % 6, "series": ROW // 6},
}


def pairwise(seed):
    """Cases that hold every pair of values of two different choices, by a seeded greedy search."""
    rng = np.random.default_rng(seed)

    def pairs(case):
        return set(itertools.combinations(case.items(), 2))

    wanted = {pair for values in itertools.product(*CHOICES.values()) for pair in pairs(dict(zip(CHOICES, values)))}
    while wanted:
        tries = [{name: values[rng.integers(len(values))] for name, values in CHOICES.items()} for _ in range(40)]
        if pairs(best := max(tries, key=lambda case: len(pairs(case) & wanted))) & wanted:
            wanted -= pairs(best)
            yield best


def table_of(case, seed):
    rng = np.random.default_rng(seed)
    table = ic.simulate_graph(n=N, p=8, seed=seed).table + rng.standard_normal((N // 3, 8))[ROW // 3]
    z, amounts = table["v1"] / table["v1"].std(), np.exp(table[["v5", "v6", "v7"]] / 5) + 1
    y = table["v1"] + table["v3"] + rng.standard_normal(N)
    table["v1"] = {
        "count": np.exp(z / 2 + 2).round(),
        "two-valued": np.where(z > 0, "yes", "no"),
        "ordered": np.array(["never", "rarely", "often", "always"])[np.digitize(z, [-0.7, 0, 0.7])],
        "category": np.array(["red", "green", "blue"])[np.digitize(z, [-0.4, 0.4])],
        "normal": z,
    }.get(case["kind"], np.exp(z))
    if case["rule"] in ("sum", "product", "whole"):
        table[amounts.columns] = amounts.div(amounts.sum(axis=1), axis=0) if case["rule"] == "whole" else amounts
        totals = {"sum": {"total": amounts.sum(axis=1)}, "product": {"ratio": amounts["v5"] / amounts["v6"]}}
        table = table.assign(**totals.get(case["rule"], {}))
    if case["rule"] == "constant":
        table["v5"] = rng.standard_normal(N // 12)[ROW // 12]
    table = table.mask(rng.random(table.shape) < 0.05)
    if case["rule"] == "gate":
        table = table.assign(smoker=ROW % 2, v5=table["v5"].mask(ROW % 2 == 0))
    if case["kind"] in ("below", "above"):
        beyond = table["v1"] < 0.6 if case["kind"] == "below" else table["v1"] > 2
        table["v1"] = table["v1"].astype(object).mask(beyond, "<0.6" if case["kind"] == "below" else ">2")
    if case["model"] == "logistic":
        y = pd.Series(np.where(y.groupby(ROW // 3).transform("mean") > 0, "yes", "no"))
    data = as_dataset(table.assign(y=y.mask(rng.random(N) < 0.03)))
    return ic.Dataset(data.table, pd.DataFrame({"group": ROW // 12}), response="y", facts=data.facts)


def fitted(case, data):
    model, k, short = case["model"], case["c_step"], {"iterations": 4}
    graph_step, selector = ["stepwise", "psi", "glasso", "nodewise"][k], ["mcp", "sis-mcp", "scad", "lasso"][k]
    options = {"hidden": case["hidden"], "dropout": case["dropout"], **short}
    return {
        "graph": lambda: ic.fit_graph(data, graph_step, **options),
        "integration": lambda: ic.fit_integrated_graph([data, data], ["stepwise", "psi"][k % 2], **options),
        "regression": lambda: ic.fit_regression(data, estimator=selector, graph_estimator=graph_step, **options),
        "logistic": lambda: ic.fit_regression(data, estimator=selector, **options),
        "mixed": lambda: ic.fit_mixed_regression(data, estimator=selector, **short),
        "mixture": lambda: ic.fit_mixture_regression(data, estimator=selector, **short),
        "ratings": lambda: ic.fit_random_coefficients(data, fixed=["v1", "v3"], customer="group", **short),
        "imputer": lambda: ic.ICImputer(graph_step, **short).fit(data),
    }[model]()


def check_possible(case, data, table, grouped):
    given, table = variables_of(data), table.iloc[:N].reset_index(drop=True)
    assert list(table.columns) == list(given.columns)
    assert (table.astype(object).mask(given.isna(), 0) == given.astype(object).fillna(0)).all(axis=None)
    void = (ROW % 2 == 0) & (case["rule"] == "gate" and case["model"] != "imputer")
    assert table.drop(columns="v5").notna().all(axis=None) and (table["v5"].isna() == void).all()
    if case["kind"] in ("two-valued", "ordered", "category"):
        assert set(table["v1"]) == set(given["v1"].dropna())
    elif case["kind"] != "normal":
        assert (table["v1"] >= 0).all() and (case["kind"] != "count" or not (table["v1"] % 1).any())
    if (limits := data.facts.limits) is not None:
        assert table["v1"][limits["row"]].between(limits["low"][0], limits["high"][0], "neither").all()
    parts = table[["v5", "v6", "v7"]]
    if case["rule"] in ("sum", "whole"):
        np.testing.assert_allclose(parts.sum(axis=1), table["total"] if case["rule"] == "sum" else 1, atol=1e-6)
    if case["rule"] == "product":
        np.testing.assert_allclose(parts["v5"] / parts["v6"], table["ratio"], rtol=1e-3)
    if case["rule"] == "constant" and grouped is not None and case["model"] != "imputer":
        assert table["v5"].groupby(grouped).nunique().max() == 1


def results(run):
    found = {"imputed": run.imputed(), "draw": run.draws(1)[0], "traces": run.traces()}
    for name in ("edges", "inference", "cells", "nodes"):
        found |= {name: getattr(run, name)()} if hasattr(run, name) else {}
    return found


def every_method_answers_or_refuses(run):
    """Whatever is public on the run and on its plots, so that a new method meets every model too."""
    arguments = {"shifted": (-0.5,), "pool": ("y ~ v3",), "predict": (run.data,), "values": ("cells",), "draws": (1,)}
    keywords = {"pool": {"draws": 2}, "stability": {"resamples": 2}, "cross_validate": {"folds": 2}}
    for subject in (run, run.plot):
        for name, method in inspect.getmembers(type(subject), inspect.isfunction):
            given = arguments.get(name, ()) if subject is run else ()
            needed = [p for p in inspect.signature(method).parameters.values() if p.default is p.empty][1:]
            moves = name in ("step", "steps", "advance") or (name in keywords and subject is not run)
            if not name.startswith("_") and not moves and len(needed) <= len(given) and name != "values":
                with contextlib.suppress(ic.InputError), warnings.catch_warnings(action="ignore"):
                    method(subject, *given, **keywords.get(name, {}))


CASES = list(pairwise(0))


@pytest.fixture(autouse=True)
def few_shuffles(monkeypatch):
    """No error rate is measured here, and a hundred shuffles would take most of the time."""
    monkeypatch.setattr(edge_test, "_shuffles", lambda p: 5)


@pytest.mark.parametrize(
    "number", [k if k < 6 else pytest.param(k, marks=pytest.mark.long) for k in range(len(CASES))],
    ids=["-".join(map(str, case.values())) for case in CASES],
)  # fmt: skip
def test_every_pair_of_choices(number):
    case, design = CASES[number], DESIGNS[CASES[number]["rows"]]
    plain = table_of(case, number)
    data, own_groups = plain.with_rows(**design), case["model"] in ("mixed", "ratings")
    try:
        run = fitted(case, data)
    except ic.InputError as error:
        assert design and "cannot allow for that" in str(error)
        assert case["model"] == "mixture" or (own_groups and case["rows"] != "batch")
        return
    grouped = ROW // 12 if own_groups else [None, *design.values()][-1]
    if case["model"] == "imputer":
        check_possible(case, data, table := run.transform(data), grouped)
        assert not design or not table.equals(fitted(case, plain).transform(plain))
        return
    found = results(run)
    for name in ("imputed", "draw"):
        check_possible(case, data, found[name], grouped)
    if design and not own_groups:
        assert not fitted(case, plain).traces().equals(found["traces"])
    if hasattr(run, "predict"):
        with warnings.catch_warnings(action="ignore"):
            assert np.isfinite(run.predict(data)).all()
    if number == [own["model"] for own in CASES].index(case["model"]):
        every_method_answers_or_refuses(run)
    if "cells" in found:
        assert run.shifted(-0.5).imputed("chain").shape == found["imputed"].shape
        assert found["cells"][["fill", "lower", "upper"]].notna().all(axis=None) or found["cells"].attrs["note"]
    run.save(file := io.BytesIO())
    again = ic.load_run(io.BytesIO(file.getvalue()))
    for name, table in results(again).items():
        pd.testing.assert_frame_equal(table, found[name], check_index_type=False)
    assert again.summary() == run.summary()
