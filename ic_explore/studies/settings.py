"""Every setting of every model, described once for pages, links, lessons and study files."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ic_explore._common.checks import InputError, check_choice, check_flag, check_integer, check_number
from ic_explore.chain.run import STARTS
from ic_explore.data.catalogue import CATALOGUE
from ic_explore.data.deletion import MECHANISMS
from ic_explore.data.simulate import DESIGNS, FAMILIES
from ic_explore.estimators.selection import SELECTORS, TUNINGS
from ic_explore.models.graph_step import GRAPH_ESTIMATORS
from ic_explore.models.pair import PAIR_METHODS
from ic_explore.models.ratings import METHODS, PRIORS
from ic_explore.models.regression import COVARIATES


@dataclass(frozen=True)
class Setting:
    """Its type is its default's: a choice, a column's name, a tuple of those, a flag, a whole number or a number."""

    label: str
    help: str
    default: Any
    choices: Mapping[str, str] | None = None
    low: float = 0
    high: float = 1
    step: float = 1

    def checked(self, name: str, value: Any) -> Any:
        if self.choices is not None:
            check_choice(name, value, self.choices)
        elif isinstance(self.default, bool):
            check_flag(name, value)
        elif isinstance(self.default, int):
            check_integer(name, value, int(self.low), int(self.high))
        elif isinstance(self.default, float):
            check_number(name, value, self.low, self.high)
        elif not isinstance(value, str if isinstance(self.default, str) else list | tuple):
            kind = "a column's name" if isinstance(self.default, str) else "a list of column names"
            raise InputError(f"{name} must be {kind}, not {value!r}.")
        return type(self.default)(value)


MODELS = {
    "graph": "One table",
    "integration": "Several tables, one network",
    "regression": "Missing covariates",
    "mixture": "Hidden groups (mixture)",
    "mixed": "Known groups (mixed effects)",
    "random-coefficients": "Random coefficients",
}
OWN = "own"


def _data(simulated: Mapping[str, str], *real: str, own: bool = True) -> Setting:
    choices = {name: f"Simulated: {label}" for name, label in simulated.items()}
    choices |= {name: CATALOGUE[name].title for name in real} | ({OWN: "Your data"} if own else {})
    return Setting("Data", "Simulated data have a known truth to compare with.", next(iter(choices)), choices)


def _columns(label: str, about: str) -> Setting:
    return Setting(label, about, ())


_N = Setting("Samples (n)", "The rows of the table.", 200, low=10, high=100_000, step=10)
_P = Setting(
    "Variables (p)", "The columns of the table. There may be more than rows.", 100, low=5, high=100_000, step=5
)
_SIGNAL = Setting("Signal", "Multiplies the true coefficients.", 1.0, high=100, step=0.1)
_RESPONSE = Setting("Response", "The column to explain.", "")
_SEED = Setting("Seed", "Fixes the data, the holes and the draws, so a link gives the same numbers.", 0, high=2**31)
_HOLES = {
    "variables": Setting(
        "Most variable columns", "Keep only this many, by variance; 0 keeps all.", 0, high=10**6, step=50
    ),
    "rate": Setting(
        "Missing rate",
        "The share of observed cells to delete. Their values are kept for scoring.",
        0.1,
        high=0.9,
        step=0.01,
    ),
    "mechanism": Setting(
        "How cells go missing",
        "Completely at random: by chance alone. At random: depending on other, observed columns. Not at random: "
        "depending on the lost value itself, which no imputation can see.",
        "mcar",
        {name: text.capitalize() for name, text in MECHANISMS.items()},
    ),
}
_CHAIN = {
    "iterations": Setting("Iterations", "How many times to draw and refit.", 50, low=1, high=10**6, step=5),
    "burn_in": Setting(
        "Burn-in", "Early iterations left out of the average; -1 follows their number.", -1, low=-1, high=10**6
    ),
    "chains": Setting("Chains", "Further chains start elsewhere, to check that all settle alike.", 1, low=1, high=8),
    "seed": _SEED,
}
_START = Setting("Start", "What fills the holes before the first fit.", "median", STARTS)
_SHIFT = Setting(
    "Shift of the imputed values",
    "In standard deviations: what if the lost values were higher or lower than the model thinks?",
    0.0, low=-10, high=10, step=0.25,
)  # fmt: skip
_Q = Setting(
    "False discovery rate (q)", "The share of reported edges that you accept to be false.", 0.05, low=1e-6, step=0.01
)
_BIC = Setting("Extended BIC weight", "Higher gives a sparser fit; 0 is the ordinary BIC.", 1.0, high=10, step=0.1)
_GRAPH_STEP = Setting(
    "C-step estimator",
    "How a network is fitted to the filled table. The psi methods test each pair given a few other variables; "
    "the lassos shrink weak links to zero.",
    "stepwise",
    GRAPH_ESTIMATORS,
)
_TESTS = {
    "null": Setting(
        "Null distribution",
        "What scores look like where there is no edge: standard normal, or fitted to the scores themselves.",
        "usual",
        {"usual": "The estimator's usual one", "theoretical": "Theoretical", "empirical": "Empirical"},
    ),
    "level": Setting(
        "Level in the chain", "The false discovery rate of each iteration's own network.", 0.05, low=1e-6, step=0.01
    ),
}
_SELECTION = {
    "estimator": Setting(
        "C-step estimator",
        "The penalty that picks covariates. The lasso shrinks every coefficient; MCP and SCAD spare the large ones.",
        "mcp",
        SELECTORS,
    ),
    "bic_weight": _BIC,
}
_PRIOR_LABELS = {
    "fixed_variance": ("Prior variance of fixed effects", "Relative to the response's variance. Large is vague."),
    "noise_shape": ("Noise prior: shape", "Of the inverse gamma prior. Small is vague."),
    "noise_scale": ("Noise prior: scale", "Of the inverse gamma prior, relative to the unexplained variance."),
    "freedom": ("Covariance prior: freedom", "Of the inverse Wishart prior. Small is vague."),
    "scale": ("Covariance prior: scale", "Of the inverse Wishart prior, relative to the unexplained variance."),
}

SETTINGS: dict[str, dict[str, Setting]] = {
    "graph": {
        "data": _data(FAMILIES, "yeast", "bfi", "bardet-biedl", "carrots"),
        "n": _N,
        "p": _P,
        **_HOLES,
        "estimator": _GRAPH_STEP,
        **_TESTS,
        "screening_level": Setting(
            "Screening level", "How freely correlations enter a separator.", 0.05, low=1e-6, step=0.01
        ),
        "penalty": Setting("Penalty", "On the scale of correlations; 0 lets extended BIC choose.", 0.0, step=0.01),
        "bic_weight": replace(_BIC, default=0.5),
        **_CHAIN,
        "start": _START,
        "q": _Q,
        "shift": _SHIFT,
    },
    "integration": {
        "data": _data(FAMILIES, own=False),
        "n": replace(
            _N, label="Samples a table (n)", help="Three tables have 75%, 100% and 125% of this.", default=80, low=20
        ),
        "p": replace(_P, default=50),
        "rate": _HOLES["rate"],
        "estimator": replace(_GRAPH_STEP, choices={name: GRAPH_ESTIMATORS[name] for name in ("stepwise", "psi")}),
        **_TESTS,
        **_CHAIN,
        "q": _Q,
    },
    "regression": {
        "data": _data(
            {name: label.removesuffix(" covariates") for name, label in DESIGNS.items()},
            "bardet-biedl",
            "bfi",
            "carrots",
        ),
        "response": _RESPONSE,
        "n": replace(_N, default=100),
        "p": replace(_P, label="Covariates (p)", default=200),
        "signal": _SIGNAL,
        **_HOLES,
        **_SELECTION,
        "tuning": Setting(
            "Choice of penalty", "Cross-validation keeps more covariates, and is slower.", "ebic", TUNINGS
        ),
        "covariates": Setting(
            "Covariates are", "With a graph, a hole is also drawn from its neighbours.", "graph", COVARIATES
        ),
        "graph_estimator": replace(_GRAPH_STEP, label="Estimator of the covariate graph"),
        **_CHAIN,
        "iterations": replace(_CHAIN["iterations"], default=30),
        "start": _START,
        "shift": _SHIFT,
    },
    "mixture": {
        "data": _data({"simulated": "two hidden groups"}),
        "response": _RESPONSE,
        "n": _N,
        "p": replace(_P, label="Covariates (p)"),
        "signal": _SIGNAL,
        "groups": Setting("Groups", "How many hidden groups to look for.", 2, low=2, high=10),
        **_SELECTION,
        **_CHAIN,
    },
    "mixed": {
        "data": _data({"simulated": "samples in 25 groups"}),
        "response": _RESPONSE,
        "group": Setting("Group", "The column that says which rows belong together.", "group"),
        "n": replace(_N, default=150),
        "p": replace(_P, label="Covariates (p)", default=200),
        "signal": replace(_SIGNAL, default=0.5),
        **_SELECTION,
        **_CHAIN,
    },
    "pair": {
        "data": _data({"simulated": "two variables"}, own=False),
        "n": replace(_N, default=50),
        "correlation": Setting("True correlation", "How closely y follows x.", 0.8, low=-0.95, high=0.95, step=0.05),
        "rate": replace(_HOLES["rate"], default=0.2, high=0.45),
        "mechanism": _HOLES["mechanism"],
        "method": Setting("Method", "What goes into the holes.", "ic", PAIR_METHODS),
        "iterations": replace(_CHAIN["iterations"], default=20),
        "seed": _SEED,
    },
    "random-coefficients": {
        "data": _data({"simulated": "ratings"}, "carrots", "rcdat"),
        "response": _RESPONSE,
        "customer": Setting("Customer", "The column that says who gave the rating.", "customer"),
        "item": Setting("Item", "The column that says what was rated.", "item"),
        "fixed": _columns("Fixed effects", "Covariates with one coefficient for everybody."),
        "customer_slopes": _columns("Slopes by customer", "Covariates whose coefficient differs between customers."),
        "item_slopes": _columns("Slopes by item", "Covariates whose coefficient differs between items."),
        "random_intercepts": Setting("Random intercepts", "Each customer and each item has a level of its own.", True),
        "customers": Setting("Customers", "How many people rate.", 100, low=5, high=100_000, step=10),
        "items": Setting("Items", "How many things they can rate.", 10, low=5, high=100_000),
        "rate": replace(
            _HOLES["rate"], label="Pairs not rated", help="The share of ratings that were never given.", default=0.0
        ),
        "method": Setting(
            "C-step", "Take each parameter's most likely value, draw it, or use expectations.", "icc", METHODS
        ),
        "subsample": Setting(
            "Share of ratings for the modes", "The paper's idea for big data.", 1.0, low=0.01, step=0.05
        ),
        **{
            f"prior_{name}": Setting(*_PRIOR_LABELS[name], default, low=1e-6, high=1e9, step=default)
            for name, default in PRIORS.items()
        },
        **_CHAIN,
        "iterations": replace(_CHAIN["iterations"], default=1000, step=100),
    },
}

_X = ("x1", "x2", "x3")
# Where a data set changes the defaults.
DATA_DEFAULTS: dict[tuple[str, str], dict[str, Any]] = {
    ("graph", "yeast"): {"iterations": 30, "variables": 1000},
    ("regression", "bardet-biedl"): {"response": "TRIM32", "rate": 0.05},
    ("regression", "bfi"): {"response": "N1"},
    ("regression", "carrots"): {"response": "Preference"},
    ("random-coefficients", "simulated"): {"fixed": _X, "customer_slopes": ("z1", "z2"), "item_slopes": ("w1", "w2")},
    ("random-coefficients", "rcdat"): {"response": "y", "fixed": _X},
    ("random-coefficients", "carrots"): {
        "response": "Preference",
        "fixed": ("sens1", "sens2"),
        "customer": "Consumer",
        "item": "Product",
    },
}
