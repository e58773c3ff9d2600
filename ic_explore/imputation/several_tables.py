"""The imputed values of an integrated network. Each table is imputed from its own chain, as if it stood alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.compute import Array, stream
from ic_explore.chain.history import History, remembered
from ic_explore.chain.loop import Chain
from ic_explore.imputation.dense_fill import Blend
from ic_explore.imputation.fills import chain_fill, chosen_blend, completed_table, restored
from ic_explore.models.graph.integration import IntegrationModel, IntegrationState
from ic_explore.models.table.prepared import GraphState


@remembered
def table_histories(history: History[Any]) -> list[History[GraphState]]:
    states = [[IntegrationState.of(state).tables for state in chain.history] for chain in history.chains]
    histories, shifts = [], history.model.shift_of_each(history.shift)
    for k, source in enumerate(history.model.sources):
        seed = int(stream(history.seed, f"table {k}").integers(2**31))
        chains = tuple(Chain.resume(source.model, seed, c, [own[k] for own in chain]) for c, chain in enumerate(states))
        data = source.model.table.data
        histories.append(History(source.model, chains, history.kept, seed, data, shifts[k], of_data=source.facts))
    if history.before_shift is not None:
        return [replace(own, before_shift=was) for own, was in zip(histories, table_histories(history.before_shift))]
    return histories


@restored.register
def _table_by_table(
    model: IntegrationModel, history: History[Any], cells: Array, rng: Generator | None
) -> pd.DataFrame:
    parts = []
    for source, own in zip(model.sources, table_histories(history)):
        own_cells = np.array(chain_fill(own) if rng is None else own.latest.cells)
        own_cells[source.own_cells] = (cells[source.cells] - source.offset) / source.gain
        parts.append(completed_table(own, own_cells, rng))
    return stacked(parts, history)


def stacked(parts: Sequence[pd.DataFrame], history: History[Any]) -> pd.DataFrame:
    """Stack the tables on their shared variables, which come first in each."""
    return pd.concat([part.iloc[:, : history.data.table.shape[1]] for part in parts])


def pooled_blend(history: History[Any]) -> Blend:
    """Each table has its own. This is their mean, weighted by the cells that judged each."""
    blends = [chosen_blend(own) for own in table_histories(history) if len(own.model.table.holes)]
    if not (judged := [blend for blend in blends if blend.held]):
        return Blend(0.0, np.nan, 0, np.nan, np.nan)
    weights, penalties, held, *errors = np.array(judged).T
    chain_error, blend_error = (float(np.sqrt(np.average(own**2, weights=held))) for own in errors)
    return Blend(
        np.average(weights, weights=held), float(np.median(penalties)), int(held.sum()), chain_error, blend_error
    )
