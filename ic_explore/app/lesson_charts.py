"""From a lesson's entry for a chart to the chart: one of those below, or else a method of the run's `.plot`."""

import hashlib
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ic_explore._common.checks import InputError
from ic_explore.app.address import Address
from ic_explore.app.compute import Moment, Result, compute
from ic_explore.app.player import Player
from ic_explore.app.transport import where_it_stands
from ic_explore.charts.figure import Figure
from ic_explore.charts.lessons import courses_figure, lost_values_figure, race_figure, ring_figure, tried_figure
from ic_explore.runs.plots.chain import plan_of
from ic_explore.studies.lesson import OWN_CHARTS
from ic_explore.studies.lesson_measures import RANGES, shuffled_fit, standard_truth
from ic_explore.studies.lesson_plan import Lesson
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.specs import SETTINGS

_POINT, _MOST_TRIED = re.compile(r"-?\d{1,9}\.\d{3}(_-?\d{1,9}\.\d{3})+"), 30


@dataclass
class LessonCharts:
    lesson: Lesson
    player: Player = field(repr=False)  # the rest is part of every key
    recipes: Mapping[str, Recipe]  # of the run, of the one beside it, and of each figure
    tracks: Mapping[str, str]  # the player's track for each of those
    address: Address = field(repr=False)

    def shown(self, figure: str) -> Any:
        return self.player.tracks[self.tracks[f"figure/{figure}"]].shown

    def _compute(self, function: Callable[..., Result], position: int | None = None, **arguments: Any) -> Result:
        recipe = where_it_stands(self.recipes["run"], self.player)
        moment = Moment(self.player, recipe if position is None else replace(recipe, position=position))
        return compute(function, self.player, moment, charts=self, **arguments)

    def values(self) -> dict[str, float]:
        """Each figure, for the run as it stands."""
        return self._compute(_values)

    def shared_figure(self, chart: Mapping[str, Any]) -> Figure:
        """A class draws it once. What a visitor has tried is their own."""
        return self.figure(chart) if chart.get("name") == "tried" else self._compute(_figure, chart=chart)

    def figure(self, chart: Mapping[str, Any]) -> Figure:
        arguments = dict(chart)
        name, reading = arguments.pop("name"), arguments.pop("reading", None)
        method = getattr(self if name in OWN_CHARTS else self.player.plots(), name)
        if self.lesson.beside:
            track = self.player.tracks[self.tracks["beside"]]
            offered = {"beside": track.shown, "beside_ahead": track.ahead}
            arguments |= {key: run for key, run in offered.items() if key in inspect.signature(method).parameters}
        try:
            drawn = method(**arguments)
            return replace(drawn, description=reading or drawn.description, height=280)
        except (TypeError, AttributeError, KeyError) as error:
            raise InputError(f"The lesson's chart {name!r} cannot be drawn: {error}") from error

    def race(self, figures: Sequence[str], axis: str) -> Figure:
        room = 0.3 if len(self.lesson.charts) == 1 else 0.7
        return race_figure(
            self._compute(_paths, position=0, figures=figures),
            self.player.run.iteration,
            plan_of(self.player.run),
            axis,
            room,
            self._possible(figures),
        )

    def _possible(self, figures: Sequence[str]) -> tuple[float, float]:
        ranges = [RANGES.get(self.lesson.figures[name].measure, (-np.inf, np.inf)) for name in figures]
        return min(low for low, _ in ranges), max(high for _, high in ranges)

    def tried(self, setting: str, figures: Sequence[str], given: Sequence[str], axis: str) -> Figure:
        """`given` names the same figures at another value of the setting, to start from."""
        recipe, known = self.recipes["run"], SETTINGS[self.lesson.model][setting]
        # They are kept in the address, so that a reload keeps them. Its first entry says whose they are.
        owner = hashlib.sha256(f"{self.lesson!r}{recipe.but(**{setting: None}).chain_key()}".encode()).hexdigest()[:6]
        kept_for, *points = self.address.given.get("tried", "").split("~")[: _MOST_TRIED + 1]
        rows = ([float(own) for own in point.split("_")] for point in points if _POINT.fullmatch(point))
        tried = {at: rest for at, *rest in rows if kept_for == owner and len(rest) == len(figures)}
        if self.player.position == self.player.end:
            for names in (given, figures):
                tried[self.recipes[f"figure/{names[0]}"].values[setting]] = [self.values()[name] for name in names]
            written = ("_".join(f"{own:.3f}" for own in (at, *rest)) for at, rest in list(tried.items())[-_MOST_TRIED:])
            self.address.put("tried", "~".join([owner, *written]))
        labels = [self.lesson.figures[name].label for name in figures]
        table = pd.DataFrame(list(tried.values()), list(tried), labels, dtype=float)
        return tried_figure(table, known.label, (known.low, known.high), axis, self._possible(figures))

    def lost_values(self, truth: bool = True) -> Figure:
        run, values = self.player.run, self.player.run.model.table.holes.values
        drawn = (
            {"Imputed": run.chains[0].state.cells, "Truly lost": standard_truth(run)}
            if truth and len(run.model.table.holes)
            else {}
        )
        return lost_values_figure(values[~np.isnan(values)], drawn)

    def courses(self) -> Figure:
        """The two columns that correlate best, row by row."""
        table = self.player.run.data.table
        likeness = np.triu(table.corr().to_numpy(), 1)
        return courses_figure(table.iloc[:, list(np.unravel_index(likeness.argmax(), likeness.shape))])

    def ring(
        self, title: str, shuffled: bool = False, tested: bool = False, finished: bool = False, before: str = ""
    ) -> Figure:
        """`finished` draws the whole chain's network throughout. `before` titles that of the run beside, until Play."""
        run = self._compute(_finished, position=0, track="run") if finished else self.player.run
        if before and not self.player.position:
            run, title = self._compute(_finished, position=0, track="beside"), before
        if shuffled:
            whole = self._compute(_shuffled, position=0)
            run = whole.at(run.iteration)
        return ring_figure(len(run.model.table.labels), run.edge_positions(adjusted=tested)[0], title)


def _values(moment: Moment, charts: LessonCharts) -> dict[str, float]:
    return {name: figure.value(charts.shown(name)) for name, figure in charts.lesson.figures.items()}


def _figure(moment: Moment, charts: LessonCharts, chart: Mapping[str, Any]) -> Figure:
    return charts.figure(chart)


def _paths(moment: Moment, charts: LessonCharts, figures: Sequence[str]) -> dict[str, pd.Series]:
    known = charts.lesson.figures
    return {known[name].label: known[name].path(charts.shown(name)) for name in figures}


def _shuffled(moment: Moment, charts: LessonCharts) -> Any:
    return shuffled_fit(moment.run).advance(progress=False)


def _finished(moment: Moment, charts: LessonCharts, track: str) -> Any:
    return charts.player.tracks[charts.tracks[track]].ahead.at().advance(progress=False)
