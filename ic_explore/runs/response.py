"""Results for the regressions whose rows come in groups: known, hidden, or crossed."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.random import Generator

from ic_explore._common.checks import InputError
from ic_explore._common.notes import Note, warning
from ic_explore.chain.history import Schedule
from ic_explore.chain.loop import State
from ic_explore.data.long_table import read_groups
from ic_explore.data.rows import numbered, rows_in_words
from ic_explore.data.table import group_labels, with_kinds_fixed
from ic_explore.imputation.responses import with_response_filled
from ic_explore.runs.run import ModelRun
from ic_explore.sources.dataset import Dataset, with_groups_examined


class ResponseRun(ModelRun[State]):
    group_options: ClassVar[tuple[str, ...]] = ()  # those that name a column of groups

    def __init__(self, data: Dataset, options: Any, schedule: Schedule, histories: tuple[Any, ...] = ()) -> None:
        if not histories:  # a saved run goes on as it began
            names = [name for option in self.group_options if (name := getattr(options, option)) is not None]
            groups = [read_groups(data, name, option) for name, option in zip(names, self.group_options)]
            if roles := _not_honoured(data, groups):
                raise InputError(
                    f"The rows are declared as {rows_in_words(roles)}, and {self.function} cannot allow for that "
                    "beside its own groups. Use fit_regression, which can. Or take the rows as independent, with "
                    "data.with_rows(), and make those labels a covariate."
                )
            data = with_groups_examined(data, names)
        super().__init__(with_kinds_fixed(data), options, schedule, histories)

    def imputed(self) -> pd.DataFrame:
        """The table with each missing response at the model's prediction, and each missing covariate imputed."""
        return with_response_filled(self.history)

    def _drawn_table(self, state: State, rng: Generator) -> pd.DataFrame:
        return with_response_filled(self.history, state, rng)

    @property
    def notes(self) -> list[Note]:
        names = (getattr(self.options, option) for option in self.group_options)
        ignored = _not_honoured(
            self.data, [read_groups(self.data, name, "group") for name in names if name is not None]
        )
        text = "an earlier release fitted this run, and ignored what with_rows declared."
        return super().notes + [warning(text)] * bool(ignored)


def _not_honoured(data: Dataset, groups: list[pd.Series]) -> dict[str, str]:
    """The declared roles of the rows, other than batches or replicates that are the model's own groups."""

    def is_own(role: str) -> bool:
        declared = numbered(group_labels(data, role, None))
        return role in ("batch", "replicates") and any(np.array_equal(declared, numbered(own)) for own in groups)

    return {role: source for role, source in data.facts.rows_from.items() if not is_own(role)}
