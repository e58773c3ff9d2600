"""Lessons are TOML files: a claim, a live run, and the figures that bear it out. docs/extending.md has the keys."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ic_explore._common.checks import InputError, check_choice, check_integer
from ic_explore.chain.diagnostics import effective_size
from ic_explore.studies.kinds import SETTINGS
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.references import complete_fit, last_fit, median_fit
from ic_explore.studies.scoring import METRICS, accuracy

VERSION = 1
_COMPARISON = re.compile(r"\s*(\S+)\s+([<>])\s+(\S+)\s*")


def _standard_truth(run: Any) -> np.ndarray:
    screened, columns = run.model.screened, run.model.holes.columns
    return (run.true_values() - screened.centre[columns]) / screened.scale[columns]


def _error_where_it_matters(run: Any, entry: str) -> float:
    """Of the fills in the covariates that truly affect the response, in standard deviations."""
    matters = run.data.truth["coefficients"].loc[run.names()].to_numpy()[run.model.holes.columns] != 0
    errors = (run.values(entry).mean(axis=0) - _standard_truth(run))[matters]
    return np.sqrt(np.mean(errors**2)) if len(errors) else np.nan


def _first_slope(run: Any) -> np.ndarray:
    return run.kept_traces()[f"Coefficient: {run.model.fixed.terms[1]}"]


def _turnover(run: Any) -> float:
    edges = [state.edges for state in run.chains[0].history[max(run.kept.start - 1, 0) :]]
    return float(np.mean([len(np.setxor1d(a, b)) for a, b in pairwise(edges)] or 0))


MEASURES: dict[str, Callable[[Any], float]] = {
    "correlation": lambda run: run.estimate["Correlation"],
    "complete_correlation": lambda run: run.data.complete.corr().iloc[0, 1],
    "bias": lambda run: np.mean(run.fill_values() - _standard_truth(run)) if len(run.model.holes) else np.nan,
    "gelman_rubin": lambda run: run.diagnostics().table["gelman_rubin"].max(),
    "turnover": _turnover,
    "error_with_response": lambda run: _error_where_it_matters(run, "cell_means"),
    "error_without_response": lambda run: _error_where_it_matters(run, "graph_means"),
    "chain_spread": lambda run: _first_slope(run).std(),
    "std_error": lambda run: run.inference()["std_error"].iloc[1],
    "average_noise": lambda run: (
        (d := _first_slope(run)).std() / np.sqrt(effective_size(d)) if len(run.kept) > 7 else np.nan
    ),
}
_FITS: dict[str, Callable[[Any], Any]] = {
    "chain": lambda run: run,
    "last": last_fit,
    "median": median_fit,
    "complete": complete_fit,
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
        fit = _FITS[self.of](run)
        if fit is None:
            return np.nan
        return float(
            MEASURES[self.measure](fit) if self.measure in MEASURES else accuracy(fit).get(self.measure, np.nan)
        )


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

    def __post_init__(self) -> None:
        check_integer("answer", self.answer, 1, len(self.guesses))
        check_integer("order", self.order, 0)
        for changes in (self.beside, *(evidence.settings for evidence in self.figures.values())):
            self.recipe(changes)
        for name in self.controls:
            check_choice("A control", name, SETTINGS[self.model])
        for evidence in self.figures.values():
            check_choice("measure", evidence.measure, [*METRICS, *MEASURES])
            check_choice("of", evidence.of, _FITS)
        self.failures(dict.fromkeys(self.figures, 0.0))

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
