"""The one error that bad input raises, and the checks that raise it."""

import difflib
import numbers
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the cause and the way out."""


class TooLittleData(InputError):
    """The table has too few rows or columns for any model."""


class TooManyEdges(InputError):
    """A test passes more pairs than can be weighed and drawn."""


class CStepError(InputError):
    """A user's own C-step failed. The loop adds the iteration."""


def nearest(word: object, known: Iterable[object]) -> str:
    """A sentence that suggests the closest known name, or nothing when none is close."""
    by_lower = {str(name).lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    return f" Did you mean {by_lower[close[0]]!r}?" if close else ""


def listing(names: Iterable[object], most: int = 5) -> str:
    """Names for a sentence: the first few, then a count of the rest."""
    words = [str(name) for name in names]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        options = ", ".join(map(repr, known))
        raise InputError(f"{name} must be one of {options}, not {value!r}.{nearest(value, known)}")


def check_integer(name: str, value: Any, least: int, most: int | None = None) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or int(value) < least or (most is not None and int(value) > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")


def check_number(name: str, value: Any, low: float, high: float, *, above: bool = False) -> None:
    """Require a number from `low` to `high`; with `above`, `low` itself is refused."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not low <= float(value) <= high or (above and value == low):
        span = f"above {low:g} and at most {high:g}" if above else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be a number {span}, not {value!r}.")


def check_flag(name: str, value: object) -> None:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")


MOST_CELLS = 25_000_000
MOST_GRAPH_VARIABLES = 8000
MOST_EDGES = 50_000
FEWEST_SAMPLES = 10
VARIANCE_FILTER = (
    "Keep the most variable columns: data.most_variable(2000) in Python, --most-variable 2000 on the command line, "
    "or the filter on the Your data page."
)


def check_cells(rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"A table of {rows:,} by {columns:,} is over the limit of {MOST_CELLS:,} cells. "
            "Keep the most variable columns, or fewer rows, and try again."
        )


def check_room(rows: int, columns: int) -> None:
    """For a file whose titles, names and annotations have yet to be told from its cells."""
    if (rows - 20) * (columns - 20) > MOST_CELLS or rows * columns > 2 * MOST_CELLS + 20:
        check_cells(rows, columns)


def check_graph_size(p: int, alternative: str = "") -> None:
    if p > MOST_GRAPH_VARIABLES:
        raise InputError(
            f"A graph of {p:,} variables is over the limit of {MOST_GRAPH_VARIABLES:,}. {VARIANCE_FILTER}{alternative}"
        )


def check_edge_count(edges: int, adjusted: bool) -> None:
    if edges > MOST_EDGES:
        remedy = "" if adjusted else "allow for imputation (adjusted=True), choose the empirical null, or "
        raise TooManyEdges(
            f"This test gives {edges:,} edges, which is over the limit of {MOST_EDGES:,} that can be weighed and "
            f"drawn. To get fewer, {remedy}lower the false discovery rate."
        )
