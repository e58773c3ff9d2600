"""Plain EM beside IC as the number of variables passes the number of samples."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from ic_explore._common.checks import check_integer
from ic_explore._common.compute import Array, stream
from ic_explore._common.display import card
from ic_explore.baselines.expectation import expectations
from ic_explore.baselines.fills import median_fill
from ic_explore.findings.accuracy import fill_error
from ic_explore.runs.graph import fit_graph
from ic_explore.sources.deletion import delete_cells
from ic_explore.studies.plots import BreakdownPlots

_EM_ROUNDS = 30
_CORRELATION = 0.8  # of each variable with the next
SIZES = (5, 10, 20, 30, 40, 50, 60, 80, 100, 150)


def plain_em(values: Array) -> tuple[Array | None, Array]:
    """EM with an unrestricted covariance: its imputation and that matrix. The imputation is None once it has no
    inverse."""
    mean, covariance = np.nanmean(values, axis=0), np.cov(median_fill(values), rowvar=False, ddof=0)
    for _ in range(_EM_ROUNDS):
        if linalg.eigvalsh(covariance)[0] < 1e-10:
            return None, covariance
        filled, spread = expectations(values, mean, linalg.inv(covariance))
        mean, covariance = filled.mean(axis=0), np.cov(filled, rowvar=False, ddof=0) + spread
    return filled, covariance


@dataclass(frozen=True, repr=False)
class Breakdown:
    """`table` has each method's error on the hidden cells by p. Plain EM's is NaN where it cannot run."""

    n: int
    table: pd.DataFrame
    eigenvalues: dict[int, pd.DataFrame]

    @property
    def plot(self) -> BreakdownPlots:
        return BreakdownPlots(self)

    def _repr_html_(self) -> str:
        return card(f"Error on hidden cells by p, with n = {self.n}", [], self.table)


def em_breakdown(sizes: Iterable[int] = SIZES, *, n: int = 50, seed: int = 0) -> Breakdown:
    """Fill a chain of correlated variables with 10% missing, at each size, by plain EM, by medians and by IC.

    Args:
        sizes: The numbers of variables to try.

    Returns:
        Its `table` has a row for each p, and each method's error on the hidden cells: NaN where EM cannot run.

    >>> ic.em_breakdown([10, 60]).table.round(1)
        Plain EM  Median filling  IC, sparse C-step
    p
    10       0.5             1.1                0.4
    60       NaN             1.0                0.5
    """
    rows, eigenvalues = {}, {}
    check_integer("n", n, 20, 2000)
    for p in sizes:
        check_integer("Each size", p, 3, 2000)
        truth = linalg.toeplitz(_CORRELATION ** np.arange(p))
        table = stream(seed, "breakdown").standard_normal((p, n)).T @ linalg.cholesky(truth)
        run = fit_graph(delete_cells(table, 0.1, seed=seed), iterations=30, seed=seed, progress=False)
        holes, scale = run.model.holes, run.model.screened.scale
        filled, covariance = plain_em(holes.values)
        at = holes.rows, holes.columns
        fills = {
            "Plain EM": np.full(len(holes), np.nan) if filled is None else filled[at],
            "Median filling": median_fill(holes.values)[at],
            "IC, sparse C-step": run.fill_values(),
        }
        rows[p] = {name: fill_error(run.in_units(cells), run.true_values()) for name, cells in fills.items()}
        eigenvalues[p] = pd.DataFrame(
            {
                "Plain EM": linalg.eigvalsh(covariance * scale * scale[:, None])[::-1],
                "IC, sparse C-step": 1 / linalg.eigvalsh(run.precision()),
                "Truth": linalg.eigvalsh(truth)[::-1],
            }
        )
    return Breakdown(n, pd.DataFrame.from_dict(rows, orient="index").rename_axis("p"), eigenvalues)
