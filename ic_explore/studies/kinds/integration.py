"""One network from several tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import pandas as pd

from ic_explore.estimators.graphs import GRAPH_ESTIMATORS
from ic_explore.runs.integration import IntegrationRun
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.simulate import FAMILIES
from ic_explore.sources.simulate_groups import simulate_sources
from ic_explore.sources.stacking import stack_sources
from ic_explore.studies.call import Call
from ic_explore.studies.kinds.graph import ESTIMATOR, TESTS, GraphKind, Q, labelled_ends
from ic_explore.studies.settings import (
    DROPOUT,
    HOLES,
    ROWS,
    SCHEDULE,
    Estimators,
    N,
    P,
    Setting,
    Values,
    data_setting,
    is_simulated,
    on_real_data,
)


class IntegrationKind(GraphKind):
    run_type, label = IntegrationRun, "Several tables, one network"
    settings: ClassVar[Mapping[str, Setting]] = {
        "data": data_setting(FAMILIES),
        "batch": Setting(
            "Study", "The column that says which study each row is from.", "", goes_to="table", matters=on_real_data
        ),
        "n": replace(
            N, label="Samples a table (n)", help="Three tables have 75%, 100% and 125% of this.", default=80, low=20
        ),
        "p": replace(P, default=50),
        "variables": HOLES["variables"],
        "rate": HOLES["rate"],
        "dropout": DROPOUT,
        "hidden": ROWS["hidden"],
        "row_scales": ROWS["row_scales"],
        "estimator": replace(ESTIMATOR, choices=Estimators(GRAPH_ESTIMATORS, lambda e: e.tests), takes_own=False),
        **TESTS,
        **SCHEDULE,
        "q": Q,
    }
    tabs = ("network", "accuracy of tables", "imputations")
    assumption = (
        "Each table had its own chain, and scores were combined by Stouffer's rule with weights equal to the root of "
        "the sample size. Missing cells were assumed to be missing at random."
    )

    def simulation(self, values: Values, sizes: dict[str, Any]) -> Call:
        rows = tuple(values["n"] * quarters // 4 for quarters in (3, 4, 5))
        others = {name: value for name, value in sizes.items() if name != "n"}
        return Call(simulate_sources, (values["data"],), {"sizes": rows, "rate": values["rate"], **others})

    def deletion(self, values: Values) -> list[Call]:
        return (
            [] if is_simulated(values["data"]) else super().deletion({**values, "mechanism": "mcar"})
        )  # a simulator makes its own

    def as_dataset(self, made: Any) -> Dataset:
        return stack_sources(made)

    def further_tables(self, run: Any, q: float) -> dict[str, pd.DataFrame]:
        differing = labelled_ends(run, run.disagreements(q))
        return super().further_tables(run, q) | ({"Where the tables disagree": differing} if len(differing) else {})

    def simulated_shape(self, values: Values) -> tuple[int, int]:
        return 3 * values["n"], values["p"]
