"""Rows that are related: python benchmarks/rows.py [SECTION ...]

The real data must be at hand (see docs/data.md). The exit status is 1 if a target is missed.
"""

import itertools
import os
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from figures import Figure, report
from numpy.random import Generator
from sklearn.metrics import average_precision_score

import ic_explore as ic
from ic_explore._common.notes import CORRECTION
from ic_explore.estimators.pairs import to_pairs
from ic_explore.findings.accuracy import coverage, fill_error, selection_metrics
from ic_explore.sources.simulate import FAMILIES, GRAPHS
from ic_explore.studies.metrics import graph_metrics

Strained = tuple[np.ndarray, dict[str, Any], dict[str, Any]]  # the table, its declaration, and the fit's arguments
TABLES = int(os.environ.get("TABLES", 4))  # of each family


def in_time(new: np.ndarray, kept: np.ndarray) -> np.ndarray:
    table = new.copy()
    for t in range(1, len(table)):
        table[t] = kept[t] * table[t - 1] + np.sqrt(1 - kept[t] ** 2) * new[t]
    return table


def strained(name: str, x: np.ndarray, rng: Generator) -> Strained:
    """Independent rows, made related. These are written apart from the package's own simulators."""
    (n, p), x = x.shape, x / x.std(axis=0)
    if name.endswith(("cause", "causes")):
        k = {"no": 0, "one": 1, "three": 3}[name.split()[0]]
        return x + rng.standard_normal((n, k)) @ rng.normal(0, 0.7, (k, p)), {}, {"hidden": "auto"}
    if name == "loud rows":
        return x * np.sqrt(4 / rng.chisquare(4, (n, 1))), {}, {}
    if name.endswith("batches"):
        batch = rng.integers(4 if name == "four batches" else n // 8, size=n)
        return x + rng.standard_normal((n, p))[batch], {"batch": batch}, {}
    if name == "a time course":
        return in_time(x, np.full(n, 0.8)), {"time": True}, {}
    if name == "uneven series":  # unsorted, and each column has a memory of its own
        gaps, series, order = rng.choice([1, 2, 4], n), np.arange(n) // 20, rng.permutation(n)
        kept = rng.uniform(0.6, 0.95, p) ** gaps[:, None] * (np.diff(series, prepend=-1) == 0)[:, None]
        return in_time(x, kept)[order], {"time": gaps.cumsum()[order], "series": series[order]}, {}
    if name == "replicates":
        sample = np.arange(n) // 4 if n < 100 else np.sort(np.r_[np.arange(n // 2), rng.integers(n // 2, size=n // 2)])
        quality = np.outer(rng.standard_normal(n), rng.normal(0, 0.3, p))
        return x[sample] + 0.4 * rng.standard_normal((n, p)) + quality, {"replicates": sample}, {}
    return x, {}, {"row_scales": name != "plain, without row scales"}


STRAINS = ["plain, without row scales", "plain", "no cause", "one cause", "three causes", "loud rows", "four batches"]
STRAINS += ["small batches", "a time course", "uneven series", "replicates"]


def graph_tables(name: str) -> Iterator[tuple[ic.Dataset, dict[str, Any]]]:
    for family, seed in itertools.product(FAMILIES, range(TABLES)):
        data = ic.simulate_graph(family, seed=seed)
        x, rows, arguments = strained(name, data.table.to_numpy(), np.random.default_rng([seed, len(family)]))
        data = replace(data, table=pd.DataFrame(x, columns=data.table.columns)).with_rows(**rows)
        yield ic.delete_cells(data, 0.1, seed=seed), arguments


def graphs() -> Iterator[Figure]:
    for name in STRAINS:
        means = pd.DataFrame(graph_metrics(ic.fit_graph(data, **more)) for data, more in graph_tables(name)).mean()
        yield Figure(f"{name}, recall", 1 - means.missed_rate, 0 if name == "replicates" else 0.5)
        yield Figure(f"{name}, false share", means.false_rate, most=0.08)
    averages = (
        ic.Dataset(data.table.groupby(np.asarray(data.facts.rows)[:, 0]).mean(), truth=data.truth)
        for data, _ in graph_tables("replicates")
    )
    yield Figure(
        "the replicates' averages, recall",
        1 - np.mean([graph_metrics(ic.fit_graph(d))["missed_rate"] for d in averages]),
    )


def ignored() -> Iterator[Figure]:
    for name in STRAINS[3:]:
        runs = [ic.fit_graph(data.with_rows(), iterations=30, row_scales=False) for data, _ in graph_tables(name)]
        means = pd.DataFrame(map(graph_metrics, runs)).mean()
        yield Figure(f"{name}, recall {1 - means.missed_rate:.2f}, false share", means.false_rate)
        yield Figure(
            f"{name}, tables with the note",
            np.mean([any(n.topic.startswith(CORRECTION) for n in run.notes) for run in runs]),
        )


def clean() -> Iterator[Figure]:
    for n, p in ((12, 40), (40, 200), (200, 8), (200, 20), (200, 100), (1500, 30)):
        tables = (ic.delete_cells(ic.simulate_graph(f, n=n, p=p, seed=s), 0.1) for f in GRAPHS for s in range(10))
        noted = [any(note.topic.startswith(CORRECTION) for note in ic.fit_graph(t, iterations=2).notes) for t in tables]
        yield Figure(f"n = {n}, p = {p}, tables with the note", np.mean(noted), most=0.05)


def noise() -> Iterator[Figure]:
    for name in STRAINS[3:]:
        edges, covariates = [], []
        for seed in range(15 * TABLES):
            x, rows, more = strained(name, (rng := np.random.default_rng(seed)).standard_normal((60, 81)), rng)
            data = ic.Dataset(pd.DataFrame(x).add_prefix("x"), response="x0").with_rows(**rows)
            data = ic.delete_cells(data, 0.1, seed=seed)
            edges.append(len(ic.fit_graph(data, iterations=20, **more).edges()) > 0)
            covariates.append(bool(ic.fit_regression(data, iterations=15, **more).selected))
        yield Figure(f"{name}, tables with an edge", np.mean(edges), most=0.1)
        yield Figure(f"{name}, tables with a covariate", np.mean(covariates), most=0.1)


def regressions() -> Iterator[Figure]:
    for name in STRAINS[1:]:
        found = []
        for seed in range(10 * TABLES):
            x, rows, more = strained(name, (rng := np.random.default_rng(seed)).standard_normal((200, 51)), rng)
            table = pd.DataFrame(x[:, 1:]).add_prefix("x").assign(y=x[:, 0] + x[:, 1:4] @ [1, -1, 0.7])
            run = ic.fit_regression(
                ic.delete_cells(ic.Dataset(table, response="y").with_rows(**rows), 0.1), iterations=30, **more
            )
            true = pd.Series([0, 1, -1, 0.7], ["intercept", "x0", "x1", "x2"])
            found.append(
                selection_metrics(run.coefficients, true) | {"covered": coverage(run.inference(draws=20), true)}
            )
        means = pd.DataFrame(found).mean()
        yield Figure(f"{name}, missed {means.missed_rate:.2f}, false {means.false_rate:.2f}, coverage", means.covered)


def bacterium(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = pd.read_csv(Path(os.environ["IC_EXPLORE_DATA"]) / f"{name}_expression.csv.gz", index_col="sample")
    return table.iloc[:, 2:], table.iloc[:, :2]


def groups_shuffled(table: pd.DataFrame, labels: pd.Series, rng: Generator, by_size: bool) -> pd.DataFrame:
    """Each gene's groups of rows in an order of its own; `by_size`, a group trades places only with one as large."""
    groups, columns = list(table.groupby(labels.to_numpy(), sort=False).indices.values()), {}
    sizes = np.array([len(group) * by_size for group in groups])
    for name, column in table.items():
        order = np.empty(len(groups), int)
        order[np.argsort(sizes, kind="stable")] = np.lexsort((rng.random(len(groups)), sizes))
        columns[name] = column.to_numpy()[np.concatenate([groups[k] for k in order])]
    return pd.DataFrame(columns, table.index[np.concatenate(groups)])


def real_nulls() -> Iterator[Figure]:
    yeast = ic.load_dataset("yeast").most_variable(400)
    conditions = yeast.extra["condition"]
    experiments = (conditions != conditions.shift()).cumsum()
    # Whole conditions are fewer and longer, so two genes often keep the same one in the same place, and a real link.
    for name, blocks, most in (("experiments", experiments, 30), ("conditions", conditions, np.inf)):
        for seed in range(3):
            table = groups_shuffled(yeast.table, blocks, np.random.default_rng(seed), False)
            data = replace(yeast, table=table.reset_index(drop=True))
            yield Figure(f"yeast, shuffle {seed} of its {name}", len(ic.fit_graph(data).edges()), most=most)
    yield Figure("yeast, undeclared", len(ic.fit_graph(data.with_rows(), iterations=30).edges()))
    for name in ("staph", "ecoli"):
        genes, labels = bacterium(name)
        for seed in range(3):
            table = groups_shuffled(genes.iloc[:, :300], labels["condition"], np.random.default_rng(seed), True)
            data = ic.Dataset(table).with_rows(replicates=labels["condition"])
            yield Figure(f"{name}, shuffle {seed}", len(ic.fit_graph(data).edges()), most=5)
        yield Figure(f"{name}, undeclared", len(ic.fit_graph(table).edges()))


def operons() -> Iterator[Figure]:
    for name in ("ecoli", "staph"):
        genes, labels = bacterium(name)
        operon = pd.read_csv(Path(os.environ["IC_EXPLORE_DATA"]) / f"{name}_operons.csv", index_col="gene")["operon"]
        for how, rows in (("undeclared", {}), ("replicates", {"replicates": labels["condition"]})):
            run = ic.fit_graph(ic.Dataset(genes).with_rows(**rows))
            own = pd.factorize(operon.reindex(run.names()))[0]
            truth, found = to_pairs((own[:, None] == own) & (own >= 0)), run.edge_positions()[0]
            yield Figure(f"{name}, {how}, share of {len(found):,} edges within an operon", truth[found].mean())
            yield Figure(f"{name}, {how}, average precision", average_precision_score(truth, np.abs(run.pair_scores())))
        plain = np.abs(to_pairs(genes[run.names()].corr().to_numpy()))
        yield Figure(f"{name}, plain correlation, as many pairs", truth[np.argsort(-plain)[: len(found)]].mean())
        yield Figure(f"{name}, plain correlation, average precision", average_precision_score(truth, plain))


def fills() -> Iterator[Figure]:
    tables = [ic.load_dataset("yeast"), ic.load_dataset("cell-cycle")]
    for name in ("ecoli", "staph"):
        genes, labels = bacterium(name)
        tables.append(ic.Dataset(genes, name=name).with_rows(replicates=labels["condition"]))
    for data in tables:
        hidden = ic.delete_cells(data, 0.05)
        runs = ic.fit_graph(hidden.with_rows(), iterations=30, row_scales=False), ic.fit_graph(hidden, iterations=30)
        for fill in ("chain", "blend"):
            before, after = (fill_error(run.in_units(run.fill_values(fill)), run.true_values()) for run in runs)
            yield Figure(f"{data.name}, the {fill}'s error: {after:.3f} over {before:.3f}", after / before, most=1)


def absent_animals() -> Iterator[Figure]:
    """A protein is hidden in all fifteen measurements of some mice."""
    path = Path(os.environ["IC_EXPLORE_DATA"]).parent / "files" / "Data_Cortex_Nuclear.xls"
    table = ic.read_table(path).table.drop(columns="pS6_N")  # a copy of another
    means = table.groupby(mouse := table.index.str.rpartition("_").get_level_values(0)).mean()
    for seed in range(3):
        hidden = means.notna() & (np.random.default_rng(seed).random(means.shape) < 0.05)
        run = ic.fit_graph(ic.Dataset(table.mask(hidden.loc[mouse].to_numpy())).with_rows(replicates=mouse), seed=seed)
        imputed = run.imputed("chain").groupby(mouse).mean(), ic.fit_graph(means.mask(hidden)).imputed("chain")
        ours, of_means = (np.sqrt((((own - means) / means.std()) ** 2)[hidden].stack().mean()) for own in imputed)
        yield Figure(f"settled after {run.iteration} iterations (1 is yes)", run.diagnostics().settled, 1)
        yield Figure(f"error of {ours:.2f} SD, over that of a fit to the means", ours / of_means, most=1.15)


def treatment_label() -> Iterator[Figure]:
    for shift in (1, 2.5):
        false = []
        for family, seed in itertools.product(FAMILIES, range(TABLES)):
            rng, data = np.random.default_rng(seed), ic.simulate_graph(family, p=60, seed=seed)
            treated = rng.random(200) < 0.5
            table = data.table / data.table.std() + shift * np.outer(treated, rng.random(60) < 0.5)
            table = ic.delete_cells(table, 0.1, seed=seed).table.assign(arm=np.where(treated, "drug", "placebo"))
            edges = ic.fit_graph(table).edges().query("target != 'arm'")
            false += [data.truth["precision"].loc[a, b] == 0 for a, b in zip(edges["source"], edges["target"])]
        yield Figure(f"half of the columns shifted by {shift} SD: false share", np.mean(false), most=0.08)


def causes_with_dropout() -> Iterator[Figure]:
    tables = (ic.simulate_graph(f, p=20, hidden_causes=1, seed=k) for f in ("ar2", "random") for k in range(100, 150))
    runs = (ic.fit_graph(ic.delete_cells(t, 0.2, "mnar"), hidden="auto", dropout=True, iterations=1) for t in tables)
    yield Figure("tables in which the cause is missed", np.mean([run.hidden.empty for run in runs]), most=0.05)


def cost() -> Iterator[Figure]:
    def seconds(data: ic.Dataset, more: dict[str, Any]) -> float:
        start = time.perf_counter()
        ic.fit_graph(data, iterations=50, **more).edges()
        return time.perf_counter() - start

    tables = [list(graph_tables(name))[::TABLES] for name in STRAINS]
    # In turns, so that a slow moment of the machine does not fall on one kind of table.
    times = np.min([[[seconds(*table) for table in own] for own in tables] for _ in range(3)], axis=0).sum(axis=1)
    for name, taken in zip(STRAINS[1:], times[1:]):
        yield Figure(f"{name}, time over a fit without any block", taken / times[0], most=1.5)


if __name__ == "__main__":
    simulated = graphs, ignored, clean, noise, regressions, treatment_label, causes_with_dropout
    sys.exit(report(__doc__, *simulated, real_nulls, operons, fills, absent_animals, cost))
