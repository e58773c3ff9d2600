"""Random coefficients, by customer and by item."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ic_explore._common.citations import Cited
from ic_explore.chain.history import Schedule
from ic_explore.findings import accuracy
from ic_explore.models.ratings import model as ratings
from ic_explore.models.ratings.state import SIDES
from ic_explore.runs.ratings import RatingRun
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.simulate_groups import simulate_ratings
from ic_explore.studies.call import Call
from ic_explore.studies.settings import (
    HOLES,
    ITERATIONS,
    MODEL,
    PRIORS,
    RESPONSE,
    ROWS,
    SCHEDULE,
    Setting,
    Values,
    data_setting,
    group_setting,
    on_real_data,
    on_simulated_data,
    size_setting,
)
from ic_explore.studies.specs.groups import GroupSpec
from ic_explore.studies.specs.spec import Scores, Shown

_PRIOR_LABELS = {
    "fixed_variance": ("Prior variance of fixed effects", "Relative to the response's variance. Large is vague."),
    "noise_shape": ("Noise prior: shape", "Of the inverse gamma prior. Small is vague."),
    "noise_scale": ("Noise prior: scale", "Of the inverse gamma prior, relative to the unexplained variance."),
    "freedom": ("Covariance prior: freedom", "Of the inverse Wishart prior. Small is vague."),
    "scale": ("Covariance prior: scale", "Of the inverse Wishart prior, relative to the unexplained variance."),
}
_UPDATES = {"icc": "their conditional modes", "gibbs": "Gibbs sampling", "em": "their modes after an exact E-step"}
_X = ("x1", "x2", "x3")


class RatingSpec(GroupSpec[RatingRun]):
    run_type, label = RatingRun, "Random coefficients"
    settings: ClassVar[Mapping[str, Setting]] = {
        "data": data_setting({"simulated": "ratings"}, "carrots", "sleepstudy", "rcdat"),
        "response": RESPONSE,
        "customer": group_setting("Customer", "The column that says who gave the rating.", "customer"),
        "item": replace(
            group_setting("Item", "The column that says what was rated; none if the rows have one grouping.", "item"),
            optional=True,
        ),
        "fixed": Setting("Fixed effects", "Covariates with one coefficient for everybody.", ()),
        "customer_slopes": Setting(
            "Slopes by customer", "Covariates whose coefficient differs between customers.", (), section=MODEL
        ),
        "item_slopes": Setting(
            "Slopes by item", "Covariates whose coefficient differs between items.", (), section=MODEL,
            matters=lambda values: bool(values["item"]),
        ),
        "random_intercepts": Setting(
            "Random intercepts", "Each customer and each item has a level of its own.", True, section=MODEL
        ),
        "customers": size_setting("Customers", "How many people rate.", 100, low=5, high=100_000, step=10),
        "items": size_setting("Items", "How many things they can rate.", 10, low=5, high=100_000),
        "rate": replace(
            HOLES["rate"], label="Pairs not rated", help="The share of ratings that were never given.",
            default=0.0, matters=on_simulated_data,
        ),
        "rows": replace(ROWS["rows"], matters=on_real_data),
        "method": Setting(
            "C-step", "Take each parameter's most likely value, draw it, or use expectations.", "icc", ratings.METHODS
        ),
        "subsample": Setting(
            "Share of ratings for the modes", "The paper's idea for big data.", 1.0,
            low=0.01, step=0.05, section=MODEL, matters=lambda values: values["method"] == "icc",
        ),
        "prior": Setting(
            "Priors", "With few groups the paper's pull the variances down. The Gibbs sampler always needs them.",
            "none", ratings.PRIOR_CHOICES, section=PRIORS, unset="none",
            matters=lambda values: values["method"] != "gibbs",
        ),
        **{
            f"prior_{name}": Setting(
                *_PRIOR_LABELS[name], usual, low=1e-6, high=1e9, step=usual, section=PRIORS, unset=usual,
                matters=lambda values: values["prior"] == "paper" or values["method"] == "gibbs",
                implies=("prior", "paper"),
            )
            for name, usual in ratings.PRIORS.items()
        },
        **SCHEDULE,
        "iterations": replace(ITERATIONS, default=1000, step=100),
    }  # fmt: skip
    data_defaults: ClassVar[Mapping[str, Values]] = {
        "simulated": {"fixed": _X, "customer_slopes": ("z1", "z2"), "item_slopes": ("w1", "w2")},
        "sleepstudy": {
            "response": "Reaction",
            "fixed": ("Days",),
            "customer": "Subject",
            "item": "",
            "customer_slopes": ("Days",),
        },
        "rcdat": {"response": "y", "fixed": _X},
        "carrots": {"response": "Preference", "fixed": ("sens1", "sens2"), "customer": "Consumer", "item": "Product"},
    }
    page, headlines, tabs = "Random coefficients", "ratings", ("fixed effects", "mixing", "effects")
    most_iterations, bundled_data = 11_000, "carrots"
    assumption = "The random coefficients were treated as missing data."

    def simulation(self, values: Values, sizes: dict[str, Any]) -> Call:
        return Call(simulate_ratings, (), {"rated": round(1 - values["rate"], 10), **sizes})

    def arguments(self, options: dict[str, Any]) -> dict[str, Any]:
        priors = {name: options[f"prior_{name}"] for name in ratings.PRIORS if f"prior_{name}" in options}
        others = {name: value for name, value in options.items() if self.settings[name].section != PRIORS}
        chosen = priors or options.get("prior")
        return others | {"item": options["item"] or None} | ({"priors": chosen} if chosen else {})

    def begin(self, data: Dataset, arguments: dict[str, Any], schedule: Schedule) -> RatingRun:
        others = {name: value for name, value in arguments.items() if name != "priors"}
        return super().begin(data, others | ratings.prior_options(arguments.get("priors")), schedule)

    def beside(self, values: Values) -> Values:
        return {"method": "icc" if values["method"] == "gibbs" else "gibbs"}

    def simulated_shape(self, values: Values) -> tuple[int, int]:
        return values["customers"] * values["items"], 10

    def memory(self, values: Values, n: int, p: int, missing: float) -> tuple[float, float]:
        each = 24 * values["customers"] + 2000 if on_simulated_data(values) else n
        return super().memory(values, n, p, missing)[0], 2 * each  # the run beside it counts too

    def sizes(self, run: RatingRun, q: float, adjusted: bool) -> list[tuple[str, float]]:
        """The effects whose interval excludes zero."""
        found = run.inference().query("p_value < 0.05")["estimate"]
        return [(str(term), float(size)) for term, size in found.items() if term != "intercept"]

    def coverage(self, run: RatingRun) -> Scores:
        truth = run.data.truth.get("coefficients")
        return {} if truth is None else {"coverage": accuracy.coverage(run.inference(), truth)}

    def without_groups(self, run: RatingRun) -> pd.Series:
        return _least_squares(run, run.data.table[run.options.response].to_numpy())

    def with_true_groups(self, run: RatingRun) -> pd.Series | None:
        data = run.data
        if "customer" not in data.truth:
            return None
        target, covariates = data.table[run.options.response].to_numpy(), data.table.assign(intercept=1.0)
        for side in SIDES:
            effects = data.truth[side].loc[data.extra[side]]
            target = target - (covariates[effects.columns].to_numpy() * effects.to_numpy()).sum(axis=1)
        return _least_squares(run, target)

    def result_table(self, run: RatingRun, q: float, adjusted: bool) -> pd.DataFrame:
        return run.inference().reset_index()

    def methods(self, run: RatingRun, q: float, adjusted: bool) -> Cited:
        update = (
            f"{_UPDATES[run.options.method]}, under the paper's priors"
            if run.model.has_priors
            else "maximum likelihood"
        )
        return Cited(
            f"Parameters were updated by {update}. Fixed effects and their standard errors are "
            "by generalised least squares at the estimated variances."
        )

    def script(self, run: RatingRun, shown: Shown) -> list[str]:
        if not shown.beside_code:
            return ["run.inference()", "run.plot.live()", "run.plot.spread()"]
        live = f"{shown.beside_code}.at({run.iteration})\nrun.plot.live(beside)"
        return ["run.inference()", live, "run.plot.spread(beside=beside)"]


def _least_squares(run: RatingRun, target: np.ndarray) -> pd.Series:
    fixed, rows = run.model.fixed, run.model.rows
    return pd.Series(fixed.back @ np.linalg.lstsq(fixed.values[rows], target[rows])[0], index=fixed.terms)
