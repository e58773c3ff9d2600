"""Completed tables that can be pooled. Unlike the chain's, they keep weak links and the doubt about the model."""

import copy
from collections.abc import Hashable, Iterator, Sequence
from functools import singledispatch
from typing import Any

import numpy as np

from ic_explore._common.compute import stream
from ic_explore.chain.history import History
from ic_explore.data.apply_rules import apply_rules
from ic_explore.data.kinds import COUNT, ORDERED
from ic_explore.data.rows import Design
from ic_explore.data.rules import Rule
from ic_explore.data.screening import screen
from ic_explore.data.table import coding_of, declared_design, rules_in_fitted_units, with_facts
from ic_explore.imputation.analysis import Analysis
from ic_explore.imputation.analysis_block import AnalysisBlock
from ic_explore.imputation.chained_equations import MultipleImputation
from ic_explore.imputation.fills import completed_table, dropout_slope, row_filler
from ic_explore.imputation.predictors import Predictors
from ic_explore.imputation.shifted_draw import Draw
from ic_explore.imputation.tails import open_tails, sides_of_missing
from ic_explore.models.table.model import TableModel


@singledispatch
def kept_together(model: TableModel, history: History[Any]) -> list[Sequence[Hashable]]:
    """Sets of variables whose links to each other the draws must not shrink."""
    return []


def proper_draws(history: History[Any], analysis: Analysis | None = None, as_block: bool = False) -> Iterator[Draw]:
    """Draws without end, under missing at random whatever the history's shift."""
    history = history.unshifted
    model, data, rng = history.model, history.data, stream(history.seed, "draws")
    names = model.table.screened.names
    neighbours = {names[j]: [names[k] for k in near] for j, near in enumerate(row_filler(history).neighbours)}
    sides = sides_of_missing(history)
    ceilings = open_tails(analysis, {name for name in sides if sides[name] > 0}) if analysis and as_block else {}
    counts = {name: COUNT for name in ceilings if data.kinds[name] == ORDERED}
    coding = coding_of(with_facts(data, kinds={**data.facts.kinds, **counts}), model.options.dropout)
    # A visit at which nothing was measured still has its patient's other visits to be drawn from.
    every = np.ones(len(data.table), bool) if data.facts.rows_from.keys() & {"time", "replicates"} else None
    screened, first = screen(coding, rows=every, fewest_columns=1), completed_table(history, history.latest.cells, rng)
    derived = derived_columns(analysis) if analysis else {}
    analysed = [*(analysis.columns if analysis else ()), *(part for rule in derived.values() for part in rule.parts)]
    designs = [design for design in [declared_design(data, screened.rows)] if design]
    if analysis and analysis.groups is not None:
        unit = np.unique(analysis.groups[screened.rows], return_inverse=True)[1]
        designs = [
            Design(unit),
            *(d for d in designs if d.batch is not None or d.times is not None or d.sizes.size != unit.max() + 1),
        ]
    weights = None if analysis is None or analysis.weights is None else analysis.weights[screened.rows]
    imputation = MultipleImputation(screened, first, rng)
    together = [analysed, *kept_together(model, history)]
    imputation.predictors = Predictors(
        screened, imputation.holes, imputation.scores, neighbours, together, designs, weights
    )
    imputation.extrapolate(sides, analysis.terms.columns if analysis and as_block else [])
    imputation.analysed = np.concatenate(imputation.predictors.together)
    if analysis and as_block:
        imputation.join(AnalysisBlock(analysis, screened, data.with_extra(first), derived), ceilings)
    for values, latent in imputation.tables(dropout_slope(history) is not None):
        block, restoring = imputation.block, copy.deepcopy(rng)
        table = apply_rules(screened.restore(values, rng), data)
        if block and block.limited.any():
            block.response_moved(data.with_extra(table))
        response = block.drawn_response(rng) if block and not imputation.draws_response_in_series else None
        yield Draw(data, screened, imputation.holes, values, latent, restoring, table, response)


def derived_columns(analysis: Analysis) -> dict[Hashable, Rule]:
    """The formula's terms that have missing values and are computed from other columns, in the units of the fit."""
    computed = {rule.column for rule in rules_in_fitted_units(analysis.data) if rule.computes}
    rules = [
        r
        for r in rules_in_fitted_units(analysis.data)
        if r.gives_numbers and (r.is_arithmetic or r.parts[0] not in computed)
    ]
    return {r.column: r for r in rules if r.column in analysis.terms.columns and analysis.whole[r.column].isna().any()}
