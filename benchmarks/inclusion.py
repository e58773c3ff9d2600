"""Inclusion probabilities on real covariates with planted slopes: python benchmarks/inclusion.py [SECTION ...]

The real data must be at hand (see docs/data.md). The exit status is 1 if a target is missed.
"""

import itertools
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from figures import Figure, report
from real_tables import some_genes
from scipy import special

import ic_explore as ic

SLOPES, NOISE, LOG_ODDS = np.array([0.4, 0.3, -0.3]), 0.52, 3.5  # a yes or no has that many times the slopes
SOURCES, RATES, BINS = ("bardet-biedl", "ecoli", "yeast"), (0.05, 0.2), (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 1)
TABLES = int(os.environ.get("TABLES", 30))


def planted(
    name: str, rate: float, seed: int, logistic: bool = False, signal: float = 1
) -> tuple[ic.Dataset, pd.Series]:
    rng = np.random.default_rng(seed)
    x = some_genes(name, 200, rng).iloc[:173]
    x = pd.DataFrame(((x - x.mean()) / x.std()).fillna(0).to_numpy()).add_prefix("v")
    slopes = pd.Series(0.0, x.columns)
    slopes.iloc[rng.choice(200, 3, replace=False)] = signal * SLOPES * (LOG_ODDS if logistic else 1)
    y = x @ slopes + (rng.logistic(size=len(x)) if logistic else rng.normal(0, NOISE, len(x)))
    data = ic.Dataset(x.assign(y=np.where(y > 0, "yes", "no") if logistic else y), response="y")
    return ic.delete_cells(data, rate, seed=seed), slopes


def _calibration(found: pd.DataFrame) -> Iterator[Figure]:
    for span, own in found.groupby(pd.cut(found["probability"], BINS), observed=True):
        name = f"{span}: {len(own)} covariates, {own['true'].mean():.2f} true; gap"
        yield Figure(name, abs(own["true"].mean() - own["probability"].mean()), most=0.1)
    yield Figure("false share above 0.9", 1 - found.query("probability > 0.9")["true"].mean(), most=0.1)


def _cases() -> Iterator[tuple[int, tuple[str, float]]]:
    return enumerate(list(itertools.product(SOURCES, RATES)) * TABLES)


def linear() -> Iterator[Figure]:
    found = []
    for seed, (name, rate) in _cases():
        data, slopes = planted(name, rate, seed)
        run, mcp = (
            ic.fit_regression(data, "y", step, seed=seed, iterations=length)
            for step, length in (("spike-slab", None), ("mcp", 60))
        )
        errors = {f"{step} error": (fit.coefficients - slopes) ** 2 for step, fit in (("own", run), ("mcp", mcp))}
        found.append(
            run.inclusion().assign(
                true=slopes != 0, mcp=lambda own, mcp=mcp: own.index.isin(mcp.selected), rate=rate, **errors
            )
        )
    yield from _calibration(both := pd.concat(found))
    for rate, own in both.groupby("rate"):
        yield Figure(
            f"{rate:.0%} missing: squared error over MCP's", own["own error"].sum() / own["mcp error"].sum(), most=0.8
        )
        brier = ((own["probability"] - own["true"]) ** 2).sum() / (own["mcp"] != own["true"]).sum()
        yield Figure(f"{rate:.0%} missing: Brier score over that of MCP's set", brier, most=0.85)
        yield Figure(f"{rate:.0%} missing: MCP's false share", 1 - own.query("mcp")["true"].mean())


def logistic() -> Iterator[Figure]:
    cases = (planted(name, rate, seed, logistic=True) for seed, (name, rate) in _cases())
    fits = ((ic.fit_regression(data, "y", "spike-slab"), slopes) for data, slopes in cases)
    yield from _calibration(pd.concat(run.inclusion().assign(true=slopes != 0) for run, slopes in fits))


def noise() -> Iterator[Figure]:
    for is_logistic, rows in itertools.product((False, True), (12, 173)):
        tables = (planted(SOURCES[seed % 3], 0.05, seed, is_logistic, 0)[0] for seed in range(TABLES))
        found = [ic.fit_regression(own.table.iloc[:rows], "y", "spike-slab").inclusion() for own in tables]
        name = f"{rows} rows, logistic={is_logistic}"
        yield Figure(
            f"{name}: a probability above 0.5", np.mean([t["probability"].max() > 0.5 for t in found]), most=0.1
        )
        yield Figure(f"{name}: any above 0.95", np.mean([t.attrs["any"] > 0.95 for t in found]), most=0.05)


def paper_tables() -> Iterator[Figure]:
    """Whether it could be the default."""
    for design, step in itertools.product(("independent", "ar2"), ("mcp", "spike-slab")):
        tables = [ic.delete_cells(ic.simulate_regression(design, p=500, seed=k), 0.1, seed=k) for k in range(10)]
        errors = [((ic.fit_regression(t, "y", step).coefficients - t.truth["coefficients"]) ** 2).sum() for t in tables]
        yield Figure(f"{design}, p = 500, 10% missing, {step}: squared error", np.mean(errors))


def probability_intervals() -> Iterator[Figure]:
    covered = []
    for seed in range(TABLES):
        data, slopes = planted(SOURCES[seed % 3], 0.05, seed, logistic=True, signal=0.4)
        assert data.complete is not None
        x = data.complete.drop(columns="y")
        found, true = ic.fit_regression(data, iterations=30).predict(x, 0.95), special.expit(x @ slopes)
        covered.append((found["lower"].le(true) & found["upper"].ge(true)).mean())
    yield Figure("MCP, a weak signal: coverage of the probability", np.mean(covered), 0.85)


def real() -> Iterator[Figure]:
    whole = ic.load_dataset("bardet-biedl").standardised()
    copy, seconds = ic.delete_cells(whole, 0.05), {}
    for name, data in (("complete", whole), ("5% missing", copy)):
        found = [ic.fit_regression(data, estimator="spike-slab", seed=k).inclusion()["probability"] for k in range(4)]
        gap = max((a - b).abs().max() for a, b in itertools.combinations(found, 2))
        yield Figure(f"Bardet-Biedl, {name}: largest gap between four seeds", gap, most=0.1)
    for step in ("mcp", "spike-slab"):
        start, run = time.perf_counter(), ic.fit_regression(copy, estimator=step)
        seconds[step] = (run.inclusion() if step == "spike-slab" else None, time.perf_counter() - start)[1]
        r2 = ic.fit_regression(whole, estimator=step).cross_validate()["r2"]
        yield Figure(
            f"{step}, {run.iteration} iterations: R squared (ridge {r2['ridge']:.2f})",
            r2["chain"],
            0.58 * (step != "mcp"),
        )
    yield Figure("time with its probabilities, over MCP's", seconds["spike-slab"] / seconds["mcp"], most=1)
    if (path := Path(os.environ.get("IC_EXPLORE_DATA", ".")).parent / "files" / "hcc.csv").exists():
        for step, tuning in (("spike-slab", "ebic"), ("lasso", "cv")):
            run = ic.fit_regression(ic.read_table(path), "Class", step, tuning=tuning, family="logistic", iterations=60)
            yield Figure(f"HCC, {step}: log loss", run.cross_validate().loc["chain", "log_loss"], most=0.62)
        yield Figure("HCC: the probability that any covariate matters", run.inclusion().attrs["any"], 0.95)


if __name__ == "__main__":
    sys.exit(report(__doc__, linear, logistic, noise, paper_tables, probability_intervals, real))
