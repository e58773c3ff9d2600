"""The random coefficient model. ICC takes the mode of each full conditional, and Gibbs draws from the same one."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import lapack

from ic_explore._common.checks import InputError, check_choice, check_flag, check_number
from ic_explore._common.compute import Array
from ic_explore.chain.loop import Step
from ic_explore.data.long_table import design, expand, number_groups, read_groups, usable_rows
from ic_explore.data.response import read_response
from ic_explore.data.screening import name_notes
from ic_explore.data.table import Table
from ic_explore.estimators.crossed import Side, conditional_means, products_beyond
from ic_explore.models.ratings.state import SIDES, RatingState

METHODS = {"icc": "ICC (modes)", "gibbs": "Gibbs sampler (draws)", "em": "E-step (no noise)"}
PRIOR_CHOICES = {"none": "None: maximum likelihood", "paper": "The paper's"}
_FLOOR = 1e-8  # keeps a variance of zero invertible
# The paper's, on standardised covariates. The first is relative to the response's variance, the scales to what is
# left of it after least squares on the fixed effects.
PRIORS = {"fixed_variance": 100.0, "noise_shape": 0.05, "noise_scale": 0.05, "freedom": 0.01, "scale": 0.01}


@dataclass(frozen=True, kw_only=True)
class RatingOptions:
    response: Hashable = None
    fixed: tuple[Hashable, ...] = ()
    customer: Hashable = None
    item: Hashable = None
    customer_slopes: tuple[Hashable, ...] = ()
    item_slopes: tuple[Hashable, ...] = ()
    random_intercepts: bool = True
    method: str = "icc"
    subsample: float = 1.0
    prior: str = "none"  # or "paper", with the values in `priors`
    priors: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("priors", self.prior, PRIOR_CHOICES)
        if self.item is None and self.item_slopes:
            raise InputError("item_slopes need an item. Name its column, as item=..., or leave them out.")
        check_flag("random_intercepts", self.random_intercepts)
        check_number("subsample", self.subsample, 0, 1, above=True)
        if self.subsample < 1 and self.method != "icc":
            raise InputError('Only modes can come from a subsample. Use method="icc", or leave subsample out.')
        for name, value in self.priors.items():
            check_choice("A prior's name", name, PRIORS)
            check_number(f"The prior {name}", value, 0, 1e12, above=True)
        if self.customer is not None and self.customer == self.item:
            raise InputError(f"{self.customer!r} is both the customer and the item. Name two different columns.")
        if self.response in (*self.fixed, *self.customer_slopes, *self.item_slopes):
            raise InputError(f"The response {self.response!r} is also among the covariates. Take it out of them.")


def prior_options(priors: str | Mapping[str, float] | None) -> dict[str, Any]:
    """The two options that the one argument `priors` stands for."""
    if priors is None or isinstance(priors, str):
        return {"prior": priors or "none"}
    return {"prior": "paper", "priors": dict(priors)}


class Solution(NamedTuple):
    fixed: Array
    covariance: Array
    effects: dict[str, Array]
    converged: bool


class RatingModel:
    def __init__(self, data: Table, options: RatingOptions) -> None:
        self.options, self.priors = options, {**PRIORS, **options.priors}
        self.has_priors = options.prior == "paper" or bool(options.priors) or options.method == "gibbs"
        if not self.has_priors:
            self.priors |= {"fixed_variance": np.inf, "scale": _FLOOR}
        self.response = read_response(data, options.response)
        names = [options.customer] if options.item is None else [options.customer, options.item]
        self.notes = notes = [*self.response.notes, *name_notes(list(data.table.columns))]
        ids = [read_groups(data, name, side) for name, side in zip(names, SIDES)]
        fixed = expand(data, options.fixed, "fixed effect", notes)
        slopes = [
            expand(data, own, "random slope", notes)
            for own in (options.customer_slopes, options.item_slopes)[: len(ids)]
        ]
        self.rows = rows = usable_rows(self.response.seen, [fixed, *slopes, *(c.to_frame() for c in ids)], notes)
        self.fixed = design(fixed, rows, True, notes)
        self.random = [design(columns, rows, options.random_intercepts, notes) for columns in slopes]
        self.groups, self.levels = zip(*(number_groups(column, rows, side) for column, side in zip(ids, SIDES)))
        self.sides = [
            Side(group[rows], len(levels), random.values[rows])
            for group, levels, random in zip(self.groups, self.levels, self.random)
        ]
        for name, side in zip(SIDES, self.sides):
            if not 0 < side.width < side.size:
                raise InputError(
                    f"Each {name} has {side.width} random coefficients; that needs to be at least 1 and fewer than "
                    f"the {side.size} {name}s. Change {name}_slopes or random_intercepts."
                )
        self.x, y = np.asfortranarray(self.fixed.values[rows]), self.response.values[rows]
        if len(y) < self.x.shape[1] + 2:
            raise InputError(f"Too few samples: {len(y)} rows for {self.x.shape[1]} fixed effects. Leave some out.")
        self.gram = self.x.T @ self.x
        self.overlaps = [] if self.has_priors else [side.overlap(self.x) for side in self.sides]
        left = max(float(np.std(y - self.x @ np.linalg.solve(self.gram, self.x.T @ y))), 1e-6)
        self.y, self.unit = y / left, self.response.scale * left
        self.fixed_precision = np.eye(len(self.gram)) * left**2 / self.priors["fixed_variance"]
        self.prior_scales = {name: self.priors["scale"] * np.eye(side.width) for name, side in zip(SIDES, self.sides)}
        self.draws = options.method == "gibbs"

    def start(self, how: str, rng: Generator) -> RatingState:
        """Effects of zero, or for "random" of a plausible size."""
        size = 0.7 if how == "random" else 0.0
        effects = [size * rng.standard_normal((side.size, side.width)) / np.sqrt(side.width) for side in self.sides]
        unexplained = self.y
        for side, own in zip(self.sides, effects):
            unexplained = unexplained - side.contribution(own)
        # A first covariance of zero would pin the effects there, so the start counts as uncertain.
        uncertainties = [np.eye(side.width) * side.size / (3 * side.width) for side in self.sides]
        state = RatingState(noise_variance=1.0, unexplained=unexplained, uncertainties=uncertainties)
        return state.with_effects(effects)

    def impute(self, state: RatingState, rng: Generator) -> RatingState:
        fitted, effects = self.x @ state.fixed, state.effects
        uncertainties, left = [], self.y
        for k, (side, covariance) in enumerate(zip(self.sides, state.covariances)):
            # `left` lacks the sides that are drawn already, and the residual also lacks the one still to come.
            residual = left - fitted if k == len(self.sides) - 1 else self.sides[1].less(left - fitted, effects[1])
            normals = rng.standard_normal(effects[k].shape)
            effects[k], means, spread = side.conditional(residual, state.noise_variance, covariance, normals)
            left = side.less(left, effects[k])
            if not self.has_priors:
                # From single draws of a few groups, a variance wanders down and a correlation out to 1, with no prior
                # to stop them. So the C-step gets what the draws' products are on average.
                expected = products_beyond(means, self.overlaps[k], np.array(covariance)) + spread
                uncertainties.append(expected - effects[k].T.dot(effects[k]))
        return RatingState(unexplained=left, uncertainties=uncertainties).with_effects(effects)

    @property
    def blocks(self) -> Mapping[str, Step]:
        return {"fixed effects": self.fit_fixed, "covariances": self.fit_covariances, "noise": self.fit_noise}

    def fit_fixed(self, state: RatingState, rng: Generator) -> RatingState:
        x, gram, target = self.x, self.gram, state.unexplained
        size = max(round(self.options.subsample * len(x)), 10 * x.shape[1])
        if size < len(x):
            chosen = rng.choice(len(x), size, replace=False, shuffle=False)
            x, target = x[chosen], target[chosen]
            gram = x.T @ x
        precision = gram / state.noise_variance + self.fixed_precision
        sums = target @ x / state.noise_variance
        if self.draws:
            sums += np.linalg.cholesky(precision) @ rng.standard_normal(len(sums))
        fixed = lapack.dgesv(precision, sums)[2]  # NumPy's solve spends longer on its checks
        return RatingState(fixed=fixed, residual=target - x @ fixed)

    def fit_covariances(self, state: RatingState, rng: Generator) -> RatingState:
        fitted = []
        for k, (name, side, effects) in enumerate(zip(SIDES, self.sides, state.effects)):
            scale = effects.T.dot(effects) + self.prior_scales[name]
            if state.uncertainties:
                scale += state.uncertainties[k]
            if not self.has_priors:
                fitted.append(scale / side.size)
                continue
            # With slopes the prior needs `width` more to be proper, or a variance that the data leave open explodes.
            freedom = self.priors["freedom"] + (side.width if side.width > 1 else 0) + side.size
            fitted.append(_inverse_wishart(freedom, scale, rng) if self.draws else scale / (freedom + side.width + 1))
        return RatingState().with_covariances(fitted)

    def fit_noise(self, state: RatingState, rng: Generator) -> RatingState:
        residual = state.residual
        squares = np.einsum("i,i", residual, residual) + (state.fit_uncertainty or 0)
        if not self.has_priors:
            return RatingState(noise_variance=max(squares / len(residual), _FLOOR))
        shape, scale = self.priors["noise_shape"] + len(residual) / 2, self.priors["noise_scale"] + squares / 2
        return RatingState(noise_variance=scale / (rng.gamma(shape) if self.draws else shape + 1))

    def monitor(self, state: RatingState) -> Mapping[str, float]:
        traces = {f"Coefficient: {term}": value for term, value in zip(self.fixed.terms, self.in_units(state.fixed))}
        traces["Noise variance"] = state.noise_variance * self.unit**2
        for name, covariance in zip(SIDES, state.covariances):  # what the side adds to a typical rating
            traces[f"Variance between {name}s"] = covariance.trace() * self.unit**2
        return traces

    def solve(self, noise: float, covariances: list[Array]) -> Solution:
        """Generalised least squares: the fixed effects and each group's coefficients, exactly, given the variances."""
        targets = np.column_stack([self.x, self.y])
        means, converged = conditional_means(self.sides, targets, noise, covariances)
        parts = np.split(means, [self.sides[0].size * self.sides[0].width])
        whitened = self.x.T @ (targets - sum(side.matrix() @ part for side, part in zip(self.sides, parts))) / noise
        covariance = np.linalg.inv((whitened[:, :-1] + whitened[:, :-1].T) / 2 + self.fixed_precision)
        fixed = covariance @ whitened[:, -1]
        effects = [(part @ np.r_[-fixed, 1]).reshape(side.size, -1) for side, part in zip(self.sides, parts)]
        return Solution(fixed, covariance, dict(zip(SIDES, effects)), converged)

    def in_units(self, fixed: Array) -> Array:
        coefficients = self.unit * (self.fixed.back @ fixed)
        coefficients[0] += self.response.centre
        return coefficients


def _inverse_wishart(freedom: float, scale: Array, rng: Generator) -> Array:
    """By Bartlett's decomposition; scipy.stats would cost more than the rest of an iteration."""
    width = len(scale)
    lower = np.tril(rng.standard_normal((width, width)), -1)
    lower.flat[:: width + 1] = np.sqrt(rng.chisquare(freedom - np.arange(width)))
    root = np.linalg.solve(lower, np.linalg.cholesky(scale).T)
    return root.T @ root
