"""What a tab needs to know: the chain as it is shown, and how it is being read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ic_explore.app.address import Address
from ic_explore.app.player import Player
from ic_explore.app.show import Headline, number
from ic_explore.findings.accuracy import has_mixed_units
from ic_explore.imputation.fills import real_holes
from ic_explore.studies.kinds import kind_of
from ic_explore.studies.kinds.graph import Q
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.scoring import accuracy
from ic_explore.studies.settings import Setting

ADJUSTED = Setting(
    "Allow for imputation",
    "Imputing from a network strengthens its own false edges. So each pair is tested on the rows that observed it, "
    "against what the same search finds in shuffled tables. Off gives the paper's plain test.",
    True,
)
_BESIDE = {"median": "Median filling", "no-groups": "Without groups", "complete": "complete"}


def references(player: Player, q: float) -> dict[str, dict[str, float]]:
    return player.once(("references", q), lambda: kind_of(player.run).references(player.run, q, False), any_plan=True)


@dataclass
class View:
    address: Address
    player: Player
    recipe: Recipe | None  # None for a saved run

    @cached_property
    def run(self) -> Any:
        shift = self.recipe.values.get("shift", 0) if self.recipe else 0
        return self.player.run.shifted(shift) if shift else self.player.run

    @cached_property
    def plots(self) -> Any:
        return type(self.run.plot)(self.run, self.player.lead.ahead)

    @property
    def beside(self) -> Any:
        return self.player.tracks["beside"].shown if "beside" in self.player.tracks else None

    @property
    def q(self) -> float:
        return self.address.get("q", Q)

    @property
    def adjusted(self) -> bool:
        return self.address.get("adjusted", ADJUSTED)

    @cached_property
    def scores(self) -> dict[str, float]:
        return self.now(("scores", self.q, self.adjusted), lambda: accuracy(self.run, self.q, self.adjusted))

    def now(self, key: Any, compute: Callable[[], Any]) -> Any:
        """Worked out once for this half-step, for everyone who has these settings."""
        return self.player.now((key, self.recipe and self.recipe.values.get("shift")), compute)

    @property
    def references(self) -> dict[str, dict[str, float]]:
        return references(self.player, self.q)

    def latest(self, key: Any, make: Callable[[], str]) -> str:
        """A page that is slow to make is kept until the run moves or another is asked for."""
        known, page = self.run.history.results.get("latest page", (None, ""))
        if known != key:
            self.run.history.results["latest page"] = key, (page := make())
        return page

    def headline(self, label: str, metric: str, form: str, about: str) -> Headline:
        """One figure of the chain, beside the same figure of each reference."""
        others = [
            f"{_BESIDE[name]} {number(scores[metric], form)}"
            for name, scores in self.references.items()
            if metric in scores
        ]
        return Headline(label, number(self.scores[metric], form), " \u00b7 ".join(others), about)

    def fill_headline(self) -> Headline:
        if "fill_error" not in self.scores:
            holes, size = real_holes(self.run.model).sum(), self.run.model.table.holes.values.size
            about = "Their true values are unknown. Hide further cells to score the imputation."
            return Headline("Missing cells", f"{holes:,}", f"{holes / size:.1%} of the modelled cells", about)
        unit = "in standard deviations" if has_mixed_units(self.run.history) else "in the data's units"
        about = (
            f"Root mean squared error of the chain's own fill on the cells that were deleted, {unit}. Lower is better."
        )
        return self.headline("Error on hidden cells", "fill_error", ".3g", about)

    def settled_headline(self) -> Headline:
        diagnostics = self.run.diagnostics()
        word = "Too short to tell" if diagnostics.too_short else "Yes" if diagnostics.settled else "Not yet"
        return Headline(
            "Has the chain settled?", word, "See Checks", "Whether another seed would give the same answer."
        )
