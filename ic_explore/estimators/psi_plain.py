"""The psi score as it reads in the paper. psi.py gives the same numbers fast, and the tests hold it to these."""

import itertools

import numpy as np

from ic_explore._common.compute import Array
from ic_explore.estimators.pairs import separator_cap, to_matrix, to_pairs
from ic_explore.estimators.psi import MASKED


def psi_score(correlation: Array, n: int, j: int, k: int, separator: list[int]) -> float:
    """How far from zero is the correlation of j and k when the separator is held fixed? In standard errors."""
    given = [m for m in separator if m not in (j, k)]
    inverse = np.linalg.inv(correlation[np.ix_([j, k, *given], [j, k, *given])])
    partial_correlation = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
    return np.arctanh(partial_correlation) * np.sqrt(n - len(given) - 3)  # Fisher's z


def grown_separator(correlation: Array, n: int, j: int) -> list[int]:
    """Forward selection: add the variable that says most about j, for as long as one says more than chance would."""
    p = len(correlation)
    separator: list[int] = []
    while len(separator) < min(separator_cap(n), p - 1):
        scores = {k: abs(psi_score(correlation, n, j, k, separator)) for k in range(p) if k not in (j, *separator)}
        if max(scores.values()) <= np.sqrt(2 * np.log(p)):
            break
        separator.append(max(scores, key=scores.__getitem__))
    return separator


def psi_scores(correlation: Array, n: int, separators: list[list[int]]) -> Array:
    """Each pair's score given the smaller of its two separators, or the mean of both if they are of one size."""
    scores = []
    for j, k in itertools.combinations(range(len(correlation)), 2):
        size = min(len(separators[j]), len(separators[k]))
        smaller = [separators[end] for end in (j, k) if len(separators[end]) == size]
        scores.append(np.mean([psi_score(correlation, n, j, k, separator) for separator in smaller]))
    return np.array(scores)


def stepwise_psi(correlation: Array, n: int) -> Array:
    """The default estimator, whole: grown separators, and a second look at the pairs that the smaller one masks.

    A weak cause of an outcome can look idle until the strong causes are held fixed, as the outcome's separator does.
    """
    p = len(correlation)
    separators = [grown_separator(correlation, n, j) for j in range(p)]
    scores = to_matrix(psi_scores(correlation, n, separators))
    for j, separator in enumerate(separators):
        for k in separator:
            own = psi_score(correlation, n, j, k, separator)
            if abs(own) > max(2 * np.sqrt(np.log(p)), MASKED * abs(scores[j, k])):
                scores[j, k] = scores[k, j] = own
    return to_pairs(scores)
