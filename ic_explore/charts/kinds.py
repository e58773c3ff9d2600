"""Imputation charts for the columns that no bell curve describes, and the dropout curve."""

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.checks import InputError
from ic_explore._common.compute import Array
from ic_explore.charts.figure import (
    BLUE,
    CELL_COLOURS,
    GREY,
    RED,
    Figure,
    by,
    figure,
    histogram,
    mark,
    rows,
    span,
    tips,
    x,
    y,
)
from ic_explore.estimators.pairs import standardised
from ic_explore.models.cells.result import TableRun


def level_bars(run: TableRun, j: int, hole: int | None = None, where: str = "") -> Figure:
    """The share of each level among a variable's observed cells, and among the draws of its holes, or of one."""
    screened, holes = run.model.screened, run.model.holes
    owner, states = screened.owners[j], run.kept_states()[-200:]
    column, own = screened.coding.columns[owner], np.flatnonzero(screened.owners == owner)

    def shares(standard: Array) -> Array:
        numbers = np.zeros((len(standard), column.width))
        numbers[:, screened.columns[own] - screened.coding.starts[owner]] = (
            standard * screened.scale[own] + screened.centre[own]
        )
        return (
            pd.Series(column.nearest(numbers))
            .value_counts(normalize=True)
            .reindex(column.levels, fill_value=0)
            .to_numpy()
        )

    missing = np.isnan(holes.values[:, j])
    drawn = np.concatenate(
        [holes.filled(s.cells)[missing if hole is None else [holes.rows[hole]]][:, own] for s in states]
    )
    names = [str(level) if column.worded else f"{level:g}" for level in column.levels]
    found = {"Observed": shares(holes.values[~missing][:, own]), "Imputed": shares(drawn)}
    bars = pd.concat(pd.DataFrame({"level": names, "share": share, "kind": kind}) for kind, share in found.items())
    name = run.data.labels(screened.variables([j]))[0]
    return figure(
        f"Observed and imputed values of {name}"
        if hole is None
        else f"One cell: {name}{where.removeprefix(run.model.labels[j])}",
        "The red bars should resemble the blue ones, unless the holes fell on unusual samples."
        if hole is None
        else "Red is how often this cell drew each value. Where it differs from blue, its row tells something.",
        mark("bar", bars).encode(
            x=x(
                "share",
                "Share of the cells" if hole is None else "Share",
                [0, min(1, 1.1 * bars["share"].max())],
                format="%",
            ),
            y=rows("level", name, names),
            yOffset={"field": "kind", "type": "nominal", "scale": {"domain": list(CELL_COLOURS)}},
            color=by("kind", CELL_COLOURS),
            tooltip=tips(level="Value", kind="Cells", share="Share#"),
        ),
        height=max(260, 70 + 18 * len(names)),
    )


def draws_of_cell(run: TableRun, j: int, hole: int, where: str) -> Figure:
    screened, column = run.model.screened, run.model.holes.values[:, j]
    observed, drawn = (
        v * screened.scale[j] + screened.centre[j] for v in (column[~np.isnan(column)], run.values("cells")[:, hole])
    )
    truth = run.true_values()[hole : hole + 1]
    domain = span(observed, drawn, truth, margin=0.02)
    place = {"x": x("low", run.model.labels[j], domain), "y": y("density", "Density")}
    known = mark("rule", {"low": truth[np.isfinite(truth)]}, color=GREY, strokeWidth=2).encode(x=place["x"])
    return figure(
        f"One cell: {where}",
        "Red diamonds are the kept draws, and blue the whole column. The closer they lie, the more the row reveals.",
        mark("rect", histogram(observed, np.linspace(domain[0], domain[1], 25)), color=BLUE, opacity=0.45).encode(
            **place, x2="high", y2={"datum": 0}
        ),
        mark("point", {"low": drawn[:300], "density": 0.0}, color=RED, shape="diamond", filled=True, size=70).encode(
            **place
        ),
        known,
        mark("text", known.data, text="true value", color=GREY, align="left", dx=4, y=8).encode(x=place["x"]),
    )


def dropout_figure(run: TableRun) -> Figure:
    model, state = run.model, run.chains[0].state
    if state.dropout_slope is None:
        raise InputError("This run has no dropout curve. Fit it with dropout=True.")
    columns, grid = model._may_vanish(), np.linspace(-3.2, 3.2, 49)
    z, means, _ = standardised(model.holes.normal_table(state)[:, columns])
    levels = state.dropout_offsets[columns] + state.dropout_gains[columns] * means
    curve = {"z": grid, "chance": special.ndtr(levels + state.dropout_slope * grid[:, None]).mean(axis=1)}
    cells = pd.DataFrame(
        {"z": (2 * z.ravel()).round().clip(-6, 6) / 2, "chance": np.isnan(model.holes.known[:, columns]).ravel()}
    )
    place = {
        "x": x("z", "The cell's value, in standard deviations", [-3.2, 3.2]),
        "y": y("chance", "Chance of being missing", [0, 1], format="%"),
    }
    return figure(
        f"The dropout curve: slope {state.dropout_slope:.2f}",
        "The line is the assumed curve as fitted. Diamonds are the share of holes at each value, as now drawn.",
        mark("line", curve, color=GREY, strokeWidth=3).encode(**place),
        mark("point", cells.groupby("z").mean().reset_index(), color=RED, shape="diamond", filled=True, size=80).encode(
            **place
        ),
    )
