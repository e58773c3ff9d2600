"""One analysis, three ways."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ic_explore.charts.figure import Figure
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
        "Lines are 95% intervals. Complete cases drop every row with a hole, and a single fill takes its guesses for "
        "data. After each term stands its share of missing information."
    )
    unit = f"{_UNITS[family]} for one standard deviation of the term"
    figure = forest_figure(scaled, None, "Complete cases, a single fill, and the pooled result", reading, unit)
    return figure.sized(height=int(np.clip(90 + 48 * len(names), 220, 900)))


def unique(names: list[str]) -> list[str]:
    return [name + " " * names[:k].count(name) for k, name in enumerate(names)]
