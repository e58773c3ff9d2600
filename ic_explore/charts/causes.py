"""What a hidden cause is: the variables that it moves, and the rows that it sets apart."""

import numpy as np
import pandas as pd

from ic_explore.charts.figure import GREEN, GREY, PURPLE, Figure, by, figure, mark, rows, styles, thinned, tips, x, y

MOST_COLOURS = 7
_MOST_NAMED = 14


def loadings_figure(cause: str, loadings: pd.Series) -> Figure:
    """`loadings` are by the variables' labels."""
    top = loadings.iloc[np.argsort(-loadings.abs().to_numpy(), kind="stable")[:_MOST_NAMED]].sort_values(
        ascending=False
    )
    bars = pd.DataFrame({"name": top.index, "loading": top.array, "way": np.where(top > 0, "Rises", "Falls")})
    return figure(
        f"The variables that {cause} moves most",
        f"It explains {(loadings**2).mean():.0%} of the table's variance. Bars to the right rise with it.",
        mark("bar", bars).encode(
            x=x("loading", "Correlation with the cause", [-1, 1]),
            y=rows("name", "Variable", bars["name"]),
            color=by("way", {"Rises": GREEN, "Falls": PURPLE}, None),
            tooltip=tips(name="Variable", loading="Correlation#"),
        ),
        height=300,
    )


def scores_figure(cause: str, scores: pd.Series, labels: pd.Series | None) -> Figure:
    """Both are by the rows' names. The commonest labels get a colour each."""
    points = pd.DataFrame({"row": np.arange(len(scores)) + 1, "name": scores.index, "score": scores.array})
    place = {"x": x("row", "Row", [0, len(scores) + 1]), "y": y("score", "Score, in standard deviations")}
    reading, look = "Steps suggest batches, and waves a time course.", {"color": {"value": GREY}}
    if labels is not None:
        words = labels.astype(object).where(labels.notna(), "(missing)").map(str)
        common = words.value_counts().index[: MOST_COLOURS - (words.nunique() > MOST_COLOURS)]
        points["label"] = words.where(words.isin(common), "(others)").array
        look = styles("label", sorted(set(points["label"])), "shape", columns=4)
        reading = f"Colours and shapes show {labels.name}. If they lie apart, the cause is that, or goes with it."
    dots = mark("point", points.iloc[thinned(len(points))].dropna(subset="score"), filled=True, size=45, opacity=0.8)
    return figure(
        f"Each row's score on {cause}",
        reading,
        dots.encode(**place, **look, tooltip=tips(name="Row", score="Score#")),
        height=300,
    )
