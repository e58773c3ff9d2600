"""Filling rows that the chain never saw, from the graph it learned."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore.estimators.pairs import RIDGE, separator_cap
from ic_explore.models.table.holes import Holes, TableState


class RowFiller:
    """Regresses a hole on its nearest observed variables in the graph, looking through neighbours that are missing."""

    def __init__(self, holes: Holes, states: Sequence[TableState]) -> None:
        n, p = holes.values.shape
        some = states[:: max(1, len(states) // 5)]
        stacked = np.concatenate([holes.filled(state["cells"]) for state in some])
        self.means = stacked.mean(axis=0)
        self.columns = (stacked - self.means).T / np.sqrt(len(stacked))
        self.cap = separator_cap(n)
        links: Counter[tuple[int, int]] = Counter()
        for state in states:
            links.update(zip(np.repeat(np.arange(p), np.diff(state["starts"])).tolist(), state["partners"].tolist()))
        self.neighbours: list[list[int]] = [[] for _ in range(p)]
        for (j, k), times in links.most_common():
            if 4 * times >= len(states):
                self.neighbours[j].append(k)

    def fill(self, rows: Array, rng: Generator | None = None) -> Array:
        """Standardised rows with each hole at its conditional mean, or with `rng` drawn."""
        filled = rows - self.means
        regressions: dict[tuple[int, ...], tuple[Array, float]] = {}
        for row in filled:
            missing = set(np.flatnonzero(np.isnan(row)).tolist())
            for j in sorted(missing):
                known = self._nearest_known(j, missing)
                if (key := (j, *known)) not in regressions:
                    regressions[key] = self._regression(j, known)
                slopes, spread = regressions[key]
                row[j] = row[known] @ slopes
                if rng is not None:
                    row[j] += spread * rng.standard_normal()
                    missing.remove(j)  # later holes see this draw
        return filled + self.means

    def _nearest_known(self, j: int, missing: set[int]) -> list[int]:
        known: list[int] = []
        queue, met = [j], {j}
        for hole in queue:
            for k in self.neighbours[hole]:
                if k not in met:
                    met.add(k)
                    (queue if k in missing else known).append(k)
            if len(known) >= self.cap:
                break
        return known[: self.cap]

    def _regression(self, j: int, known: list[int]) -> tuple[Array, float]:
        x, y = self.columns[known], self.columns[j]
        slopes = np.linalg.solve(x @ x.T + RIDGE * np.eye(len(known)), x @ y)
        return slopes, float(np.linalg.norm(y - slopes @ x))
