"""Charts of the random coefficient model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ic_explore._common.checks import check_choice
from ic_explore._common.compute import Array
from ic_explore.chain.diagnostics import effective_size
from ic_explore.charts.chain import RunPlots, autocorrelation_figure, series, trace_figure
from ic_explore.charts.figure import (
    DASHED,
    GREY,
    RED,
    Figure,
    Panels,
    figure,
    histogram,
    mark,
    normal_curve,
    rows,
    styles,
    tips,
    x,
    y,
)
from ic_explore.charts.regression import forest_figure
from ic_explore.models.ratings.model import METHODS
from ic_explore.models.ratings.result import RatingRun
from ic_explore.models.ratings.state import SIDES


def effects_figure(noun: str, term: str, drawn: Array, spread: float, ahead: Array) -> Figure:
    reach = 1.3 * max(float(np.abs(ahead).max()), 1e-9)
    grid, bins = np.linspace(-reach, reach, 80), 15 if len(drawn) < 500 else 31
    place = {
        "x": x("low", f"Departure in the {term}", [-reach, reach]),
        "y": y("density", "Density", [0, 1.1 / max(ahead.std(), 1e-9)]),
    }
    return figure(
        f"The {noun}s' imputed coefficients",
        "Red bars are this iteration's draws; the dashed curve is the normal distribution fitted to them.",
        mark("rect", histogram(drawn, np.linspace(-reach, reach, bins + 1)), color=RED, opacity=0.6, clip=True).encode(
            **place, x2="high", y2={"datum": 0}
        ),
        mark(
            "line",
            {"low": grid, "density": normal_curve(grid, 0, max(spread, 1e-12))},
            color=GREY,
            strokeDash=DASHED,
            clip=True,
        ).encode(**place),
        height=190,
    )


class RatingPlots(RunPlots):
    """`beside` is a run of another method on the same data, such as the Gibbs sampler."""

    run: RatingRun

    def _named(self, beside: RatingRun | None) -> dict[str, RatingRun]:
        return {METHODS[run.options.method]: run for run in (self.run, beside) if run is not None}

    def main_quantity(self) -> str:
        return f"Coefficient: {self.run.model.fixed.terms[:2][-1]}"

    def trace(
        self, quantity: str | None = None, beside: RatingRun | None = None, beside_ahead: RatingRun | None = None
    ) -> Figure:
        """One monitored quantity by iteration.

        Parameters
        ----------
        quantity
            A column of `traces()`; by default the main one.
        beside
            A run of another method on the same data, to draw too.
        beside_ahead
            That run further on, to fix the axes by.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_random_coefficients(ic.simulate_ratings(), fixed=["x1", "x2", "x3"], iterations=100)
        >>> run.plot.trace()
        <Figure: Coefficient: x1>
        """
        if beside is None:
            return super().trace(quantity)
        quantity = self._quantity(quantity)
        lines = pd.concat(series(run, quantity, name) for name, run in reversed(self._named(beside).items()))
        ahead = np.r_[self.ahead.traces()[quantity], (beside_ahead or beside).traces()[quantity]]
        reading = "Both chains circle the same value. Draws roam further than modes do."
        if "em" in (self.run.options.method, beside.options.method):
            reading = "The E-step has no noise, so it comes to rest while the other chain keeps moving."
        return trace_figure(lines, ahead, self.run, quantity, reading, list(self._named(beside)))

    def autocorrelation(self, quantity: str | None = None, beside: RatingRun | None = None) -> Figure:
        """How alike two iterations are, by their distance.

        Parameters
        ----------
        quantity
            A column of `traces()`; by default the main one.
        beside
            A run of another method on the same data, to draw too.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_random_coefficients(ic.simulate_ratings(), fixed=["x1", "x2", "x3"], iterations=100)
        >>> run.plot.autocorrelation()
        <Figure: Memory of the chain: Coefficient: x1>
        """
        return autocorrelation_figure(self._named(beside), self._quantity(quantity))

    def effects(self, side: str = "customer", term: str | None = None) -> Figure:
        """The distribution of one coefficient over the customers or the items, at this half-step.

        Parameters
        ----------
        side
            "customer" or "item".
        term
            A coefficient's name; by default the first.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_random_coefficients(ic.simulate_ratings(), fixed=["x1", "x2", "x3"], iterations=100)
        >>> run.plot.effects()
        <Figure: The customers' imputed coefficients>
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

    def spread(self, term: str | None = None, beside: RatingRun | None = None) -> Figure:
        """Why the spread of an ICC chain is not a standard error.

        Parameters
        ----------
        term
            A coefficient's name; by default the first.
        beside
            A run of another method on the same data, to draw too.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_random_coefficients(ic.simulate_ratings(), fixed=["x1", "x2", "x3"], iterations=100)
        >>> run.plot.spread()
        <Figure: Spread of ICC (modes): 0.01. Standard error: 0.037>
        """
        quantity = self._quantity(term and f"Coefficient: {term}")
        row = self.run.inference().rename(index=str).loc[quantity.removeprefix("Coefficient: ")]
        grid = row["estimate"] + row["std_error"] * np.linspace(-3.5, 3.5, 141)
        distributions = {name: run.kept_traces()[quantity] for name, run in self._named(beside).items()}
        normals = {name: (draws.mean(), draws.std()) for name, draws in distributions.items() if draws.std() > 0}
        normals["Standard error"] = (row["estimate"], row["std_error"])
        curves = pd.concat(
            pd.DataFrame({"value": grid, "density": normal_curve(grid, *distribution), "distribution": name})
            for name, distribution in normals.items()
        )
        reading = "The dash-dotted curve is the uncertainty of the estimate."
        if METHODS["icc"] in normals:
            reading += " Modes move only as the imputed coefficients do, so their curve is too narrow for an error bar."
        elif self.run.options.method == "em":
            reading += " The E-step comes to rest, so it has no spread at all."
        if METHODS["gibbs"] in normals:
            reading += " Draws also allow for the unknown variances: with few items they spread wider."
        return figure(
            f"Spread of {METHODS[self.run.options.method]}: {row['chain_spread']:.2g}. "
            f"Standard error: {row['std_error']:.2g}",
            reading,
            mark("line", curves, strokeWidth=2.5).encode(
                x=x("value", quantity, [grid[0], grid[-1]]),
                y=y("density", "Density"),
                **styles("distribution", normals, "strokeDash", columns=2),
            ),
        )

    def efficiency(self, beside: RatingRun | None = None, seconds: Mapping[str, float] | None = None) -> Figure:
        """How many independent draws the kept iterations are worth.

        Parameters
        ----------
        beside
            A run of another method on the same data, to draw too.
        seconds
            Each method's time, to show draws a second.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_random_coefficients(ic.simulate_ratings(), fixed=["x1", "x2", "x3"], iterations=100)
        >>> run.plot.efficiency()
        <Figure: Effective draws>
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
        return figure(
            what,
            "How many independent draws the kept iterations are worth; further right is better.",
            mark("point", bars, filled=True, size=80, opacity=1).encode(
                x=x("value", f"{what} (log scale)", kind="log", grid=False),
                y=rows("quantity", "Quantity", bars["quantity"]),
                **styles("method", names, "shape"),
                tooltip=tips(method="Method", value=f"{what}#"),
            ),
        )

    def forest(self, beside: RatingRun | None = None) -> Figure:
        """The fixed effects and their intervals.

        Parameters
        ----------
        beside
            A run of another method on the same data, to draw too.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_random_coefficients(ic.simulate_ratings(), fixed=["x1", "x2", "x3"], iterations=100)
        >>> run.plot.forest()
        <Figure: Fixed effects and 95% intervals>
        """
        first = int(len(self.run.model.fixed.terms) > 1)  # the intercept would dwarf the slopes
        tables = {name: run.inference().iloc[first:] for name, run in self._named(beside).items()}
        truth = self.run.data.truth.get("coefficients")
        reading = "The intervals allow for the random coefficients."
        return forest_figure(
            tables, None if truth is None else truth.iloc[first:], "Fixed effects and 95% intervals", reading
        )

    def live(self, beside: RatingRun | None = None, beside_ahead: RatingRun | None = None) -> Panels:
        traces = [
            self.trace(quantity, beside, beside_ahead).sized(height=240)
            for quantity in (None, "Variance between customers")
        ]
        return Panels([*traces, self.autocorrelation(None, beside), self.effects()])
