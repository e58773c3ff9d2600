"""The loop for a graph, in NumPy and SciPy: fill, learn the graph, draw, go round again, and average.

`fit_graph` does the same, faster, and adds a test of the edges, other kinds of column, and checks of the input.
A table has n rows, the samples, and p columns, the variables.
"""

import numpy as np
from numpy.random import Generator
from scipy import special


def averaged_scores(array: np.ndarray, iterations: int = 30, seed: int = 0) -> np.ndarray:
    """From n by p with NaN for missing, to p by p: how strongly each pair is directly linked, in standard errors."""
    if iterations < 1:
        raise ValueError(f"iterations must be at least 1, not {iterations}.")
    rng = np.random.default_rng(seed)
    table, missing = first_fill(array)
    scores = [c_step(table)]
    for _ in range(iterations):
        table = i_step(table, missing, edges(scores[-1]), rng)  # draw what is missing, given the graph
        scores.append(c_step(table))  # learn the graph from the completed table
    return np.mean(scores[len(scores) // 2 :], axis=0)  # the first half is the burn-in


def first_fill(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standardised table with each missing value at its column's median, and where the missing values are."""
    table = np.array(array, dtype=float)
    if table.ndim != 2 or len(table) < 10 or table.shape[1] < 2 or np.isinf(table).any():
        raise ValueError("The array needs at least 10 rows and 2 columns of finite numbers, with NaN for missing.")
    missing = np.isnan(table)
    if missing.all(axis=0).any() or (np.nanmin(table, axis=0) == np.nanmax(table, axis=0)).any():
        raise ValueError("Some column is empty or constant. Leave it out.")
    table = (table - np.nanmean(table, axis=0)) / np.nanstd(table, axis=0)
    return np.where(missing, np.nanmedian(table, axis=0), table), missing


def i_step(table: np.ndarray, missing: np.ndarray, graph: np.ndarray, rng: Generator) -> np.ndarray:
    """Draw each missing value given its neighbours in the graph: a regression's prediction, plus noise of the right
    size."""
    drawn, n = table.copy(), len(table)
    for j in np.flatnonzero(missing.any(axis=0)):
        neighbours = np.flatnonzero(graph[j])[: most_held_fixed(n)]
        design = np.column_stack([np.ones(n), table[:, neighbours]])
        slopes = np.linalg.lstsq(design, table[:, j])[0]
        noise = np.sqrt(np.sum((table[:, j] - design @ slopes) ** 2) / (n - len(slopes)))
        rows = np.flatnonzero(missing[:, j])
        predicted = slopes[0] + drawn[np.ix_(rows, neighbours)] @ slopes[1:]  # each draw sees the draws before it
        drawn[rows, j] = rng.normal(predicted, noise)
    return drawn


def c_step(table: np.ndarray) -> np.ndarray:
    """Psi-learning: score each pair with a few other variables, a separator, held fixed.

    Holding all the others fixed would need more rows than variables. A few will do, if they include the neighbours of
    one of the two.
    """
    n, p = table.shape
    correlation = np.corrcoef(table, rowvar=False) + 0.001 * np.eye(p)  # so that near-duplicates can be solved
    separators = [separator(correlation, n, j) for j in range(p)]
    own = np.array([psi(correlation, n, j, separators[j]) for j in range(p)])  # row j: given j's separator
    sizes = np.array([len(held) for held in separators])
    share = (np.sign(sizes - sizes[:, None]) + 1) / 2  # the smaller separator's score counts; in a tie, half of each
    scores = share * own + (1 - share) * own.T
    for j, held in enumerate(separators):
        for k in held:  # a weak cause can look idle until the strong ones are held fixed, as its outcome's set does
            if abs(own[j, k]) > max(2 * np.sqrt(np.log(p)), 1.5 * abs(scores[j, k])):
                scores[j, k] = scores[k, j] = own[j, k]
    return scores


def separator(correlation: np.ndarray, n: int, j: int) -> list[int]:
    """Forward selection: add the variable that says most about j, for as long as one says more than chance would."""
    held: list[int] = []
    while len(held) < most_held_fixed(n):
        sizes = np.abs(psi(correlation, n, j, held))
        sizes[held] = 0
        if sizes.max() <= np.sqrt(2 * np.log(len(correlation))):
            break
        held.append(int(sizes.argmax()))
    return held


def psi(correlation: np.ndarray, n: int, j: int, held: list[int]) -> np.ndarray:
    """Variable j's partial correlation with each variable, given those `held`. By Fisher's z, in standard errors."""
    inverse = np.linalg.inv(correlation[np.ix_([j, *held], [j, *held])])
    slopes = np.linalg.solve(correlation[np.ix_(held, held)], correlation[held])
    covariance = correlation[j] - correlation[j, held] @ slopes  # what the held variables leave unexplained
    variance = np.diag(correlation) - (correlation[held] * slopes).sum(axis=0)
    others = np.setdiff1d(np.arange(len(correlation)), [j, *held])
    scores = np.zeros(len(correlation))
    scores[others] = np.arctanh(covariance[others] / np.sqrt(variance[j] * variance[others]))
    scores[others] *= np.sqrt(n - len(held) - 3)
    # A member of the separator is scored given the other members.
    members = -inverse[0, 1:] / np.sqrt(inverse[0, 0] * np.diag(inverse)[1:])
    scores[held] = np.arctanh(members) * np.sqrt(n - len(held) - 2)
    return scores


def edges(scores: np.ndarray, rate: float = 0.05) -> np.ndarray:
    """Which pairs pass Benjamini and Hochberg's test, at that false discovery rate."""
    p_values = special.erfc(np.abs(scores) / np.sqrt(2))
    ordered = np.sort(p_values[np.triu_indices(len(scores), 1)])
    passing = ordered[ordered <= rate * np.arange(1, len(ordered) + 1) / len(ordered)]
    return p_values <= passing.max(initial=-1)


def most_held_fixed(n: int) -> int:
    return min(int(n / np.log(n)), n - 5)
