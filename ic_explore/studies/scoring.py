"""The same few figures for a run of any model, and for the references beside it."""

from typing import Any

import numpy as np
import pandas as pd

from ic_explore.studies.specs import spec_of
from ic_explore.studies.specs.groups import GroupSpec

METRICS = {
    "area": "Area under the precision-recall curve",
    "error": "Squared error of the coefficients",
    "fill_error": "Error on hidden cells",
    "false_rate": "Share of findings that are false",
    "missed_rate": "Share of the truth that is missed",
    "coverage": "Coverage of 95% intervals",
    "findings": "Number of findings",
    "seconds": "Time (seconds)",
}
HIGHER_IS_BETTER = ("area", "coverage")


def findings(run: Any, q: float = 0.05, adjusted: bool = True) -> list[str]:
    """What a run would be reported to have found: edges, covariates, or effects whose interval excludes zero."""
    return spec_of(run).findings(run, q, adjusted)


def accuracy(run: Any, q: float = 0.05, adjusted: bool = True) -> dict[str, float]:
    """The figures that are quick enough to follow while a chain plays."""
    return spec_of(run).accuracy(run, q, adjusted)


def all_scores(run: Any, q: float, adjusted: bool = True) -> dict[str, dict[str, float]]:
    spec = spec_of(run)
    scores = {
        "chain": accuracy(run, q, adjusted) | spec.coverage(run),
        **spec.references(run, q, adjusted, coverage=True),
    }
    return {method: {k: float(v) for k, v in row.items() if np.isfinite(v)} for method, row in scores.items()}


def without_groups(run: Any) -> pd.Series:
    """For the models with groups: the coefficients of a fit that ignores them."""
    spec = spec_of(run)
    assert isinstance(spec, GroupSpec)
    return spec.without_groups(run)
