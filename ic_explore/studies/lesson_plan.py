"""Lessons are TOML files: a claim, a live run, and the figures that bear it out. docs/extending.md has the keys."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ic_explore.studies.lesson_claims import Comparison
from ic_explore.studies.lesson_measures import FITS, MEASURES
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.scoring import accuracy
from ic_explore.studies.specs import SETTINGS

VERSION = 4

# What a student must be told where they first meet the word.
TERMS = {
    "edge": "An **edge** is a line between two variables that stay linked when all the others are held fixed.",
    "area": "The **area** scores a ranking of edges: 1 if every true one comes before every false one, near 0 by luck.",
    "burn-in": "The **burn-in** is the first few iterations, which are left out of the average.",
    "Gelman-Rubin": "**Gelman-Rubin** compares how far chains lie apart with how far each wanders: near 1, they agree.",
    "Gibbs": "The **Gibbs sampler** draws each block of parameters, where ICC takes its **mode**: its likeliest value.",
}


@dataclass(frozen=True)
class Evidence:
    """One number: a measure of the run, of a reference beside it, or of a run with other settings."""

    label: str
    measure: str
    help: str = ""
    of: str = "chain"
    settings: Mapping[str, Any] = field(default_factory=dict)

    def value(self, run: Any) -> float:
        fit = FITS[self.of](run)
        if fit is None:
            return np.nan
        return float(
            MEASURES[self.measure](fit) if self.measure in MEASURES else accuracy(fit).get(self.measure, np.nan)
        )

    def path(self, run: Any) -> pd.Series:
        """The measure's value at each iteration of the planned chain."""
        last, walker = run.schedule.iterations, run.at(0)
        if self.of in ("median", "complete"):
            return pd.Series(self.value(walker), range(last + 1))
        values, stride = {0: self.value(walker)}, max(1, last // 50)
        for step in walker.steps(last):
            if not step.halfway and (step.iteration % stride == 0 or step.iteration == last):
                values[step.iteration] = self.value(step)
        return pd.Series(values)


@dataclass(frozen=True)
class Case:
    """What to say when the claim fails and these comparisons hold."""

    when: list[str]
    say: str
    answer: int = 0  # the guess that is right then, if any is


class Verdict(NamedTuple):
    claim_holds: bool
    answer: int  # 0 if the run bears out none of the guesses
    heading: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Lesson:
    claim: str
    question: str
    guesses: list[str]
    answer: int  # counting from 1
    explanation: str
    model: str
    charts: list[Mapping[str, Any]]  # each has the name of a plot method, and its arguments
    figures: Mapping[str, Evidence]
    holds: list[str]  # such as "average > last": what must be true of the figures for the claim to stand
    settings: Mapping[str, Any] = field(default_factory=dict)
    controls: list[str] = field(default_factory=list)
    beside: Mapping[str, Any] = field(default_factory=dict)  # settings of a second run for the charts
    order: int = 100
    title: str = ""  # shown before the guess, so it must not give the answer away
    opening: Mapping[str, Any] = field(default_factory=dict)  # the chart beside the question
    terms: list[str] = field(default_factory=list)
    cases: list[Case] = field(default_factory=list)  # the first that fits is said when the claim fails
    otherwise: str = ""  # said when none fits
    cure: Mapping[str, Any] = field(default_factory=dict)  # a second act: its button, and the keys that it changes

    @property
    def heading(self) -> str:
        return self.title or textwrap.shorten(self.question, 60, placeholder=" ...")

    def cured(self) -> "Lesson":
        changes = {name: value for name, value in self.cure.items() if name != "button"}
        changes |= {"settings": {**self.settings, **changes.get("settings", {})}, "cure": {}}
        return replace(self, **changes)

    def recipe(self, changes: Mapping[str, Any]) -> Recipe:
        return Recipe.of(self.model, {**self.settings, **changes})

    def _with_settings(self, values: Mapping[str, float], changes: Mapping[str, Any]) -> dict[str, float]:
        """A comparison may name a numeric setting too."""
        numeric = {name: own for name, own in self.recipe(changes).values.items() if isinstance(own, int | float)}
        return numeric | dict(values)

    def failures(self, values: Mapping[str, float], changes: Mapping[str, Any] | None = None) -> list[str]:
        """The comparisons in `holds` that these figures do not bear out."""
        known = self._with_settings(values, changes or {})
        return [text for text in self.holds if not Comparison.of(text).holds(known)]

    def verdict(self, values: Mapping[str, float], changes: Mapping[str, Any]) -> Verdict:
        """The verdict on the run that gave these figures, with the controls at `changes`."""
        if not (failed := self.failures(values, changes)):
            return Verdict(True, self.answer, self.claim, self.explanation)
        known = self._with_settings(values, changes)
        labels = {name: own.label for name, own in SETTINGS[self.model].items()}
        labels |= {name: own.label for name, own in self.figures.items()}
        fitting = (case for case in self.cases if all(Comparison.of(text).holds(known) for text in case.when))
        case = next(fitting, Case([], f"{Comparison.of(failed[0]).denied(known, labels)} {self.otherwise}".strip()))
        return Verdict(False, case.answer, "This run is a different case", case.say)

    def evidence(self, seed: int, **changes: Any) -> dict[str, float]:
        recipes = {
            name: self.recipe({**changes, **figure.settings, "seed": seed}) for name, figure in self.figures.items()
        }
        runs = {recipe.chain_key(): recipe for recipe in recipes.values()}
        finished = {key: recipe.begin().advance(progress=False) for key, recipe in runs.items()}
        return {name: figure.value(finished[recipes[name].chain_key()]) for name, figure in self.figures.items()}
