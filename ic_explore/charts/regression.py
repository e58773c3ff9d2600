"""Charts of variable selection."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError
from ic_explore.baselines.fills import median_fill
from ic_explore.charts.chain import burn_in_shade, iteration_axis
from ic_explore.charts.figure import (
    DASHED,
    DOTTED,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    Channel,
    Figure,
    Layer,
    Panels,
    by,
    end_labels,
    figure,
    mark,
    rows,
    span,
    steady_span,
    styles,
    thinned,
    tips,
    x,
    y,
)
from ic_explore.charts.imputation import TablePlots, cell_scatter
from ic_explore.charts.stability import covariate_stability
from ic_explore.models.regression.result import RegressionRun
from ic_explore.studies.references import METHOD_LABELS, complete_fit, fitted_to

_MOST_TERMS = 20
_TERM_COLOURS = (GREEN, ORANGE, PURPLE, SKY, "#9C6B30", "#7A68E0", "#44A49A", "#A89F00")


def forest_figure(
    tables: Mapping[str, pd.DataFrame], truth: pd.Series | None, title: str, reading: str, unit: str = ""
) -> Figure:
    """Each table has a row for each term, with its estimate and perhaps lower and upper."""
    frames = [
        table.reindex(columns=["estimate", "lower", "upper"]).assign(method=name) for name, table in tables.items()
    ]
    points = pd.concat(frames).rename_axis("term").reset_index().astype({"term": str})
    terms = list(dict.fromkeys([*points["term"], *([] if truth is None else map(str, truth.index[truth != 0]))]))[
        :_MOST_TERMS
    ]
    points = points[points["term"].isin(terms)]
    known = pd.Series(dtype=float) if truth is None else truth.rename(index=str).reindex(terms).dropna()
    domain = span(points[["estimate", "lower", "upper"]], known, 0)
    across, lower = (x(field, f"Coefficient{unit}", domain) for field in ("estimate", "lower"))
    down, look = rows("term", "Term", terms), styles("method", tables, "shape")
    apart = {"field": "method", "type": "nominal", "scale": {"domain": list(tables)}}
    truth = {"term": known.index.astype(str), "estimate": known.to_numpy()}
    intervals = mark("rule", points.dropna(), strokeWidth=2)
    return figure(
        title,
        reading + (" A grey bar marks the truth." if len(known) else ""),
        mark("rule", {"estimate": [0]}, color=GREY, strokeDash=DOTTED).encode(x=across),
        mark("tick", truth, color=GREY, thickness=2).encode(x=across, y=down),
        intervals.encode(x=lower, x2="upper", y=down, yOffset=apart, color=look["color"]),
        mark("point", points, filled=True, size=55, opacity=1).encode(
            x=across, y=down, yOffset=apart, **look,
            tooltip=tips(term="Term", method="Method", estimate="Estimate#", lower="Lower#", upper="Upper#"),
        ),
        height=max(200, 80 + (12 + 9 * len(tables)) * len(terms)),
    )  # fmt: skip


class RegressionPlots(TablePlots):
    run: RegressionRun

    def _leading(self) -> list[Hashable]:
        """The covariates worth a colour and a name, the same however far the chain has played."""
        truth = self.run.data.truth.get("coefficients")
        sizes = (self.ahead.coefficients if truth is None else truth).iloc[1:].abs()
        return list(sizes[sizes > 0].sort_values(ascending=False, kind="stable").index[: len(_TERM_COLOURS)])

    def _lines(self, paths: pd.DataFrame, across: Channel, up: Channel, ends: pd.DataFrame) -> list[Layer]:
        """Leading covariates in colour and by name; the rest in grey."""
        leading, labels = self._leading(), self.run.data.labels
        colour = by("term", dict(zip(labels(leading), _TERM_COLOURS)), None)

        def long(table: pd.DataFrame) -> pd.DataFrame:
            at, terms = np.tile(table.index, table.shape[1]), np.repeat(labels(list(table.columns)), len(table))
            return pd.DataFrame({"at": at, "term": terms.astype(str), "value": table.to_numpy().T.ravel()})

        rest = paths.loc[:, ~paths.columns.isin(leading)].iloc[:, :25]
        named = long(ends.reindex(columns=leading, fill_value=0.0))
        return [
            mark("line", long(rest), color=GREY, strokeWidth=1, opacity=0.6, clip=True).encode(
                x=across, y=up, detail="term:N", tooltip=tips(term="Covariate")
            ),
            mark("line", long(paths.reindex(columns=leading, fill_value=0.0)), strokeWidth=2).encode(
                x=across, y=up, color=colour
            ),
            mark("circle", named, size=35, opacity=1).encode(x=across, y=up, color=colour),
            end_labels(named, across, up, colour, limit=95),
        ]

    def coefficient_paths(self) -> Figure:
        """The coefficients by iteration.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> run.plot.coefficient_paths()
        <Figure: Coefficients along the chain>
        """
        paths, truth = self.run.coefficient_paths(), self.run.data.truth.get("coefficients")
        true = np.empty(0) if truth is None else truth.iloc[1:].loc[lambda slopes: slopes != 0].to_numpy()
        up = y(
            "value",
            "Coefficient",
            steady_span(np.r_[self.ahead.coefficient_paths().to_numpy().ravel(), true, 0], paths),
        )
        across = iteration_axis(self.run, "at", 0.3)
        return figure(
            "Coefficients along the chain",
            "Each line is a covariate; the shaded burn-in is not averaged."
            + (" Dashes mark the truth." if len(true) else ""),
            mark("rect", {"at": [0], "end": [self.run.burn_in]}, color=GREY, opacity=0.15).encode(x=across, x2="end"),
            mark("rule", {"value": true}, color=GREY, strokeDash=DASHED).encode(y=up),
            *self._lines(paths.iloc[thinned(len(paths), 150)], across, up, paths.tail(1)),
        )

    def penalty_path(self, iteration: int | None = None) -> Figure:
        """The coefficients by penalty, within one C-step.

        Parameters
        ----------
        iteration
            Which iteration; by default the latest.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> run.plot.penalty_path()
        <Figure: Coefficients along the penalty, iteration 15>
        """
        path, chosen = self.run.penalty_path(iteration)
        weakest = path.index[-1] * (path.index[-1] / path.index[0]) ** 0.3  # leaves room for the names
        across = x("at", "Penalty, from strong to weak (log scale)", [path.index[0] * 1.05, weakest], "log", grid=False)
        return figure(
            f"Coefficients along the penalty, iteration {self.run.iteration if iteration is None else iteration}",
            "As the penalty weakens, covariates enter one by one. The dashed line is where the C-step stopped.",
            mark("rule", {"at": [chosen]}, color=GREY, strokeDash=DASHED, strokeWidth=2).encode(x=across),
            *self._lines(path, across, y("value", "Coefficient", span(path, 0, margin=0.1)), path.tail(1)),
        )

    def selection_map(self) -> Figure:
        """Which covariate was selected at which iteration.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> run.plot.selection_map()
        <Figure: Selected when?>
        """
        chosen, ahead = self.run.coefficient_paths() != 0, self.ahead.coefficient_paths() != 0
        terms = ahead.mean().sort_values(ascending=False, kind="stable").index.append(chosen.columns).unique()[:14]
        steps, which = np.nonzero(chosen.reindex(columns=terms, fill_value=False).to_numpy(bool))
        labels = np.array(self.run.data.labels(list(terms)), str)
        cells = pd.DataFrame({"iteration": (steps - 0.42).clip(0), "end": steps + 0.42, "term": labels[which]})
        return figure(
            "Selected when?",
            "A mark means selected in that iteration. A covariate is reported if it holds half of the unshaded ones.",
            burn_in_shade(self.run),
            mark("bar", cells.tail(4000), color=GREEN, clip=True, aria=False).encode(
                x=iteration_axis(self.run), x2="end", y=rows("term", "Covariate", labels.tolist())
            ),
            height=max(190, 70 + 15 * len(terms)),
        )

    def forest(self, method: str = "refit") -> Figure:
        """Estimates and 95% intervals, beside median filling and the complete data.

        Parameters
        ----------
        method
            As in `inference`.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> run.plot.forest()
        <Figure: Estimates and 95% intervals>
        """
        run, holes = self.run, self.run.model.holes
        fits = {
            "chain": run,
            "median": len(holes) and fitted_to(run, median_fill(holes.values)),
            "complete": complete_fit(run),
        }
        tables = {
            METHOD_LABELS[name]: fit.inference(method).drop("intercept", errors="ignore")
            for name, fit in fits.items()
            if fit
        }
        if method == "desparsified":
            strongest = next(iter(tables.values()))["p_value"].nsmallest(12).index
            tables = {name: table.reindex(strongest) for name, table in tables.items()}
        truth, label = run.data.truth.get("coefficients"), lambda name: run.data.labels([name])[0]
        which = (
            "A method has no point where it did not select the covariate."
            if method == "refit"
            else "The twelve clearest are drawn."
        )
        tables = {name: table.rename(index=label) for name, table in tables.items()}
        return forest_figure(
            tables,
            None if truth is None else truth.iloc[1:],
            "Estimates and 95% intervals",
            which,
            " (log odds)" * run.model.response.logistic,
        )

    def stability(self, *, resamples: int = 20) -> Figure:
        """How often each covariate is selected again in subsets of the rows.

        Parameters
        ----------
        resamples
            How many subsets of the rows to refit.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> run.plot.stability(resamples=4)
        <Figure: 6 of 6 reported covariates last in half of the subsets>
        """
        return covariate_stability(self.run, resamples)

    def strongest(self) -> int:
        """The column with holes that matters most to the response."""
        sizes = np.abs(self._early().all_slopes(len(self.run.model.labels)))
        return int(np.argmax(sizes + (np.diff(self.run.model.holes.starts) > 0) * (sizes.max() + 1)))

    def sharpening(self, variable: Hashable | None = None, number: int = 1) -> Figure:
        """How knowing the response narrows the distribution of one hole.

        Parameters
        ----------
        variable
            A variable with holes; by default the one with the most.
        number
            Which of its holes, from 1.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> run.plot.sharpening()
        <Figure: What the response adds: v5, row 7>
        """
        j, hole, where = self._hole(self.run.names()[self.strongest()] if variable is None else variable, number)
        state, before = self.run.chains[0].history[-1], self.run.chains[0].history[max(self.run.iteration - 1, 0)]
        if self.run.iteration == 0:
            raise InputError("Nothing has been drawn yet. Run at least one iteration.")
        if not self._is_normal(j):
            raise InputError(
                f"{self.run.model.labels[j]} is not normal, so it has no bell to draw. See its cell chart."
            )
        scale = self.run.model.screened.scale[j]
        distributions = {
            "With the response": (self._units(j, state.cell_means[[hole]]), scale * state.cell_spreads[[hole]]),
            "From the covariates alone": (
                self._units(j, state.graph_means[[hole]]),
                scale * np.sqrt(before.variances[[j]]),
            ),
        }
        reading = "If a covariate matters, the response tells much about its lost value. If not, the curves coincide."
        return self._curves(f"What the response adds: {where}", reading, distributions, j, hole, np.empty(0))

    def current_cells(self) -> Figure:
        """The response against its strongest covariate, as filled at this half-step.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> run.plot.current_cells()
        <Figure: The imputed cells>
        """
        model, j = self.run.model, self.strongest()
        across, imputed, domain = self._now(j)
        response = model.response.centre + model.response.scale * model.y
        if model.response.logistic:  # spread a little, to be seen
            response = response + 0.3 * (np.arange(len(response)) * 0.414 % 1 - 0.5)
        titles = model.labels[j], f"Response: {model.response.name}"
        return cell_scatter(across, response, imputed, titles, [domain, span(response)])

    def live(self) -> Panels:
        return self._with_dropout([self.coefficient_paths(), self.current_cells(), self.selection_map(), self.trace()])
