"""A lesson in stages: the question, a guess, the run, and only then the answer."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from ic_explore.app import show
from ic_explore.app.address import Address
from ic_explore.app.capacity import settings_of
from ic_explore.app.frame import explained, on_projector, plain
from ic_explore.app.lesson_charts import LessonCharts
from ic_explore.app.starting import lift_curtain
from ic_explore.app.transport import PACE, linked_player, stage
from ic_explore.studies.lesson import all_lessons
from ic_explore.studies.lesson_plan import TERMS, Lesson, Verdict
from ic_explore.studies.settings import Setting

_STAGE = Setting("Stage", "", "guess", {name: name for name in ("guess", "run", "reveal", "cure")})


def lessons_page() -> None:
    address, (lessons, problems) = Address("Lessons"), all_lessons()
    headings = {name: f"{k}. {lesson.heading}" for k, (name, lesson) in enumerate(lessons.items(), 1)}
    name = address.get("lesson", Setting("Lesson", "", next(iter(headings)), headings))
    # A link that names only a step opens there, and one to the end shows the answer.
    at = address.get("stage", _STAGE, {None: "guess", "end": "reveal"}.get(address.given.get("step"), "run"))
    lesson = lessons[name].cured() if at == "cure" and lessons[name].cure else lessons[name]
    following = dict(zip(lessons, list(lessons)[1:])).get(name)

    def open_lesson(new: str) -> None:
        address.given.clear()
        address.put("lesson", new)
        address.arrive()

    with st.container(horizontal=True, key="heading"):
        st.title(plain(headings[name]), anchor=False, width="content")
        with st.popover("All lessons", icon=":material/list:", type="tertiary", key=f"lessons/{name}"):
            listed = st.container(key="lesson-list", gap=None)
            for code, heading in headings.items():
                label = f"**{plain(heading)}**" if code == name else plain(heading)
                listed.button(label, f"open/{code}", type="tertiary", on_click=open_lesson, args=(code,))
    for problem in problems:
        st.warning(plain(problem))
    with st.container(horizontal=True, vertical_alignment="center", key="intro"):
        words = st.container()
        changes, pace = _controls(address, lesson, at != "guess")
    charts = _charts(address, lesson, changes)
    if at == "guess":
        words.markdown("Guess first. Then run it, and see.")
        _question(address, lesson, charts)
    else:
        guess = address.get("guess", Setting("Guess", "", 0, high=len(lesson.guesses)))
        own = (
            f"Your guess: **{plain(lesson.guesses[guess - 1])}**" if guess else "Press Play, and watch." * (at == "run")
        )
        words.markdown(own if at != "cure" else "Now the model is told. Press Play.")
        onward = partial(open_lesson, following) if following else None
        stage(address, charts.player, partial(_run, address, charts, changes, at, guess, onward), pace)
    address.write()


def _controls(address: Address, lesson: Lesson, shown: bool) -> tuple[dict[str, Any], str]:
    """The lesson's first control stays in view."""
    known, usual = settings_of(lesson.model), lesson.recipe({}).values
    if not shown:
        return {name: address.get(name, known[name], usual[name]) for name in (*lesson.controls, "seed")}, "normal"
    with st.container(width=300):
        changes = {name: address.control(name, known[name], usual[name]) for name in lesson.controls[:1]}
    with st.popover("More", icon=":material/tune:"):
        changes |= {name: address.control(name, known[name], usual[name]) for name in (*lesson.controls[1:], "seed")}
        return changes, address.control("pace", PACE)


def _charts(address: Address, lesson: Lesson, changes: dict[str, Any]) -> LessonCharts:
    variants = {"run": {}, "beside": lesson.beside}
    variants |= {f"figure/{name}": figure.settings for name, figure in lesson.figures.items()}
    recipes = {key: lesson.recipe({**changes, **variant}) for key, variant in variants.items()}
    # Variants that come to the same chain share one track.
    tracks = {
        key: next(k for k, other in recipes.items() if other.chain_key() == recipe.chain_key())
        for key, recipe in recipes.items()
    }
    player = linked_player(address, {key: recipes[key] for key in dict.fromkeys(tracks.values())})
    return LessonCharts(lesson, player, recipes, tracks, address)


def _question(address: Address, lesson: Lesson, charts: LessonCharts) -> None:
    def guessed(number: int) -> None:
        address.put("guess", number, 0)
        address.put("stage", "run")

    asked, picture = st.container(key="stage").columns(2, gap="large")
    with asked:
        st.container(key="question").markdown(plain(lesson.question))
        with st.container(key="guesses"):
            for number, guess in enumerate(lesson.guesses, 1):
                st.button(plain(guess), f"guess {number}", on_click=guessed, args=(number,), width="stretch")
        st.button(
            "Run it without a guess", type="tertiary", icon=":material/arrow_forward:", on_click=guessed, args=(0,)
        )
    with picture, explained(quietly=True):
        shown = charts.figure(lesson.opening) if lesson.opening else charts.player.run.data.plot.holes()
        show.chart(shown.sized(height=340))
    lift_curtain(charts.player)
    _terms(lesson)


def _terms(lesson: Lesson) -> None:
    if lesson.terms:
        st.markdown(" ".join(TERMS[term] for term in lesson.terms))


def _run(
    address: Address,
    charts: LessonCharts,
    changes: dict[str, Any],
    at: str,
    guess: int,
    onward: Callable[[], None] | None,
) -> None:
    lesson, player = charts.lesson, charts.player
    address.put("stage", at)
    revealed, above = player.position == player.end and at != "run", st.container(key="answer")
    height = 235 if revealed and on_projector() else 280  # the answer and the charts must share one screen
    show.charts([lambda chart=chart: charts.shared_figure(chart).sized(height=height) for chart in lesson.charts])
    if player.position < player.end:
        _terms(lesson)
    elif not revealed:
        if st.button("Reveal the answer", type="primary", icon=":material/visibility:"):
            address.put("stage", "reveal")
            st.rerun()
    else:
        values = charts.values()
        with above if on_projector() else st.container():
            _verdict(lesson, lesson.verdict(values, changes), guess, at == "cure")
            with st.container(horizontal=True, vertical_alignment="center", key="figures"):
                for name, own in lesson.figures.items():
                    st.metric(
                        plain(own.label), plain(show.number(values[name])), help=own.help or None, width="content"
                    )
                _way_on(address, lesson, onward)


def _way_on(address: Address, lesson: Lesson, onward: Callable[[], None] | None) -> None:
    if lesson.cure and st.button(plain(lesson.cure.get("button", "Try the correction")), "onward", type="primary"):
        address.put("stage", "cure")
        address.forget("step")
        address.arrive()
        st.rerun()
    if (
        not lesson.cure
        and onward
        and st.button("Next lesson", "onward", type="primary", icon=":material/arrow_forward:")
    ):
        onward()
        st.rerun()


def _verdict(lesson: Lesson, verdict: Verdict, guess: int, cure: bool) -> None:
    """A guess is marked only against an answer that the run on screen bears out."""
    answer, judged = "", bool(verdict.answer and not cure)
    if judged:
        mark = "" if not guess else "Your guess was right. " if guess == verdict.answer else "Not quite. "
        which = "The answer" if verdict.claim_holds else "At these settings"
        mark *= verdict.claim_holds or guess == verdict.answer  # the question was asked of other settings
        answer = f"{mark}{which}: \u201c{plain(lesson.guesses[verdict.answer - 1])}\u201d. "
    box = (
        st.info
        if not verdict.claim_holds
        else st.warning
        if judged and guess not in (0, verdict.answer)
        else st.success
    )
    heading = f"{answer}{plain(verdict.heading)}." if verdict.claim_holds else f"{plain(verdict.heading)}. {answer}"
    box(f"**{heading.strip()}** {plain(verdict.text)}")
