"""Logistic regression on a few columns."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.compute import Array

FAMILIES = {"linear": "Linear", "logistic": "Logistic"}


class LogisticFit(NamedTuple):
    coefficients: Array
    covariance: Array
    deviance: float
    separated: bool  # maximum likelihood has no answer, and these are Firth's estimates


def logistic_fit(design: Array, y: Array, offset: Array | float = 0.0) -> LogisticFit:
    """Maximum likelihood, by Newton's method. Where the outcomes can be told apart perfectly, Firth's (1993) fit."""
    fit = _newton(design, y, offset, firth=False)
    return _newton(design, y, offset, firth=True)._replace(separated=True) if fit.separated else fit


def _newton(design: Array, y: Array, offset: Array | float, firth: bool) -> LogisticFit:
    coefficients, ridge, settled = np.zeros(design.shape[1]), 1e-9 * np.eye(design.shape[1]), False
    for _ in range(60 if firth else 16):
        chances = special.expit(offset + design @ coefficients)
        weights, residual = chances * (1 - chances), y - chances
        covariance = np.linalg.inv(design.T * weights @ design + ridge)
        if firth:
            residual = residual + weights * np.einsum("ij,ij->i", design @ covariance, design) * (0.5 - chances)
        step = covariance @ (residual @ design)
        coefficients = coefficients + step / max(1, np.abs(step).max() / 3)
        if settled := np.abs(step).max() < 1e-7:
            break
    predicted = offset + design @ coefficients
    return LogisticFit(
        coefficients, covariance, 2 * float((np.logaddexp(0, predicted) - y * predicted).sum()), not settled
    )


def with_odds_ratios(table: pd.DataFrame) -> pd.DataFrame:
    ratios = np.exp(table[["estimate", "lower", "upper"]].clip(upper=700))
    return table.assign(odds_ratio=ratios["estimate"], odds_lower=ratios["lower"], odds_upper=ratios["upper"])
