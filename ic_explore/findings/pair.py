"""The exact answer for two variables, to check every method against."""

import numpy as np
import pandas as pd
import scipy

from ic_explore._common.compute import Array
from ic_explore.chain.history import History, remembered
from ic_explore.models.pair import PARAMETERS, PairState


@remembered
def exact_estimate(history: History[PairState]) -> pd.Series:
    values = history.model.holes.values
    centre, scale = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    seen = ~np.isnan(values)

    def loss(point: Array) -> float:
        x, y = np.nan_to_num(((values - centre) / scale - point[:2]) / np.exp(point[2:4])).T
        r = np.tanh(point[4]) * seen.all(axis=1)
        rows = np.log1p(-r * r) + (x * x - 2 * r * x * y + y * y) / (1 - r * r)
        return float((rows.sum() / 2 + seen.sum(axis=0) @ point[2:4]) / len(values))

    point = scipy.optimize.minimize(loss, np.zeros(5), bounds=[(-8, 8)] * 5, tol=1e-13).x
    return pd.Series([np.tanh(point[4]), centre[1] + scale[1] * point[1], scale[1] * np.exp(point[3])], PARAMETERS)
