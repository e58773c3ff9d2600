"""Charts of a pooled analysis."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ic_explore.charts.figure import (
    DASHED,
    DOTTED,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    Figure,
    by,
    figure,
    mark,
    span,
    tips,
    unique,
    x,
    y,
)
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


def shift_curve_figure(term: str, curve: pd.DataFrame, tipping: list[float], units: str) -> Figure:
    """`curve` has the term's `estimate`, `lower` and `upper` at each `shift`."""
    unit = _UNITS["cox" if "hazard_ratio" in curve else "logistic" if "odds_ratio" in curve else "linear"]
    curve, limits = curve[["shift", "estimate", "lower", "upper"]], span(curve[["lower", "upper"]], 0)
    across = x("shift", f"Shift of the imputed values ({units})", span(curve["shift"], margin=0.02))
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


def tipping_map_figure(term: str, arms: tuple[str, str], grid: pd.DataFrame, units: str) -> Figure:
    """`grid` has the term's `estimate`, `lower` and `upper` at each shift of the `first` and the `second` arm."""
    sides = {1: "Interval above 0", 0: "Interval includes 0", -1: "Interval below 0"}
    side = (grid["lower"] > 0).astype(int) - (grid["upper"] < 0)
    usual = side[(grid["first"].abs() + grid["second"].abs()).idxmin()]
    half = np.diff(np.unique(grid["first"])).max() / 2
    cells = grid.assign(
        conclusion=side.map(sides), left=grid["first"] - half, right=grid["first"] + half,
        bottom=grid["second"] - half, top=grid["second"] + half,
    )  # fmt: skip
    limits = cells["left"].min(), cells["right"].max()
    across, up = (x(end, f"Shift where {arm} ({units})", limits) for end, arm in zip(("left", "bottom"), arms))
    others = iter(["#D5D8DE", ORANGE] if usual else [ORANGE, PURPLE])
    looks = {
        sides[own]: GREEN if own == usual else next(others) for own in (0, 1, -1) if own == usual or (side == own).any()
    }
    about = tips(first=f"{arms[0]}#", second=f"{arms[1]}#", estimate="Estimate#", lower="Lower#", upper="Upper#")
    return figure(
        f"Where the conclusion on {term} holds",
        "The cross is missing at random, and its conclusion holds in the region around it. Along the dashed line both "
        "groups are shifted alike.",
        mark("rect", cells).encode(
            x=across, x2="right", y=up, y2="top", fill=by("conclusion", looks), stroke=by("conclusion", looks, None),
            tooltip=about,
        ),
        mark("line", {"left": limits, "bottom": limits}, color="#1C2430", strokeDash=DASHED, strokeWidth=1).encode(
            x=across, y=up
        ),
        mark("point", {"left": [0], "bottom": [0]}, shape="cross", filled=True, color="#1C2430", size=160).encode(
            x=across, y=up
        ),
        height=360,
    )  # fmt: skip
