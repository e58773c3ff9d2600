"""Reading a chain of sparse regressions: what was selected how often, and the averaged coefficients."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import pandas as pd

from ic_explore._common.checks import listing
from ic_explore._common.compute import Array
from ic_explore._common.notes import Note, warning
from ic_explore.chain.diagnostics import Findings, chance_above, error_of_mean
from ic_explore.data.response import Response
from ic_explore.data.screening import Screened
from ic_explore.data.table import Table
from ic_explore.findings.posterior import Posterior
from ic_explore.findings.settings import EDGES
from ic_explore.models.regression.state import SparseFit

_AGREEMENT = 0.95
_ROWS_FOR_A_TERM = 10  # the usual rule of thumb


def term_labels(data: Table, screened: Screened, terms: Sequence[Hashable]) -> list[str]:
    """For showing. The coefficient of a column of two words belongs to its second word, which is named."""
    coded = ((screened.all_names[screened.coding.starts[j]], own) for j, own in screened.coding.columns.items())
    levels = {name: own.levels[1] for name, own in coded if own.worded and own.width == 1 and len(own.levels) == 2}
    named = zip(terms, data.labels(list(terms)))
    return [f"{label} = {levels[term]}" if term in levels and " = " not in label else label for term, label in named]


class SparseTerms:
    """A covariate is selected when at least half of the states have it; its estimate is the mean over all of them.

    `confirm` may then strike some out: it is given those covariates, and says of each whether it stands.
    """

    def __init__(
        self,
        states: Sequence[SparseFit],
        screened: Screened,
        response: Response,
        confirm: Callable[[Array], Array] | None = None,
    ) -> None:
        self.screened, self.response, p = screened, response, len(screened.columns)
        self._ever = np.unique(np.concatenate([state.terms for state in states]))
        slopes = np.array([state.all_slopes(p)[self._ever] for state in states])
        self._held, self.shares, self.slopes = slopes != 0, np.zeros(p), np.zeros(p)
        self.shares[self._ever], self.slopes[self._ever] = self._held.mean(axis=0), slopes.mean(axis=0)
        frequent = np.flatnonzero(self.shares >= 0.5)
        self.chosen = frequent[confirm(frequent)] if confirm and len(frequent) else frequent
        self.struck_out = np.setdiff1d(frequent, self.chosen)
        self.slopes[~np.isin(np.arange(p), self.chosen)] = 0.0
        self.intercept = float(np.mean([state.intercept for state in states]))

    def agreement(self, labels: Sequence[str]) -> Findings:
        """The chance that another run would select the very same covariates."""
        above = chance_above(
            self.shares[self._ever], error_of_mean(self._held.astype(float), EDGES.slow_wandering), 0.5
        )
        same = np.where(np.isin(self._ever, self.struck_out), 1, np.maximum(above, 1 - above))
        if (chance := float(same.prod())) >= _AGREEMENT:
            return Findings(chance, True, "another seed would very likely select the same covariates")
        unsure = listing(labels[j] for j in self._ever[np.argsort(same)][: max(1, (same < 0.9).sum())])
        return Findings(chance, False, f"the chain keeps taking up and dropping {unsure}, so another seed may differ")

    def few_rows_warning(self, always: Array) -> list[Note]:
        """The shuffle test shows that something explains the response, but not that every selected covariate does."""
        rows, terms = len(self.screened.rows), len(self.chosen)
        if len(self.selected) < 2 or always[self.chosen].all() or rows >= _ROWS_FOR_A_TERM * terms:
            return []
        text = f"{rows} rows are few for {terms} coefficients, so the weaker covariates may be there by chance."
        return [warning(f"{text} Check their stability: refit on subsets of the rows, and see which last.")]

    @property
    def selected(self) -> list[Hashable]:
        return self.screened.variables(self.chosen)

    @property
    def names(self) -> list[Hashable]:
        """The names of the selected terms. A category has one for each level after its first."""
        return [self.screened.all_names[j] for j in self.screened.columns[self.chosen]]

    @property
    def sizes(self) -> list[float]:
        """The coefficient of each selected covariate; of a category, its largest."""
        slopes = pd.Series((self.response.scale * self.slopes / self.screened.scale)[self.chosen])
        return [float(max(own, key=abs)) for _, own in slopes.groupby(self.screened.owners[self.chosen], sort=False)]

    @property
    def frequencies(self) -> pd.Series:
        return self._by_covariate(self.shares).rename("frequency")

    @property
    def coefficients(self) -> pd.Series:
        """The coefficients in the data's units: the intercept, then every covariate."""
        standard = self.response.scale * self.slopes
        shift = standard @ (self.screened.centre / self.screened.scale)
        intercept = pd.Series({"intercept": self.response.centre + self.response.scale * self.intercept - shift})
        slopes = self._by_covariate(standard / self.screened.scale)
        return pd.concat([intercept, slopes]).rename("coefficient").rename_axis("term")

    def _by_covariate(self, modelled: Array) -> pd.Series:
        values = np.zeros(len(self.screened.all_names))
        values[self.screened.columns] = modelled
        return pd.Series(values, index=pd.Index(self.screened.all_names, tupleize_cols=False, name="term"))


class AveragedTerms(SparseTerms):
    """The terms of a regression that averages drawn models.

    A covariate is selected if its probability is at least a half, but every slope is an average.
    """

    def __init__(self, drawn: Posterior, screened: Screened, response: Response) -> None:
        self.screened, self.response, self._drawn = screened, response, drawn
        self.shares, self.slopes = drawn.probabilities, drawn.slopes.mean(axis=0)
        self.chosen, self.struck_out = np.flatnonzero(self.shares >= 0.5), np.empty(0, int)
        self.intercept = float(drawn.intercepts.mean())

    def agreement(self, labels: Sequence[str]) -> Findings:
        return self._drawn.agreement()

    def few_rows_warning(self, always: Array) -> list[Note]:
        return []  # the probabilities say it
