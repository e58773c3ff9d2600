"""Making simulated rows as real ones are: in batches, in time, in replicates, or moved by hidden causes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import check_integer, check_number
from ic_explore._common.compute import Array

_BATCHES, _LOADING, _REPLICATE_NOISE = 4, 0.7, 0.4


@dataclass(frozen=True)
class Relations:
    batch_strength: float = 0.0
    memory: float = 0.0
    rows_per_sample: int = 1
    hidden_causes: int = 0

    def __post_init__(self) -> None:
        check_number("batch_strength", self.batch_strength, 0, 10)
        check_number("memory", self.memory, 0, 0.99)
        check_integer("rows_per_sample", self.rows_per_sample, 1, 100)
        check_integer("hidden_causes", self.hidden_causes, 0, 20)

    def applied(self, table: Array, rng: Generator) -> tuple[Array, pd.DataFrame]:
        """The related rows, and a column for each role that they should be declared with."""
        (n, p), spread, labels = table.shape, table.std(axis=0), {}
        sample = np.arange(n) // self.rows_per_sample
        if self.memory:
            table, labels["time"] = table.copy(), sample
            for t in range(1, n):
                table[t] = self.memory * table[t - 1] + np.sqrt(1 - self.memory**2) * table[t]
        if k := self.hidden_causes:
            table = table + rng.standard_normal((n, k)) @ rng.normal(0, _LOADING, (k, p)) * spread
        if self.rows_per_sample > 1:
            table, labels["replicates"] = table[sample] + rng.normal(0, _REPLICATE_NOISE, (n, p)) * spread, sample + 1
        if self.batch_strength:
            labels["batch"] = 1 + sample * _BATCHES // (sample[-1] + 1)
            table = table + rng.normal(0, self.batch_strength, (_BATCHES, p))[labels["batch"] - 1] * spread
        return table, pd.DataFrame(labels)
