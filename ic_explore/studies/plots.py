"""The `.plot` of sweeps, comparisons, tipping points and `em_breakdown`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from ic_explore._common.checks import InputError, check_choice
from ic_explore.baselines.rivals import RIVALS
from ic_explore.charts.figure import GREEN, GREY, ORANGE, Figure, Panels
from ic_explore.charts.pair import eigenvalues_figure, errors_figure
from ic_explore.charts.pooled import shift_curve_figure, tipping_map_figure
from ic_explore.charts.studies import (
    Varied,
    bars_figure,
    heat_map_figure,
    lines_figure,
    survival_figure,
    tipping_figure,
)
from ic_explore.imputation.formula import readable
from ic_explore.runs.references import METHOD_LABELS
from ic_explore.studies.scoring import HIGHER_IS_BETTER, METRICS
from ic_explore.studies.specs import SETTINGS


def _direction(metric: str) -> str:
    if metric in ("coverage", "findings"):
        return "It should be near 0.95." if metric == "coverage" else "More is not always better."
    return "Higher is better." if metric in HIGHER_IS_BETTER else "Lower is better."


class SweepPlots:
    """`sweep.plot`."""

    def __init__(self, sweep: Any) -> None:
        self.sweep, self.varied = sweep, list(sweep.study.vary)
        self.titles = [SETTINGS[sweep.study.model][name].label for name in self.varied]

    def _metric(self, metric: str | None) -> str:
        if not self.sweep.metrics:
            raise InputError("No cell of the study has finished, so there is nothing to draw.")
        check_choice("metric", metric or self.sweep.metrics[0], self.sweep.metrics)
        return metric or self.sweep.metrics[0]

    def _placed(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with each point's number, and its settings as words."""
        points, given = self.sweep.study.points(), self.sweep.points_of(table)
        words = {
            f"shown{k}": [self.sweep.shown(name, point[name]) for point in given] for k, name in enumerate(self.varied)
        }
        numbers, columns = [points.index(point) for point in given], self.sweep.columns
        return table.assign(point=numbers, at=table[columns[0]], **words).drop(columns=columns)

    def _setting(self, k: int) -> Varied:
        name, values = self.varied[k], self.sweep.study.vary[self.varied[k]]
        ordered, shown = not isinstance(values[0], str | bool) and name != "seed", partial(self.sweep.shown, name)
        return Varied(self.titles[k], list(map(shown, values)), values if ordered else None, name == "rate")

    def main(self, metric: str | None = None) -> Figure:
        """Lines for one varied setting, a heat map for two."""
        return self.lines(metric) if len(self.varied) == 1 else self.heat_map(metric)

    def lines(self, metric: str | None = None, at: Any = None) -> Figure:
        """A measure along the first varied setting.

        Args:
            at: With two, the value of the second; by default its first.
        """
        metric = self._metric(metric)
        means, behind, where = self.sweep.means(metric), self.sweep.not_ahead(metric), ""
        if len(self.varied) == 2:
            second = self.varied[1]
            at = self.sweep.study.vary[second][0] if at is None else at
            means, behind = (table[table[self.sweep.columns[1]] == at] for table in (means, behind))
            where = f", {self.sweep.describe({second: at})}"
        error = 2 * means["std_error"].fillna(0)
        lines = self._placed(means).assign(
            low=means["mean"] - error, high=means["mean"] + error, method=means["method"].map(METHOD_LABELS)
        )
        methods = [label for label in METHOD_LABELS.values() if label in set(lines["method"])]
        return lines_figure(
            METRICS[metric] + where, _direction(metric), self._setting(0), lines, methods, self._placed(behind)
        )

    def heat_map(self, metric: str | None = None) -> Figure:
        """A measure over two varied settings."""
        metric = self._metric(metric)
        if len(self.varied) != 2:
            raise InputError("A heat map needs a study that varies two settings. Use lines.")
        wide = self.sweep.means(metric).pivot(index=self.sweep.columns, columns="method", values="mean").reset_index()
        cells, behind = self._placed(wide), self._placed(self.sweep.not_ahead(metric))
        others = [method for method in ("median", "no-groups", "complete") if method in cells]
        cells["label"] = [
            f"{value:.3g}" + " \u2717" * (point in set(behind["point"]))
            for value, point in zip(cells["chain"], cells["point"])
        ]
        cells["beside"] = [" | ".join(f"{value:.3g}" for value in row) for row in cells[others].to_numpy()]
        reading = f"The large figure is the chain's. {_direction(metric)}"
        reading += f" Under it: {' | '.join(METHOD_LABELS[method].lower() for method in others)}." if others else ""
        reading += " \u2717 marks where it does not beat filling once." if len(behind) else ""
        settings = self._setting(0), self._setting(1)
        return heat_map_figure(METRICS[metric], reading, settings, cells, metric in (*HIGHER_IS_BETTER, "findings"))

    def stability(self) -> Figure:
        """How often each finding turns up at each setting."""
        return survival_figure(self.sweep.stability().drop(columns=["share", "worst"]), self.titles)


class ComparisonPlots:
    def __init__(self, comparison: Any) -> None:
        self.comparison = comparison

    def bars(self) -> Panels:
        """Accuracy and time, side by side."""
        table, panels = self.comparison.table, Panels()
        for metric in (name for name in ("area", "error", "fill_error", "seconds") if name in table):
            values, grey = table[metric].dropna(), METHOD_LABELS["complete"]
            colours = {
                name: ORANGE if name in RIVALS.values() else GREY if name == grey else GREEN for name in values.index
            }
            panels.append(bars_figure(METRICS[metric], _direction(metric), values, colours))
        return panels


class TippingPlots:
    def __init__(self, result: Any, units: str, grid: Callable[[], Any]) -> None:
        self.result, self.present, self._units, self._grid = result, result.present, units, grid

    def estimates(self) -> Panels:
        """Each term's estimate and interval in a pooled analysis, against the shift."""
        if self.result.estimates is None:
            raise InputError("There are no estimates to draw. Give tipping_points a formula.")
        curves, table = self.result.estimates.groupby("term", sort=False), self.result.table
        shown = [(term, curve) for term, curve in curves if term != "Intercept" or len(curves) == 1]
        tips = table[["lost_below", "lost_above"]]
        return Panels(
            shift_curve_figure(readable(term), curve, tips.loc[term].dropna().tolist(), self._units)
            for term, curve in shown
        )

    def map(self) -> Figure:
        """For two arms: one arm's shift against the other's, with the region in which the conclusion holds."""
        if (found := self._grid()) is None:
            raise InputError("A map needs a formula with a group of two levels among its terms, and no where=.")
        return tipping_map_figure(readable(found[0]), found[1], found[2], self._units)

    def findings(self) -> Figure:
        """The shifts at which each finding is still made."""
        return tipping_figure(self.present, self._units)


class BreakdownPlots:
    def __init__(self, result: Any) -> None:
        self.result = result

    def errors(self, up_to: int | None = None) -> Figure:
        """Each method's error by the number of variables.

        Args:
            up_to: The largest p to draw.
        """
        return errors_figure(self.result.table, self.result.n, up_to)

    def eigenvalues(self, p: int) -> Figure:
        """The fitted covariance matrices' variance in each direction.

        Args:
            p: One of the sizes that were run.
        """
        if p not in self.result.eigenvalues:
            raise InputError(f"p must be one of the sizes that were run: {list(self.result.eigenvalues)}.")
        return eigenvalues_figure(self.result.eigenvalues[p], p)
