"""Two variables, for lessons and for How it works."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from ic_explore.chain.history import Schedule
from ic_explore.models.pair import PAIR_METHODS
from ic_explore.runs.pair import PairRun
from ic_explore.sources.dataset import Dataset
from ic_explore.sources.simulate import simulate_pair
from ic_explore.studies.call import Call
from ic_explore.studies.settings import (
    HOLES,
    ITERATIONS,
    SCHEDULE,
    SEED,
    N,
    Setting,
    Values,
    data_setting,
    size_setting,
)
from ic_explore.studies.specs.spec import ModelSpec


class PairSpec(ModelSpec[PairRun]):
    run_type, label = PairRun, "Two variables"
    settings: ClassVar[Mapping[str, Setting]] = {
        "data": data_setting({"simulated": "two variables"}, own=False),
        "n": replace(N, default=50),
        "correlation": size_setting(
            "True correlation", "How closely y follows x.", 0.8, low=-0.95, high=0.95, step=0.05
        ),
        "rate": replace(HOLES["rate"], default=0.2, high=0.45),
        "mechanism": HOLES["mechanism"],
        "method": Setting("Method", "What goes into the missing values.", "ic", PAIR_METHODS),
        "iterations": replace(ITERATIONS, default=20),
        "chains": SCHEDULE["chains"],
        "burn_in": SCHEDULE["burn_in"],
        "seed": SEED,
    }

    def simulation(self, values: Values, sizes: dict[str, Any]) -> Call:
        return Call(simulate_pair, (), {"rate": values["rate"], "mechanism": values["mechanism"], **sizes})

    def begin(self, data: Dataset, arguments: dict[str, Any], schedule: Schedule) -> PairRun:
        return PairRun(data, arguments["method"], schedule)
