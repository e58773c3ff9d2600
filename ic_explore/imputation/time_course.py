"""Standard errors of an analysis whose rows are a time course."""

from typing import NamedTuple

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.data.rows import Design, group_sums

_STRETCHES = 8  # with as many series, each is a cluster; fewer are cut into about this many stretches of time
_UNITS_IN_A_STRETCH = 3


class TimeCourse(NamedTuple):
    """Rows in different clusters are taken as independent, and those in one may be related in any way."""

    clusters: Array
    note: str

    @classmethod
    def of(cls, design: Design) -> "TimeCourse":
        series = np.cumsum(np.isinf(design.gaps)) - 1
        if (count := series.max() + 1) >= _STRETCHES:
            return cls(
                series[design.unit], f"The standard errors are robust to any dependence within the {count:,} series."
            )
        sizes = np.bincount(series)[series]
        cuts = np.minimum(-(-_STRETCHES // count), sizes // _UNITS_IN_A_STRETCH).clip(min=1)
        stretch = (np.arange(len(series)) - np.searchsorted(series, series)) * cuts // sizes
        clusters = np.unique(series * _STRETCHES + stretch, return_inverse=True)[1]
        note = (
            f"The standard errors are robust to any dependence within {clusters.max() + 1} stretches of time. They are "
            "too small if it outlasts a stretch, as when series differ in level: then put the series in the formula."
        )
        return cls(clusters[design.unit], note)

    def errors(self, x: Array, residuals: Array, weights: Array, rows: Array) -> tuple[Array, int]:
        """Standard errors by the jackknife over clusters, in one Newton step, and their degrees of freedom.

        `weights` are the rows' information, and `residuals` times `x` their scores.
        """
        clusters = np.unique(self.clusters[rows], return_inverse=True)[1]
        scores, whole = group_sums(x * residuals[:, None], clusters), x.T * weights @ x
        members = np.split(np.argsort(clusters, kind="stable"), np.cumsum(np.bincount(clusters))[:-1])
        without = np.array([whole - x[own].T * weights[own] @ x[own] for own in members])
        steps = (np.linalg.pinv(without, 1e-10, hermitian=True) @ scores[..., None])[..., 0]
        return np.sqrt((steps**2).sum(axis=0) * (len(steps) - 1) / len(steps)), max(len(steps) - 1, 1)

    def cox_errors(self, scores: Array, covariance: Array, rows: Array) -> tuple[Array, int]:
        """Lin and Wei's (1989) sandwich, from the rows' score residuals."""
        steps = group_sums(scores, np.unique(self.clusters[rows], return_inverse=True)[1]) @ covariance
        freedom = max(len(steps) - 1, 1)
        return np.sqrt((steps**2).sum(axis=0) * len(steps) / freedom), freedom


def efron_scores(x: Array, times: Array, events: Array, slopes: Array) -> Array:
    """Each row's score residual in a Cox model, with tied events leaving the risk set by degrees, as Efron has it."""
    at, died = np.unique(times, return_inverse=True)[1], np.flatnonzero(events)
    died, risks = died[np.argsort(at[died], kind="stable")], np.exp(x @ slopes - (x @ slopes).max())
    weighted, when = risks[:, None] * np.c_[np.ones(len(x)), x], at[died]
    at_risk, dying = group_sums(weighted, at)[::-1].cumsum(axis=0)[::-1], group_sums(weighted * events[:, None], at)
    ties = np.bincount(when, minlength=len(dying))
    gone = ((np.arange(len(died)) - np.searchsorted(when, when)) / ties[when])[:, None]
    sums = at_risk[when] - gone * dying[when]  # a row for each event
    centres = sums[:, 1:] / sums[:, :1]

    def by_time(values: Array) -> Array:
        found = np.zeros((len(ties), values.shape[1]))
        np.add.at(found, when, values)
        return found

    steps = np.c_[np.ones(len(died)), centres] / sums[:, :1]
    hazard = by_time(steps).cumsum(axis=0)[at] - events[:, None] * by_time(gone * steps)[at]
    observed = events[:, None] * (x - (by_time(centres) / ties.clip(min=1)[:, None])[at])
    return observed - risks[:, None] * (x * hazard[:, :1] - hazard[:, 1:])
