"""A regression's intervals and predictions, and the first look: python benchmarks/regression.py [SECTION ...]

The exit status is 1 if a bound is missed.
"""

import itertools
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from figures import Figure, report
from scipy import signal

import ic_explore as ic

SLOPES, NOISE, TABLES = np.array([0.4, 0.3, -0.3]), 0.52, int(os.environ.get("TABLES", 30))


def real_covariates() -> Iterator[tuple[str, pd.DataFrame]]:
    eye = ic.load_dataset("bardet-biedl")
    yield "Bardet-Biedl", eye.table.drop(columns=eye.response)
    yield "yeast", ic.load_dataset("yeast").table.dropna(axis=1).iloc[:, :200]
    for name, file in (("E. coli", "ecoli"), ("S. aureus", "staph")):
        if (path := Path(os.environ.get("IC_EXPLORE_DATA", "")) / f"{file}_expression.csv.gz").exists():
            yield name, pd.read_csv(path).iloc[:, 3:203]


def with_a_response(x: pd.DataFrame, rate: float, seed: int) -> tuple[pd.DataFrame, pd.Series]:
    """Three of the standardised covariates get a slope."""
    rng, x = np.random.default_rng(seed), (x - x.mean()) / x.std()
    slopes = pd.Series(SLOPES, x.columns[rng.choice(x.shape[1], 3, replace=False)])
    y = x[slopes.index] @ slopes + NOISE * rng.standard_normal(len(x))
    return x.mask(rng.random(x.shape) < rate).assign(y=y), slopes


def desparsified() -> Iterator[Figure]:
    for (name, x), rate in itertools.product(real_covariates(), (0, 0.1)):
        covered, false_hits = [], []
        for seed in range(TABLES):
            table, slopes = with_a_response(x, rate, seed)
            found = ic.fit_regression(table, "y", iterations=15, seed=seed).inference("desparsified", draws=10)
            true, null = found.loc[slopes.index], found.drop([*slopes.index, "intercept"], errors="ignore")
            covered += list(true["lower"].le(slopes) & true["upper"].ge(slopes))
            false_hits.append(null["p_value"].min() < 0.05 / x.shape[1])
        yield Figure(f"{name}, {rate:.0%} missing: coverage", np.mean(covered), 0.9 if "Bardet" in name else 0.85)
        yield Figure(f"{name}, {rate:.0%} missing: tables with a false hit", np.mean(false_hits), most=0.1)


def widths() -> Iterator[Figure]:
    """Least squares on the true covariates alone is as narrow as an honest interval can be."""
    for design, rate in itertools.product(("independent", "ar2"), (0, 0.1)):
        ratios = []
        for seed in range(TABLES // 3):
            data = ic.delete_cells(ic.simulate_regression(design, seed=seed), rate, seed=seed)
            run = ic.fit_regression(data, iterations=15, seed=seed)
            ours, refit = (run.inference(how, draws=10).loc[run.selected] for how in ("desparsified", "refit"))
            ratios.append((ours["upper"] - ours["lower"]).mean() / (refit["upper"] - refit["lower"]).mean())
        yield Figure(f"{design}, {rate:.0%} missing: width over that of the refit", np.mean(ratios), most=1.2)


def prediction() -> Iterator[Figure]:
    simulated = ic.simulate_regression(n=400, p=60).table.drop(columns="y")
    for name, x in [("simulated", simulated), *itertools.islice(real_covariates(), 3)]:
        covered: dict[tuple[str, float], list[bool]] = {}
        for seed in range(TABLES // 2):
            table, _ = with_a_response(x.iloc[:, :100], 0, seed)
            table = table.sample(frac=1, random_state=seed)
            old, new = table.iloc[: len(table) * 2 // 3], table.iloc[len(table) * 2 // 3 :]
            old = old.mask((np.random.default_rng(seed).random(old.shape) < 0.1) & (old.columns != "y"))
            run = ic.fit_regression(old, "y", iterations=15, seed=seed)
            lacking = new.assign(**dict.fromkeys(map(str, run.selected[:1]), np.nan))
            for (which, rows), level in itertools.product({"complete": new, "lacking": lacking}.items(), (0.8, 0.95)):
                found = run.predict(rows.drop(columns="y"), level)
                covered.setdefault((which, level), []).extend(new["y"].between(found["lower"], found["upper"]))
        for (which, level), hits in covered.items():
            yield Figure(f"{name}, {which} rows: coverage at {level}", np.mean(hits), level - 0.04, level + 0.04)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def cross_validation() -> Iterator[Figure]:
    data = ic.delete_cells(ic.load_dataset("bardet-biedl"), 0.05)
    run = ic.fit_regression(data)
    fit, folds = seconds(lambda: ic.fit_regression(data)), seconds(run.cross_validate)
    yield Figure(f"Bardet-Biedl: ten folds ({folds:.1f} s) / one fit", folds / fit, most=15)
    whole = ic.load_dataset("bardet-biedl")
    found = pd.DataFrame(ic.fit_regression(whole, seed=seed).cross_validate()["r2"] for seed in range(8))
    for name in ("chain", "ridge"):
        label = (
            f"Bardet-Biedl, eight seeds: R squared of {name}, from {found[name].min():.2f} to {found[name].max():.2f}"
        )
        yield Figure(label, found[name].mean())
    noise = (pd.DataFrame(np.random.default_rng(seed).standard_normal((80, 100))) for seed in range(10))
    runs = (ic.fit_regression(ic.delete_cells(table, 0.1), 0, iterations=15) for table in noise)
    yield Figure("noise: R squared", np.mean([run.cross_validate().loc["chain", "r2"] for run in runs]), -0.05, 0.02)


def sensitivity() -> Iterator[Figure]:
    run = ic.fit_graph(ic.load_dataset("pbc"))
    model: dict[str, Any] = {"formula": "time ~ age + log(bili) + log(copper)", "family": "cox", "event": "status == 2"}
    run.pool(**model, draws=2)
    once, curve = (
        seconds(lambda: run.pool(**model)),
        seconds(lambda: ic.tipping_points(run, columns=["copper"], **model)),
    )
    yield Figure(f"pbc: copper's curve at 11 shifts ({curve:.1f} s) / one pooled fit", curve / once, most=11)
    covered = []
    for seed in range(2 * TABLES):
        rng = np.random.default_rng(seed)
        x, z, noise = signal.lfilter([0.6], [1, -0.8], rng.standard_normal((3, 200)))
        table = pd.DataFrame(
            {"x": np.where(rng.random(200) < 0.15, np.nan, x), "z": z, "y": x + noise, "t": range(200)}
        )
        found = ic.fit_graph(ic.Dataset(table).with_rows(time="t"), iterations=10).pool("y ~ x + z", draws=8)
        covered += list(found["lower"][["x", "z"]].le([1, 0]) & found["upper"][["x", "z"]].ge([1, 0]))
    yield Figure("a time course: coverage of pooled slopes", np.mean(covered), 0.9)


def first_look() -> Iterator[Figure]:
    yeast = ic.load_dataset("yeast")
    look, fit = seconds(yeast.missingness), seconds(lambda: ic.fit_graph(yeast))
    yield Figure(f"yeast: missingness() ({look:.1f} s) / a fit", look / fit, most=0.3)
    for rows in ("independent rows", "replicates", "a time course", "subjects"):
        null, real = (
            [_with_gaps(rows, slope, seed).missingness()["q_value"] for seed in range(200)] for slope in (0, 1)
        )
        yield Figure(f"{rows}: tables with a false finding", np.mean([own.min() <= 0.05 for own in null]), most=0.08)
        yield Figure(f"{rows}: power", np.mean([own.get(0, 1) <= 0.05 for own in real]), 0.3)


def _with_gaps(rows: str, slope: float, seed: int) -> ic.Dataset:
    """150 samples of 12 columns. Gaps are as related as values, and with a slope column 1 shows those of column 0."""
    both, row = np.random.default_rng(seed).standard_t(5, (2, 150, 12)) / 1.3, np.arange(150)
    design: dict[str, Any] = {}
    if rows == "a time course":
        both, design = signal.lfilter([0.6], [1, -0.8], both, axis=1), {"time": True}
    elif rows == "subjects":
        both, design = 0.8 * both[:, row // 5] + 0.6 * both[:, ::-1], {"time": row % 5, "series": row // 5}
    elif rows == "replicates":
        both, design = np.repeat(both, 4, axis=1), {"replicates": np.repeat(row, 4)}
    values, chance = both
    chance[:, 0] += slope * values[:, 1]
    return ic.Dataset(pd.DataFrame(values).mask(chance > 1.1)).with_rows(**design)


if __name__ == "__main__":
    sys.exit(report(__doc__, desparsified, widths, prediction, cross_validation, sensitivity, first_look))
