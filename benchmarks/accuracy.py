"""Accuracy, each figure beside its target: python benchmarks/accuracy.py [SECTION ...]

The real data must be at hand (see docs/data.md). The exit status is 1 if a target is missed.
"""

import itertools
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from figures import ROOT, Figure, insteval, report

import ic_explore as ic
from ic_explore.estimators.pairs import pair_positions
from ic_explore.findings.accuracy import coverage, fill_error, selection_metrics
from ic_explore.runs.graph import GraphRun
from ic_explore.sources.simulate import DESIGNS, FAMILIES
from ic_explore.studies.metrics import graph_metrics

REFERENCE = ROOT / "tests" / "reference"
PAPER_ERRORS = {(200, 0.05): 0.118, (200, 0.1): 0.424, (500, 0.05): 0.172, (500, 0.1): 0.578}  # its Table 3
# lme4 by maximum likelihood: estimate and standard error.
LME4 = {
    "carrots": {"intercept": (4.799, 0.0693), "sens1": (0.0108, 0.0132), "sens2": (0.0706, 0.0144)},
    "sleepstudy": {"intercept": (251.41, 6.632), "Days": (10.467, 1.502)},
    "rcdat": {"x1": (1.984, 0.0167), "x2": (1.485, 0.0168), "x3": (0.982, 0.0178)},
    "InstEval": {"intercept": (3.283, 0.0188), "service": (-0.0911, 0.0133)},
}
LME4_VARIANCES = {
    "carrots": (0.204, 0.023, 1.083),
    "sleepstudy": (565.5, 32.68, 654.9),
    "InstEval": (0.106, 0.271, 1.387),
}


def graph_runs(family: str, estimator: str, p: int, rate: float, seeds: range = range(10)) -> Iterator[GraphRun]:
    for seed in seeds:
        data = ic.delete_cells(ic.simulate_graph(family, p=p, seed=seed), rate, seed=seed)
        yield ic.fit_graph(data, estimator, seed=seed)


def graph_means(family: str, estimator: str, p: int, rate: float = 0.1, tables: int = 10) -> pd.Series:
    return pd.DataFrame(map(graph_metrics, graph_runs(family, estimator, p, rate, range(tables)))).mean()


def areas() -> Iterator[Figure]:
    for p in (100, 200, 300, 400):
        yield Figure(f"AR(2), p = {p}, psi", graph_means("ar2", "psi", p).area, 0.9)
    for p, least in ((100, 0.96), (400, 0.94)):
        yield Figure(f"AR(2), p = {p}, stepwise", graph_means("ar2", "stepwise", p).area, least)
    for family in list(FAMILIES)[1:]:
        yield Figure(f"{family}, p = 200, psi", psi := graph_means(family, "psi", 200).area)
        yield Figure(f"{family}, p = 200, stepwise", graph_means(family, "stepwise", 200).area, psi - 0.01)


def lassos() -> Iterator[Figure]:
    for family, estimator in itertools.product(FAMILIES, ("glasso", "nodewise")):
        for name, value in graph_means(family, estimator, 100).items():
            yield Figure(f"{family}, p = 100, {estimator}, {name}", value)


def false_edges() -> Iterator[Figure]:
    for rate, least in ((0.1, 0.62), (0.3, 0.32), (0.5, 0.0)):
        tables = (
            10 if least else 40
        )  # with half missing a table has a few edges, and one false edge moves its share far
        means = pd.DataFrame({family: graph_means(family, "stepwise", 100, rate, tables) for family in FAMILIES}).T
        for family, row in means.iterrows():
            yield Figure(f"{rate:.0%} missing, {family}, recall {1 - row.missed_rate:.2f}", row.false_rate, most=0.11)
        yield Figure(f"{rate:.0%} missing, mean false share", means.false_rate.mean(), most=0.07)
        yield Figure(f"{rate:.0%} missing, mean recall", 1 - means.missed_rate.mean(), least)


def settling() -> Iterator[Figure]:
    first, second = (ic.fit_graph(ic.load_dataset("yeast"), seed=seed) for seed in (0, 1))
    a, b = (set(run.edge_positions()[0]) for run in (first, second))
    name = f"yeast, {len(a):,} edges after {first.iteration} iterations, shared by two seeds"
    yield Figure(name, len(a & b) / len(a | b), 0.8)
    for design in DESIGNS:
        runs = [ic.fit_regression(regression_data(design, 200, 0.25, seed), seed=seed) for seed in range(20)]
        found = [len(set(run.selected) & {"v1", "v2", "v3", "v4", "v5"}) for run in runs]
        yield Figure(f"{design}, 25% missing, covariates found of five", np.mean(found), 4.5)
    copy = ic.delete_cells(ic.load_dataset("bardet-biedl").standardised(), 0.05)
    selections = {tuple(ic.fit_regression(copy, seed=seed).selected) for seed in range(12)}
    yield Figure("Bardet-Biedl, different selections from twelve seeds", len(selections), most=1)


def reference() -> Iterator[Figure]:
    theirs = pd.read_csv(REFERENCE / "ar2_n200_p60.psi.csv")
    scores = ic.fit_graph(pd.read_csv(REFERENCE / "ar2_n200_p60.csv"), "psi", iterations=1).scores.to_numpy()
    ours = scores[theirs["i"] - 1, theirs["j"] - 1]
    yield Figure("psi against equSA, correlation", np.corrcoef(ours, theirs["psi"])[0, 1], 0.95)
    yield Figure("psi against equSA, median difference", np.median(np.abs(ours - theirs["psi"])), most=0.05)
    if (path := Path(os.environ.get("IC_EXPLORE_DATA", "")) / "yeast_equsa_edges.csv").exists():
        table, listed = ic.load_dataset("yeast").table, pd.read_csv(path)
        found = ic.fit_graph(table.fillna(table.median()), "psi", iterations=1).edge_positions(adjusted=False)[0]
        common = np.intersect1d(found, pair_positions(listed["i"] - 1, listed["j"] - 1, table.shape[1]))
        yield Figure("yeast, psi's edges over equSA's", len(found) / len(listed), 0.5, 2)
        yield Figure("yeast, share of the smaller set in common", len(common) / min(len(found), len(listed)), 0.5)


def fills() -> Iterator[Figure]:
    def errors(run: GraphRun) -> list[float]:
        return [fill_error(run.in_units(run.fill_values(fill)), run.true_values()) for fill in ("chain", "blend")]

    copies = (ic.delete_cells(ic.load_dataset("yeast"), 0.05, seed=seed) for seed in range(3))
    chain, blend = np.mean([errors(ic.fit_graph(data, iterations=30)) for data in copies], axis=0)
    yield Figure("yeast, the chain's fill", chain, most=0.59)
    yield Figure("yeast, the blend", blend, most=0.47)
    for family in FAMILIES:
        chain, blend = np.mean([errors(run) for run in graph_runs(family, "stepwise", 100, 0.1)], axis=0)
        yield Figure(f"{family}, the blend's error over the chain's", blend / chain, most=1.01)


def regression_data(design: str, p: int, rate: float, seed: int) -> ic.Dataset:
    return ic.delete_cells(ic.simulate_regression(design, p=p, seed=seed), rate, seed=seed)


def selection() -> Iterator[Figure]:
    for design, (p, rate) in itertools.product(DESIGNS, PAPER_ERRORS):
        runs = (ic.fit_regression(regression_data(design, p, rate, seed), seed=seed) for seed in range(30))
        means = pd.DataFrame(selection_metrics(run.coefficients, run.data.truth["coefficients"]) for run in runs).mean()
        for name, most in zip(means.index, (PAPER_ERRORS[p, rate] if design == "ar2" else 0.08, 0.03, 0.05)):
            yield Figure(f"{design}, p = {p}, {rate:.0%} missing, {name}", means[name], most=most)
    whole = ic.load_dataset("bardet-biedl").standardised()
    complete = ic.fit_regression(whole).coefficients
    fits = [ic.fit_regression(ic.delete_cells(whole, 0.05, seed=seed), seed=seed).coefficients for seed in range(10)]
    yield Figure("Bardet-Biedl, error", np.mean([((fit - complete) ** 2).sum() for fit in fits]), most=0.1)


def intervals() -> Iterator[Figure]:
    for design in DESIGNS:
        runs = (ic.fit_regression(regression_data(design, 200, 0.1, seed), seed=seed) for seed in range(200))
        covered = [coverage(run.inference(), run.data.truth["coefficients"]) for run in runs]
        yield Figure(f"{design}, p = 200, 10% missing, coverage", np.mean(covered), 0.92)


def ratings() -> Iterator[Figure]:
    runs = {
        "carrots": ic.fit_random_coefficients(
            ic.load_dataset("carrots"), "Preference", ["sens1", "sens2"], "Consumer", "Product"
        ),
        "rcdat": ic.fit_random_coefficients(
            rcdat := ic.load_dataset("rcdat"),
            fixed=["x1", "x2", "x3"],
            customer_slopes=rcdat.table.filter(regex="^z").columns,
            item_slopes=rcdat.table.filter(regex="^w").columns,
            random_intercepts=False,
        ),
    }
    runs["sleepstudy"] = ic.fit_random_coefficients(
        ic.load_dataset("sleepstudy"), "Reaction", ["Days"], "Subject", customer_slopes=["Days"]
    )
    if (lectures := insteval()) is not None:
        runs["InstEval"] = ic.fit_random_coefficients(lectures, "y", ["service"], "s", "d")
    for name, run in runs.items():
        if name in LME4_VARIANCES:
            sides = ("customer", "item")[: len(run.model.sides)]
            variances = np.concatenate([*(np.diag(run.covariance(side)) for side in sides), [run.noise_variance]])
            gap = np.abs(variances / LME4_VARIANCES[name] - 1).max()
            yield Figure(f"{name}, largest relative gap in a variance", gap, most=0.1)
        for term, (estimate, error) in LME4[name].items():
            ours, label = run.inference().loc[term], f"{name}, {term}"
            yield Figure(f"{label}, gap in standard errors", abs(ours.estimate - estimate) / error, most=1 / 3)
            yield Figure(f"{label}, standard error over lme4's", ours.std_error / error, 0.95, 1.05)


def integration() -> Iterator[Figure]:
    for family in FAMILIES:
        rows = []
        for seed in range(10):
            sources = ic.simulate_sources(family, seed=seed)
            best = max(graph_metrics(ic.fit_graph(source, seed=seed))["area"] for source in sources)
            rows.append({"best": best, **graph_metrics(ic.fit_integrated_graph(sources, seed=seed))})
        means = pd.DataFrame(rows).mean()
        yield Figure(f"{family}, area against the best single table's", means.area, means.best)
        yield Figure(f"{family}, false share", means.false_rate)


if __name__ == "__main__":
    graphs = (reference, areas, false_edges, settling, lassos, fills)
    sys.exit(report(__doc__, *graphs, selection, intervals, ratings, integration))
