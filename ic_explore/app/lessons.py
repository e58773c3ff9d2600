"""A lesson: its claim, a guess to make first, a live run, and the explanation."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

import streamlit as st

from ic_explore._common.checks import InputError
from ic_explore.app import show
from ic_explore.app.address import Address
from ic_explore.app.capacity import settings_of
from ic_explore.app.frame import plain
from ic_explore.app.player import Player
from ic_explore.app.transport import PACE, linked_player, stage
from ic_explore.charts.figure import Figure
from ic_explore.studies.lesson import Lesson, all_lessons
from ic_explore.studies.settings import Setting


def lessons_page() -> None:
    address, (lessons, problems) = Address("Lessons"), all_lessons()
    claims = {name: f"{k}. {lesson.claim}" for k, (name, lesson) in enumerate(lessons.items(), 1)}
    name = address.get("lesson", Setting("Lesson", "", next(iter(claims)), claims))

    def open_lesson(new: str) -> None:
        address.given.clear()
        address.put("lesson", new)

    lesson = lessons[name]
    with st.sidebar:
        known, usual = settings_of(lesson.model), lesson.recipe({}).values
        st.radio(
            "Lesson",
            list(claims),
            format_func=lambda code: plain(claims[code]),
            **address.bound("lesson", name, open_lesson),
        )
        changes = {
            control: address.control(control, known[control], usual[control]) for control in (*lesson.controls, "seed")
        }
        pace = address.control("pace", PACE)
        for problem in problems:
            st.warning(plain(problem))
    address.write()
    st.title(plain(lesson.claim), anchor=False)
    guesses = dict(enumerate(lesson.guesses, 1))
    guess = st.pills(
        f"**Guess first.** {plain(lesson.question)}",
        list(guesses),
        format_func=lambda k: plain(guesses[k]),
        key=f"guess/{name}",
        persist_state="session",
    )
    variants = {"run": {}, "beside": lesson.beside} | {
        f"figure/{key}": figure.settings for key, figure in lesson.figures.items()
    }
    recipes = {key: lesson.recipe({**changes, **variant}) for key, variant in variants.items()}
    # Variants that come to the same chain share one track.
    track = {
        key: next(k for k, other in recipes.items() if other.chain_key() == recipe.chain_key())
        for key, recipe in recipes.items()
    }
    player = linked_player(address, {key: recipes[key] for key in dict.fromkeys(track.values())})

    def draw() -> None:
        values = {
            key: figure.value(player.tracks[track[f"figure/{key}"]].shown) for key, figure in lesson.figures.items()
        }
        show.headlines(
            [
                show.Headline(figure.label, show.number(values[key]), help=figure.help or _usual_help(figure.measure))
                for key, figure in lesson.figures.items()
            ]
        )
        show.charts(
            [partial(_figure, player, track["beside"] if lesson.beside else None, chart) for chart in lesson.charts]
        )
        _explanation(lesson, guess, player.position == player.end, bool(lesson.failures(values)))

    stage(address, player, draw, pace)


def _usual_help(measure: str) -> str:
    return {
        "area": "The area under the precision-recall curve: 1 when every true edge is ranked above every false one.",
        "error": "The sum of squared differences from the true coefficients.",
        "turnover": "Edges gained or lost from one iteration to the next, on average.",
    }.get(measure, "")


def _figure(player: Player, beside: str | None, chart: Mapping[str, Any]) -> Figure:
    arguments = dict(chart)
    method = getattr(player.plots(), str(arguments.pop("name", "")).lstrip("_"), None)
    if not callable(method):
        raise InputError(f"The lesson asks for a chart that this model lacks: {chart.get('name')!r}.")
    if beside is not None:
        offered = {"beside": player.tracks[beside].shown, "beside_ahead": player.tracks[beside].ahead}
        arguments |= {name: run for name, run in offered.items() if name in inspect.signature(method).parameters}
    try:
        return method(**arguments).sized(height=265)
    except (TypeError, AttributeError) as error:
        raise InputError(f"The lesson's chart {chart['name']!r} cannot be drawn: {error}") from error


def _explanation(lesson: Lesson, guess: int | None, finished: bool, fails: bool) -> None:
    if not finished:
        st.caption("The answer and the explanation appear here when the run has finished.")
        return
    opening = "" if guess is None else "Your guess was right. " if guess == lesson.answer else "Not quite. "
    st.success(f"**{opening}The answer: {plain(lesson.guesses[lesson.answer - 1])}.** {plain(lesson.explanation)}")
    if fails:
        st.info("With these settings and this seed, the figures above do not bear the claim out. Why might that be?")
