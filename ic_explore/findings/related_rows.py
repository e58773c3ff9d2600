"""Do the rows look related, though nothing was declared?"""

import json
import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ic_explore._common.checks import FEWEST_SAMPLES, InputError
from ic_explore._common.compute import Array, one_thread
from ic_explore._common.notes import CORRECTION, Note, Remedy, warning
from ic_explore.chain.history import History
from ic_explore.data.columns import standardise_observed
from ic_explore.data.kinds import CATEGORY, COUNT, ORDERED, TEXT, TWO_VALUED
from ic_explore.data.names import called
from ic_explore.data.rows import IN_ORDER, NAMES, declared_column, group_sums, observed_means, rows_in_words, stems
from ic_explore.data.rules import Whole
from ic_explore.data.screening import Screened, screen
from ic_explore.data.table import Table, coding_of
from ic_explore.estimators.causes import count_causes, leading_axes
from ic_explore.estimators.pairs import standardised
from ic_explore.findings.sparse_fit import sparse_graph_explains
from ic_explore.models.table.corrections.hidden import standardised_with_zeros
from ic_explore.models.table.corrections.row_scales import fit_weights

_MOST_ROWS, _MOST_COLUMNS, _MOST_LABELS = 1500, 300, 30
_FEWEST_BESIDE_A_LABEL = 8  # with fewer columns, a variable that explains a typical one is simply linked to it
_MARGIN = 2.0  # of BIC: the usual line for positive evidence. Among a few columns, a clique comes close to a cause
_MANY = 0.2  # of the columns
_ALIKE = 0.3  # the share of a typical column that replicates explain
_STILL_SPREAD = 2.0  # times the variance in a direction that is taken at random
_SURE = 4.0  # standard errors
_MEMORY, _SHARE = 0.15, 0.1  # less memory in a typical column, or a label that explains less of it, does little harm
_called_a_batch = called("batch(e)?|plate|chip|slide|lane|site|cent(re|er)")
_CALLED_A_TIME = re.compile(
    r"(?i)(.*[ _.])?(time(.?point)?|minutes?|min|hours?|days?|weeks?|months?|years?|date|visit|t)([ _.].*)?"
)


class Suggestion(NamedTuple):
    seen: str
    correction: dict[str, Any]  # the arguments of `with_rows`, or `hidden`; empty if the column cannot be told


def row_labels_of(data: Table) -> dict[Hashable, pd.Series]:
    """The columns that could say which rows belong together: those that take no part first."""
    whole, kinds = data.with_extra(), data.kinds
    coded = [name for name, kind in kinds.items() if kind in (CATEGORY, ORDERED, COUNT, TEXT)][:_MOST_LABELS]
    coded += list(kinds.index[kinds == TWO_VALUED][:_MOST_LABELS])
    wanted = [name for name in (*data.extra.columns[:_MOST_LABELS], *coded) if list(whole.columns).count(name) == 1]
    labels = {name: whole[name] for name in wanted}
    if (index := data.table.index).nlevels == 1 and index.dtype.kind not in "fiu":
        labels |= {index.name or NAMES: index.to_series()} if index.has_duplicates else {NAMES: stems(index)}
    return {name: own for name, own in labels.items() if 1 < own.nunique() <= 0.75 * own.count()}


def _memory(order: Array, x: Array, left: Array) -> float:
    """A typical column's correlation with the row before, if that is beyond chance.

    A table that is merely sorted has a trend, and no memory beside it: neither around a smooth curve, nor in what
    other columns leave.
    """
    curves = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, len(x)), min(6, len(x) // 10)))[0]
    around = standardised(x[order] - curves @ (curves.T @ x[order]))[0]
    typical, *beside = (float(np.median((z[1:] * z[:-1]).mean(axis=0))) for z in (x[order], around, left[order]))
    return typical if min(typical, max(beside)) > max(_MEMORY, _SURE / np.sqrt(len(x) * min(x.shape[1], 10))) else 0.0


def explained_share(x: Array, labels: pd.Series) -> Array:
    """The share of each standardised column's variance that the labels explain, beyond what chance gives that many."""
    group = pd.factorize(labels, use_na_sentinel=False)[0]
    share = (group_sums(x, group) ** 2 / np.bincount(group)[:, None]).sum(axis=0) / len(x)
    return 1 - (1 - share) * (len(x) - 1) / max(len(x) - group.max() - 1, 1)


def _share(x: Array, labels: pd.Series) -> float:
    typical, groups = float(np.median(explained_share(x, labels))), labels.nunique()
    error = np.sqrt(2 * groups / len(x) / max(len(x) - groups, 1) / min(x.shape[1], 5))
    return typical if typical > max(_SHARE, _SURE * error) else 0.0


def _observed_share(observed: Array, labels: pd.Series) -> float:
    """The adjusted R squared of a typical column's observed values on the labels."""
    group, standard = pd.factorize(labels, use_na_sentinel=False)[0], standardise_observed(observed)[0]
    means, counts = observed_means(standard, group)
    rows, groups = counts.sum(axis=0), (counts > 0).sum(axis=0)
    within = np.nansum((standard - means[group]) ** 2, axis=0) / (rows - groups).clip(min=1)
    return float(np.median(1 - within * (rows - 1) / rows.clip(min=1)))


def _are_replicates(name: Hashable, labels: pd.Series, share: float) -> bool:
    """Samples are many and their rows few, and a sample's rows are much alike. Batches are the other way round."""
    groups = labels.nunique()
    many = groups >= max(FEWEST_SAMPLES, len(labels) / groups)
    return many and share > _ALIKE and not _called_a_batch(name)


def _is_a_symptom(name: Hashable, observed: Array, labels: pd.Series) -> bool:
    """Whether a variable only goes with something that moves the other columns, as pain goes with illness.

    A batch moves its rows as one. A symptom sorts rows along a direction in which they still differ within each label.
    """
    # From the values as observed: row weights, or zeros for missing values, would spread a batch along its shift.
    group, x = pd.factorize(labels, use_na_sentinel=False)[0], standardise_observed(observed)[0]
    means = np.nan_to_num(observed_means(x, group)[0][group])
    along = standardised(np.nan_to_num(x - means))[0] @ leading_axes(means, 1)
    return not _called_a_batch(name) and bool(along.var() > _STILL_SPREAD)


def _have_twins(x: Array) -> bool:
    """Whether many rows are far more like some other row than chance would make any."""
    unit = x / np.linalg.norm(x, axis=1, keepdims=True).clip(min=1e-12)
    likeness = np.arctanh((unit @ unit.T).clip(-0.999, 0.999))
    np.fill_diagonal(likeness, np.nan)
    low, middle = np.nanquantile(likeness, [0.16, 0.5])
    bar = middle + (middle - low) * (np.sqrt(2 * np.log(len(x))) + 2)
    return x.shape[1] >= 20 and bool(np.mean(np.nanmax(likeness, axis=1) > bar) > 0.4)


@one_thread()
def suggestion(data: Table, values: Array, rows: Array) -> Suggestion | None:
    """`values` are those `rows` of the measured columns, with NaN for a missing value."""
    rows, step = rows[:_MOST_ROWS], -(-values.shape[1] // _MOST_COLUMNS)
    if values.shape[1] < 3 or len(rows) < FEWEST_SAMPLES:
        return None
    observed = values[:_MOST_ROWS, ::step]
    x = standardised(standardised_with_zeros(observed) * np.sqrt(fit_weights(observed))[:, None])[0]
    causes, left = count_causes(x, 6, _MARGIN)
    left = standardised(left)[0]  # what other columns leave
    kinds = data.kinds
    labels = {
        name: own.iloc[rows]
        for name, own in row_labels_of(data).items()
        if x.shape[1] >= _FEWEST_BESIDE_A_LABEL or kinds.get(name, TEXT) == TEXT
    }
    # A variable that drives the others is in the model already, so it must also explain what they leave.
    shares = {name: _share(left if kinds.get(name, TEXT) != TEXT else x, own) for name, own in labels.items()}
    if causes and not any(shares.values()):  # but if it is itself the cause, it is better taken out than held fixed
        shares = {name: _share(x, own) for name, own in labels.items() if kinds.get(name) in (CATEGORY, TWO_VALUED)}
    shares = {
        name: share
        for name, share in shares.items()
        if share and (kinds.get(name, TEXT) == TEXT or not _is_a_symptom(name, observed, labels[name]))
    }
    label = max(shares, key=shares.__getitem__, default=None)
    share = 0.0 if label is None else _observed_share(observed, labels[label])
    replicates = label is not None and _are_replicates(label, labels[label], share)
    if found := _time_course(data, rows, (x, left), labels, label, by_order=not replicates):
        return found
    if label is not None:
        which = "a name, but for its last number" if label == NAMES else f"a label in {label}"
        seen = f"rows that share {which} are alike: it explains {share:.0%} of a typical column"
        return Suggestion(seen, {"replicates" if replicates else "batch": label})
    if _have_twins(left):
        return Suggestion("many rows have a near twin, as replicates do", {})
    if causes and not sparse_graph_explains(np.where(np.isnan(observed), np.nan, x)):
        return Suggestion("some cause that the table lacks moves many columns at once", {"hidden": "auto"})
    return None


def _telling(screened: Screened) -> Array:
    """The columns of measurements. A whole moves all its parts at once, so a few parts would pass for a cause."""
    rules, names = screened.coding.rules, screened.names
    parts = {
        part for rule in rules if isinstance(rule, Whole) and len(rule.parts) < _MOST_LABELS for part in rule.parts
    }
    return ~np.isin(screened.kinds, (CATEGORY, TWO_VALUED)) & np.array([name not in parts for name in names])


def suggestion_for(data: Table) -> Suggestion | None:
    """Before any fit."""
    try:
        screened = screen(coding_of(data))
    except InputError:
        return None
    return suggestion(data, screened.values[:, _telling(screened)], screened.rows)


def _time_course(
    data: Table,
    rows: Array,
    tables: tuple[Array, Array],
    labels: Mapping[Hashable, pd.Series],
    label: Hashable | None,
    by_order: bool,
) -> Suggestion | None:
    whole, best, strongest = data.with_extra().iloc[rows], None, 0.0
    named = [name for name in whole.columns[:_MOST_COLUMNS] if _CALLED_A_TIME.fullmatch(str(name))]
    times = {name: whole[name] for name in named if list(whole.columns).count(name) == 1}
    if whole.index.nlevels == 1 and _CALLED_A_TIME.fullmatch(str(whole.index.name)):
        times[whole.index.name] = whole.index.to_series()
    for name, column in times.items():
        try:
            time = declared_column("time", column, len(rows))
        except InputError:
            continue
        for series, own in {None: pd.Series(0, time.index), **{k: v for k, v in labels.items() if k != name}}.items():
            both = pd.DataFrame({"series": pd.factorize(own)[0], "time": time}).dropna()
            memory = _memory(np.lexsort((time, pd.factorize(own)[0])), *tables)
            if memory > 1.05 * strongest and both.duplicated().mean() < 0.05:
                best, strongest = {"time": name} | ({} if series is None else {"series": series}), memory
    if best is None and by_order and (strongest := _memory(np.arange(len(rows)), *tables)):
        # Replicates and batches in a row also look like memory; but then the label leaves none.
        group = None if label is None else pd.factorize(labels[label], use_na_sentinel=False)[0]
        if group is None or _memory(
            np.arange(len(rows)), *(standardised(z - observed_means(z, group)[0][group])[0] for z in tables)
        ):
            best = {"time": True} | ({} if label is None else {"series": label})
    seen = f"each row resembles the one before it, with a correlation of {strongest:.2f} in a typical column"
    return None if best is None else Suggestion(seen, best)


def correction_in_python(correction: Mapping[str, Any]) -> str:
    if "hidden" in correction:
        return 'hidden="auto"'
    arguments = ", ".join(f"{role}={given!r}" for role, given in correction.items())
    return f"data.with_rows({arguments or 'replicates=...'})"


def undeclared_rows(history: History[Any]) -> list[Note]:
    """One warning, with its correction."""
    model = history.model
    if model.table.design is not None or model.table.is_plain:
        return _shared_trend(history)

    def look() -> Array:
        found = suggestion(
            history.data, model.table.holes.known[:, _telling(model.table.screened)], model.table.screened.rows
        )
        return np.array(json.dumps(found, default=str))

    if (found := json.loads(str(history.fact("related rows", look)))) is None:
        return []
    seen, correction = found
    if model.options.hidden and not correction.keys() & {"time", "replicates"} and correction:
        return []  # batches are hidden causes too
    text = (
        f"the rows look related: {seen}. Taken as independent, they make false findings. Try "
        f"{correction_in_python(correction)}."
    )
    if "hidden" in correction:
        text = (
            f'{seen}, so that some findings may only reflect it. hidden="auto" takes it out; for batches, with_rows '
            "does better. But a shared cause may be the very thing that you study, as a trait or a disease is."
        )
    return [warning(text, CORRECTION, _remedies(correction))]


def _remedies(correction: dict[str, Any]) -> list[Remedy]:
    if "hidden" in correction:
        return [Remedy("Take hidden causes out", settings=correction)]
    roles = {role: IN_ORDER if given is True else given for role, given in correction.items()}
    return [Remedy(f"They are {rows_in_words(roles)}", settings=roles)] if roles else []


def _shared_trend(history: History[Any]) -> list[Note]:
    """Autocorrelation fades, and a trend does not: so the corrected rows of a time course still have it."""
    model, design = history.model, history.model.table.design
    if design is None or design.times is None or model.options.hidden:
        return []

    def share() -> Array:
        new = standardised_with_zeros(model.table.corrected(model.table.first_corrections(), model.table.holes.known))
        times = design.times - observed_means(design.times[:, None], design.series)[0][design.series, 0]
        return np.mean(np.abs(times @ new) > _SURE * np.linalg.norm(times), keepdims=True)

    if (drifting := history.fact("columns with a trend", share)[0]) < _MANY:
        return []
    correction, text = {"hidden": "auto"}, f"{drifting:.0%} of the columns rise or fall steadily with time"
    text += (
        f", and any two of those can look linked. Unless that is what you study, try "
        f"{correction_in_python(correction)}."
    )
    return [warning(text, CORRECTION, _remedies(correction))]
