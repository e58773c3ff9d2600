"""The rows of a regression, made independent. The response's noise has an autocorrelation and row scales of its own.

The same correction is applied to the response and to every covariate, so the slopes keep their meaning.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ic_explore._common.checks import InputError
from ic_explore._common.compute import Array
from ic_explore._common.record import Record, entry
from ic_explore.data.rows import Design, group_sums, within_groups
from ic_explore.estimators.logistic import logistic_fit
from ic_explore.models.regression.state import SparseFit
from ic_explore.models.table.corrections.autocorrelation import fit_autocorrelation, whitening
from ic_explore.models.table.outcome import ResponseTerm
from ic_explore.models.table.rows import Rows

_ROWS_FOR_A_BATCH = 10  # a logistic model gives each batch a term only if there are this many rows for it


class ResponseNoise(Record):
    response_memory: float = entry()
    response_is_loud: bool = entry()  # in the rows whose covariates are


class Independent(NamedTuple):
    """A row for each unit."""

    x: Array
    y: Array
    adjusters: Array  # what a logistic model must hold besides; a linear one is free of them already


def _causes(state: Record, rows: int) -> Array:
    """What the covariates tell of the hidden causes. A draw's noise would leave some of that for them to explain."""
    return state.get("hidden_means", np.empty((rows, 0)))


class ResponseRows:
    name = "response's rows"

    def __init__(self, design: Design | None, y: Array, logistic: bool, name: Hashable) -> None:
        self.design, self.y, self.logistic = design or Design(np.arange(len(y))), y, logistic
        if logistic and (self._units(y[:, None], centred=False) % 1).any():
            raise InputError(
                f"Replicates of one sample differ in {name!r}, and a logistic model needs one answer for each sample. "
                "Declare that label as batch= instead."
            )
        if self.design.batch is not None and np.abs(self._units(y[:, None])).max() < 1e-9:
            raise InputError(
                f"The response {name!r} is constant within batches, so it cannot be told from them. If the rows of a "
                "batch are one sample, declare that label as replicates= instead."
            )

    def acts(self, state: Record) -> bool:
        related = self.design.batch is not None or self.design.has_replicates or self.design.times is not None
        return related or bool(len(state.get("hidden_loadings", ())) or state.get("response_is_loud"))

    def update(self, state: Any, x: Array) -> ResponseNoise:
        """From what the last fit left of the response."""
        memory, loud, weights = 0.0, False, state.get("row_weights", np.ones(1))
        if not self.logistic and (self.design.times is not None or (weights != 1).any()):
            residual = self._units((self.y if state.terms is None else self.y - state.predicted(x))[:, None])
            residual = residual - residual.mean()
            memory = 0.0 if self.design.times is None else float(fit_autocorrelation(residual, self.design.gaps)[0])
            squares = (
                self._corrected(residual, state.updated(ResponseNoise(response_memory=memory, response_is_loud=False)))[
                    :, 0
                ]
                ** 2
            )
            loud = bool(np.mean(weights * squares) < np.mean(squares) * np.exp(np.log(weights).mean()))  # the likelier
        return ResponseNoise(response_memory=memory, response_is_loud=loud)

    def _units(self, columns: Array, centred: bool = True) -> Array:
        design = self.design
        if centred and design.batch is not None:
            columns = columns - (group_sums(columns, design.batch) / np.bincount(design.batch)[:, None])[design.batch]
        return group_sums(columns, design.unit) / design.sizes[:, None]

    def _reach(self, state: Record) -> tuple[Array, Array]:
        noise = ResponseNoise.of(state)
        gain, carry = whitening(np.array(noise.response_memory or 0.0), self.design.gaps[:, None])
        root = np.sqrt(state["row_weights"])[:, None] if noise.response_is_loud else 1.0
        return root * gain, root * carry

    def _corrected(self, units: Array, state: Record) -> Array:
        """Whitened, weighted, and free of the mean and the hidden causes, whose scores are of whitened rows already."""
        (gain, carry), causes = self._reach(state), _causes(state, len(units))
        root = np.sqrt(state["row_weights"])[:, None] if state.get("response_is_loud") else 1.0
        basis, new = (
            np.linalg.qr(np.column_stack([gain - carry, root * causes]))[0],
            gain * units - carry * np.roll(units, 1, axis=0),
        )
        return new - basis @ (basis.T @ new)

    def by_unit(self, x: Array, state: Record) -> Independent:
        """Each column keeps its mean, and so the intercept its meaning."""
        design, units = self.design, len(self.design.sizes)
        if not self.logistic:
            both = np.column_stack([self.y, x])
            both = self._corrected(self._units(both), state) + both.mean(axis=0)
            return Independent(both[:, 1:], both[:, 0], np.empty((units, 0)))
        y, batches = self._units(self.y[:, None], centred=False), np.arange(1, design.spent + 1)
        adjusters = [_causes(state, units)]
        adjusters += [design.unit_batch[:, None] == batches] * (_ROWS_FOR_A_BATCH * len(batches) <= units)
        adjusters += [np.roll(y - y.mean(), 1) * np.isfinite(design.gaps[:, None])] * (design.times is not None)
        x_units, held = self._units(x), np.column_stack(adjusters)
        return Independent(x_units - x_units.mean(axis=0) + x.mean(axis=0), y[:, 0], held - held.mean(axis=0))

    def independent(self, x: Array, state: Record) -> Independent:
        """The same with one row fewer for each batch, so that every test counts its degrees of freedom rightly."""
        if not self.acts(state):
            return Independent(x, self.y, x[:, :0])
        rows = self.by_unit(x, state)
        if self.logistic or not self.design.spent:
            return rows
        both = np.column_stack([rows.y, rows.x])
        contrasts = within_groups(both, self.design.unit_batch)
        both = contrasts - contrasts.mean(axis=0) + both.mean(axis=0)
        return Independent(both[:, 1:], both[:, 0], both[:, :0])

    def offsets(self, rows: Independent, fit: SparseFit) -> Array:
        """What the adjusters add to each unit's log odds."""
        if not rows.adjusters.shape[1]:
            return np.zeros(len(rows.y))
        return rows.adjusters @ logistic_fit(rows.adjusters, rows.y, fit.predicted(rows.x)).coefficients

    def response_term(self, x: Array, state: Record, fit: SparseFit) -> ResponseTerm:
        design, slopes, sizes = self.design, fit.all_slopes(x.shape[1]), self.design.sizes[:, None]
        if self.logistic:
            rows = self.by_unit(x, state)
            log_odds = (fit.predicted(rows.x) + self.offsets(rows, fit))[:, None]
            return ResponseTerm(Rows(log_odds, design.unit, 1 / sizes, 0.0 * sizes), slopes, None, rows.y)
        residual = (self.y - fit.predicted(x))[:, None]
        residual = self._corrected(self._units(residual), state) if self.acts(state) else residual
        # A row moves its batch's mean too, and so keeps less of its own step.
        kept = np.sqrt(1 - (design.spent > 0) / np.bincount(design.unit_batch)[design.unit_batch, None]).clip(min=1e-3)
        gain, carry = self._reach(state)
        left = Rows(residual / kept, design.unit, kept * gain / sizes, kept * carry / np.roll(sizes, 1))
        return ResponseTerm(left, slopes, fit.noise_variance, self.y)

    def variance_of_mean(self, state: Record) -> float:
        """Of the noise's mean over all rows, in units of its variance."""
        gain, carry = self._reach(state)
        return float(1 / ((gain - carry) ** 2).sum())
