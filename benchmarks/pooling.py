"""Pooled analyses: python benchmarks/pooling.py [SECTION ...]

Each table has 300 rows. x is missing in 30% of them, more often where the response is high; z is complete.
The exit status is 1 if a target is missed.
"""

import os
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from figures import Figure, report
from numpy.random import Generator
from scipy import special

import ic_explore as ic

TABLES = int(os.environ.get("TABLES", 200))
# The formula, its other arguments, and the true coefficients of the terms that are judged.
ANALYSES: dict[str, tuple[str, dict[str, Any], dict[str, float]]] = {
    "an interaction": ("y ~ x * z", {}, {"x:z": 1, "x": 1, "z": 1}),
    "a square": ("y ~ x + I(x**2) + z", {}, {"I(x ** 2)": 1, "x": 1, "z": 1}),
    "a logistic interaction": ("y ~ x * z", {"family": "logistic"}, {"x:z": 1, "x": 1, "z": 1}),
    "a Cox model": ("y ~ x + z", {"family": "cox", "event": "event"}, {"x": 1, "z": 1}),
    "groups": ("y ~ x + z", {"groups": "ward"}, {"x": 1, "z": 1}),
    "an interaction in groups": ("y ~ x * z", {"groups": "ward"}, {"x:z": 1, "x": 1, "z": 1}),
}
MICE = {"age": (0.0384, 0.0077), "log(bili)": (0.766, 0.098), "albumin": (-0.738, 0.211)}
MICE |= {"log(copper)": (0.355, 0.146), "edema": (1.088, 0.268)}


def simulated(name: str, rng: Generator, n: int = 300) -> tuple[pd.DataFrame, np.ndarray]:
    """A whole table, and what decides which values go missing."""
    ward, (z, x, other, noise) = np.arange(n) // 10, rng.standard_normal((4, n))
    shared = rng.standard_normal((2, n))[:, ward] * ("groups" in name)
    x = 0.3 * z + np.sqrt(0.91) * x + shared[0]
    line = x + z + x * z * ("interaction" in name) + x**2 * ("square" in name) + shared[1]
    table = pd.DataFrame({"y": line + noise, "x": x, "z": z, "other": other})
    if "logistic" in name:
        table["y"] = 1.0 * (rng.random(n) < special.expit(line))
    if "Cox" in name:
        ends, lost = rng.exponential(np.exp(-line)), rng.exponential(2, n)
        table = table.assign(y=np.minimum(ends, lost), event=1.0 * (ends <= lost))
    table = table.assign(ward=[f"w{k}" for k in ward]) if "groups" in name else table
    driver = table["event" if "Cox" in name else "y"].rank().to_numpy()
    return table, (driver - driver.mean()) / driver.std()


def coverage() -> Iterator[Figure]:
    for name, (formula, more, true) in ANALYSES.items():
        pooled, cases, narrower = [], [], []
        for seed in range(TABLES):
            table, driver = simulated(name, rng := np.random.default_rng(seed))
            holes = rng.random(len(table)) < special.expit(driver - 1.03)
            run = ic.fit_graph(table.assign(x=table["x"].mask(holes)), iterations=10, seed=seed)
            pooled.append(run.pool(formula, **more).loc[list(true)])
            cases.append(ic.fit_graph(table[~holes], iterations=1).pool(formula, **more).loc[list(true)])
            narrower.append((pooled[-1]["upper"] - pooled[-1]["lower"]) / (cases[-1]["upper"] - cases[-1]["lower"]))
        for term, value in true.items():
            own = pd.DataFrame(table.loc[term] for table in pooled)
            yield Figure(f"{name}, {term}: size of the bias", abs(own.estimate.mean() / value - 1), most=0.05)
            yield Figure(f"{name}, {term}: coverage", ((own.lower < value) & (value < own.upper)).mean(), 0.92)
            width = pd.DataFrame(narrower)[term].mean()
            yield Figure(f"{name}, {term}: width over that of complete cases", width, most=1 if term == "z" else 1.1)


def pbc() -> Iterator[Figure]:
    start = time.perf_counter()
    run = ic.fit_graph(ic.load_dataset("pbc"))
    found = run.pool(f"time ~ {' + '.join(MICE)}", family="cox", event="status == 2")["estimate"]
    yield Figure("seconds for the fit and the pooled Cox model", time.perf_counter() - start)
    apart = max(abs(found[term] - estimate) / error for term, (estimate, error) in MICE.items())
    yield Figure("furthest from mice, in its standard errors", apart, most=0.5)


def limits() -> Iterator[Figure]:
    shapes = {
        "log-normal": (lambda z: np.exp(z), np.exp(0.5)),
        "gamma": (lambda z: special.gammaincinv(2, special.ndtr(z)), 2),
        "normal": (lambda z: 10 + z, 10),
    }
    for name, (shape, mean) in shapes.items():
        covered = []
        for seed in range(TABLES // 2):
            u, noise = np.random.default_rng(seed).standard_normal((2, 300))
            values, limit = shape(0.6 * u + 0.8 * noise), round(shape(0.84), 3)
            table = pd.DataFrame({"u": u, "y": np.where(values > limit, f">{limit}", values.round(3).astype(str))})
            found = ic.fit_graph(table, iterations=10).pool("y ~ 1").iloc[0]
            covered.append(found.lower < mean < found.upper)
        yield Figure(f"the mean of a {name} column with its top fifth cut off, coverage", np.mean(covered), 0.9)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(report(__doc__, coverage, pbc, limits))
