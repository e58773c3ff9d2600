"""The selectors. Each is one function and one entry of `SELECTORS`, and all else reads the entry."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ic_explore._common import citations
from ic_explore._common.checks import InputError, check_choice, check_number
from ic_explore._common.citations import Cited, cite
from ic_explore._common.compute import Array, one_thread
from ic_explore.estimators.logistic import logistic_fit
from ic_explore.estimators.own import OwnStep, named_or_own
from ic_explore.estimators.pairs import standardised
from ic_explore.estimators.selection import TUNINGS, Selection, penalised_selection


@dataclass(frozen=True, kw_only=True)
class SelectorOptions:
    estimator: str = "mcp"
    tuning: str = "ebic"
    bic_weight: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "estimator", named_or_own("estimator", self.estimator, SELECTORS))
        check_choice("tuning", self.tuning, TUNINGS)
        check_number("bic_weight", self.bic_weight, 0, 10)
        if self.c_step.averages and (self.tuning, self.bic_weight) != (
            SelectorOptions.tuning,
            SelectorOptions.bic_weight,
        ):
            raise InputError(f'"{self.estimator}" has no penalty to tune. Leave out tuning and bic_weight.')

    @property
    def c_step(self) -> "Selector":
        return selector(self.estimator)


@dataclass(frozen=True)
class Selector:
    label: str
    method: Cited  # completes "Covariates were selected by"
    fit: Callable[[Array, Array, SelectorOptions], Selection]  # of standardised covariates and a centred response
    settings: tuple[str, ...] = ()  # the options that have an effect on it
    penalty: str = "lasso"  # with `screens`, what a cross-validated logistic regression does in place of `fit`
    screens: bool = False
    averages: bool = False  # over models that it draws; the regression's model does that in place of `fit`


def _own(step: OwnStep, x: Array, y: Array, options: SelectorOptions) -> Selection:
    return Selection(step.call((x, y), "coef_", x.shape[1:], "the slopes"))


def _penalised(label: str, method: Cited, penalty: str, screens: bool = False) -> Selector:
    fit = partial(penalised_selection, penalty=penalty, screen=screens)
    return Selector(label, method, fit, ("tuning", "bic_weight"), penalty, screens)


def _no_single_fit(x: Array, y: Array, options: SelectorOptions) -> Selection:
    raise InputError("Spike and slab averages over models, and so has no single fit and no path of penalties.")


SPIKE_SLAB = "spike-slab"
_MCP = cite("the minimax concave penalty {}", citations.MCP)
SELECTORS = {
    "mcp": _penalised("MCP", _MCP, "mcp"),
    SPIKE_SLAB: Selector(
        "Spike and slab", cite("a spike-and-slab prior {}", citations.SPIKE_SLAB), _no_single_fit, averages=True
    ),
    "sis-mcp": _penalised(
        "Screening, then MCP (the paper's)",
        cite("iterated screening {} and {}", citations.SCREENING, _MCP),
        "mcp",
        True,
    ),
    "scad": _penalised("SCAD", cite("the SCAD penalty {}", citations.SCAD), "scad"),
    "lasso": _penalised("Lasso", cite("the lasso {}", citations.LASSO), "lasso"),
}


def selector(name: str) -> Selector:
    if isinstance(name, OwnStep):
        method = Cited(f"an estimator of the analyst's own ({name.name})")
        return Selector(f"Your own ({name.name})", method, partial(_own, name))
    check_choice("estimator", name, SELECTORS)
    return SELECTORS[name]


@one_thread()
def select(x: Array, y: Array, options: SelectorOptions) -> tuple[float, Selection]:
    """The intercept, and the selection with its slopes in the units of x."""
    standard, means, spreads = standardised(x)
    found = options.c_step.fit(standard, y - y.mean(), options)
    slopes = found.slopes / spreads
    return y.mean() - means @ slopes, found._replace(slopes=slopes)


def same_covariates(step: OwnStep, terms: Array) -> OwnStep:
    """A stand-in that keeps the covariates of one iteration whatever the table, and fits them without a penalty."""

    def slopes(x: Array, y: Array) -> Array:
        found = np.zeros(x.shape[1])
        if np.isin(y, (0, 1)).all():  # a linear model's response is centred
            found[terms] = logistic_fit(np.column_stack([np.ones(len(y)), x[:, terms]]), y).coefficients[1:]
        else:
            found[terms] = np.linalg.lstsq(x[:, terms], y)[0]
        return found

    return OwnStep(step, slopes)


def lowest_score(options: SelectorOptions, p: int, selected: int) -> float:
    """The normal score that extended BIC asks of one covariate among p; 0 for a C-step that makes no such claim."""
    claims = "bic_weight" in options.c_step.settings and options.tuning == "ebic"
    return float(np.sqrt(2 * options.bic_weight * np.log(p / selected))) if claims else 0.0
