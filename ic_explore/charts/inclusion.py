"""Inclusion probabilities as sorted bars."""

import numpy as np
import pandas as pd

from ic_explore.charts.figure import DOTTED, GREEN, GREY, PURPLE, Figure, figure, mark, rows, tips, unique, x

_MOST_BARS, _FEWEST_BARS, _WORTH_A_BAR = 16, 6, 0.1


def inclusion_figure(table: pd.DataFrame, true: pd.Index | None) -> Figure:
    """`table` is as `inclusion()` gives it, with a `label` for each. `true` are the covariates that do matter."""
    ordered = table.sort_values(["group_probability", "group"], ascending=[False, True], kind="stable")
    shown = ordered.head(int(np.clip((table["group_probability"] >= _WORTH_A_BAR).sum(), _FEWEST_BARS, _MOST_BARS)))
    starred = shown["label"].where(~shown.index.isin([] if true is None else true), shown["label"] + " *")
    shown = shown.assign(label=unique(starred)).reset_index(drop=True)
    grouped = shown[shown["group"].isin(table["group"][table["group"].duplicated()])].groupby("group")
    brackets = grouped.agg(label=("label", "first"), last=("label", "last"), together=("group_probability", "first"))
    brackets = brackets.assign(probability=1.04, text=[f"together {own:.2f}" for own in brackets["together"]])
    ends = pd.DataFrame({"label": [*brackets["label"], *brackets["last"]], "probability": 1.04, "inner": 1.015})
    across = x(
        "probability",
        "Probability that it matters",
        [0, 1.36 if len(brackets) else 1],
        values=[0, 0.25, 0.5, 0.75, 1],
        format=".2~f",
    )
    down = rows("label", "Covariate", shown["label"])
    reading = "A bar is the share of the plausible models that hold the covariate."
    reading += " Bracketed ones stand in for each other: the number is for at least one of them." * bool(len(brackets))
    return figure(
        "Which covariates matter?",
        reading + " A star marks a true one." * (true is not None),
        mark("bar", shown, color=GREEN).encode(
            x=across, y=down, tooltip=tips(label="Covariate", probability="Probability#", estimate="Estimate#")
        ),
        mark("rule", {"probability": [0.5]}, color=GREY, strokeDash=DOTTED).encode(x=across),
        mark("rule", brackets, color=PURPLE, strokeWidth=2).encode(x=across, y=down, y2="last"),
        mark("rule", ends, color=PURPLE, strokeWidth=2).encode(x=across, x2="inner", y=down),
        mark("text", brackets, color=PURPLE, align="left", dx=5, fontWeight="bold").encode(
            x=across, y=down, text="text:N"
        ),
        height=max(200, 70 + 17 * len(shown)),
    )
