"""Charts of a pooled analysis."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ic_explore.charts.figure import DASHED, DOTTED, GREEN, GREY, ORANGE, Figure, figure, mark, span, tips, unique, x, y
from ic_explore.charts.regression import forest_figure

_UNITS = {"linear": "", "logistic": " (log odds)", "cox": " (log hazard)"}


def pooled_figure(tables: Mapping[str, pd.DataFrame], spreads: pd.Series, family: str) -> Figure:
    """The last table is the pooled one. `spreads` has each term's standard deviation, which puts all on one axis."""
    pooled, spreads = list(tables.values())[-1], spreads[spreads > 0] if spreads.any() else spreads + 1
    shares = pooled["missing_information"]
    names = [f"{term if len(term) < 28 else term[:25] + '...'} ({shares[term]:.0%})" for term in spreads.index]
    scaled = {
        method: table.loc[spreads.index, ["estimate", "lower", "upper"]].mul(spreads, axis=0).set_axis(unique(names))
        for method, table in tables.items()
    }
    reading = (
        "Lines are 95% intervals. Complete cases drop every row with a missing value, and a single imputation "
        "takes its guesses for "
        "data. After each term stands its share of missing information."
    )
    unit = f"{_UNITS[family]} for one standard deviation of the term"
    forest = forest_figure(scaled, None, "Complete cases, a single imputation, and the pooled result", reading, unit)
    return forest.sized(height=int(np.clip(90 + 48 * len(names), 220, 900)))


def shift_curve_figure(term: str, curve: pd.DataFrame, tipping: list[float]) -> Figure:
    """`curve` has the term's `estimate`, `lower` and `upper` at each `shift`."""
    unit = _UNITS["cox" if "hazard_ratio" in curve else "logistic" if "odds_ratio" in curve else "linear"]
    curve, limits = curve[["shift", "estimate", "lower", "upper"]], span(curve[["lower", "upper"]], 0)
    across = x("shift", "Shift of the imputed values (standard deviations)", span(curve["shift"], margin=0.02))
    up, lower = (y(field, f"Coefficient{unit}", limits, format="~g") for field in ("estimate", "lower"))
    crossing = " and ".join(f"{shift:+.2f}" for shift in tipping)
    reading = f"Its edge crosses 0 at {crossing}, the dashed line." if tipping else "No edge of it crosses 0."
    return figure(
        term,
        f"The band is the interval, and a shift of 0 is missing at random. {reading}",
        mark("area", curve, color=GREEN, opacity=0.2).encode(x=across, y=lower, y2="upper"),
        mark("rule", {"estimate": [0]}, color=GREY, strokeDash=DOTTED).encode(y=up),
        mark("rule", {"shift": np.array(tipping, float)}, color=ORANGE, strokeDash=DASHED, strokeWidth=2).encode(
            x=across
        ),
        mark("line", curve, color=GREEN, strokeWidth=2).encode(x=across, y=up),
        mark("circle", curve, color=GREEN, size=35, opacity=1).encode(
            x=across, y=up, tooltip=tips(shift="Shift#", estimate="Estimate#", lower="Lower#", upper="Upper#")
        ),
        height=220,
    )
