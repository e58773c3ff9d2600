"""The charts of the random coefficient model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import check_choice
from ic_explore.chain.diagnostics import effective_size
from ic_explore.charts.chain import series, trace_figure
from ic_explore.charts.figure import Figure, Panels
from ic_explore.charts.ratings import effects_figure, efficiency_figure, spread_figure
from ic_explore.charts.regression import forest_figure
from ic_explore.models.ratings.model import METHODS
from ic_explore.models.ratings.state import SIDES
from ic_explore.runs.plots.chain import RunPlots, chosen_quantity, memory_figure, plan_of


class RatingPlots(RunPlots):
    """`beside` is a run of another method on the same data, such as the Gibbs sampler."""

    def _named(self, beside: Any) -> dict[str, Any]:
        return {METHODS[run.options.method]: run for run in (self.run, beside) if run is not None}

    def main_quantity(self) -> str:
        return f"Coefficient: {self.run.model.fixed.terms[:2][-1]}"

    def trace(self, quantity: str | None = None, beside: Any = None, beside_ahead: Any = None) -> Figure:
        """One monitored quantity by iteration.

        Args:
            beside_ahead: That run further on, to fix the axes by.
        """
        if beside is None:
            return super().trace(quantity)
        quantity = chosen_quantity(self, quantity)
        lines = pd.concat(
            series(run.history.traces[quantity], name) for name, run in reversed(self._named(beside).items())
        )
        ahead = np.r_[self.ahead.traces()[quantity], (beside_ahead or beside).traces()[quantity]]
        reading = "One chain takes each parameter's mode, and the other draws it. Compare how far they roam."
        if "em" in (self.run.options.method, beside.options.method):
            reading = "The E-step has no noise, so it comes to rest while the other chain keeps moving."
        return trace_figure(lines, ahead, plan_of(self.run), quantity, reading, list(self._named(beside)))

    def autocorrelation(self, quantity: str | None = None, beside: Any = None) -> Figure:
        """How alike two iterations are, by their distance."""
        return memory_figure(self._named(beside), chosen_quantity(self, quantity))

    def effects(self, side: str = "customer", term: str | None = None) -> Figure:
        """The distribution of one coefficient over the customers or the items, at this half-step.

        Args:
            term: A coefficient's name; by default the first.
        """
        check_choice("side", side, SIDES[: len(self.run.model.sides)])
        terms = [str(name) for name in self.run.model.random[SIDES.index(side)].terms]
        check_choice("term", term or terms[0], terms)
        k = terms.index(term or terms[0])
        drawn, ahead = (run.effects_in_units(side, run.chains[0].state[side])[:, k] for run in (self.run, self.ahead))
        back, state = self.run.model.random[SIDES.index(side)].back[k], self.run.chains[0].state
        spread = self.run.model.unit * np.sqrt(back @ state[f"{side}_covariance"] @ back)
        return effects_figure(
            side, terms[k] if terms[k] == "intercept" else f"slope of {terms[k]}", drawn, spread, ahead
        )

    def spread(self, term: str | None = None, beside: Any = None) -> Figure:
        """Why the spread of an ICC chain is not a standard error.

        Args:
            term: A coefficient's name; by default the first.
        """
        quantity = chosen_quantity(self, term and f"Coefficient: {term}")
        row = self.run.inference().rename(index=str).loc[quantity.removeprefix("Coefficient: ")]
        distributions = {name: run.kept_traces()[quantity] for name, run in self._named(beside).items()}
        normals = {name: (draws.mean(), draws.std()) for name, draws in distributions.items() if draws.std() > 0}
        normals["Standard error"] = (row["estimate"], row["std_error"])
        reading = "The dash-dotted curve is the uncertainty of the estimate."
        if METHODS["icc"] in normals:
            reading += " Modes move only as the imputed coefficients do, so their curve is too narrow for an error bar."
        elif self.run.options.method == "em":
            reading += " The E-step comes to rest, so it has no spread at all."
        if METHODS["gibbs"] in normals:
            reading += " Draws also allow for the unknown variances: with few items they spread wider."
        title = f"Spread of {METHODS[self.run.options.method]}: {row['chain_spread']:.2g}. "
        return spread_figure(f"{title}Standard error: {row['std_error']:.2g}", reading, quantity, normals)

    def efficiency(self, beside: Any = None, seconds: Mapping[str, float] | None = None) -> Figure:
        """How many independent draws the kept iterations are worth.

        Args:
            seconds: Each method's time, to show draws a second.
        """
        bars = pd.DataFrame(
            {
                "quantity": quantity,
                "method": name,
                "value": effective_size(draws) / (seconds[run.options.method] if seconds else 1),
            }
            for name, run in self._named(beside).items()
            for quantity, draws in list(run.kept_traces().items())[:12]
            if draws.shape[1] >= 8
        ).reindex(columns=["quantity", "method", "value"])
        names, what = list(self._named(beside)), "Effective draws" + (" a second" if seconds else "")
        return efficiency_figure(bars, names, what)

    def forest(self, beside: Any = None) -> Figure:
        """The fixed effects and their intervals."""
        first = int(len(self.run.model.fixed.terms) > 1)  # the intercept would dwarf the slopes
        tables = {name: run.inference().iloc[first:] for name, run in self._named(beside).items()}
        truth = self.run.data.truth.get("coefficients")
        reading = "The intervals allow for the random coefficients."
        return forest_figure(
            tables, None if truth is None else truth.iloc[first:], "Fixed effects and 95% intervals", reading
        )

    def live(self, beside: Any = None, beside_ahead: Any = None) -> Panels:
        traces = [
            self.trace(quantity, beside, beside_ahead).sized(height=240)
            for quantity in (None, "Variance between customers")
        ]
        return Panels([*traces, self.autocorrelation(None, beside), self.effects()])
