"""Selection where the plain penalised path does not apply: a logistic response, categories, covariates that must stay.

The selector's path proposes sets of covariates. Each is rounded up to whole categories and refitted without a penalty,
and extended BIC picks among those fits.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ic_explore._common.compute import Array, one_thread
from ic_explore.estimators.logistic import logistic_fit
from ic_explore.estimators.own import OwnStep
from ic_explore.estimators.pairs import standardised
from ic_explore.estimators.penalised import Path
from ic_explore.estimators.penalised_logistic import tuned_logistic_path
from ic_explore.estimators.selection import Selection
from ic_explore.estimators.selectors import SelectorOptions, select

_HOPELESS = 40  # a criterion this far above the best ends the walk along the path
_MOST_CATEGORIES_TRIED = 10


class Structure(NamedTuple):
    owners: Array  # columns that share a number enter and leave together
    always: Array  # which columns must stay
    logistic: bool

    @property
    def in_category(self) -> Array:
        return np.bincount(self.owners)[self.owners] > 1

    def whole(self, chosen: Array) -> Array:
        """Mark the chosen columns, the rest of their categories, and the columns that must stay."""
        return np.isin(self.owners, self.owners[chosen]) | self.always


class Refit(NamedTuple):
    intercept: float
    slopes: Array
    misfit: float  # minus twice the log-likelihood, up to a constant
    separated: bool = False


def refit(x: Array, y: Array, used: Array, logistic: bool, given: Array | None = None) -> Refit:
    """Maximum likelihood for the `used` columns. The other slopes stay as `given`, or 0."""
    slopes = np.zeros(x.shape[1]) if given is None else np.where(used, 0, given)
    design, offset = np.column_stack([np.ones(len(y)), x[:, used]]), 0.0 if given is None else x @ slopes
    if logistic:
        fitted, _, misfit, separated = logistic_fit(design, y, offset)
    else:
        fitted, separated = np.linalg.lstsq(design, y - offset)[0], False
        misfit = len(y) * np.log(max(np.sum((y - offset - design @ fitted) ** 2), 1e-12 * len(y)))
    slopes[used] = np.where(fitted[1:] == 0, 1e-300, fitted[1:])  # 0 would read as left out
    return Refit(fitted[0], slopes, misfit, separated)


def beyond(columns: Array, held: Array) -> Array:
    """What an intercept and the `held` columns leave of these."""
    design = np.column_stack([np.ones(len(held)), held])
    return columns - design @ np.linalg.lstsq(design, columns)[0]


@one_thread()
def select_within(x: Array, y: Array, options: SelectorOptions, structure: Structure) -> tuple[Refit, Selection]:
    """The fit, and the path that it was chosen from. Slopes are in the units of x."""
    always, logistic, in_category = structure.always, structure.logistic, structure.in_category
    if not (logistic or always.any() or in_category.any()):
        intercept, found = select(x, y, options)
        return Refit(intercept, found.slopes, np.nan), found
    standard, means, spreads = standardised(x)
    if isinstance(options.estimator, OwnStep):  # its slopes stand, and only what it cannot know of is refitted
        found = options.c_step.fit(standard, y if logistic else y - y.mean(), options)
        fit = refit(standard, y, structure.whole(in_category & (found.slopes != 0)), logistic, found.slopes)
    elif logistic and options.tuning == "cv":
        fit, found = _shrunk_logistic(standard, y, options, structure)
    else:
        found = _proposed(standard, y, options, always)
        if not (logistic or in_category.any()):
            fit = refit(standard, y, always, False, found.slopes)
        elif found.path is None or options.tuning == "cv":
            fit = refit(standard, y, structure.whole(found.slopes != 0), logistic)
            found = Selection(fit.slopes)
        else:
            fit, found = _best_refit(standard, y, found.path, structure, options.bic_weight)
    slopes = fit.slopes / spreads
    return fit._replace(intercept=float(fit.intercept - means @ slopes), slopes=slopes), found._replace(slopes=slopes)


def _shrunk_logistic(x: Array, y: Array, options: SelectorOptions, structure: Structure) -> tuple[Refit, Selection]:
    """Cross-validation keeps many weak covariates, and a refit without the penalty would predict worse than a guess."""
    columns = np.arange(x.shape[1])
    if options.c_step.screens and (linear := _proposed(x, y, options, structure.always).path) is not None:
        columns = np.flatnonzero(structure.whole(np.asarray(linear.slopes.any(axis=0))) | (columns == 0))
    path, intercepts, best = tuned_logistic_path(x[:, columns], y, options.c_step.penalty, structure.always[columns])
    along = np.zeros((len(path.slopes), x.shape[1]))
    along[:, columns] = path.slopes
    slopes = np.where(structure.whole(along[best] != 0) & (along[best] == 0), 1e-300, along[best])
    found = Selection(slopes, path.penalties[best], path._replace(slopes=along), np.arange(x.shape[1]))
    return Refit(intercepts[best], slopes, np.nan), found


def _proposed(x: Array, y: Array, options: SelectorOptions, always: Array) -> Selection:
    """The selector's linear fit to what the covariates that must stay leave unexplained."""
    left, slopes = beyond(x, x[:, always]) if always.any() else x, np.zeros(x.shape[1])
    free = np.flatnonzero(~always & (left.std(axis=0) > 1e-7))
    if not len(free):
        return Selection(slopes)
    found = select(left[:, free], beyond(y, x[:, always]), options)[1]
    slopes[free] = found.slopes
    if found.path is None or found.candidates is None:
        return Selection(slopes)
    along, columns = np.zeros((len(found.path.slopes), x.shape[1])), free[found.candidates]
    along[:, columns] = found.path.slopes / left[:, columns].std(axis=0)
    return Selection(slopes, found.penalty, found.path._replace(slopes=along), np.arange(x.shape[1]))


def _best_refit(x: Array, y: Array, path: Path, structure: Structure, weight: float) -> tuple[Refit, Selection]:
    owners, always = structure.owners, structure.always
    choices, known = len(np.unique(owners[~always])), dict[bytes, tuple[float, Refit]]()

    def judged(used: Array) -> tuple[float, Refit]:
        if used.tobytes() not in known:
            fit, taken = refit(x, y, used, structure.logistic), len(np.unique(owners[used & ~always]))
            log_models = -np.log(choices + 1) - special.betaln(taken + 1, choices - taken + 1)
            cost = used.sum() * np.log(len(y)) + 2 * weight * log_models
            known[used.tobytes()] = fit.misfit + cost + (np.inf if taken and 2 * used.sum() > len(y) else 0), fit
        return known[used.tobytes()]

    along: list[tuple[float, Refit]] = []
    for slopes in path.slopes:
        along.append(judged(structure.whole(slopes != 0)))
        if along[-1][0] > min(criterion for criterion, _ in known.values()) + _HOPELESS:
            break
    place = int(np.argmin([criterion for criterion, _ in along]))
    best = along[place]
    # The path sees levels one by one, so it can overlook a category, and then keep a stand-in for it.
    while (better := min(map(judged, _neighbours(x, y, best[1], structure)), key=lambda c: c[0], default=best))[
        0
    ] < best[0]:
        best = better
    refits = path._replace(penalties=path.penalties[: len(along)], slopes=np.array([fit.slopes for _, fit in along]))
    return best[1], Selection(best[1].slopes, path.penalties[place], refits, np.arange(x.shape[1]))


def _neighbours(x: Array, y: Array, fit: Refit, structure: Structure) -> Iterator[Array]:
    """The sets with one variable fewer, or one category more."""
    owners, used = structure.owners, fit.slopes != 0
    for owner in np.unique(owners[used & ~structure.always]):
        yield used & (owners != owner)
    absent, predicted = structure.in_category & ~used, fit.intercept + x @ fit.slopes
    residual = y - (special.expit(predicted) if structure.logistic else predicted)
    promise = np.bincount(owners[absent], (residual @ x[:, absent]) ** 2)
    for owner in np.argsort(-promise)[: min(_MOST_CATEGORIES_TRIED, np.count_nonzero(promise))]:
        yield used | (owners == owner)
