"""Results for the models whose missing data are the cells of a table."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from ic_explore._common.checks import check_choice, check_integer, check_number
from ic_explore._common.compute import Array, stream
from ic_explore._common.display import Charts
from ic_explore._common.notes import warning
from ic_explore.chain.diagnostics import Diagnostics, diagnose_without_draws
from ic_explore.chain.loop import Chain
from ic_explore.chain.run import Run, Schedule
from ic_explore.data.columns import numeric_values
from ic_explore.data.kinds import CATEGORY
from ic_explore.data.totals import with_totals_filled
from ic_explore.models.cells.analysis import Analysis
from ic_explore.models.cells.dense_fill import Blend, choose_blend, ridge_fill
from ic_explore.models.cells.dropout import SLOPE, dropout_note, sign_of_dropout
from ic_explore.models.cells.holes import Holes
from ic_explore.models.cells.listing import as_possible_values
from ic_explore.models.cells.multiple import MultipleImputation
from ic_explore.models.cells.new_rows import RowFiller
from ic_explore.models.cells.state import TableState
from ic_explore.models.result import ModelRun

if TYPE_CHECKING:
    from ic_explore.charts.imputation import TablePlots

State = TypeVar("State", bound=TableState)


class TableRun(ModelRun[State]):
    """Its model is a `TableModel`."""

    plot: ClassVar[Charts["TablePlots"]] = Charts("imputation", "TablePlots")
    _draws_afresh: ClassVar[bool] = True  # or else `draws` gives the chain's own

    @property
    def dropout(self) -> float | None:
        """With dropout=True, the slope of the fitted curve: negative where low values vanish. Otherwise None.

        Returns
        -------
        float or None
            In probits for each standard deviation.

        Examples
        --------
        >>> data = ic.delete_cells(ic.simulate_graph(p=12), 0.2, "mnar")
        >>> ic.fit_graph(data, dropout=True, iterations=20).dropout < 0
        True
        """
        return None if self.chains[0].state.dropout_slope is None else float(self.values("dropout_slope").mean())

    def draws(self, count: int = 5) -> list[pd.DataFrame]:
        """Completed tables for multiple imputation. They carry the doubt about the parameters, and keep weak links.

        Each column is drawn from a Bayesian ridge regression on all the others, so the draws do not hold the data to
        the sparse model. `pool` analyses them for you.

        Parameters
        ----------
        count
            How many.

        Returns
        -------
        list of DataFrame
            Each like the table, with its labels and types.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> [table.shape for table in run.draws(2)]
        [(200, 12), (200, 12)]
        """
        return self._draws(count, ())

    def pool(self, formula: str, *, family: str | None = None, draws: int = 30, level: float = 0.95) -> pd.DataFrame:
        """Fit a regression to several completed tables, and pool the results by Rubin's rules.

        Parameters
        ----------
        formula
            As in statsmodels, such as "y ~ age + sex".
        family
            "linear" or "logistic"; by default logistic if the response is two words, or True and False.
        draws
            How many tables.
        level
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            A row for each term: its `estimate`, `std_error`, the interval from `lower` to `upper`, and the `p_value`.
            `missing_information` is the share of its variance that is due to the holes. A logistic fit adds
            `odds_ratio`, `odds_lower` and `odds_upper`.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.pool("v1 ~ v2", draws=10)[["estimate", "std_error"]].round(1)
                   estimate  std_error
        term
        Intercept       0.1        0.1
        v2             -0.4        0.1
        """
        check_integer("draws", draws, 2)
        check_number("level", level, 0, 1 - 1e-9, above=True)
        analysis = Analysis(formula, family, self.data)
        if not self.data._variables().isna().to_numpy().any():
            return analysis.pooled([self.data.with_extra()], level)
        return analysis.pooled(map(self.data.with_extra, self._draws(draws, analysis.columns)), level)

    def _draws(self, count: int, analysed: Sequence[Hashable]) -> list[pd.DataFrame]:
        check_integer("count", count, 1)
        rng, latest = stream(self.schedule.seed, "draws"), self.chains[0].history[-1]
        if self._frozen or not self._draws_afresh:
            return super().draws(count)
        names, groups = self.model.screened.names, self._analysed_together(analysed)
        neighbours = {names[j]: [names[k] for k in near] for j, near in enumerate(self.row_filler().neighbours)}
        imputation = MultipleImputation(self.data._coding(self.options.dropout), neighbours, groups)
        return list(map(self._with_totals, imputation.tables(self._drawn(latest, rng), count, self.dropout, rng)))

    def _analysed_together(self, analysed: Sequence[Hashable]) -> list[Sequence[Hashable]]:
        """Sets of variables whose links to each other the draws must not shrink."""
        return [analysed]

    def imputed(self, fill: str = "blend") -> pd.DataFrame:
        """The table with each missing cell at its best single fill, which is always a possible value.

        Parameters
        ----------
        fill
            "chain" is the mean of the cell's conditional means. "blend" mixes in a dense ridge fill, as far as that
            predicts hidden observed cells better; the table's ``attrs["note"]`` says how far.

        Returns
        -------
        DataFrame
            Like the table, with its labels and types.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> int(run.imputed().isna().sum().sum())
        0
        """
        table = self._with_totals(self._restored(self.model.holes.filled(self.fill_values(fill))))
        if fill == "blend" and len(self.model.holes):
            table.attrs = {"note": self.blend().note}
        return table

    def _drawn(self, state: State, rng: np.random.Generator) -> pd.DataFrame:
        return self._with_totals(self._restored(self.model.holes.filled(state.cells), rng))

    def _with_totals(self, completed: pd.DataFrame) -> pd.DataFrame:
        return with_totals_filled(completed, self.data._variables(), self._once("totals", self.data._totals))

    def names(self) -> pd.Index:
        """The variables that the model fitted.

        Returns
        -------
        Index
            Their names.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> list(run.names()[:3])
        ['v1', 'v2', 'v3']
        """
        return pd.Index(self.model.screened.names, tupleize_cols=False)

    def row_filler(self) -> RowFiller:
        return self._once("row filler", lambda: RowFiller(self.model.holes, self.kept_states()))

    def cells(self) -> pd.DataFrame:
        """The missing cells that the model drew.

        Returns
        -------
        DataFrame
            A row for each: its `row` and `variable`, the `fill`, a 95% interval from `lower` to `upper`, and the
            `truth` if it is known.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.cells().shape
        (240, 6)
        """
        numbers, holes, screened = self._cell_numbers(), self.model.holes, self.model.screened
        return as_possible_values(numbers, holes, screened) if screened.coding.columns else numbers

    def _cell_numbers(self) -> pd.DataFrame:
        """The same for the coded columns, and with each fill at its mean."""
        holes, screened = self.model.holes, self.model.screened
        lower, upper = holes.intervals(self.kept_states())
        return pd.DataFrame(
            {
                "row": screened.table.index.to_flat_index()[screened.rows[holes.rows]],
                "variable": self.names()[holes.columns],
                "fill": self.in_units(self.fill_values()),
                "lower": self.in_units(lower),
                "upper": self.in_units(upper),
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
        whole = self.model.covariates(self.data._variables(self.data.complete))
        complete = numeric_values(screened.coding.numbers(whole, new_as_missing=True))[0]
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
        measured = ~np.isnan(holes.known[holes.rows, holes.columns])  # as beyond a limit, which the ridge fill ignores
        return own + blend.weight * ~measured * (dense[holes.rows, holes.columns] - unshifted)

    def blend(self) -> Blend:
        """How much of a dense ridge fill `imputed()` mixes into the chain's, and how that did on hidden cells."""

        def short_chain(values: Array) -> Array:
            model = self.model._standing_in(self.chains[0].history[-1]).on(values)
            run: Run[State] = Run(model, Schedule(10, 3, seed=self.schedule.seed)).advance(progress=False)
            return Holes(values).filled(run.values("cell_means").mean(axis=0))

        rng = stream(self.schedule.seed, "blend")
        if self.dropout is not None:
            return Blend(0.0, np.nan, 0, np.nan, np.nan)
        numeric = self.model.screened.kinds != CATEGORY  # one level's column would give away another's
        return self._once("blend", lambda: choose_blend(self.model.holes.values, short_chain, rng, numeric))

    def shifted(self, shift: float) -> Self:
        """The results if every imputed value were higher by `shift` standard deviations of its variable.

        The kept iterations are refitted on the shifted values. It asks what data not missing at random would do.
        The copy is for reading: it cannot go on.

        Parameters
        ----------
        shift
            In standard deviations.

        Returns
        -------
        Run
            A copy.

        Examples
        --------
        >>> run = ic.fit_graph(ic.delete_cells(ic.simulate_graph(p=12), 0.1), iterations=20)
        >>> run.shifted(-1).notes[0].severity
        'warning'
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
            moved = history[t].updated(self.model.holes.shifted(history[t], shift))
            history[t] = replace(chain, state=moved, halfway=True).step().history[-1]
        return Chain.resume(chain.model, chain.seed, chain.number, history)

    def _restored(self, filled: Array, rng: np.random.Generator | None = None) -> pd.DataFrame:
        return self.model.screened.restore(filled, rng)

    def _diagnose(self) -> Diagnostics:
        return super()._diagnose() if self._is_random() else diagnose_without_draws(self.kept_traces())

    def _is_random(self) -> bool:
        return self.model.holes.draws_anything

    def _negligible(self) -> dict[str, float]:
        """With thousands of holes, Gelman-Rubin sees a drift of a hundredth of a standard deviation."""
        names = self.model.holes.monitor(self.chains[0].state.cells, self.model.labels)
        gaps = dict(zip(names, (0.02, 0.02, 0.1, 0.1)))  # all the cells, and then single variables
        return gaps if self.dropout is None else gaps | {SLOPE: 0.04}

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
        if not self._is_random():
            notes.append("No cell of the modelled table is missing, so every iteration is the same fit.")
        if self.dropout is not None:
            notes.insert(0, dropout_note(self.dropout))
        elif not self._frozen and (sign := sign_of_dropout(self.model.screened, self.model.holes, self.fill_values())):
            notes.append(warning(f"{sign} If low values vanish, the fills are too high: try dropout=True."))
        return notes

    def _size(self) -> str:
        n, p = self.model.holes.values.shape
        shifted = f", imputed values shifted by {self._shift:+g} standard deviations" if self._frozen else ""
        return f"{n:,} samples by {p:,} variables, {len(self.model.holes) / (n * p):.1%} missing{shifted}"
