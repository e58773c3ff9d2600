"""Charts of sweeps, comparisons and tipping points."""

from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_choice
from ic_explore.charts.figure import (
    GREEN,
    GREY,
    ORANGE,
    Channel,
    Figure,
    Layer,
    Panels,
    by,
    figure,
    mark,
    rows,
    span,
    styles,
    thinned,
    tips,
    x,
    y,
)
from ic_explore.studies.comparison import OURS, Comparison
from ic_explore.studies.kinds import SETTINGS
from ic_explore.studies.references import METHOD_LABELS
from ic_explore.studies.scoring import HIGHER_IS_BETTER, METRICS
from ic_explore.studies.sweep import Sweep
from ic_explore.studies.tipping import TippingPoints

_MOST_FINDINGS = 25


def _direction(metric: str) -> str:
    if metric in ("coverage", "findings"):
        return "It should be near 0.95." if metric == "coverage" else "More is not always better."
    return "Higher is better." if metric in HIGHER_IS_BETTER else "Lower is better."


def _columns(field: str, title: str, names: list[Any], orient: str = "bottom") -> Channel:
    axis = {"title": title, "labelAngle": 0, "labelLimit": 150, "labelOverlap": len(names) > 8, "orient": orient}
    return {"field": field, "type": "ordinal", "scale": {"domain": names}, "axis": axis}


def _pickable(layer: Layer) -> Layer:
    return layer.pickable("point")  # its number among the study's points


class SweepPlots:
    """`sweep.plot`."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.varied = sweep, list(sweep.study.vary)
        self.titles = [SETTINGS[sweep.study.model][name].label for name in self.varied]

    def _metric(self, metric: str | None) -> str:
        if not self.sweep.metrics:
            raise InputError("No cell of the study has finished, so there is nothing to draw.")
        check_choice("metric", metric or self.sweep.metrics[0], self.sweep.metrics)
        return metric or self.sweep.metrics[0]

    def _placed(self, table: pd.DataFrame) -> pd.DataFrame:
        """With each point's number and its settings as words."""
        points, given = self.sweep.study.points(), self.sweep.points_of(table)
        words = {
            f"shown{k}": [self.sweep.shown(name, point[name]) for point in given] for k, name in enumerate(self.varied)
        }
        numbers, columns = [points.index(point) for point in given], self.sweep.columns
        return table.assign(point=numbers, at=table[columns[0]], **words).drop(columns=columns)

    def _shown(self, k: int) -> list[str]:
        return [self.sweep.shown(self.varied[k], value) for value in self.sweep.study.vary[self.varied[k]]]

    def main(self, metric: str | None = None) -> Figure:
        """Lines for one varied setting, a heat map for two.

        Parameters
        ----------
        metric
            A measure, such as "area"; by default the first.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> study = ic.Study(settings={"p": 10, "iterations": 5}, vary={"rate": [0.1, 0.3]}, replicates=2)
        >>> sweep = ic.run_study(study, workers=1)
        >>> sweep.plot.main()
        <Figure: Area under the precision-recall curve>
        """
        return self.lines(metric) if len(self.varied) == 1 else self.heat_map(metric)

    def lines(self, metric: str | None = None, at: Any = None) -> Figure:
        """A measure along the first varied setting.

        Parameters
        ----------
        metric
            A measure, such as "area"; by default the first.
        at
            With two, the value of the second; by default its first.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> study = ic.Study(settings={"p": 10, "iterations": 5}, vary={"rate": [0.1, 0.3]}, replicates=2)
        >>> sweep = ic.run_study(study, workers=1)
        >>> sweep.plot.lines()
        <Figure: Area under the precision-recall curve>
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
        values = self.sweep.study.vary[self.varied[0]]
        ordered = not isinstance(values[0], str | bool) and self.varied[0] != "seed"
        number_format = {"format": "%"} if self.varied[0] == "rate" else {}
        across = (
            x("at", self.titles[0], span(values, margin=0.03), **number_format)
            if ordered
            else _columns("shown0", self.titles[0], self._shown(0))
        )
        domain = span(lines["low"], lines["high"])
        up, low = (y(field, "Mean over replicates", domain) for field in ("mean", "low"))
        look = styles("method", [label for label in METHOD_LABELS.values() if label in set(lines["method"])], "shape")
        lost = self._placed(behind)
        spread = mark("area", lines, opacity=0.18) if ordered else mark("rule", lines, strokeWidth=2)
        offset = {"domain": look["color"]["scale"]["domain"], "paddingOuter": 1}
        apart = {} if ordered else {"xOffset": {"field": "method", "type": "nominal", "scale": offset}}
        return figure(
            METRICS[metric] + where,
            f"{_direction(metric)} {'Bands' if ordered else 'Bars'} span two standard errors each way."
            + (" Shading marks where the chain does not beat filling once." if len(lost) else ""),
            mark("rule", lost, color=ORANGE, opacity=0.18, strokeWidth=26).encode(x=across),
            spread.encode(x=across, y=low, y2="high", color={**look["color"]}, **apart),
            mark("line", lines).encode(x=across, y=up, color=look["color"]) if ordered else None,
            _pickable(mark("point", lines, filled=True, size=110, opacity=1, cursor="pointer")).encode(
                x=across, y=up, **look, **apart, tooltip=tips(method="Method", shown0=self.titles[0], mean="Mean#")
            ),
            height=320,
        )

    def heat_map(self, metric: str | None = None) -> Figure:
        """A measure over two varied settings.

        Parameters
        ----------
        metric
            A measure, such as "area"; by default the first.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> vary = {"rate": [0.1, 0.3], "n": [50, 100]}
        >>> sweep = ic.run_study(ic.Study(settings={"p": 10, "iterations": 5}, vary=vary, replicates=2), workers=1)
        >>> sweep.plot.heat_map()
        <Figure: Area under the precision-recall curve>
        """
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
        place = {
            "x": _columns("shown0", self.titles[0], self._shown(0)),
            "y": rows("shown1", self.titles[1], self._shown(1)),
        }
        scale = {"range": ["#EEF6F2", "#4DBB9D"], "reverse": metric not in (*HIGHER_IS_BETTER, "findings")}
        shade = {"field": "chain", "type": "quantitative", "legend": None, "scale": scale}
        beside = f" Under it: {' | '.join(METHOD_LABELS[method].lower() for method in others)}." if others else ""
        return figure(
            METRICS[metric],
            f"The large figure is the chain's. {_direction(metric)}{beside}"
            + (" \u2717 marks where it does not beat filling once." if len(behind) else ""),
            _pickable(mark("rect", cells, stroke="white", cursor="pointer")).encode(
                **place, color=shade, tooltip=tips(shown0=self.titles[0], shown1=self.titles[1], chain="Chain#")
            ),
            mark("text", cells, color="#15202B", fontSize=15, fontWeight="bold", dy=-7).encode(**place, text="label:N"),
            mark("text", cells, color="#15202B", fontSize=11, dy=10).encode(**place, text="beside:N"),
            height=max(240, 70 + 46 * len(self._shown(1))),
        )

    def stability(self) -> Figure:
        """How often each finding turns up at each setting.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> study = ic.Study(settings={"p": 10, "iterations": 5}, vary={"rate": [0.1, 0.3]}, replicates=2)
        >>> sweep = ic.run_study(study, workers=1)
        >>> sweep.plot.stability()
        <Figure: Which findings survive>
        """
        table = self.sweep.stability().drop(columns=["share", "worst"])
        chosen = table.iloc[thinned(len(table), _MOST_FINDINGS)]
        cells = (
            chosen.reset_index(drop=True)
            .melt(var_name="setting", value_name="share")
            .assign(finding=np.tile(chosen.index, chosen.shape[1]))
        )
        sample = (
            f" These are {len(chosen)} of {len(table):,}, spread from the most stable to the least."
            if len(chosen) < len(table)
            else ""
        )
        size = {
            "field": "share",
            "type": "quantitative",
            "scale": {"domain": [0, 1], "range": [0, 150]},
            "legend": None,
        }
        return figure(
            "Which findings survive",
            f"A full row of large squares is a finding that every run reports.{sample}",
            mark("square", cells, color=GREEN, opacity=1).encode(
                x=_columns("setting", ", ".join(self.titles), list(table.columns), "top"),
                y=rows("finding", "Finding", chosen.index),
                size=size,
                tooltip=tips(finding="Finding", setting="Setting", share="Share of runs#"),
            ),
            height=80 + 17 * max(len(chosen), 5),
        )


class ComparisonPlots:
    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison

    def bars(self) -> Panels:
        """Accuracy and time, side by side.

        Returns
        -------
        Panels
            Several figures.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> comparison = ic.compare(run, ["median", "knn"])
        >>> comparison.plot.bars()
        <Area under the precision-recall curve, Error on hidden cells, Time (seconds)>
        """
        table, panels = self.comparison.table, Panels()
        for metric in (name for name in ("area", "error", "fill_error", "seconds") if name in table):
            bars = table[metric].dropna().rename("value").reset_index()
            place = {
                "x": x("value", METRICS[metric], [0, 1.2 * bars["value"].max() or 1]),
                "y": rows("method", "Method", bars["method"]),
            }
            colours = {
                name: GREEN if name in OURS.values() else GREY if name == METHOD_LABELS["complete"] else ORANGE
                for name in bars["method"]
            }
            layers = (
                mark("bar", bars).encode(**place, color=by("method", colours, None)),
                mark("text", bars, align="left", dx=3, color=GREY).encode(
                    **place, text={"field": "value", "type": "quantitative", "format": ".3~g"}
                ),
            )
            panels.append(figure(METRICS[metric], _direction(metric), *layers, height=60 + 24 * len(bars)))
        return panels


class TippingPlots:
    def __init__(self, result: TippingPoints) -> None:
        self.present = result.present

    def findings(self) -> Figure:
        """At which shifts each finding is still made.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), iterations=15)
        >>> tipping = ic.tipping_points(run)
        >>> tipping.plot.findings()
        <Figure: Where each finding disappears>
        """
        ranked = self.present.iloc[np.argsort(-self.present.sum(axis=1).to_numpy(), kind="stable")]
        chosen = ranked.iloc[thinned(len(ranked), _MOST_FINDINGS)]
        cells = pd.DataFrame(
            {"shift": np.tile(chosen.columns, len(chosen)), "finding": np.repeat(chosen.index, chosen.shape[1])}
        )
        cells["state"] = np.where(chosen.to_numpy().ravel(), "Still found", "Lost")
        sample = (
            f" These are {len(chosen)} of {len(ranked):,}, from the sturdiest to the frailest."
            if len(chosen) < len(ranked)
            else ""
        )
        return figure(
            "Where each finding disappears",
            f"Read outward from 0: the first cross is the finding's tipping point.{sample}",
            mark("point", cells, filled=True, size=70, opacity=1).encode(
                x=x("shift", "Shift (standard deviations)", span(chosen.columns), tickCount=9, orient="top"),
                y=rows("finding", "Finding", chosen.index),
                color=by("state", {"Still found": GREEN, "Lost": ORANGE}),
                shape=by("state", {"Still found": "circle", "Lost": "cross"}),
            ),
            height=100 + 17 * max(len(chosen), 5),
        )
