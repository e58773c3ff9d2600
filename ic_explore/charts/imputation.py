"""What the chain puts in the holes, for every model whose missing data are cells."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_integer, nearest
from ic_explore._common.compute import Array
from ic_explore.charts.chain import RunPlots
from ic_explore.charts.data import DataPlots
from ic_explore.charts.figure import (
    BLUE,
    CELL_COLOURS,
    DASHED,
    GREY,
    RED,
    SOLID,
    Figure,
    Panels,
    by,
    figure,
    histogram,
    mark,
    normal_curve,
    outline,
    span,
    thinned,
    tips,
    x,
    y,
)
from ic_explore.charts.kinds import draws_of_cell, dropout_figure, level_bars
from ic_explore.charts.table import table_figure
from ic_explore.data.columns import unique_names
from ic_explore.data.kinds import WITH_LEVELS
from ic_explore.models.cells.result import TableRun
from ic_explore.studies.metrics import covered, has_mixed_units


def cell_scatter(
    across: Array, up: Array, imputed: Array, titles: tuple[str, str], domains: list[list[float]]
) -> Figure:
    points = pd.DataFrame({"across": across, "up": up, "kind": np.where(imputed, "Imputed", "Observed")})
    return figure(
        "The imputed cells",
        "Each point is a sample. Red ones hold an imputed value: they move at every I-step, and should blend in.",
        mark(
            "point",
            points.iloc[thinned(len(points), 600)].sort_values("kind", ascending=False),
            filled=True,
            size=42,
            clip=True,
            aria=False,
        ).encode(
            x=x("across", titles[0], domains[0]),
            y=y("up", titles[1], domains[1]),
            color=by("kind", CELL_COLOURS),
            shape=by("kind", {"Observed": "circle", "Imputed": "diamond"}),
            opacity={"condition": {"test": "datum.kind == 'Imputed'", "value": 1}, "value": 0.45},
        ),
    )


class TablePlots(RunPlots):
    run: TableRun

    def holes(self) -> Figure:
        """Where the holes are.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.holes()
        <Figure: Where the holes are>
        """
        return DataPlots(self.run.data).holes()

    def table(self) -> Figure:
        """The table's top left corner, with what its holes hold at this half-step.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.table()
        <Figure: The first 10 rows>
        """
        holes, screened = self.run.model.holes, self.run.model.screened
        values = (holes.filled(self.run.chains[0].state.cells) * screened.scale + screened.centre)[:10, :10]
        names = [str(row + 1) for row in screened.rows[:10]]
        corner = pd.DataFrame(values, names, unique_names(self.run.model.labels[:10]))
        return table_figure(corner, np.isnan(holes.values[:10, :10]), self.run.halfway, f"The first {len(names)} rows")

    def _column(self, variable: Hashable | None) -> int:
        """A variable with holes, by name or label; by default the one with the most."""
        model, names = self.run.model, list(self.run.names())
        counts = np.diff(model.holes.starts)
        if variable is not None and variable not in names and variable not in model.labels:  # perhaps a category
            variable = next(
                (name for j, name in enumerate(names) if model.screened.variables([j]) == [variable]), variable
            )
        if variable is not None and variable not in names and variable not in model.labels:
            raise InputError(f"The model has no variable {variable!r}.{nearest(variable, names)}")
        j = int(counts.argmax()) if variable is None else (names if variable in names else model.labels).index(variable)
        if not counts[j]:
            raise InputError(
                f"{'No cell' if variable is None else f'No value of {variable}'} is missing, so nothing is imputed."
            )
        return j

    def _hole(self, variable: Hashable | None, number: int) -> tuple[int, int, str]:
        j, holes, screened = self._column(variable), self.run.model.holes, self.run.model.screened
        check_integer("number", number, 1, int(holes.starts[j + 1] - holes.starts[j]))
        hole = holes.starts[j] + number - 1
        return j, hole, f"{self.run.model.labels[j]}, {self.run.data._row_labels(screened.rows[holes.rows[[hole]]])[0]}"

    def _is_normal(self, j: int) -> bool:
        screened = self.run.model.screened
        return screened.owners[j] not in screened.coding.columns

    def dropout(self) -> Figure:
        """With dropout=True: the fitted chance that a cell is missing, by its value.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> data = ic.delete_cells(ic.simulate_graph(p=12), 0.2, "mnar")
        >>> run = ic.fit_graph(data, dropout=True, iterations=20)
        >>> run.plot.dropout()
        <Figure: The dropout curve: slope -1.25>
        """
        return dropout_figure(self.run)

    def _with_dropout(self, figures: list[Figure]) -> Panels:
        return Panels(figures if self.run.dropout is None else [figures[0], self.dropout(), *figures[1:]])

    def _units(self, j: int, values: Array) -> Array:
        return values * self.run.model.screened.scale[j] + self.run.model.screened.centre[j]

    def _now(self, j: int) -> tuple[Array, Array, list[float]]:
        """A column as it is filled at this half-step, which of it is imputed, and a range that draws rarely leave."""
        holes = self.run.model.holes
        column, own = holes.values[:, j].copy(), slice(holes.starts[j], holes.starts[j + 1])
        column[holes.rows[own]] = self.run.chains[0].state.cells[own]
        if self.run.model.screened.kinds[j] in WITH_LEVELS:  # spread a little, or all would hide behind a few points
            step = np.diff(np.unique(holes.values[~np.isnan(holes.values[:, j]), j].round(9))).min()
            column += step * 0.4 * (np.arange(len(column)) * 0.618 % 1 - 0.5)
            return (
                self._units(j, column),
                np.isnan(holes.values[:, j]),
                span(self._units(j, holes.values[:, j]), margin=0.3),
            )
        reach = [-3, 3] if self._is_normal(j) else []
        return (
            self._units(j, column),
            np.isnan(holes.values[:, j]),
            span(self._units(j, np.r_[holes.values[:, j], reach])),
        )

    def variable(self, variable: Hashable | None = None) -> Figure:
        """One variable's observed values against its imputed ones.

        Parameters
        ----------
        variable
            A variable with holes; by default the one with the most.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.variable()
        <Figure: Observed and imputed values of v2>
        """
        j, holes = self._column(variable), self.run.model.holes
        if self.run.model.screened.kinds[j] in WITH_LEVELS:
            return level_bars(self.run, j)
        own = slice(holes.starts[j], holes.starts[j + 1])
        observed = self._units(j, holes.values[~np.isnan(holes.values[:, j]), j])
        drawn, truth = self._units(j, self.run.values("cells")[:, own].ravel()), self.run.true_values()[own]
        domain, levels = span(observed, drawn, truth), np.unique(observed)
        edges = np.linspace(domain[0], domain[1], 21)
        if 2 < len(levels) <= 12 and np.ptp(np.diff(levels)) < 1e-6 * (step := levels[1] - levels[0]):  # a rating scale
            edges = levels[0] + step * (
                np.arange(np.floor((domain[0] - levels[0]) / step), (domain[1] - levels[0]) / step + 2) - 0.5
            )
        label, truth = self.run.model.labels[j], truth[np.isfinite(truth)]
        place = {
            "x": x("low", label, [edges[0], edges[-1]]),
            "y": y("density", "Density"),
            "color": by("kind", CELL_COLOURS),
        }
        ticks = " Grey ticks are the deleted values." if len(truth) else ""
        return figure(
            f"Observed and imputed values of {label}",
            f"The red outline should resemble the blue bars, unless the holes fell on unusual samples.{ticks}"
            if self.run.dropout is None
            else f"Where low values vanish, the red outline should lie to the left of the blue bars.{ticks}",
            mark("rect", histogram(observed, edges, kind="Observed"), opacity=0.45).encode(
                **place, x2="high", y2={"datum": 0}
            ),
            mark("line", outline(histogram(drawn, edges, kind="Imputed")), interpolate="step-after").encode(**place),
            mark(
                "tick", {"low": truth[:300], "density": 0.0}, color=GREY, orient="vertical", size=14, thickness=2
            ).encode(x=place["x"], y=place["y"]),
        )

    def cell(self, variable: Hashable | None = None, number: int = 1) -> Figure:
        """The draws for one of a variable's holes, against the distribution they came from.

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
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.cell()
        <Figure: One cell: v2, row 2>
        """
        j, hole, where = self._hole(variable, number)
        run, scale = self.run, self.run.model.screened.scale[j]
        if not self._is_normal(j):
            return (
                level_bars(run, j, hole, where)
                if run.model.screened.kinds[j] in WITH_LEVELS
                else draws_of_cell(run, j, hole, where)
            )
        drawn, means = (self._units(j, run.values(name)[:, hole]) for name in ("cells", "cell_means"))
        distributions = {"Given the rest of its row": (means, scale * run.values("cell_spreads")[:, hole])}
        distributions["The whole column"] = (self._units(j, np.zeros(1)), np.full(1, scale))
        reading = "Red diamonds are the kept draws. The narrower the red curve, the more the other variables reveal."
        return self._curves(f"One cell: {where}", reading, distributions, j, hole, drawn)

    def _curves(
        self, title: str, reading: str, distributions: dict[str, tuple[Array, Array]], j: int, hole: int, drawn: Array
    ) -> Figure:
        truth = self.run.true_values()[hole : hole + 1]
        domain = span(
            truth,
            drawn,
            *(means + sign * 3 * spreads for means, spreads in distributions.values() for sign in (-1, 1)),
            margin=0.01,
        )
        grid = np.unique(
            np.concatenate([np.linspace(min(m - 4 * s), max(m + 4 * s), 90) for m, s in distributions.values()])
        )
        curves = pd.concat(
            pd.DataFrame({"value": grid, "density": normal_curve(grid, *distribution), "distribution": name})
            for name, distribution in distributions.items()
        )
        place = {"x": x("value", self.run.model.labels[j], domain), "y": y("density", "Density")}
        known = mark("rule", {"value": truth[np.isfinite(truth)]}, color=GREY, strokeWidth=2).encode(x=place["x"])
        return figure(
            title,
            reading,
            mark("line", curves, clip=True).encode(
                **place,
                color=by("distribution", dict(zip(distributions, (RED, BLUE)))),
                strokeDash=by("distribution", dict(zip(distributions, (SOLID, DASHED)))),
            ),
            mark(
                "point", {"value": drawn[:300], "density": 0.0}, color=RED, shape="diamond", filled=True, size=50
            ).encode(**place),
            known,
            mark("text", known.data, text="true value", color=GREY, align="left", dx=4, y=8).encode(x=place["x"]),
        )

    def against_truth(self) -> Figure:
        """Imputed against true values, for the cells that were deleted on purpose.

        Returns
        -------
        Figure
            The chart.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.plot.against_truth()
        <Figure: Imputed against true: 95% intervals cover 92%>
        """
        cells = self.run._cell_numbers().dropna(subset="truth")
        if cells.empty:
            raise InputError("No hole's true value is known. Hide some observed cells first, to score their fills.")
        inside, unit = covered(cells), ""
        if has_mixed_units(self.run):
            screened, columns = self.run.model.screened, self.run.model.holes.columns[cells.index]
            standard = {
                name: (cells[name] - screened.centre[columns]) / screened.scale[columns] for name in ("truth", "fill")
            }
            cells, unit = cells.assign(**standard), " (standardised)"
        kinds = {"Truth inside the 95% interval": "circle", "Outside": "cross"}
        points = cells.assign(kind=np.where(inside, *kinds), variable=self.run.data.labels(list(cells["variable"])))
        points = points.iloc[thinned(len(points), 1000)][["truth", "fill", "kind", "variable"]]
        domain = span(points["truth"], points["fill"])
        place = {"x": x("truth", f"True value{unit}", domain), "y": y("fill", f"Imputed value{unit}", domain)}
        return figure(
            f"Imputed against true: 95% intervals cover {inside.mean():.0%}",
            "A perfect fill would lie on the line. The best guess leans toward the middle, so the cloud is flatter.",
            mark("line", {"truth": domain, "fill": domain}, color=GREY, strokeDash=DASHED).encode(**place),
            mark("point", points, filled=True, size=22, opacity=0.6, aria=False).encode(
                **place,
                color=by("kind", dict(zip(kinds, (RED, GREY)))),
                shape=by("kind", kinds),
                tooltip=tips(variable="Variable", truth="True#", fill="Imputed#"),
            ),
        )
