"""The two-variable lab, and what becomes of plain EM with more variables."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_choice, check_integer
from ic_explore._common.compute import Array
from ic_explore.charts.chain import RunPlots, iteration_axis
from ic_explore.charts.figure import (
    BLUE,
    DASHED,
    DOTTED,
    GREEN,
    GREY,
    RED,
    Figure,
    Layer,
    Panels,
    by,
    end_labels,
    figure,
    mark,
    span,
    styles,
    thinned,
    tips,
    x,
    y,
)
from ic_explore.charts.table import table_figure
from ic_explore.models.pair import PAIR_METHODS, PARAMETERS, PairRun
from ic_explore.studies.breakdown import Breakdown


def ellipse(mean: Array, covariance: Array) -> pd.DataFrame:
    """It holds 90% of that normal distribution."""
    angles = np.linspace(0, 2 * np.pi, 61)
    points = mean + 2.146 * np.c_[np.cos(angles), np.sin(angles)] @ np.linalg.cholesky(covariance).T
    return pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "order": np.arange(len(angles))})


def cell_points(
    points: pd.DataFrame, place: dict[str, Any], looks: dict[str, tuple[str, str]], size: int = 50
) -> Layer:
    """`looks` has the colour and the shape of each kind of point."""
    return mark("point", points.iloc[thinned(len(points))], filled=True, size=size, clip=True).encode(
        **place,
        color=by("kind", {name: look[0] for name, look in looks.items()}),
        shape=by("kind", {name: look[1] for name, look in looks.items()}),
        opacity={"condition": {"test": "datum.kind == 'Observed'", "value": 0.45}, "value": 0.85},
    )


CELL_LOOKS = {"Observed": (BLUE, "circle"), "Imputed": (RED, "diamond")}


class PairPlots(RunPlots):
    run: PairRun

    def _hole(self, number: int | None) -> int:
        """By default the one whose row says most about it."""
        holes = self.run.model.holes
        if number is not None:
            check_integer("hole", number, 1, len(holes))
            return number - 1
        standard = (holes.values - np.nanmean(holes.values, axis=0)) / np.nanstd(holes.values, axis=0)
        return int(
            np.argmin(np.abs(np.abs(standard[holes.rows, 1 - holes.columns]) - 1.7) + 0.5 * (holes.columns == 0))
        )

    def step(self, hole: int | None = None) -> Figure:
        """Every point and the fitted ellipse at this half-step, and the distribution that one hole is drawn from.

        Parameters
        ----------
        hole
            Which hole, from 1; by default one whose row says much about it.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_pair(ic.simulate_pair())
        >>> run.plot.step()
        <Figure: Every row is a point>
        """
        run, holes = self.run, self.run.model.holes
        state, values = run.chains[0].state, holes.values
        centre, scale = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
        domains = [span(values[:, j], centre[j] - 3 * scale[j], centre[j] + 3 * scale[j]) for j in range(2)]
        names = [str(name) for name in run.data.table.columns]
        place = {"x": x("x", names[0], domains[0], grid=False), "y": y("y", names[1], domains[1], grid=False)}
        points = pd.DataFrame(holes.filled(state.cells), columns=["x", "y"])
        points = points.assign(kind=np.where(np.isnan(values).any(axis=1), "Imputed", "Observed"), row=points.index + 1)
        before = run.chains[0].history[max(run.iteration - (not run.halfway), 0)]
        outlines = (
            mark("line", ellipse(fit.mean, fit.covariance), clip=True, aria=False, **look).encode(
                **place, order="order:Q"
            )
            for fit, look in (
                (before, {"color": GREY, "strokeDash": DOTTED}),
                (state, {"color": GREEN, "strokeWidth": 2.5}),
            )
        )
        return figure(
            "Every row is a point",
            "An I-step draws the ringed point from the red bell, along its line. A C-step moves the green ellipse, "
            "the fitted distribution, from its dotted outline.",
            *outlines,
            *(self._one_hole(self._hole(hole), points, place, scale) if len(holes) else ()),
            cell_points(points, place, CELL_LOOKS),
            height=360,
        )

    def _one_hole(self, hole: int, points: pd.DataFrame, place: dict[str, Any], scale: Array) -> list[Layer]:
        """Its bell stands on the line along which it can move."""
        holes, state = self.run.model.holes, self.run.chains[0].state
        row, j = holes.rows[hole], holes.columns[hole]
        own, other, known = "xy"[j], "xy"[1 - j], holes.values[row, 1 - j]
        mean, spread = (part[hole] for part in self.run.model.law(state))
        z, inward = np.linspace(-3, 3, 41), -np.sign(known - state.mean[1 - j]) or 1
        height = inward * scale[1 - j] * min(0.6 * scale[j] / max(spread, 1e-9), 1.3) * np.exp(-z * z / 2)
        bell = pd.DataFrame({own: mean + spread * z, other: known + height, "order": np.arange(len(z))})
        line = pd.DataFrame({own: place[own]["scale"]["domain"], other: known, "order": [0, 1]})
        red = {"color": RED, "clip": True, "aria": False}
        return [
            mark("line", bell, fill=RED, fillOpacity=0.15, strokeWidth=2, **red).encode(**place, order="order:Q"),
            mark("line", line, strokeWidth=1, strokeDash=DASHED, **red).encode(**place, order="order:Q"),
            mark("point", points.iloc[[row]], size=330, strokeWidth=2.5, opacity=1, **red).encode(**place),
        ]

    def table(self, hole: int | None = None) -> Figure:
        """The rows around one hole, with what the holes hold at this half-step.

        Parameters
        ----------
        hole
            Which hole, from 1; by default one whose row says much about it.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_pair(ic.simulate_pair())
        >>> run.plot.table()
        <Figure: The table>
        """
        holes = self.run.model.holes
        chosen = np.zeros(holes.values.shape, bool)
        if len(holes):
            chosen[holes.rows[k := self._hole(hole)], holes.columns[k]] = True
        first = int(chosen.any(axis=1).argmax()) // 10 * 10
        shown = np.arange(first, min(first + 10, len(chosen)))
        values = holes.filled(self.run.chains[0].state.cells)[shown]
        corner = pd.DataFrame(values, (shown + 1).astype(str), self.run.data.table.columns)
        drawn = table_figure(corner, np.isnan(holes.values[shown]), self.run.halfway, "The table", chosen[shown])
        return replace(drawn, description="The framed cell is the ringed point.")

    def methods(self, parameter: str = "Correlation") -> Figure:
        """Six methods' paths on the same data, against the exact maximum likelihood estimate.

        Parameters
        ----------
        parameter
            "Correlation", "Mean of y" or "Standard deviation of y".

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_pair(ic.simulate_pair())
        >>> run.plot.methods()
        <Figure: Six methods on the same data>
        """
        check_choice("parameter", parameter, PARAMETERS)
        paths = self.ahead.rival_traces()[parameter].rename("value").reset_index()
        exact = self.ahead.maximum_likelihood()[parameter]
        lines = paths[paths["iteration"] <= self.run.iteration]
        across, up = iteration_axis(self.run, room=0.3), y("value", parameter, span(paths["value"], exact, margin=0.1))
        names = reversed(PAIR_METHODS.values())
        look = {name: channel | {"legend": None} for name, channel in styles("method", names, "strokeDash").items()}
        ends, band = lines.groupby("method").tail(1), {"iteration": [0, self.run.schedule.iterations], "value": exact}
        return figure(
            "Six methods on the same data",
            "The grey band is the exact maximum likelihood estimate. EM climbs to it, IC circles it, and filling once "
            "stays off it.",
            mark("line", band, color=GREY, strokeWidth=9, opacity=0.3).encode(x=across, y=up),
            mark("line", lines, strokeWidth=2).encode(x=across, y=up, **look),
            mark("circle", ends, size=45, opacity=1).encode(
                x=across, y=up, color=look["color"], tooltip=tips(method="Method", value=f"{parameter}#")
            ),
            end_labels(ends, across, up, look["color"], 0.065),
            height=360,
        )

    def live(self, parameter: str = "Correlation") -> Panels:
        return Panels([self.step(), self.methods(parameter)])


class BreakdownPlots:
    def __init__(self, result: Breakdown) -> None:
        self.result = result

    def errors(self, up_to: int | None = None) -> Figure:
        """Each method's error by the number of variables.

        Parameters
        ----------
        up_to
            The largest p to draw.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> result = ic.em_breakdown([10, 30, 60])
        >>> result.plot.errors()
        <Figure: Filling, as variables are added>
        """
        table = self.result.table
        lines = table.loc[:up_to].reset_index().melt("p", var_name="method")
        domain = span(table, margin=0.15)
        broken = lines[lines["value"].isna()].assign(value=table.max().max())
        place = {
            "x": x("p", "Variables (p)", [0, table.index.max() + 5]),
            "y": y("value", "Error on hidden cells", domain),
        }
        order = ["IC, sparse C-step", "Median filling", "Plain EM"]
        look = styles("method", order, "strokeDash")
        return figure(
            "Filling, as variables are added",
            f"Lower is better. The dashed upright is p = n = {self.result.n}; a cross means that EM could not run.",
            mark("rule", {"p": [self.result.n]}, color=GREY, strokeDash=DASHED).encode(x=place["x"]),
            mark("line", lines.dropna(), strokeWidth=2.5).encode(**place, **look),
            mark("circle", lines.dropna(), size=35, opacity=1).encode(**place, color=look["color"]),
            mark("point", broken, shape="cross", angle=45, size=130, filled=True, opacity=1).encode(
                **place, color=look["color"]
            ),
        )

    def eigenvalues(self, p: int) -> Figure:
        """The fitted covariance matrices' variance in each direction.

        Parameters
        ----------
        p
            One of the sizes that were run.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> result = ic.em_breakdown([10, 30, 60])
        >>> result.plot.eigenvalues(60)
        <Figure: The fitted covariance at p = 60>
        """
        if p not in self.result.eigenvalues:
            raise InputError(f"p must be one of the sizes that were run: {list(self.result.eigenvalues)}.")
        table = self.result.eigenvalues[p].clip(lower=1e-4)
        lines = table.assign(rank=np.arange(1, len(table) + 1)).melt("rank", var_name="method")
        return figure(
            f"The fitted covariance at p = {p}",
            "The variance in each direction, largest first. Where it falls to the floor, the matrix has no inverse.",
            mark("line", lines, strokeWidth=2.5, clip=True).encode(
                x=x("rank", "Direction", [1, len(table)], tickMinStep=1),
                y=y("value", "Variance (log scale)", [0.9e-4, 60], "log", grid=False),
                **styles("method", ["IC, sparse C-step", "Truth", "Plain EM"], "strokeDash"),
            ),
        )
