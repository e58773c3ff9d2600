"""Accuracy, each figure beside its target: python benchmarks/accuracy.py [SECTION ...]

The real data must be at hand (see docs/data.md). The exit status is 1 if a target is missed.
"""

import itertools
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from figures import ROOT, Figure, insteval, report

import ic_explore as ic
from ic_explore.data.simulate import DESIGNS, FAMILIES
from ic_explore.estimators.discovery import discoveries
from ic_explore.models.graph.c_step import NOISE_MARGIN, expected_noise
from ic_explore.models.graph.result import GraphRun
from ic_explore.studies.metrics import coverage, fill_error, graph_metrics, selection_metrics, true_pairs

REFERENCE = ROOT / "tests" / "reference"
PAPER_ERRORS = {(200, 0.05): 0.118, (200, 0.1): 0.424, (500, 0.05): 0.172, (500, 0.1): 0.578}  # its Table 3
# lme4 by maximum likelihood: estimate, standard error, and how far ours may be from that standard error.
LME4 = {
    "carrots": {"intercept": (4.799, 0.0693, 0.2), "sens1": (0.0108, 0.0132, 0.2), "sens2": (0.0706, 0.0144, 0.2)},
    "rcdat": {"x1": (1.984, 0.0167, 0.1), "x2": (1.485, 0.0168, 0.1), "x3": (0.982, 0.0178, 0.1)},
    "InstEval": {"intercept": (3.283, 0.0188, 0.1), "service": (-0.0911, 0.0133, 0.1)},
}


def graph_runs(family: str, estimator: str, p: int, rate: float, seeds: range = range(10)) -> Iterator[GraphRun]:
    for seed in seeds:
        data = ic.delete_cells(ic.simulate_graph(family, p=p, seed=seed), rate, seed=seed)
        yield ic.fit_graph(data, estimator, seed=seed)


def graph_means(family: str, estimator: str, p: int, rate: float = 0.1) -> pd.Series:
    return pd.DataFrame(map(graph_metrics, graph_runs(family, estimator, p, rate))).mean()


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
    for estimator, p, family, rate in itertools.product(("stepwise", "psi"), (100, 200), FAMILIES, (0.1, 0.2)):
        means = graph_means(family, estimator, p, rate)
        name = f"{estimator}, {family}, p = {p}, {rate:.0%} missing, recall {1 - means.missed_rate:.2f}"
        yield Figure(name, means.false_rate, most=0.07)


def noise_floor() -> Iterator[Figure]:
    """The calibration of the margin, on the seeds it was chosen on; then the hardest family on others."""
    for family in ("cluster", "scale-free", "hub"):
        rows = []
        for run in graph_runs(family, "stepwise", 200, 0.2, range(100, 160)):
            scores, truth = np.array([run.model.scores(state) for state in run.kept_states()]), true_pairs(run)
            assert truth is not None
            for margin in (0, 1, 1.4, NOISE_MARGIN):
                floor = expected_noise(run.model.holes.values) * margin / NOISE_MARGIN
                between = (1 + 1 / len(scores)) * np.maximum(scores.var(axis=0, ddof=1), floor)
                right = truth[discoveries(scores.mean(axis=0) / np.sqrt(1 + between), 0.05, "theoretical")[0]]
                rows.append((margin, (~right).sum() / max(len(right), 1), right.sum() / truth.sum()))
        for margin, (false, recall) in pd.DataFrame(rows).groupby(0).mean().iterrows():
            yield Figure(f"{family}, margin {margin}, recall {recall:.2f}", false)
    for name, rate in (("complete", 0.0), ("20% missing", 0.2)):
        runs = graph_runs("cluster", "stepwise", 200, rate, range(200, 300))
        yield Figure(f"cluster, {name}, 100 other seeds", np.mean([graph_metrics(run)["false_rate"] for run in runs]))


def reference() -> Iterator[Figure]:
    theirs = pd.read_csv(REFERENCE / "ar2_n200_p60.psi.csv")
    scores = ic.fit_graph(pd.read_csv(REFERENCE / "ar2_n200_p60.csv"), "psi", iterations=1).scores.to_numpy()
    ours = scores[theirs["i"] - 1, theirs["j"] - 1]
    yield Figure("psi against equSA, correlation", np.corrcoef(ours, theirs["psi"])[0, 1], 0.95)
    yield Figure("psi against equSA, median difference", np.median(np.abs(ours - theirs["psi"])), most=0.05)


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
    if (lectures := insteval()) is not None:
        runs["InstEval"] = ic.fit_random_coefficients(lectures, "y", ["service"], "s", "d")
    for name, run in runs.items():
        for term, (estimate, error, allowed) in LME4[name].items():
            ours, label = run.inference().loc[term], f"{name}, {term}"
            yield Figure(f"{label}, gap in standard errors", abs(ours.estimate - estimate) / error, most=1 / 3)
            yield Figure(f"{label}, standard error over lme4's", ours.std_error / error, 1 - allowed, 1 + allowed)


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
    graphs = (reference, areas, false_edges, noise_floor, lassos, fills)
    sys.exit(report(__doc__, *graphs, selection, intervals, ratings, integration))
