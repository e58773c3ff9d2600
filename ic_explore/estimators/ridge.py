"""Ridge regression, linear or logistic, with its penalty chosen by leave-one-out error."""

import numpy as np
from scipy import special

from ic_explore._common.compute import Array

_PENALTIES = np.logspace(3, -3.5, 20)  # for each row


def ridge(x: Array, y: Array, logistic: bool) -> tuple[float, Array]:
    """The intercept and slopes. For log odds the left-out error is that of one Newton step (Rad and Maleki 2020)."""
    u, sizes, axes = np.linalg.svd(x - (means := x.mean(axis=0)), full_matrices=False)
    design, fits = np.column_stack([np.ones(len(y)), u * sizes]), []
    fitted = np.zeros(design.shape[1])
    for penalty in len(y) * _PENALTIES:
        prior = np.r_[1e-6, np.full(len(sizes), penalty)]
        for _ in range(4 if logistic else 1):
            mean = special.expit(design @ fitted) if logistic else design @ fitted
            weights = (mean * (1 - mean)).clip(min=1e-6) if logistic else np.ones(len(y))
            inverse = np.linalg.inv(design.T * weights @ design + np.diag(prior))
            fitted = fitted + inverse @ ((y - mean) @ design - prior * fitted)
        linear, reach = design @ fitted, ((design @ inverse) * design).sum(axis=1)
        residual = y - (special.expit(linear) if logistic else linear)
        left_out = linear - residual * reach / (1 - weights * reach).clip(min=1e-9)
        fits.append(((np.logaddexp(0, left_out) - y * left_out if logistic else (y - left_out) ** 2).mean(), fitted))
    best = min(fits, key=lambda fit: fit[0])[1]
    return float(best[0] - means @ (slopes := best[1:] @ axes)), slopes
