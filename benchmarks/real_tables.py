"""Real tables, and known truths with their correlations."""

import functools
import os
from pathlib import Path

import numpy as np
import pandas as pd

import ic_explore as ic
from ic_explore.sources.fitted_truth import fitted_precision
from ic_explore.sources.related_rows import Relations
from ic_explore.sources.simulate import drawn_from

GENE_TABLES = ("yeast", "bardet-biedl", "ecoli")
HELD_OUT = ("staph", "cell-cycle")


@functools.cache
def genes(name: str) -> pd.DataFrame:
    """The bacterial tables are read from the folder that IC_EXPLORE_DATA names."""
    if name in ("ecoli", "staph"):
        path = Path(os.environ.get("IC_EXPLORE_DATA", "")) / f"{name}_expression.csv.gz"
        return pd.read_csv(path).drop(columns=["sample", "project", "condition"])
    return ic.load_dataset(name).table.drop(columns="TRIM32", errors="ignore")


def some_genes(name: str, p: int, rng: np.random.Generator) -> pd.DataFrame:
    return genes(name).iloc[:, np.sort(rng.choice(genes(name).shape[1], p, replace=False))]


def real_truth(name: str, seed: int, n: int = 173, p: int = 200, **related: float) -> ic.Dataset:
    rng = np.random.default_rng(seed)
    return drawn_from(fitted_precision(some_genes(name, p, rng), rng), n, rng, Relations(**related), name)  # type: ignore[arg-type]
