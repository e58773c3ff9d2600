"""Columns that are not normal, pooled analyses and dropout: python benchmarks/columns.py [SECTION ...]

The exit status is 1 if a bound is missed.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from figures import Figure, report
from off_design import generators
from scipy import special

import ic_explore as ic
from ic_explore.data.table import variables_of
from ic_explore.sources.simulate import FAMILIES
from ic_explore.studies.metrics import graph_metrics

# mice 3.15 with 50 tables on pbc: estimate and standard error.
MICE = {
    "age": (0.0671, 0.0131), "sex[T.m]": (0.123, 0.399), "bili": (1.001, 0.171),
    "copper": (0.419, 0.225), "albumin": (-0.073, 0.326), "hepato": (0.597, 0.292),
}  # fmt: skip


def as_numbers(name: str) -> pd.DataFrame:
    table = (
        variables_of(ic.load_dataset(name)).drop(columns="reg", errors="ignore").iloc[: 600 if name == "bfi" else None]
    )
    words = table.select_dtypes(exclude="number")
    return table.assign(**{column: pd.Categorical(words[column]).codes + 0.0 for column in words}).mask(table.isna())


_RUN_MICE = """
table <- read.csv("in.csv")
seconds <- system.time(imputed <- mice::mice(table, m = 20, printFlag = FALSE, seed = 1))[["elapsed"]]
write.csv(mice::complete(imputed, "long")[names(table)], "out.csv", row.names = FALSE)
cat(seconds)
"""


def has_mice() -> bool:
    check = ["Rscript", "-e", "library(mice)"]
    return shutil.which("Rscript") is not None and not subprocess.run(check, capture_output=True).returncode


def mice_draws(table: pd.DataFrame) -> tuple[float, list[np.ndarray]]:
    """The seconds that mice takes at its defaults, and its 20 tables."""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(f"{folder}/in.csv", index=False)
        command = ["Rscript", "-e", "invisible(loadNamespace('mice'))", "-e", _RUN_MICE.strip().replace("\n", ";")]
        taken = float(subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout)
        return taken, list(pd.read_csv(f"{folder}/out.csv").to_numpy().reshape(20, *table.shape))


def our_draws(table: pd.DataFrame, seed: int, iterations: int | None) -> tuple[float, list[np.ndarray]]:
    start = time.perf_counter()
    drawn = ic.fit_graph(table, seed=seed, iterations=iterations).draws(20)
    return time.perf_counter() - start, [draw.to_numpy() for draw in drawn]


def ranked_probability_score(draws: list[np.ndarray], truth: pd.DataFrame, hidden: np.ndarray) -> float:
    """In standard deviations; lower is better."""
    errors = np.array([((draw - truth.to_numpy()) / truth.std().to_numpy())[hidden] for draw in draws])
    return np.abs(errors).mean() - np.abs(errors[:, None] - errors).mean() / 2 * len(draws) / (len(draws) - 1)


def draws() -> Iterator[Figure]:
    if not has_mice():
        print("  This is left out: it needs R with the package mice.")
        return
    our_draws(as_numbers("pbc"), 0, 2)  # compiles
    for name, most in (("pbc", 1.0), ("bfi", 1.0), ("boys", 1.2)):
        rows, whole = [], as_numbers(name)
        for seed in range(6):
            table = ic.delete_cells(whole, 0.1, seed=seed).table
            hidden = (table.isna() & whole.notna()).to_numpy()
            results = mice_draws(table), our_draws(table, seed, None), our_draws(table, seed, 30)
            rows.append([(taken, ranked_probability_score(drawn, whole, hidden)) for taken, drawn in results])
        (their_time, their_score), *ours = np.mean(rows, axis=0)
        for length, (taken, score) in zip(("until settled", "30 iterations"), ours):
            yield Figure(f"{name}, {length}, score over mice's {their_score:.3f}", score / their_score, most=most)
            yield Figure(f"{name}, {length}, time over mice's {their_time:.1f} s", taken / their_time, most=0.2)


def pooling() -> Iterator[Figure]:
    distance = np.abs(np.subtract.outer(np.arange(30), np.arange(30)))
    designs = {
        "0.6 to the distance, p = 5": (0.6 ** distance[:5, :5], 0.93),
        "all 0.3, p = 30": (np.where(distance, 0.3, 1), 0.93),
        "0.25 to the distance, p = 30": (0.25**distance, 0.88),
    }
    for name, (correlation, least) in designs.items():
        rows = []
        for seed, rng in generators(600):
            table = pd.DataFrame(rng.multivariate_normal(np.zeros(len(correlation)), correlation, 100))
            table = table.rename(columns=lambda j: f"v{j + 1}")
            table["v1"] = table["v1"].mask(rng.random(100) < special.expit(1.5 * table["v2"] - 0.5))
            run = ic.fit_graph(table, iterations=20, seed=seed)
            mean, slope = run.pool("v1 ~ 1", draws=10).iloc[0], run.pool("v2 ~ v1", draws=10).loc["v1"]
            rows.append([mean.lower <= 0 <= mean.upper, slope.lower <= correlation[0, 1] <= slope.upper])
        yield Figure(f"{name}, coverage of the mean", np.mean(rows, axis=0)[0], least)
        yield Figure(f"{name}, coverage of the slope", np.mean(rows, axis=0)[1], 0.93)
    table = ic.load_dataset("pbc").with_extra()
    logged = {name: np.log(table[name]) for name in ("bili", "copper", "alk.phos", "chol", "ast", "trig")}
    table = table.assign(died=table["status"] == 2, **logged).drop(columns=["time", "status"])
    pooled = ic.fit_graph(table).pool("died ~ age + sex + bili + copper + albumin + hepato", draws=50)["estimate"]
    gaps = [abs(pooled[term] - estimate) / error for term, (estimate, error) in MICE.items()]
    yield Figure("pbc, largest gap from mice in standard errors", max(gaps), most=0.5)


def logistic() -> Iterator[Figure]:
    truth = pd.Series({"x0": 1.0, "x1": -1.0, "x2": 0.8})
    for name, rate in (("complete", 0.0), ("20% missing", 0.2)):
        covered, false = [], []
        for seed, rng in generators(100):
            correlation = 0.4 ** np.abs(np.subtract.outer(np.arange(20), np.arange(20)))
            table = pd.DataFrame(rng.multivariate_normal(np.zeros(20), correlation, 400)).add_prefix("x")
            table["x2"] = 1.0 * (table["x2"] > 0)
            y = rng.random(400) < special.expit(table[truth.index] @ truth - 0.5)
            table = table.mask(rng.random(table.shape) < rate).assign(y=y)
            run = ic.fit_regression(table, "y", family="logistic", always=["x2"], iterations=30, seed=seed)
            found = run.inference().reindex(truth.index)
            covered += list(truth.between(found.lower, found.upper))
            false.append(bool(set(run.selected) - set(truth.index)))
        yield Figure(f"{name}, coverage", np.mean(covered), 0.92)
        yield Figure(f"{name}, a false covariate selected", np.mean(false))
    noise = [
        pd.DataFrame(rng.standard_normal((40, 30))).assign(y=rng.choice(["a", "b"], 40)) for _, rng in generators(100)
    ]
    shown = [bool(ic.fit_regression(ic.delete_cells(table, 0.2), "y").selected) for table in noise]
    yield Figure("pure noise, 40 rows, something selected", np.mean(shown), most=0.1)


def dropout() -> Iterator[Figure]:
    def errors(data: ic.Dataset, mechanism: str, curve: bool) -> tuple[float, float, float]:
        run = ic.fit_graph(ic.delete_cells(data, 0.2, mechanism), dropout=curve)
        cells = run.cells().dropna(subset="truth")
        error = (cells["fill"] - cells["truth"]) / data.table.std()[cells["variable"]].to_numpy()
        return error.mean(), np.sqrt((error**2).mean()), graph_metrics(run).get("area", np.nan)

    tables = {family: ic.simulate_graph(family, p=60) for family in FAMILIES}
    tables |= {name: ic.load_dataset(name).most_variable(100) for name in ("yeast", "bardet-biedl")}
    for name, data in tables.items():
        (before, _, plain_area), (bias, _, area) = (errors(data, "mnar", curve) for curve in (False, True))
        yield Figure(f"{name}, bias; without the curve {before:.2f}", bias, -0.15, 0.15)
        if name == "ar2":
            yield Figure(f"{name}, area; without the curve {plain_area:.2f}", area, 0.93)
        plain, curved = (errors(data, "mcar", curve)[1] for curve in (False, True))
        yield Figure(f"{name}, missing completely at random, error over the plain one", curved / plain, most=1.03)


if __name__ == "__main__":
    sys.exit(report(__doc__, draws, pooling, logistic, dropout))
