"""Edges on known truths with the correlations of real genes: python benchmarks/real_correlations.py [SECTION ...]

The real data must be at hand (see docs/data.md). The exit status is 1 if a target is missed.
"""

import itertools
import resource
import sys
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from figures import Figure, report
from real_tables import GENE_TABLES, HELD_OUT, real_truth

import ic_explore as ic
from ic_explore.findings.accuracy import true_pairs
from ic_explore.findings.edges import tested_pairs
from ic_explore.runs.graph import GraphRun
from ic_explore.sources.simulate import FAMILIES
from ic_explore.studies.scoring import accuracy

RATES, SEEDS = (0.1, 0.3), range(100, 110)  # the constants were chosen on seeds 0 to 4


def rates(run: GraphRun) -> dict[str, float]:
    """Of the reported edges, and of those that pass given the searched conditioning sets alone."""
    truth, test = true_pairs(run.history), tested_pairs(run.history)
    assert truth is not None
    found = {"": run.edge_positions()[0], "searched ": test.pairs[test.q_values <= 0.05]}
    return {f"{name}false": (~truth[own]).sum() / max(len(own), 1) for name, own in found.items()} | {
        f"{name}recall": truth[own].sum() / truth.sum() for name, own in found.items()
    }


def table(name: str, rate: float, seed: int) -> ic.Dataset:
    whole = ic.simulate_graph(name, seed=seed) if name in FAMILIES else real_truth(name, seed)
    return ic.delete_cells(whole, rate, seed=seed)


def means(name: str, rate: float, estimator: str = "stepwise", seeds: range = SEEDS) -> pd.Series:
    return pd.DataFrame(rates(ic.fit_graph(table(name, rate, k), estimator, seed=k)) for k in seeds).mean()


def edges() -> Iterator[Figure]:
    found = {case: means(*case) for case in itertools.product((*GENE_TABLES, *HELD_OUT, *FAMILIES), RATES)}
    for (name, rate), own in found.items():
        about = f"{name}, {rate:.0%}: recall {own.recall:.2f}, false share {own['searched false']:.3f} without rivals"
        yield Figure(about, own.false, most=np.inf if name in FAMILIES else 0.08)
    for group, names in (("real truths", GENE_TABLES), ("held-out truths", HELD_OUT), ("families", FAMILIES)):
        mean = pd.DataFrame(own for (name, _), own in found.items() if name in names).mean()
        yield Figure(f"{group}: mean false share", mean.false, most=0.06)
        yield Figure(f"{group}: recall over that without rivals", mean.recall / mean["searched recall"], 0.92)


def psi() -> Iterator[Figure]:
    for name, rate in itertools.product(GENE_TABLES, RATES):
        own = means(name, rate, "psi", SEEDS[:4])
        yield Figure(f"{name}, {rate:.0%}: recall {own.recall:.2f}, false share", own.false)


def warnings() -> Iterator[Figure]:
    def warned(tables: Iterator[ic.Dataset]) -> float:
        runs = (ic.fit_graph(data, iterations=1) for data in tables)
        return float(np.mean([any("cause that the table lacks" in note for note in run.notes) for run in runs]))

    for rate in RATES:
        sparse = (table(name, rate, k) for name in (*GENE_TABLES, *HELD_OUT) for k in SEEDS[:4])
        yield Figure(f"{rate:.0%} missing: sparse truths that are warned of a cause", warned(sparse), most=0.25)
        for n, p, causes in ((200, 100, 1), (200, 100, 3), (100, 200, 1), (40, 200, 2), (200, 30, 1)):
            planted = (
                ic.delete_cells(ic.simulate_graph(family, n=n, p=p, hidden_causes=causes, seed=k), rate)
                for family in FAMILIES
                for k in SEEDS[:4]
            )
            yield Figure(f"{rate:.0%} missing: {n} by {p} with {causes} planted", warned(planted))


def yeast() -> Iterator[Figure]:
    """Thirty iterations, as the app plans them."""
    data = ic.load_dataset("yeast")
    tests = [(name, null) for name in ("stepwise", "psi") for null in ("theoretical", "empirical")]
    for estimator, null in [*tests, ("glasso", None), ("nodewise", None)]:
        start = time.perf_counter()
        run = ic.fit_graph(data, estimator, null=null, iterations=30)
        for adjusted in (True, False):
            try:
                found = f"{len(run.edges(adjusted=adjusted)):,} edges"
            except ic.InputError:
                found = "refused"
            yield Figure(f"{estimator}, {null}, {adjusted=}: {found}; seconds", time.perf_counter() - start, most=60)
    yield Figure("peak memory in GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, most=2)


def simulation() -> Iterator[Figure]:
    """What `run.simulate` promises of a replication, beside a real one."""
    for n in (200, 80):
        recalls = []
        for seed in range(10):
            whole = ic.delete_cells(ic.simulate_graph("expression", n=2 * n, seed=seed), 0.1, seed=seed)
            first, second = (ic.Dataset(whole.table[k::2], truth=whole.truth) for k in (0, 1))
            tables = ic.fit_graph(first, iterations=30).simulate(seed=seed), second
            recalls.append([1 - accuracy(ic.fit_graph(own, iterations=30))["missed_rate"] for own in tables])
        for name, recall in zip(("promised by the simulation", "of a real replication"), np.mean(recalls, axis=0)):
            yield Figure(f"{n} rows: recall {name}", recall)


if __name__ == "__main__":
    sys.exit(report(__doc__, edges, psi, warnings, yeast, simulation))
