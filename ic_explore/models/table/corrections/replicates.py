"""Replicates: the graph is that between the samples' means. What differs within a sample is not biology."""

from typing import Self

import numpy as np

from ic_explore._common.checks import FEWEST_SAMPLES
from ic_explore._common.compute import Array, one_thread
from ic_explore._common.record import Record
from ic_explore.data.rows import Design, group_sums, observed_means, within_groups
from ic_explore.estimators.causes import count_causes, leading_axes
from ic_explore.estimators.graph_step import Conditionals, graph_step, independent_step
from ic_explore.estimators.graphs import Estimate, GraphOptions
from ic_explore.estimators.pairs import ROUNDING
from ic_explore.models.table.block import Corrected, Correction, TableSetup
from ic_explore.models.table.rows import Rows


class Replicates(Correction):
    """All of it follows from the observed cells, so it keeps no state. It also puts a time course's rows in order."""

    name = "replicates"

    def __init__(self, design: Design, observed: Array, linked: bool) -> None:
        self.design = design
        if design.has_replicates:
            self.quality = _shared_noise(observed, design)
            self.within = _noise_graph(observed - self.quality, design.unit, linked)

    @classmethod
    def for_table(cls, setup: TableSetup, so_far: Corrected) -> Self | None:
        if (design := setup.design) is None or not (design.has_replicates or design.times is not None):
            return None
        return cls(design, so_far(setup.holes.known), setup.linked)

    def fits(self, state: Record) -> bool:
        return self.design.has_replicates

    def apply(self, rows: Rows, state: Record) -> Rows:
        unit, sizes = self.design.unit, self.design.sizes[:, None]
        if not self.design.has_replicates:
            return Rows.of(rows.table[np.argsort(unit)])._replace(unit=unit)
        means = observed_means(table := rows.table - self.quality, unit)[0]
        return Rows(means, unit, 1 / sizes, 0.0 * sizes, table - means[unit], self.within)


def _contrasts(observed: Array, unit: Array) -> tuple[Array, Array]:
    """Independent rows that hold the differences among replicates; and each column's variance within a sample."""
    means, counts = observed_means(observed, unit)
    apart, freedom = np.nan_to_num(observed - means[unit]), (counts - 1).clip(min=0).sum(axis=0)
    apart[np.abs(apart) < ROUNDING] = 0  # or rounding would pass for a signal, in a column that is constant in samples
    typical = ((apart**2).sum() + 1) / (freedom.sum() + 1)  # for a column that has next to no observed pair
    variances = np.where(freedom >= 3, (apart**2).sum(axis=0) / freedom.clip(min=1), typical)
    return within_groups(apart, unit), variances.clip(min=1e-6)


@one_thread()
def _shared_noise(observed: Array, design: Design) -> Array:
    """What moves many columns of one replicate at once, as a library's quality does.

    Replicates show its directions. Averaging leaves some of it in a sample's mean, where it would make edges.
    """
    contrasts, variances = _contrasts(observed, design.unit)
    causes = count_causes(contrasts)[0] if len(contrasts) >= FEWEST_SAMPLES else 0
    axes, seen = leading_axes(contrasts / np.sqrt(variances), causes), ~np.isnan(observed)
    centred = np.nan_to_num(observed - np.nanmean(observed, axis=0))
    scores = centred / np.sqrt(variances) @ axes / (seen @ axes**2).clip(min=0.1)
    means = group_sums(scores, design.unit) / design.sizes[:, None]
    noise = ((scores - means[design.unit]) ** 2).sum(axis=0) / len(contrasts) / design.sizes[:, None]
    real = (means.var(axis=0) - noise.mean(axis=0)).clip(min=0)  # samples may truly differ in that direction too
    return (scores - (means * real / (real + noise + 1e-12))[design.unit]) @ axes.T * np.sqrt(variances)


def _noise_graph(observed: Array, unit: Array, linked: bool) -> Conditionals:
    """How one column's noise follows that of others. It serves only to draw the missing values."""
    contrasts, variances = _contrasts(observed, unit)
    if linked and len(contrasts) >= FEWEST_SAMPLES:
        graph = graph_step(contrasts, GraphOptions(), Estimate(), np.empty(0, int))
    else:
        graph = independent_step(np.r_[contrasts, -contrasts])
    left = graph.variances / np.maximum((contrasts**2).mean(axis=0), 1e-12)
    return graph.updated(Conditionals(variances=variances * left.clip(0.01, 1)))
