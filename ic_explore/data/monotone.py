"""A column as a monotone function of another: a smooth curve such as a logarithm, or bands between cut-offs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ic_explore._common.compute import Array

TABULATED = "tabulated"


class Transform(NamedTuple):
    there: Callable[[Array], Array]
    back: Callable[[Array], Array]
    written: str


TRANSFORMS = {
    "line": Transform(np.positive, np.positive, "{}"),
    "log": Transform(np.log, np.exp, "ln({})"),
    "log1p": Transform(np.log1p, np.expm1, "ln(1 + {})"),
    "exp": Transform(np.exp, np.log, "exp({})"),
    "sqrt": Transform(np.sqrt, np.square, "sqrt({})"),
    "logit": Transform(special.logit, special.expit, "logit({})"),
}


@np.errstate(all="ignore")
def curve_value(shape: tuple[Any, ...], constant: float, x: Array, beyond: Array | bool = False) -> Array:
    """`shape` is a transform's name and its slope; or TABULATED, some rising x, and their y.

    A table keeps to its last value, except in the cells that are known to lie `beyond` it.
    """
    if shape[0] == TABULATED:
        (knots, values), outer = np.array(shape[1:]), 1 + len(shape[1]) // 10
        slopes = ((values[a] - values[b]) / (knots[a] - knots[b]) for a, b in ((0, outer), (-1, -1 - outer)))
        return np.interp(x, knots, values) + beyond * np.where(x < knots[0], *slopes) * (x - x.clip(*knots[[0, -1]]))
    return constant + shape[1] * TRANSFORMS[shape[0]].there(x)


@np.errstate(all="ignore")
def curve_source(shape: tuple[Any, ...], constant: float, y: Array) -> Array:
    if shape[0] == TABULATED:
        order = np.argsort(shape[2])
        return np.interp(y, np.array(shape[2])[order], np.array(shape[1])[order])
    return TRANSFORMS[shape[0]].back((y - constant) / shape[1])


def curve_rises(shape: tuple[Any, ...]) -> bool:
    return shape[2][-1] > shape[2][0] if shape[0] == TABULATED else shape[1] > 0


def curve_in_words(shape: tuple[Any, ...], constant: float, source: object) -> str:
    if shape[0] == TABULATED:
        return f"is a {'rising' if curve_rises(shape) else 'falling'} function of {source}"
    terms = [f"{constant:.6g} + " * bool(constant), f"{shape[1]:.6g} * " * (shape[1] != 1)]
    return f"= {''.join(terms)}{TRANSFORMS[shape[0]].written.format(source)}".replace("+ -", "- ")


def roundest_cut(below: float, above: float) -> float:
    """Between the last value of one band and the first of the next. A value at the cut is in the upper band."""
    for step in (size * 10.0**power for power in range(15, -13, -1) for size in (1, 0.5)):
        cut = float(f"{np.floor(above / step + 1e-9) * step:.14g}")
        if below <= cut <= above:
            return float(np.nextafter(cut, np.inf)) if cut == below < above else cut
    return above
