"""Results for the models whose missing data are the cells of a table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd
from scipy import special

from ic_explore._common.checks import check_choice, check_number
from ic_explore._common.compute import Array, stream
from ic_explore._common.display import Charts
from ic_explore._common.notes import warning
from ic_explore.chain.diagnostics import Diagnostics, diagnose_without_draws
from ic_explore.chain.loop import Chain
from ic_explore.chain.run import Run, Schedule
from ic_explore.data.screening import numeric_values
from ic_explore.models.cells.dense_fill import Blend, choose_blend, ridge_fill
from ic_explore.models.cells.holes import Holes
from ic_explore.models.cells.new_rows import RowFiller
from ic_explore.models.cells.state import DrawnCells, TableState
from ic_explore.models.result import ModelRun

if TYPE_CHECKING:
    from ic_explore.charts.imputation import TablePlots

State = TypeVar("State", bound=TableState)


class TableRun(ModelRun[State]):
    """Its model has `screened`, `holes`, and `on(values)`, which gives the same model on other holes."""

    plot: ClassVar[Charts["TablePlots"]] = Charts("imputation", "TablePlots")

    def imputed(self, fill: str = "blend") -> pd.DataFrame:
        """The table with each missing cell at its best single fill.

        "chain" is the mean of the cell's conditional means. "blend" mixes in a dense ridge fill, as far as that
        predicts hidden observed cells better; the table's `attrs["note"]` says how far.
        """
        table = self._restored(self.model.holes.filled(self.fill_values(fill)))
        if fill == "blend" and len(self.model.holes):
            table.attrs = {"note": self.blend().note}
        return table

    def _drawn(self, state: State, rng: np.random.Generator) -> pd.DataFrame:
        return self._restored(self.model.holes.filled(state.cells), rng)

    def names(self) -> pd.Index:
        """The variables that the model fitted."""
        return pd.Index(self.model.screened.names, tupleize_cols=False)

    def row_filler(self) -> RowFiller:
        return self._once("row filler", lambda: RowFiller(self.model.holes, self.kept_states()))

    def cells(self) -> pd.DataFrame:
        """A row for each missing cell that the model drew: its fill, a 95% interval, and its true value if known."""
        holes, screened = self.model.holes, self.model.screened
        means, spreads = self.values("cell_means"), self.values("cell_spreads")
        centre = means.mean(axis=0)
        reach = special.ndtri(0.975) * np.sqrt((spreads**2).mean(axis=0) + means.var(axis=0))
        return pd.DataFrame(
            {
                "row": screened.table.index.to_flat_index()[screened.rows[holes.rows]],
                "variable": self.names()[holes.columns],
                "fill": self.in_units(centre),
                "lower": self.in_units(centre - reach),
                "upper": self.in_units(centre + reach),
                "truth": self.true_values(),
            }
        )

    def in_units(self, cells: Array) -> Array:
        """Standardised values of the holes, in the data's units."""
        screened, columns = self.model.screened, self.model.holes.columns
        return cells * screened.scale[columns] + screened.centre[columns]

    def true_values(self) -> Array:
        """What each hole held before it was deleted; NaN where nobody knows."""
        holes, screened = self.model.holes, self.model.screened
        if self.data.complete is None:
            return np.full(len(holes), np.nan)
        complete = numeric_values(self.model.covariates(self.data.complete))[0]
        return complete[screened.rows[holes.rows], screened.columns[holes.columns]]

    def fill_values(self, fill: str = "chain") -> Array:
        """The best single fill of each hole, standardised."""
        check_choice("fill", fill, ("blend", "chain"))
        own = self.values("cell_means").mean(axis=0)
        if fill == "chain" or not len(own):
            return own
        blend, holes = self.blend(), self.model.holes
        if blend.weight == 0:
            return own
        unshifted = own - self._shift  # the ridge fill would undo a shift
        dense = self._once("dense", lambda: ridge_fill(holes.filled(unshifted), np.isnan(holes.values), blend.penalty))
        return own + blend.weight * (dense[holes.rows, holes.columns] - unshifted)

    def blend(self) -> Blend:
        """How much of a dense ridge fill `imputed()` mixes into the chain's, and how that did on hidden cells."""

        def short_chain(values: Array) -> Array:
            model = self.model._standing_in(self.chains[0].history[-1]).on(values)
            run: Run[State] = Run(model, Schedule(10, 3, seed=self.schedule.seed)).advance(progress=False)
            return Holes(values).filled(run.values("cell_means").mean(axis=0))

        rng = stream(self.schedule.seed, "blend")
        return self._once("blend", lambda: choose_blend(self.model.holes.values, short_chain, rng))

    def shifted(self, shift: float) -> Self:
        """The results if every imputed value were higher by `shift` standard deviations of its variable.

        The kept iterations are refitted on the shifted values. It asks what data not missing at random would do.
        The copy is for reading: it cannot go on.
        """
        check_number("shift", shift, -10, 10)
        other = self.at(self.iteration)
        if shift:
            other.chains = tuple(self._refitted(chain, shift) for chain in other.chains)
            other._frozen, other._shift = True, self._shift + shift
        return other

    def _refitted(self, chain: Chain[State], shift: float) -> Chain[State]:
        history = chain.history
        for t in self.kept:
            moved = history[t].updated(
                DrawnCells(cells=history[t].cells + shift, cell_means=history[t].cell_means + shift)
            )
            history[t] = replace(chain, state=moved, halfway=True).step().history[-1]
        return Chain.resume(chain.model, chain.seed, chain.number, history)

    def _restored(self, filled: Array, rng: np.random.Generator | None = None) -> pd.DataFrame:
        return self.model.screened.restore(filled, rng)

    def _diagnose(self) -> Diagnostics:
        return super()._diagnose() if len(self.model.holes) else diagnose_without_draws(self.kept_traces())

    def _negligible(self) -> dict[str, float]:
        """With thousands of holes, Gelman-Rubin sees a drift of a hundredth of a standard deviation."""
        names = self.model.holes.monitor(self.chains[0].state.cells, self.model.labels)
        return dict(zip(names, (0.02, 0.02, 0.1, 0.1)))  # all the cells, and then single variables

    def _to_store(self) -> dict[str, Array]:
        return super()._to_store() | ({"shift": np.array(self._shift)} if self._frozen else {})

    def _restore(self, stored: Mapping[str, Array]) -> None:
        super()._restore(stored)
        self._frozen, self._shift = "shift" in stored, float(stored.get("shift", 0))

    def _as_given(self, filled: Array) -> pd.DataFrame:
        """The user's table with the model's holes taken from `filled`, and nothing predicted."""
        return self.model.screened.restore(filled)

    def _notes(self) -> list[str]:
        notes = super()._notes()
        if self._frozen:
            text = (
                f"every imputed value was shifted by {self._shift:+g} standard deviations, and the model refitted. "
                "These results say what would follow if the lost values were that far from what the model expects."
            )
            notes.insert(0, warning(text))
        if not len(self.model.holes):
            notes.append("No cell of the modelled table is missing, so every iteration is the same fit.")
        return notes

    def _size(self) -> str:
        n, p = self.model.holes.values.shape
        shifted = f", imputed values shifted by {self._shift:+g} standard deviations" if self._frozen else ""
        return f"{n:,} samples by {p:,} variables, {len(self.model.holes) / (n * p):.1%} missing{shifted}"
