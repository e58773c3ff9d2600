"""Charts of variable selection."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.charts.chain import Plan, burn_in_shade, iteration_axis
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

_MOST_TERMS = 20
TERM_COLOURS = (GREEN, ORANGE, PURPLE, SKY, "#9C6B30", "#7A68E0", "#44A49A", "#A89F00")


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


def _lines(paths: pd.DataFrame, leading: list[str], across: Channel, up: Channel, ends: pd.DataFrame) -> list[Layer]:
    """The `leading` columns in colour, and by name at `ends`; the rest in grey."""

    colour = by("term", dict(zip(leading, TERM_COLOURS)), None)

    def long(table: pd.DataFrame) -> pd.DataFrame:
        at, terms = np.tile(table.index, table.shape[1]), np.repeat(table.columns.to_numpy(str), len(table))
        return pd.DataFrame({"at": at, "term": terms.astype(str), "value": table.to_numpy().T.ravel()})

    rest = paths.loc[:, ~paths.columns.isin(leading)].iloc[:, :25]
    named, last = (long(table.reindex(columns=leading, fill_value=0.0)) for table in (ends, paths.tail(1)))
    return [
        mark("line", long(rest), color=GREY, strokeWidth=1, opacity=0.6, clip=True).encode(
            x=across, y=up, detail="term:N", tooltip=tips(term="Covariate")
        ),
        mark("line", long(paths.reindex(columns=leading, fill_value=0.0)), strokeWidth=2).encode(
            x=across, y=up, color=colour
        ),
        mark("circle", last, size=35, opacity=1).encode(x=across, y=up, color=colour),
        end_labels(named, across, up, colour, limit=95),
    ]


def paths_figure(paths: pd.DataFrame, leading: pd.Series, ahead: Array, true: Array, plan: Plan) -> Figure:
    """`paths` has a row for each iteration. `ahead` holds the values that the axis must leave room for.

    `leading` gives the heights of the names, which stand at the end of the plan while the lines come to them.
    """
    up, across = y("value", "Coefficient", steady_span(np.r_[ahead, true, 0], paths)), iteration_axis(plan, "at", 0.3)
    return figure(
        "Coefficients along the chain",
        "Each line is a covariate; the shaded burn-in is not averaged."
        + (" Dashes mark the truth." if len(true) else ""),
        mark("rect", {"at": [0], "end": [plan.burn_in]}, color=GREY, opacity=0.15).encode(x=across, x2="end"),
        mark("rule", {"value": true}, color=GREY, strokeDash=DASHED).encode(y=up),
        *_lines(
            paths.iloc[thinned(len(paths), 150)], list(leading.index), across, up, leading.to_frame(plan.iterations).T
        ),
    )


def penalty_figure(path: pd.DataFrame, leading: list[str], chosen: float, iteration: int) -> Figure:

    weakest = path.index[-1] * (path.index[-1] / path.index[0]) ** 0.3  # leaves room for the names
    across = x("at", "Penalty, from strong to weak (log scale)", [path.index[0] * 1.05, weakest], "log", grid=False)
    return figure(
        f"Coefficients along the penalty, iteration {iteration}",
        "As the penalty weakens, covariates enter one by one. The dashed line is where the C-step stopped.",
        mark("rule", {"at": [chosen]}, color=GREY, strokeDash=DASHED, strokeWidth=2).encode(x=across),
        *_lines(path, leading, across, y("value", "Coefficient", span(path, 0, margin=0.1)), path.tail(1)),
    )


def selection_figure(chosen: pd.DataFrame, plan: Plan) -> Figure:
    """`chosen` says, for each iteration, which of its columns were selected."""
    (steps, which), labels = np.nonzero(chosen.to_numpy(bool)), chosen.columns.to_numpy(str)
    cells = pd.DataFrame({"iteration": (steps - 0.42).clip(0), "end": steps + 0.42, "term": labels[which]})
    return figure(
        "Selected when?",
        "A mark means selected in that iteration. A covariate is reported if it holds half of the unshaded ones.",
        burn_in_shade(plan),
        mark("bar", cells.tail(4000), color=GREEN, clip=True, aria=False).encode(
            x=iteration_axis(plan), x2="end", y=rows("term", "Covariate", labels.tolist())
        ),
        height=max(190, 70 + 15 * len(labels)),
    )


def labels_figure(points: pd.DataFrame, names: list[str], response: Hashable) -> Figure:
    """`points` has each row's `fitted` value, `response` and `label`."""
    return figure(
        "The imputed group labels",
        "Each point is a sample, marked by its drawn label. Those that follow the first regression form a line.",
        mark(
            "point",
            points.iloc[thinned(len(points))],
            filled=True,
            size=40,
        ).encode(
            x=x("fitted", "Prediction of the first label's regression", span(points["fitted"])),
            y=y("response", f"Response: {response}", span(points["response"])),
            **styles("label", names, "shape"),
        ),
    )
