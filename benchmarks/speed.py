"""Speed and memory, each beside a baseline from the same run: python benchmarks/speed.py [SECTION ...]

It needs the benchmark extra, the real data (see docs/data.md) and an otherwise idle machine.
"""

import io
import subprocess
import sys
import tarfile
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from figures import ROOT, Figure, insteval, report
from threadpoolctl import threadpool_limits

import ic_explore as ic
from ic_explore._common.compute import Array
from ic_explore.data.guess.rules.search import find_rules
from ic_explore.estimators.glasso import graphical_lasso
from ic_explore.estimators.glasso_tuning import partial_correlations
from ic_explore.estimators.pairs import correlations, separator_cap, standardised, to_pairs
from ic_explore.estimators.penalised import penalised_path
from ic_explore.findings.accuracy import area_under_curve

RELEASE = "f56308f"
MEGABYTE = 2**20
GENOME_SAMPLES, GENOME_GENES = 173, 6152


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    """The median, after one call that may compile."""
    work()
    return float(np.median([timed(work)[0] for _ in range(repeats)]))


def peak_megabytes(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / MEGABYTE


def ar2(n: int = 200, p: int = 100, rate: float = 0.1, seed: int = 0) -> ic.Dataset:
    return ic.delete_cells(ic.simulate_graph(n=n, p=p, seed=seed), rate, seed=seed)


def iteration_seconds(data: Any, repeats: int = 5) -> float:
    """An iteration after burn-in, so that the averaging counts too."""
    run = ic.fit_graph(data, iterations=3, burn_in=0)
    return seconds(lambda: run.step().step(), repeats)


def yeast() -> Iterator[Figure]:
    data = ic.load_dataset("yeast")
    table = np.nan_to_num(data.table.to_numpy())
    with threadpool_limits(1):
        baseline, ours = seconds(lambda: np.corrcoef(table, rowvar=False), 50), iteration_seconds(data, 50)
    yield Figure("numpy.corrcoef, ms", 1000 * baseline)
    yield Figure("one iteration on one thread, over numpy.corrcoef", ours / baseline, most=3)
    taken, run = timed(lambda: ic.fit_graph(data, iterations=30))
    yield Figure("30 iterations, s", taken)
    yield Figure("the blended fill, s", timed(run.imputed)[0])


def against_releases() -> Iterator[Figure]:
    """Each is run from git's copy of it, in a process of its own. The better of two tries counts."""
    simulated = "ic.delete_cells(ic.simulate_{}, {})".format
    genome, yeast = simulated(f"graph(n={GENOME_SAMPLES}, p={GENOME_GENES})", 0.05), "ic.load_dataset('yeast')"
    tall = f"ic.fit_graph({simulated('graph(n=200_000, p=30)', 0.1)}.table, iterations=6)"
    wide = "ic.fit_regression(data, covariates='independent', iterations=30).selected"
    fit = "ic.fit_graph(data, iterations=50{}).edges()".format
    cases = {  # the data, the work, and the most that it may take of the release's time
        "a settled yeast fit with its edges": (yeast, "ic.fit_graph(data).edge_positions()", 1.1),
        "yeast's blended fill": (f"ic.fit_graph({yeast}, iterations=30)", "data.imputed()", 0.5),
        "200,000 by 30, edges()": (tall, "data.edges()", 0.25),
        "200,000 by 30, imputed()": (tall, "data.imputed()", 0.25),
        "the genome, 30 iterations": (genome, "ic.fit_graph(data, iterations=30).edges()", 1.1),
        "p = 20,000, 30 iterations": (simulated("regression(p=20_000)", 0.1), wide, 1.1),
        "replicates": (simulated("graph(rows_per_sample=2)", 0.1), fit(""), 1.1),
        "hidden causes": (simulated("graph(hidden_causes=2)", 0.1), fit(", hidden='auto'"), 1.1),
        "pbc": ("ic.load_dataset('pbc')", fit(""), 1.1),
    }
    warm = (
        "ic.fit_graph(small := ic.delete_cells(ic.simulate_graph(p=20, rows_per_sample=2), 0.1), iterations=2).edges()"
    )
    warm += "; ic.fit_regression(small.with_rows(), 'v1', iterations=2)"
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(
            fileobj=io.BytesIO(subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT))
        ) as release:
            release.extractall(folder, filter="data")
        for name, (data, work, most) in cases.items():
            tries = [[alone(f"{warm}; data = {data}", work, place)[0] for place in (folder, ROOT)] for _ in range(2)]
            then, now = np.min(tries, axis=0)
            yield Figure(f"{name}: {now:.1f} s, over {RELEASE}'s {then:.1f} s", now / then, most=most)


def blocks_at_scale() -> Iterator[Figure]:
    def fit(n: int, p: int) -> Callable[[], Any]:
        data, row = ic.delete_cells(ic.simulate_graph(n=n, p=p, hidden_causes=2), 0.1), np.arange(n)
        data = data.with_rows(batch=row // (n // 4), replicates=row // 2, time=row // 2)
        return lambda: ic.fit_graph(data, hidden="auto", iterations=10).summary()

    usual = seconds(fit(200, 100), 3), peak_megabytes(fit(200, 100))
    for name, larger, most in (("rows", fit(2000, 100), 1.1), ("columns", fit(200, 1000), 2)):
        yield Figure(
            f"with every block, time grows as this power of the {name}",
            np.log10(timed(larger)[0] / usual[0]),
            most=most,
        )
        yield Figure("and memory as this", np.log10(peak_megabytes(larger) / usual[1]), most=most)


def rule_search() -> Iterator[Figure]:
    for n, p in ((300, 8), (200, 100), (3000, 30), (100, 2000), (12, 300)):
        table = ar2(n, p).table + 10
        searching, fitting = seconds(partial(find_rules, table)), seconds(lambda t=table: ic.fit_graph(t).edges(), 1)  # type: ignore[misc]
        yield Figure(f"{n:,} by {p:,}: the search for rules, over a fit", searching / fitting, most=0.1)


def whole_fit() -> Iterator[Figure]:
    from sklearn.covariance import GraphicalLassoCV
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    def rival(table: Array) -> Array:
        with warnings.catch_warnings(action="ignore"):
            filled = standardised(IterativeImputer().fit_transform(table))[0]
            return partial_correlations(GraphicalLassoCV().fit(filled).precision_)

    def ours(table: Array) -> Array:
        run = ic.fit_graph(table)
        run.edges()
        return run.pair_scores()

    ours(ar2().table.to_numpy())
    rows = []
    with threadpool_limits(1):  # at this size threads only slow scikit-learn down
        for data in (ar2(seed=seed) for seed in range(3)):
            truth = to_pairs(data.truth["precision"].to_numpy()) != 0
            fits = [timed(partial(fit, data.table.to_numpy())) for fit in (ours, rival)]
            rows.append([(taken, area_under_curve(scores, truth)) for taken, scores in fits])
    (our_time, our_area), (their_time, their_area) = np.mean(rows, axis=0)
    yield Figure("fit_graph at p = 100, s", our_time)
    yield Figure("IterativeImputer and GraphicalLassoCV, over ours", their_time / our_time, 25)
    yield Figure("their area under the precision-recall curve", their_area)
    yield Figure("ours", our_area, their_area)


def mcp_path() -> Iterator[Figure]:
    from skglm import MCPRegression

    data = ic.simulate_regression()
    x, y = standardised(data.table.drop(columns=data.response).to_numpy())[0], data.table[data.response].to_numpy()
    y = y - y.mean()
    penalties = penalised_path(x, y, "mcp", most=separator_cap(len(y))).penalties
    model, columns = MCPRegression(gamma=3, fit_intercept=False, tol=1e-6), np.asfortranarray(x)

    def ours() -> Array:
        return penalised_path(x, y, "mcp", penalties).slopes

    def theirs() -> Array:
        return model.path(columns, y, penalties)[1].T

    def worst_violation(slopes: Array) -> float:
        """Of the conditions for a minimum. MCP is not convex, so two right paths may end at different ones."""
        pull, room = (y - slopes @ x.T) @ x / len(y), (penalties[:, None] - np.abs(slopes) / 3).clip(min=0)
        return float(np.where(slopes == 0, np.abs(pull) - room, np.abs(pull - np.sign(slopes) * room)).max())

    with threadpool_limits(1):
        our_time, their_time = seconds(ours, 50), seconds(theirs, 20)
    yield Figure(f"a path of {len(penalties)} penalties, n = 100, p = 200, ms", 1000 * our_time)
    yield Figure("skglm's, over ours", their_time / our_time, 10)
    yield Figure("distance from optimality, in millionths: skglm", 1e6 * worst_violation(theirs()))
    yield Figure("ours", 1e6 * worst_violation(ours()), most=10)


def glasso() -> Iterator[Figure]:
    from sklearn import covariance

    sample, penalty = correlations(standardised(ic.simulate_graph(p=400).table.to_numpy())[0]), 0.1

    def objective(precision: Array) -> float:
        off_diagonal = np.abs(precision).sum() - np.trace(precision)
        return (sample * precision).sum() - np.linalg.slogdet(precision)[1] + penalty * off_diagonal

    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        our_time = seconds(lambda: graphical_lasso(sample, penalty))
        their_time, (_, theirs) = timed(lambda: covariance.graphical_lasso(sample, penalty))
    yield Figure("the graphical lasso at p = 400, s", our_time)
    yield Figure("scikit-learn's, over ours", their_time / our_time, 10)
    gain = objective(theirs) - objective(graphical_lasso(sample, penalty).precision)
    yield Figure("its objective less ours, in millionths (lower is more exact)", 1e6 * gain, 0)


# Linux hands a parent's ru_maxrss down to its child, so there the child's own peak is read from /proc.
_ALONE = """
import resource, sys, time, pandas, ic_explore as ic
{before}
start = time.perf_counter()
{work}
taken = time.perf_counter() - start
if sys.platform == "linux":
    print(taken, int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 2**10)
else:
    print(taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
"""


def alone(before: str, work: str, folder: object = ROOT) -> Array:
    """The seconds that this work takes in a new process, and that process's peak memory in MB."""
    printed = subprocess.check_output([sys.executable, "-c", _ALONE.format(before=before, work=work)], cwd=str(folder))
    return np.array(printed.split(), float)


def genome() -> Iterator[Figure]:
    table = f"table = ic.delete_cells(ic.simulate_graph(n={GENOME_SAMPLES}, p={GENOME_GENES}), 0.05).table"
    taken, peak = alone(table, "ic.fit_graph(table, iterations=30).edges()")
    yield Figure(f"{GENOME_SAMPLES} by {GENOME_GENES}, 30 iterations, s", taken, most=120)
    yield Figure("peak memory of the process, simulation included, MB", peak, most=2000)
    whole = ar2(GENOME_SAMPLES, GENOME_GENES, 0.05).table
    half = whole.iloc[:, : GENOME_GENES // 2]
    with threadpool_limits(1):
        large, small = iteration_seconds(whole), iteration_seconds(half)
        tall, short = (iteration_seconds(ar2(n, 1000).table) for n in (1600, 200))
    yield Figure("an iteration on one thread, over one on all cores", large / iteration_seconds(whole))
    yield Figure("time grows as this power of p", np.log2(large / small), most=2)
    yield Figure("and as this power of n", np.log2(tall / short) / 3, most=1)
    longer, shorter = (peak_megabytes(partial(ic.fit_graph, half, iterations=length)) for length in (30, 10))
    matrix = 8 * half.shape[1] ** 2 / MEGABYTE
    yield Figure("memory added by an iteration, over a p by p matrix", (longer - shorter) / 20 / matrix, most=0.1)


def selection() -> Iterator[Figure]:
    small, wide = (ic.delete_cells(ic.simulate_regression(p=p), 0.1) for p in (200, 20_000))
    yield Figure("fit_regression at p = 200, s", seconds(lambda: ic.fit_regression(small)), most=0.5)
    fit = partial(ic.fit_regression, wide, covariates="independent")
    yield Figure("at p = 20,000 with independent covariates, s", timed(fit)[0])
    yield Figure("its peak memory, over a p by p matrix", peak_megabytes(fit) * MEGABYTE / (8 * 20_000**2), most=0.2)


def ratings() -> Iterator[Figure]:
    def fit(data: Any, *roles: Any, **options: Any) -> Callable[[], Any]:
        return lambda: ic.fit_random_coefficients(data, "y", *roles, **options).inference()

    fixed = ["x1", "x2", "x3"]
    if (lectures := insteval()) is not None:
        yield Figure("InstEval, s", seconds(fit(lectures, ["service"], "s", "d"), 3), most=2)
    rcdat = fit(ic.load_dataset("rcdat"), fixed, iterations=11_000)
    yield Figure("RCDat, 11,000 iterations, s", seconds(rcdat, 3), most=3)
    small, large = (
        fit(ic.simulate_ratings(customers=customers, items=100), fixed, iterations=200) for customers in (1000, 10_000)
    )
    taken = seconds(large, 1)
    yield Figure("a million ratings, 200 iterations, s", taken)
    yield Figure("time grows as this power of the ratings", np.log10(taken / seconds(small, 3)), most=1.1)
    yield Figure("and memory as this", np.log10(peak_megabytes(large) / peak_megabytes(small)), most=1.1)


def reading() -> Iterator[Figure]:
    for n, p in ((8000, 1000), (400_000, 20), (200, 40_000)):
        rng = np.random.default_rng(0)
        table = pd.DataFrame(rng.standard_normal((n, p)).round(4)).add_prefix("v").mask(rng.random((n, p)) < 0.05)
        with tempfile.TemporaryDirectory() as folder:
            table.rename(index="s{}".format).to_csv(path := f"{folder}/table.csv", na_rep="NA")
            del table
            peak = alone("", f"ic.read_table({path!r})")[1]
            programs = (
                f"import ic_explore; ic_explore.read_table({path!r})",
                f"import pandas; pandas.read_csv({path!r})",
            )
            runs = [partial(subprocess.run, [sys.executable, "-c", program], check=True) for program in programs]
            ours, theirs = np.median([[timed(run)[0] for run in runs] for _ in range(5)], axis=0)
        yield Figure(f"a CSV of {n:,} by {p:,}, over pandas, as whole processes", ours / theirs, most=2)
        yield Figure("peak memory of the process, MB", peak, most=800)


def sweep() -> Iterator[Figure]:
    def run(workers: int) -> float:
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "ic_explore", "sweep", str(ROOT / "docs" / "example-study.toml")]
            options = [f"--out={out}", f"--workers={workers}"]
            return timed(lambda: subprocess.run([*command, *options], check=True, capture_output=True))[0]

    both, one = np.median([(run(2), run(1)) for _ in range(3)], axis=0)
    yield Figure("the example study on two cores, start-up included, s", both)
    yield Figure("on one core, over two", one / both, 1.6)
    study = ic.load_study(ROOT / "docs" / "example-study.toml")
    both, one = (seconds(partial(ic.run_study, study, workers=workers), 3) for workers in (2, 1))
    yield Figure("the same once the workers have started, as in a notebook", one / both, 1.6)


if __name__ == "__main__":
    sys.exit(
        report(
            __doc__,
            yeast,
            against_releases,
            blocks_at_scale,
            rule_search,
            whole_fit,
            mcp_path,
            glasso,
            genome,
            selection,
            ratings,
            reading,
            sweep,
        )
    )
