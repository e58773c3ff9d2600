"""What a tab needs to know: the chain as it is shown, and how it is being read."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ic_explore._common.cached import cached_property
from ic_explore.app.address import Address
from ic_explore.app.compute import Moment, Result, Task, compute
from ic_explore.app.player import Player
from ic_explore.app.session import Job
from ic_explore.app.show import Headline, number
from ic_explore.chain.diagnostics import Diagnostics
from ic_explore.data.table import missing_cells
from ic_explore.findings.accuracy import has_mixed_units
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.scoring import accuracy
from ic_explore.studies.specs import spec_of

_BESIDE = {"median": "Median filling", "no-groups": "Without groups", "complete": "complete"}
_ANY_SETTINGS = "1"  # in place of a task's stamp: it is asked of whatever the link shows


def _scores(moment: Moment) -> dict[str, float]:
    return accuracy(moment.run, moment.q, moment.adjusted)


def _references(moment: Moment) -> dict[str, dict[str, float]]:
    return spec_of(moment.run).references(moment.run, moment.q, moment.adjusted, False)


def _diagnostics(moment: Moment) -> Diagnostics:
    return moment.run.diagnostics()


def _missing(moment: Moment) -> tuple[int, int]:
    cells = missing_cells(moment.run.data)
    return int(cells.sum()), cells.size


class View(Moment):
    def __init__(self, address: Address, player: Player, recipe: Recipe) -> None:
        super().__init__(player, recipe)
        self.address, self.player = address, player

    @property
    def paused(self) -> bool:
        return self.player.mode == "paused"

    @cached_property
    def _moment(self) -> Moment:
        """The view without its address, and without what is only displayed."""
        moment = Moment(self.player, replace(self.recipe, selected={}))
        moment.run = self.run
        return moment

    def compute(self, function: Callable[..., Result], **arguments: Any) -> Result:
        return compute(function, self.player, self._moment, **arguments)

    def compute_at_start(self, function: Callable[..., Result], any_plan: bool = True, **arguments: Any) -> Result:
        """For what does not change as the chain moves, such as the references."""
        recipe = replace(self.recipe.but(shift=0.0, shifted=()), position=0, selected={})
        moment = Moment(self.player, recipe.but(iterations=1, burn_in=0) if any_plan else recipe)
        moment.unshifted = moment.unshifted.replanned(1, 0) if any_plan and self.player.position else moment.unshifted
        if any_plan:  # one run for every q, so that what it has worked out is kept
            key, start = recipe.chain_key(), moment.unshifted
            moment.unshifted = self.player.shared.once("the start", key, lambda: [start])[0]
        return compute(function, self.player, moment, **arguments)

    def task(self, name: str, function: Callable[..., Iterator[Any]], **arguments: Any) -> Task:
        return Task(name, function, self._moment, **arguments)

    def has_asked(self, task: Task) -> bool:
        if self.address.given.get(task.name) == _ANY_SETTINGS and self.paused:
            self.address.put(task.name, task.stamp)
        return self.address.given.get(task.name) == task.stamp

    def ask(self, task: Task) -> None:
        self.address.put(task.name, task.stamp)
        task.start()

    def job_if_asked(self, task: Task) -> Job | None:
        """The task's job, which starts by itself when a link or a saved run has asked for it."""
        return task.job or task.start() if self.has_asked(task) else None

    @cached_property
    def scores(self) -> dict[str, float]:
        return self.compute(_scores)

    @property
    def references(self) -> dict[str, dict[str, float]]:
        return self.compute_at_start(_references)

    def work_out_headlines(self) -> None:
        self.compute(_scores)
        self.compute_at_start(_references)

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
            holes, size = self.compute_at_start(_missing)
            about = "Their true values are unknown. Hide further cells to score the imputation."
            return Headline("Missing cells", f"{holes:,}", f"{holes / size:.1%} of the cells", about)
        unit = "in standard deviations" if has_mixed_units(self.run.history) else "in the data's units"
        about = (
            f"Root mean squared error of the chain's own imputation on the cells that were deleted, {unit}. Lower "
            f"is better."
        )
        return self.headline("Error on hidden cells", "fill_error", ".3g", about)

    @property
    def is_settled(self) -> bool:
        return self.compute(_diagnostics).settled

    def settled_headline(self) -> Headline:
        diagnostics = self.compute(_diagnostics)
        word = "Too short to tell" if diagnostics.too_short else "Yes" if diagnostics.settled else "Not yet"
        return Headline(
            "Has the chain settled?", word, "See Checks", "Whether another seed would give the same answer."
        )
