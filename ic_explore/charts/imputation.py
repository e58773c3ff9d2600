"""What a chain puts in the missing values of a table."""

import numpy as np
import pandas as pd

from ic_explore._common.compute import Array
from ic_explore.charts.figure import (
    BLUE,
    CELL_COLOURS,
    DASHED,
    GREY,
    RED,
    SOLID,
    Figure,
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


def variable_figure(label: str, observed: Array, drawn: Array, truth: Array, low_values_vanish: bool) -> Figure:
    domain, levels = span(observed, drawn, truth), np.unique(observed)
    edges = np.linspace(domain[0], domain[1], 21)
    if 2 < len(levels) <= 12 and np.ptp(np.diff(levels)) < 1e-6 * (step := levels[1] - levels[0]):  # a rating scale
        edges = levels[0] + step * (
            np.arange(np.floor((domain[0] - levels[0]) / step), (domain[1] - levels[0]) / step + 2) - 0.5
        )
    truth = truth[np.isfinite(truth)]
    place = {
        "x": x("low", label, [edges[0], edges[-1]]),
        "y": y("density", "Density"),
        "color": by("kind", CELL_COLOURS),
    }
    ticks = " Grey ticks are the deleted values." if len(truth) else ""
    return figure(
        f"Observed and imputed values of {label}",
        f"The red outline should resemble the blue bars, unless the missing values fell on unusual samples.{ticks}"
        if not low_values_vanish
        else f"Where low values vanish, the red outline should lie to the left of the blue bars.{ticks}",
        mark("rect", histogram(observed, edges, kind="Observed"), opacity=0.45).encode(
            **place, x2="high", y2={"datum": 0}
        ),
        mark("line", outline(histogram(drawn, edges, kind="Imputed")), interpolate="step-after").encode(**place),
        mark("tick", {"low": truth[:300], "density": 0.0}, color=GREY, orient="vertical", size=14, thickness=2).encode(
            x=place["x"], y=place["y"]
        ),
    )


def bells_figure(
    title: str, reading: str, label: str, distributions: dict[str, tuple[Array, Array]], drawn: Array, truth: Array
) -> Figure:
    """Each distribution is an even mixture of normals, given by their means and spreads."""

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
    place = {"x": x("value", label, domain), "y": y("density", "Density")}
    known = mark("rule", {"value": truth[np.isfinite(truth)]}, color=GREY, strokeWidth=2).encode(x=place["x"])
    return figure(
        title,
        reading,
        mark("line", curves, clip=True).encode(
            **place,
            color=by("distribution", dict(zip(distributions, (RED, BLUE)))),
            strokeDash=by("distribution", dict(zip(distributions, (SOLID, DASHED)))),
        ),
        mark("point", {"value": drawn[:300], "density": 0.0}, color=RED, shape="diamond", filled=True, size=50).encode(
            **place
        ),
        known,
        mark("text", known.data, text="true value", color=GREY, align="left", dx=4, y=8).encode(x=place["x"]),
    )


def against_truth_figure(cells: pd.DataFrame, inside: pd.Series, unit: str) -> Figure:
    """`cells` has each one's `truth`, `fill` and `variable`. `inside` says whether its interval holds the truth."""
    kinds = {"Truth inside the 95% interval": "circle", "Outside": "cross"}
    points = cells.assign(kind=np.where(inside, *kinds))
    points = points.iloc[thinned(len(points), 1000)][["truth", "fill", "kind", "variable"]]
    domain = span(points["truth"], points["fill"])
    place = {"x": x("truth", f"True value{unit}", domain), "y": y("fill", f"Imputed value{unit}", domain)}
    return figure(
        f"Imputed against true: 95% intervals cover {inside.mean():.0%}",
        "A perfect imputation would lie on the line. The best guess leans toward the middle, so the cloud is flatter.",
        mark("line", {"truth": domain, "fill": domain}, color=GREY, strokeDash=DASHED).encode(**place),
        mark("point", points, filled=True, size=22, opacity=0.6, aria=False).encode(
            **place,
            color=by("kind", dict(zip(kinds, (RED, GREY)))),
            shape=by("kind", kinds),
            tooltip=tips(variable="Variable", truth="True#", fill="Imputed#"),
        ),
    )
