"""Patients who leave, and values that vanish: python benchmarks/dropout.py [SECTION ...]

TABLES sets the number of tables for each figure. The exit status is 1 if a target is missed.
"""

import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from figures import Figure, report
from scipy import special

import ic_explore as ic
from ic_explore.sources.dataset import as_dataset

TABLES, TREND, ARM_BY_TIME = int(os.environ.get("TABLES", 200)), 0.3, 0.25


def trial(seed: int, errors: str = "level", patients: int = 120, effect: float = 0.0) -> pd.DataFrame:
    """Five visits. A patient is the likelier to leave, the higher the last score was."""
    rng, month = np.random.default_rng(seed), np.arange(5)
    arm, age, noise = np.arange(patients) % 2, rng.standard_normal(patients), rng.standard_normal((patients, 5))
    own = {
        "level": rng.standard_normal((patients, 1)) + 0.6 * noise,
        "slope": rng.standard_normal((patients, 1)) + 0.3 * month * rng.standard_normal((patients, 1)) + 0.5 * noise,
        "fading": 1.2 * noise @ np.linalg.cholesky(0.75 ** np.abs(month[:, None] - month)).T,
    }[errors]
    score = TREND * month + effect * arm[:, None] * month + 0.3 * age[:, None] + own
    leaves = rng.random((patients, 4)) < special.expit(1.5 * score[:, :4] - 3)
    score[:, 1:][leaves.cumsum(axis=1) > 0] = np.nan
    each = {"id": np.arange(patients), "arm": np.where(arm, "drug", "control"), "age": age}
    return pd.DataFrame({k: np.repeat(v, 5) for k, v in each.items()}).assign(
        month=np.tile(month, patients), score=score.ravel()
    )


def _judged(name: str, found: list[pd.Series], true: float, unit: float, most: float) -> Iterator[Figure]:
    table = pd.DataFrame(found)
    bias, error = (table["estimate"].mean() - true) / unit, table["estimate"].sem() / unit
    yield Figure(f"{name}: bias (its error is {error:.3f})", bias, -0.05, 0.05)
    yield Figure(f"{name}: coverage", (table["lower"].le(true) & table["upper"].ge(true)).mean(), 0.92, most)


def trends() -> Iterator[Figure]:
    for errors in ("level", "slope", "fading"):
        for formula, term, effect in (
            ("score ~ month", "month", 0.0),
            ("score ~ arm * month", "arm[T.drug]:month", ARM_BY_TIME),
        ):
            pooled, mixed, lost = [], [], []
            for seed in range(TABLES):
                table = trial(seed, errors, effect=effect)
                run = ic.fit_graph(ic.Dataset(table).with_rows(time="month", series="id"), iterations=10, seed=seed)
                pooled.append(run.pool(formula, draws=20).loc[term])
                seen = table.dropna()
                fit = smf.mixedlm(
                    formula, seen, groups=seen["id"], re_formula="month" if errors == "slope" else None
                ).fit()
                mixed.append(fit.params[term])
                lost.append(table["score"][4::5].isna().mean())
            true = effect or TREND
            yield from _judged(f"{errors}, {term}, {np.mean(lost):.0%} leave", pooled, true, true, 0.98)
            yield Figure(f"{errors}, {term}: the mixed model's bias", np.mean(mixed) / true - 1)


SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "skewed": lambda z: np.exp(0.8 * z),
    "count": lambda z: np.floor(np.exp(1.2 + 0.7 * z)),
    "ordered": lambda z: np.digitize(z, [-1, -0.2, 0.6, 1.4]) + 1.0,
}


def shaped(seed: int, shape: str, n: int = 400, side: int = 1) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table, and the same before values went missing, which they do more often at one end of x."""
    rng = np.random.default_rng(seed)
    x, other = rng.standard_normal((2, n))
    y = SHAPES[shape](0.7 * x + 0.714 * rng.standard_normal(n))
    whole = pd.DataFrame({"x": x, "y": y, "outcome": 0.2 * y + other})
    return whole.assign(y=whole["y"].mask(rng.random(n) < special.expit(1.5 * side * x - 0.9))), whole


def margins() -> Iterator[Figure]:
    for shape, side in (("skewed", 1), ("skewed", -1), ("count", 1), ("ordered", 1)):
        whole = shaped(0, shape, 2_000_000)[1]
        runs = [ic.fit_graph(shaped(seed, shape, side=side)[0], iterations=15, seed=seed) for seed in range(TABLES)]
        mean, spread = whole["y"].mean(), whole["y"].std()
        for formula, term, true, unit in (("y ~ 1", "Intercept", mean, spread), ("outcome ~ y", "y", 0.2, 1 / spread)):
            found = [run.pool(formula, draws=20).loc[term] for run in runs]
            yield from _judged(f"{shape}, {'high' if side > 0 else 'low'} ones lost, {formula}", found, true, unit, 1)


def proteins(seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Six controls and six treated rows, and each protein's true log2 ratio."""
    rng = np.random.default_rng(seed)
    ratios = np.where(np.arange(150) < 15, rng.uniform(2, 8, 150), 0)
    x = rng.normal(25, 2, 150) - np.outer(np.arange(12) < 6, ratios) + rng.normal(0, 0.45, (12, 150))
    return pd.DataFrame(x).mask(rng.random(x.shape) < 0.01 + special.ndtr((21.8 - x) / 0.6)), ratios


def vanishing() -> Iterator[Figure]:
    errors = []
    for seed in range(TABLES):
        table, ratios = proteins(seed)
        normal = np.random.default_rng(seed).normal(-1.8, 0.3, table.shape)
        shifted = table.fillna(pd.DataFrame(normal).mul(table.std(axis=1), axis=0).add(table.mean(axis=1), axis=0))
        wanted = (table[:6].count() <= 1) & (table[6:].count() >= 4) & (ratios > 0)
        both = (ic.fit_graph(table, dropout=True, iterations=20).imputed(), shifted)
        errors.append(np.array([(own[6:].mean() - own[:6].mean() - ratios)[wanted] for own in both]))
    ours, theirs = np.abs(np.hstack(errors)).mean(axis=1)
    yield Figure("mean error of the log2 ratios, against a shifted normal's", ours, most=theirs)


def antidepressant() -> Iterator[Figure]:
    if (path := Path(os.environ.get("IC_EXPLORE_DATA", ".")).parent / "files" / "antidepressant_data.rda").exists():
        run = ic.fit_graph(ic.read_table(path).wide(series="PATIENT", time="VISIT"))
        found = run.pool("CHANGE_7 ~ THERAPY + BASVAL").loc["THERAPY[T.PLACEBO]"]
        yield Figure("placebo less drug at visit 7", found["estimate"], 2.5, 3.1)
        yield Figure("its standard error", found["std_error"], 1.01, 1.21)
        weakest = ic.tipping_points(run, formula="CHANGE_7 ~ THERAPY + BASVAL").weakest.iloc[0]
        yield Figure(f"standard deviations that end it, where {weakest['group']}", abs(weakest["shift"]), 0.15, 0.35)


def random_table(seed: int) -> ic.Dataset:
    """Mixed kinds, limits, rules and designs, at sizes and missing rates up to the absurd."""
    rng = np.random.default_rng(seed)
    n, p = rng.choice([8, 15, 40, 120]), rng.integers(2, 8)
    z = rng.standard_normal((n, p)) + rng.random() * 2 * rng.standard_normal((n, 1))
    makers: list[Callable[[np.ndarray], np.ndarray]] = [
        *SHAPES.values(),
        lambda x: x * 10.0 ** rng.integers(-3, 6),
        lambda x: np.where(x > rng.uniform(0, 2.5), "yes", "no"),
        lambda x: np.array(["red", "green", "blue"])[np.digitize(x, [-0.4, rng.uniform(0, 2)])],
        lambda x: np.where(x < rng.uniform(-1.5, 0.5), "<0.2", (0.2 + np.exp(x)).round(2).astype(str)),
        lambda x: np.where(x > 1, ">9", (9 * special.expit(x)).round(2).astype(str)),
    ]
    table = pd.DataFrame({f"v{j}": makers[rng.integers(len(makers))](z[:, j]) for j in range(p)})
    table[["a", "b", "y"]] = np.exp(z[:, :1] / 2 + rng.standard_normal((n, 3)) / 2).round(2) + 0.01
    rule, design, row = rng.integers(5), rng.integers(5), np.arange(n)
    table = table.assign(
        **[
            {},
            {"total": table["a"] + table["b"]},
            {"ratio": table["a"] / table["b"]},
            {"log_a": np.log(table["a"])},
            {},
        ][rule]
    )
    table = table.mask(rng.random(table.shape) < rng.choice([0.02, 0.15, 0.4]))
    table = table.assign(smokes=row % 2, b=table["b"].mask(row % 2 == 0)) if rule == 4 else table
    roles = [{}, {}, {"batch": row // 7}, {"replicates": row // 2}, {"time": row % 4, "series": row // 4}][design]
    return as_dataset(table).with_rows(**roles)


def random_tables() -> Iterator[Figure]:
    crashes, refusals, tables = 0, 0, int(2.5 * TABLES)
    for seed in range(tables):
        try:
            fit: Any = partial(ic.fit_regression, response="y") if seed % 3 == 0 else ic.fit_graph
            run = fit(random_table(seed), iterations=4, dropout=seed % 7 == 0)
            for own in (run, run.shifted(-1)):
                own.imputed(), own.draws(1), own.cells(), own.pool("y ~ a + v0" + " * b" * (seed % 4 == 0), draws=2)
            run.simulate(30), run.shifted({"a": 0.5}, units="own").draws(1)
        except ic.InputError:
            refusals += 1
        except Exception:
            crashes += 1
            print(f"  Table {seed}: {traceback.format_exc(limit=-2)}")
    yield Figure(f"of {tables}, those with an error that names no cause", crashes, most=0)
    yield Figure("those that were refused at some step, with the cause", refusals)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.exit(report(__doc__, trends, margins, vanishing, antidepressant, random_tables))
