"""What a block of the prepared table must offer. blocks.py lists those that there are."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from numpy.random import Generator

from ic_explore._common.compute import Array
from ic_explore._common.record import Record
from ic_explore.data.rows import Design
from ic_explore.data.screening import Screened
from ic_explore.data.table import Table
from ic_explore.estimators.table_options import TableOptions
from ic_explore.models.table.holes import Holes
from ic_explore.models.table.rows import Rows

Corrected = Callable[[Array], Array]


class TableSetup(NamedTuple):
    """All that a block may look at, to decide whether a table needs it."""

    data: Table
    screened: Screened  # the rows and columns that are fitted
    holes: Holes
    design: Design | None  # if the rows were declared
    options: TableOptions
    linked: bool  # or else the variables are taken as independent
    has_response: bool


class Block(Protocol):
    """One more step of every iteration. It keeps entries of its own in the state."""

    name: ClassVar[str]
    negligible: ClassVar[Mapping[str, float]] = {}  # for its traces, a drift too small to matter

    @classmethod
    def for_table(cls, setup: TableSetup, so_far: Corrected) -> Self | None:
        """None if this table does not need it. `so_far` applies the earlier corrections that keep no state."""

    def update(self, state: Any, so_far: Corrected, rng: Generator) -> Record:
        """Its new entries of the state. `so_far` applies the corrections that come before it to a table."""
        return Record()

    def monitor(self, state: Record) -> dict[str, float]:
        return {}

    def notes(self, labels: list[str]) -> list[str]:
        return []


class Correction(Block, Protocol):
    """A block that runs before the C-step, and brings the rows closer to being independent and alike."""

    keeps_state: ClassVar[bool] = False  # then a regression fits its response's counterpart, from the residuals

    def apply(self, rows: Rows, state: Record) -> Rows:
        """The corrected rows. A cell that is NaN is to be left out, and stays NaN."""

    def acts(self, state: Record) -> bool:
        return True

    def fits(self, state: Record) -> bool:
        """Whether it estimates anything, and so is worth naming."""
        return self.acts(state)

    def spent(self, state: Record) -> int:
        """The degrees of freedom that it takes from the rows."""
        return 0

    def draws(self, state: Record) -> bool:
        """Whether it has random draws of its own, so that the chain moves even where no value is missing."""
        return False
