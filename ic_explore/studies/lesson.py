"""Lessons are TOML files: a claim, a live run, and the figures that bear it out. docs/extending.md has the keys."""

import os
import re
import textwrap
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError, check_choice, check_integer
from ic_explore.studies.kinds import SETTINGS
from ic_explore.studies.lesson_measures import FITS, MEASURES
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.scoring import METRICS, accuracy

VERSION = 3
_COMPARISON = re.compile(r"\s*(\S+)\s+([<>])\s+(\S+)\s*")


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
        """Its value by iteration, over the whole planned chain."""
        last, walker = run.schedule.iterations, run.at(0)
        if self.of in ("median", "complete"):
            return pd.Series(self.value(walker), range(last + 1))
        values, stride = {0: self.value(walker)}, max(1, last // 50)
        for step in walker.steps(last):
            if not step.halfway and (step.iteration % stride == 0 or step.iteration == last):
                values[step.iteration] = self.value(step)
        return pd.Series(values)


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
    otherwise: str = ""  # said when the run on screen does not bear the claim out
    cure: Mapping[str, Any] = field(default_factory=dict)  # a second act: its button, and the keys that it changes

    def __post_init__(self) -> None:
        check_integer("answer", self.answer, 1, len(self.guesses))
        check_integer("order", self.order, 0)
        for changes in (self.beside, *(evidence.settings for evidence in self.figures.values())):
            self.recipe(changes)
        for name in self.controls:
            check_choice("A control", name, SETTINGS[self.model])
        for evidence in self.figures.values():
            check_choice("measure", evidence.measure, [*METRICS, *MEASURES])
            check_choice("of", evidence.of, FITS)
        for term in self.terms:
            check_choice("A term", term, TERMS)
        self.failures(dict.fromkeys(self.figures, 0.0))
        if self.cure:
            self.cured()

    @property
    def heading(self) -> str:
        return self.title or textwrap.shorten(self.question, 60, placeholder=" ...")

    def cured(self) -> "Lesson":
        changes = {name: value for name, value in self.cure.items() if name != "button"}
        changes |= {"settings": {**self.settings, **changes.get("settings", {})}, "cure": {}}
        return replace(self, **changes)

    def in_words(self, comparison: str, values: Mapping[str, float]) -> str:
        """One that has failed."""

        def side(word: str) -> str:
            return f'"{self.figures[word].label}" ({values[word]:.3g})' if word in self.figures else word

        left, sign, right = comparison.split()
        return f"{side(left)} is not {'above' if sign == '>' else 'below'} {side(right)}."

    def recipe(self, changes: Mapping[str, Any]) -> Recipe:
        return Recipe.of(self.model, {**self.settings, **changes})

    def failures(self, values: Mapping[str, float]) -> list[str]:
        """The comparisons in `holds` that these figures do not bear out."""
        failed = []
        for comparison in self.holds:
            if not (found := _COMPARISON.fullmatch(comparison)):
                raise InputError(f'{comparison!r} under holds must have the form "one > other".')
            left, right = (values[word] if word in values else float(word) for word in (found[1], found[3]))
            if not (left > right if found[2] == ">" else left < right):
                failed.append(comparison)
        return failed

    def evidence(self, seed: int) -> dict[str, float]:
        recipes = {name: self.recipe({**figure.settings, "seed": seed}) for name, figure in self.figures.items()}
        runs = {recipe.chain_key(): recipe for recipe in recipes.values()}
        finished = {key: recipe.begin().advance(progress=False) for key, recipe in runs.items()}
        return {name: figure.value(finished[recipes[name].chain_key()]) for name, figure in self.figures.items()}


def read_lesson(path: Path) -> Lesson:
    try:
        entries = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        check_integer("version", entries.pop("version", None), 1, VERSION)
        entries["figures"] = {name: Evidence(**given) for name, given in entries["figures"].items()}
        return Lesson(**entries)
    except (OSError, ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"The lesson {path.name} cannot be read: {error}") from error


def all_lessons() -> tuple[dict[str, Lesson], list[str]]:
    """Ours and those in the folder IC_EXPLORE_LESSONS, by file name; and what is wrong with any that are left out."""
    folders = [Path(__file__).parent / "lessons", *map(Path, filter(None, [os.environ.get("IC_EXPLORE_LESSONS")]))]
    lessons, problems = {}, []
    for path in (path for folder in folders for path in sorted(folder.glob("*.toml"))):
        try:
            lessons[path.stem] = read_lesson(path)
        except InputError as error:
            problems.append(str(error))
    return dict(sorted(lessons.items(), key=lambda entry: entry[1].order)), problems
