"""The two-variable lab, and what becomes of plain EM with more variables."""

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_choice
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
    Panels,
    by,
    figure,
    mark,
    span,
    styles,
    thinned,
    tips,
    x,
    y,
)
from ic_explore.models.pair import PAIR_METHODS, PARAMETERS, PairRun, PairState
from ic_explore.studies.breakdown import Breakdown


def _ellipse(state: PairState) -> pd.DataFrame:
    """It holds 90% of the fitted distribution."""
    angles = np.linspace(0, 2 * np.pi, 61)
    points = state.mean + 2.146 * np.c_[np.cos(angles), np.sin(angles)] @ np.linalg.cholesky(state.covariance).T
    return pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "order": np.arange(len(angles))})


class PairPlots(RunPlots):
    run: PairRun

    def step(self) -> Figure:
        """Every point, each hole's distribution and draw, and the fitted ellipse, at this half-step."""
        run, holes = self.run, self.run.model.holes
        state, values = run.chains[0].state, holes.values
        centre, scale = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
        domains = [span(values[:, j], centre[j] - 3 * scale[j], centre[j] + 3 * scale[j]) for j in range(2)]
        filled, own = holes.filled(state.cells), np.eye(2, dtype=bool)[holes.columns]

        def moved(to: Array) -> Array:
            return np.where(own, to[:, None], values[holes.rows])

        margins = moved(np.array([low + 0.012 * (high - low) for low, high in domains])[holes.columns])
        kinds = np.r_[np.where(np.isnan(values).any(axis=1), "Imputed", "Observed"), ["Half observed"] * len(holes)]
        points = pd.DataFrame(np.r_[filled, margins], columns=["x", "y"]).assign(kind=kinds)
        mean, spread = run.model.law(state)
        laws = pd.DataFrame(np.c_[moved(mean - 2 * spread), moved(mean + 2 * spread)], columns=["x", "y", "x2", "y2"])
        bells = self._bells(moved(mean), own, spread, scale)
        names = [str(name) for name in run.data.table.columns]
        place = {"x": x("x", names[0], domains[0], grid=False), "y": y("y", names[1], domains[1], grid=False)}
        before = run.chains[0].history[max(run.iteration - (not run.halfway), 0)]
        looks = {"Observed": (BLUE, "circle"), "Half observed": (BLUE, "cross"), "Imputed": (RED, "diamond")}
        return figure(
            "Every point",
            "Crosses on the margins lack one value. An I-step draws it from the red bell; a C-step moves the green "
            "ellipse from its dotted outline.",
            mark("rule", laws if run.halfway else laws[:0], color=RED, opacity=0.35, clip=True, aria=False).encode(
                **place, x2="x2", y2="y2"
            ),
            mark(
                "line",
                bells if run.halfway else bells[:0],
                color=RED,
                opacity=0.55,
                strokeWidth=1,
                clip=True,
                aria=False,
            ).encode(**place, order="order:Q", detail="hole:N"),
            mark("line", _ellipse(before), color=GREY, strokeDash=DOTTED, clip=True).encode(**place, order="order:Q"),
            mark("line", _ellipse(state), color=GREEN, strokeWidth=2.5, clip=True).encode(**place, order="order:Q"),
            mark("point", points.iloc[thinned(len(points))], filled=True, size=55, opacity=0.85, clip=True).encode(
                **place,
                color=by("kind", {name: look[0] for name, look in looks.items()}),
                shape=by("kind", {name: look[1] for name, look in looks.items()}),
            ),
            height=360,
        )

    @staticmethod
    def _bells(centres: Array, own: Array, spread: Array, scale: Array) -> pd.DataFrame:
        """Each hole's density, standing on the line along which it can move."""
        z = np.linspace(-2.6, 2.6, 21)[:, None, None]
        points = (centres + np.where(own, z * spread[:, None], 0.22 * scale * np.exp(-z * z / 2)))[:, :100]
        order, hole = np.indices(points.shape[:2]).reshape(2, -1)
        return pd.DataFrame(points.reshape(-1, 2), columns=["x", "y"]).assign(order=order, hole=hole)

    def methods(self, parameter: str = "Correlation") -> Figure:
        """Six methods' paths on the same data, against the exact maximum likelihood estimate."""
        check_choice("parameter", parameter, PARAMETERS)
        paths = self.ahead.rival_traces()[parameter].rename("value").reset_index()
        exact = self.ahead.maximum_likelihood()[parameter]
        lines = paths[paths["iteration"] <= self.run.iteration]
        place = {"x": iteration_axis(self.run), "y": y("value", parameter, span(paths["value"], exact, margin=0.1))}
        look = styles("method", reversed(PAIR_METHODS.values()), "strokeDash", columns=2)
        return figure(
            "Six methods on the same data",
            "The grey band is the exact maximum likelihood estimate. EM climbs to it, IC circles it, and filling once "
            "stays off it.",
            mark("rule", {"value": [exact]}, color=GREY, strokeWidth=7, opacity=0.35).encode(y=place["y"]),
            mark("line", lines, strokeWidth=2).encode(**place, **look),
            mark("circle", lines.groupby("method").tail(1), size=45, opacity=1).encode(
                **place, color=look["color"], tooltip=tips(method="Method", value="Value#")
            ),
            height=360,
        )

    def live(self, parameter: str = "Correlation") -> Panels:
        return Panels([self.step(), self.methods(parameter)])


class BreakdownPlots:
    def __init__(self, result: Breakdown) -> None:
        self.result = result

    def errors(self, up_to: int | None = None) -> Figure:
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
