"""What the members of a module have in common."""

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.compute import Array
from ic_explore.estimators.discovery import q_values


def enrichment(modules: Array, members: pd.DataFrame) -> pd.DataFrame:
    """The hypergeometric test of each module and term, among all the variables of the network."""
    total, members = len(modules), members.assign(module=modules[members["number"].to_numpy(int)])
    table = (
        members[members["module"] > 0]
        .groupby(["module", "term"])["number"]
        .agg(shared="size", numbers=list)
        .reset_index()
    )
    in_module = np.bincount(modules)[table["module"].to_numpy(int)]
    in_term, shared = members["term"].value_counts()[table["term"]].to_numpy(), table["shared"].to_numpy()
    p_values = np.array([_at_least(*counts, total) for counts in zip(shared, in_module, in_term)])
    tests = modules.max(initial=0) * members["term"].nunique()  # those with nothing shared were tests too
    logs = -np.log(p_values.clip(min=1e-300))
    return table.assign(
        module_size=in_module,
        term_size=in_term,
        fold=shared * total / (in_module * in_term),
        p_value=p_values,
        q_value=q_values(logs, lambda size: tests * np.exp(-size)),
    ).sort_values(["module", "p_value"], kind="stable", ignore_index=True)


def _at_least(shared: int, drawn: int, marked: int, total: int) -> float:
    def log_ways(n: int, k: Array | int) -> Array:
        return -np.log(n + 1) - special.betaln(k + 1, n - k + 1)

    k = np.arange(shared, min(drawn, marked) + 1)
    return min(1.0, np.exp(log_ways(marked, k) + log_ways(total - marked, drawn - k) - log_ways(total, drawn)).sum())
