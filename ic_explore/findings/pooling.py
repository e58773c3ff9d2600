"""A user's own regression on each completed table, pooled by Rubin's rules."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.checks import InputError, listing
from ic_explore._common.compute import Array
from ic_explore.chain.history import History
from ic_explore.data.kinds import COLUMN_KINDS, TOTAL
from ic_explore.data.rules import Sum
from ic_explore.estimators.logistic import with_odds_ratios
from ic_explore.estimators.pairs import standardised
from ic_explore.estimators.rubin import pool
from ic_explore.imputation.analysis import Analysis, Fit
from ic_explore.imputation.analysis_block import STRONG_EVIDENCE
from ic_explore.imputation.draws import derived_columns, proper_draws
from ic_explore.imputation.fills import chain_fill, completed_table
from ic_explore.imputation.formula import readable
from ic_explore.imputation.shifted_draw import Draw, Drawn

_FEWEST_TO_COMPARE = 30  # complete cases
_MONTE_CARLO_REACH = special.ndtri(0.995)
FEWEST_DRAWS, MOST_DRAWS = 20, 100  # at the most, the Monte Carlo error is a tenth of the standard error for any term


def compatible_draws(history: History[Any], analysis: Analysis, first: pd.DataFrame) -> Iterator[Draw]:
    """`first` is any completed table."""
    data, derived = history.data, derived_columns(analysis)
    curved = not analysis.is_plain or any(not isinstance(rule, Sum) for rule in derived.values())
    holed = [name for name in analysis.columns if analysis.whole[name][analysis.rows].isna().any()]
    screened, kinds = history.model.table.screened, data.kinds
    afterwards = {*kinds.index[kinds == TOTAL], *(screened.all_names[j] for j in screened.derived_columns)}
    as_block = bool(holed) and (curved or (bool(analysis.terms.columns) and _plain_draws_misfit(analysis)))
    obstacle = _obstacle(analysis, first) if as_block else ""
    if curved and (apart := [name for name in holed if name in afterwards - {*derived, *analysis.outcomes}]):
        obstacle = f"{listing(apart)} is left out of the model, and filled afterwards"
    if obstacle and curved:
        unserved(analysis, obstacle)
    yield from proper_draws(history, analysis, as_block and not obstacle)


def _plain_draws_misfit(analysis: Analysis) -> bool:
    """Whether draws that ignore the analysis would bias it.

    They know no log odds and no weights. And they are linear in a skewed column's normal scores, which suits most real
    columns; but not if the response plainly follows the values themselves.
    """
    if analysis.family != "linear" or analysis.weights is not None:
        return True
    kinds, cases = analysis.data.kinds, analysis.whole[analysis.rows].dropna(subset=analysis.columns)
    shaped = any(COLUMN_KINDS[kind].describes_shape for kind in kinds[kinds.index.isin(analysis.columns)])
    if not shaped or len(cases) < _FEWEST_TO_COMPARE:
        return False

    def scores(values: Array) -> Array:
        return special.ndtri(pd.DataFrame(values).rank().to_numpy() / (len(cases) + 1))

    def fitted(x: Array, y: Array) -> Array:
        x = np.column_stack([np.ones(len(x)), standardised(x)[0]])
        return x @ np.linalg.lstsq(x, y)[0]

    x, y = analysis.x(cases), analysis.y(cases)[:, None]
    on_scores, on_values = (((scores(y) - fitted(z, scores(y))) ** 2).sum() for z in (scores(x), scores(fitted(x, y))))
    return bool(len(cases) * np.log((on_scores + 1e-9) / (on_values + 1e-9)) > STRONG_EVIDENCE)


def unserved(analysis: Analysis, reason: str) -> None:
    text = f"The draws cannot be made compatible with this formula: {reason}."
    analysis.cautions.append(f"{text} They come from linear models, so products and curves may be too weak.")


def _obstacle(analysis: Analysis, first: pd.DataFrame) -> str:
    if both := [
        name for name in analysis.outcomes if name in analysis.terms.columns and analysis.whole[name].isna().any()
    ]:
        return f"{listing(both)} has missing values, and stands on both sides"
    first = first.dropna(subset=analysis.columns)
    some = np.arange(len(first))[::-2]
    if not np.allclose(analysis.x(first)[some], analysis.x(first.iloc[some]), equal_nan=True):
        return (
            "a term uses other rows, as a mean or a rank does. Write center(x) or standardize(x), or make it a column"
        )
    return ""


def fits_to_draws(
    analysis: Analysis, draws: Iterable[Drawn], count: int | None, level: float, tell: Callable[[int, int], None]
) -> list[Fit]:
    """Fit the analysis to one completed table after another.

    Without a `count`, until the Monte Carlo error of each estimate is a tenth of its standard error, and no interval
    ends so near 0 that another seed could put it on the other side.

    That error's square is the missing values' share of the variance over the number of draws. `tell` hears done and
    wanted.
    """
    fits, wanted = list[Fit](), count or FEWEST_DRAWS
    for table, y in itertools.islice(draws, count or MOST_DRAWS):
        fits.append(analysis.fitted(table, y))
        estimates, variances, _ = map(np.array, zip(*fits))
        if count is None and len(fits) >= FEWEST_DRAWS:
            between = estimates.var(axis=0, ddof=1)
            wanted = int(
                np.ceil(MOST_DRAWS * np.nan_to_num(between / (between + variances.mean(axis=0) + 1e-300)).max())
            )
            if len(fits) >= wanted and len(_close_calls(_by_rubins_rules(analysis, fits, level), len(fits))):
                wanted = MOST_DRAWS
        tell(len(fits), max(wanted, len(fits)))
        if len(fits) >= wanted:
            break
    return fits


def _by_rubins_rules(analysis: Analysis, fits: Sequence[Fit], level: float) -> pd.DataFrame:
    estimates, variances, freedom = map(np.array, zip(*fits))
    exact = analysis.family != "linear" and len(fits) == 1 and analysis.course is None
    return pool(estimates, variances, np.array(1e9) if exact else freedom.min(axis=0), level, analysis.names)


def as_far_moved(fits: Sequence[Fit], shifted: Sequence[Fit]) -> list[Fit]:
    """All the fits after a shift, from the first few: it moves every draw's fit by nearly the same amount."""
    move = np.mean([new.estimates - old.estimates for old, new in zip(fits, shifted)], axis=0)
    gain = np.mean([(new.variances + 1e-300) / (old.variances + 1e-300) for old, new in zip(fits, shifted)], axis=0)
    return [*shifted, *(Fit(fit.estimates + move, fit.variances * gain, fit.freedom) for fit in fits[len(shifted) :])]


def pooled(analysis: Analysis, fits: Sequence[Fit], level: float) -> pd.DataFrame:
    table = _by_rubins_rules(analysis, fits, level)
    if analysis.family != "linear" and not (table["std_error"] * analysis.spreads < 50).all():
        ratio = "odds" if analysis.family == "logistic" else "hazard"
        analysis.cautions.append(f"Some term separates the two outcomes, so its {ratio} ratio cannot be estimated.")
    table = table if analysis.family == "linear" else with_odds_ratios(table)
    note = analysis.description + (f" {analysis.course.note}" if analysis.course else "")
    table.attrs |= {"draws": len(fits), "note": note}
    if analysis.is_of_an_event:  # a table is printed without its attrs
        table.columns.name = analysis.modelled
    return table.rename(columns=lambda name: name.replace("odds", "hazard")) if analysis.family == "cox" else table


def _close_calls(found: pd.DataFrame, draws: int) -> list[str]:
    """An end of an interval moves with the estimate and with the variance between the tables. Both vary by seed."""
    share, reach = found["missing_information"], (found["upper"] - found["lower"]) / 2
    error = np.sqrt(found["std_error"] ** 2 * share / draws + (reach * share) ** 2 / (2 * (draws - 1)))
    close = found[["lower", "upper"]].abs().min(axis=1) < _MONTE_CARLO_REACH * error
    return [readable(term) for term in found.index[close] if term != "Intercept"]


def check_close_calls(analysis: Analysis, found: pd.DataFrame) -> None:
    if terms := _close_calls(found, draws := found.attrs["draws"]):
        analysis.cautions.append(
            f"A close call for {listing(terms)}: an end of the interval is within the Monte Carlo error of 0, so "
            f"another seed may put it on the other side. More draws than these {draws} make that error smaller."
        )


def check_support(analysis: Analysis, first: pd.DataFrame) -> None:
    if names := analysis.unsupported(first):
        text = (
            f"No observed value supports {listing(names)}: it is never seen together with {listing(analysis.outcomes)}."
        )
        analysis.cautions.append(
            f"{text} What is said of it, and of terms that are compared with it, rests on the draws alone."
        )
    grouping = {analysis.data.facts.rows_from.get(role) for role in ("batch", "replicates", "time")}
    if analysis.is_plain and (unknown := [name for name in analysis.unmodelled if str(name) not in grouping]):
        text = f"The draws know nothing of {listing(unknown)}, so its links to imputed columns are too weak."
        analysis.cautions.append(text)


def first_table(history: History[Any]) -> pd.DataFrame:
    """The one that fixes a formula's knots and centres."""
    return history.data.with_extra(completed_table(history.unshifted, history.unshifted.latest.cells))


def beside_shortcuts(history: History[Any], analysis: Analysis, found: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The pooled result, after those of the complete cases and of a single imputation if they can be fitted."""
    analysis.x(first_table(history).dropna(subset=analysis.columns))
    cautions, single = list(analysis.cautions), history.data.with_extra(completed_table(history, chain_fill(history)))
    shortcuts = {}
    for name, table in (("Complete cases", analysis.whole), ("A single imputation", single)):
        try:
            shortcuts[name] = pooled(analysis, [analysis.fitted(table)], 0.95)
        except InputError:
            cautions.append(f"{name} cannot be fitted, and is not shown.")
    analysis.cautions = cautions
    return shortcuts | {"Pooled": found}
