"""Results for the models whose missing data are not cells, but which can still predict a missing response."""

import pandas as pd

from ic_explore._common.notes import Note, warning
from ic_explore.chain.loop import State
from ic_explore.imputation.responses import with_response_filled
from ic_explore.runs.run import ModelRun


class ResponseRun(ModelRun[State]):
    def imputed(self) -> pd.DataFrame:
        """The table with each missing response at the model's prediction, and other missing numbers at their median."""
        return with_response_filled(self.history)

    @property
    def notes(self) -> list[Note]:
        others = bool(self.model.response.without(self.data.table).isna().to_numpy().any())
        text = "The model predicts only the response. In the imputed table other holes get medians."
        ignored = [warning("this model has groups of its own, and ignores what with_rows declared.")]
        return super().notes + ignored * (self.data.facts.rows is not None) + [Note(text)] * others
