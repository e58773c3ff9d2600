"""Reading lessons. A teacher's file is checked whole, and each complaint names the file, the key and the choices."""

import functools
import inspect
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, get_args, get_origin

from ic_explore._common.checks import InputError, check_choice, check_integer, listing
from ic_explore.charts.figure import Figure
from ic_explore.studies.lesson_claims import Comparison
from ic_explore.studies.lesson_measures import FITS, MEASURES
from ic_explore.studies.lesson_plan import TERMS, VERSION, Case, Evidence, Lesson
from ic_explore.studies.recipe import Recipe
from ic_explore.studies.scoring import METRICS, accuracy
from ic_explore.studies.specs import MODEL_SPECS, SETTINGS

OURS = Path(__file__).parent / "lessons"
# The charts that only lessons have: the arguments that each needs, those that it may take, and what a run must offer.
OWN_CHARTS = {
    "race": (("figures", "axis"), (), "iteration"),
    "tried": (("setting", "figures", "given", "axis"), (), "iteration"),
    "lost_values": ((), ("truth",), "fill_values"),
    "courses": ((), (), "fill_values"),
    "ring": (("title",), ("shuffled", "tested", "finished", "before"), "edge_positions"),
}
_CHART_VALUES = {
    **dict.fromkeys(("reading", "axis", "title", "before", "setting"), str),
    **dict.fromkeys(("truth", "shuffled", "tested", "finished"), bool),
}
_TRIED = 8  # iterations, the fewest that every measure needs
_TYPES = {
    bool: "true or false",
    str: "text in quotes",
    int: "a whole number",
    list: "a list in [ ]",
    Mapping: "a table, as { key = value }",
}


@contextmanager
def _under(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Under {key}: {error}") from error


@contextmanager
def _as_complaint(what: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{what}: {error}") from error


def _checked(entries: Any, kind: Any, whole: bool = True) -> dict[str, Any]:
    """The keys and types of a TOML table, against the fields of a dataclass."""
    known = {own.name: own for own in fields(kind)}
    if not isinstance(entries, Mapping):
        raise InputError(f"It must be {_TYPES[Mapping]}, with the keys {listing(known, 20)}.")
    for name, value in entries.items():
        check_choice("A key", name, known)
        wanted: Any = get_origin(known[name].type) or known[name].type
        if name not in ("charts", "opening") and not isinstance(value, wanted):
            raise InputError(f"{name} must be {_TYPES[wanted]}, not {value!r}.")
        if get_args(known[name].type) == (str,) and not all(isinstance(own, str) for own in value):
            raise InputError(f"{name} must be a list of texts in quotes, not {value!r}.")
    needed = [name for name, own in known.items() if own.default is MISSING and own.default_factory is MISSING]
    if whole and (absent := [name for name in needed if name not in entries]):
        raise InputError(f"It lacks {listing(absent, 20)}. The keys that it needs are {listing(needed, 20)}.")
    return dict(entries)


def _parts(entries: Mapping[str, Any], whole: bool) -> dict[str, Any]:
    parts = _checked(entries, Lesson, whole)
    for name, given in parts.get("figures", {}).items():
        with _under(f"figures.{name}"):
            parts["figures"] = parts["figures"] | {name: Evidence(**_checked(given, Evidence))}
    with _under("cases"):
        return parts | ({"cases": [Case(**_checked(own, Case)) for own in parts["cases"]]} if "cases" in parts else {})


@functools.cache
def _specimen(model: str) -> Any:
    """A short run on simulated data, to ask what the model can measure and draw."""
    return Recipe.of(model, {}).begin().replanned(8, 0).advance(progress=False)


def _can_measure(model: str, measure: str, of: str = "chain") -> bool:
    try:
        fit = FITS[of](_specimen(model))
        return float(MEASURES[measure](fit)) is not None if measure in MEASURES else measure in accuracy(fit)
    except (InputError, AttributeError, LookupError, TypeError, ValueError):
        return False


def _charts_of(model: str) -> dict[str, tuple[tuple[str, ...], tuple[str, ...]]]:
    """The arguments that each of a model's charts needs and those that it may take, by the chart's name."""
    run = _specimen(model)
    charts = {name: (needed, optional) for name, (needed, optional, uses) in OWN_CHARTS.items() if hasattr(run, uses)}
    for name, method in inspect.getmembers(run.plot, inspect.ismethod):
        if (signature := inspect.signature(method)).return_annotation is Figure and not name.startswith("_"):
            needed = tuple(key for key, own in signature.parameters.items() if own.default is own.empty)
            charts[name] = needed, tuple(key for key in signature.parameters if key not in needed)
    return charts


def _check_chart(chart: Any, lesson: Lesson, run: Any) -> None:
    charts = _charts_of(lesson.model)
    if not isinstance(chart, Mapping) or "name" not in chart:
        raise InputError(
            f'A chart is a table such as {{ name = "trace" }}, not {chart!r}. The names are {listing(charts, 99)}.'
        )
    check_choice("A chart's name", chart["name"], charts)
    needed, optional = charts[chart["name"]]
    for key in chart:
        check_choice(f"A key of the chart {chart['name']}", key, ("name", "reading", *needed, *optional))
    if absent := [key for key in needed if key not in chart]:
        raise InputError(f"The chart {chart['name']} lacks {listing(absent)}. It needs {listing(needed)}.")
    for key in {"figures", "given"} & chart.keys():
        if not isinstance(chart[key], list) or not chart[key] or len(chart[key]) != len(chart["figures"]):
            raise InputError(f"{key} must list, one for each line, some of {listing(lesson.figures, 20)}.")
        for name in chart[key]:
            check_choice(f"A name in {key}", name, lesson.figures)
    for key, kind in _CHART_VALUES.items():
        if key in chart and (chart["name"] in OWN_CHARTS or key == "reading") and not isinstance(chart[key], kind):
            raise InputError(f"{key} in the chart {chart['name']} must be {_TYPES[kind]}, not {chart[key]!r}.")
    if chart["name"] not in OWN_CHARTS:
        arguments = {key: value for key, value in chart.items() if key not in ("name", "reading")}
        with _as_complaint(f"The chart {chart['name']} cannot be drawn"):
            getattr(run.plot, chart["name"])(**arguments)
    if "setting" in chart:
        check_choice(
            "setting", chart["setting"], [n for n in lesson.controls if SETTINGS[lesson.model][n].choices is None]
        )


def _check(lesson: Lesson, against_a_run: bool) -> None:
    check_choice("model", lesson.model, MODEL_SPECS)
    if len(lesson.guesses) < 2 or not lesson.figures:
        needs = "figures needs at least one entry" if lesson.guesses[1:] else "guesses needs at least two texts"
        example = 'A figure is such as one = { label = "Edges", measure = "findings" }'
        raise InputError(f"{needs}. {example}; the measures are {listing({**METRICS, **MEASURES}, 99)}.")
    check_integer("answer", lesson.answer, 1, len(lesson.guesses))
    check_integer("order", lesson.order, 0)
    variants = {"settings": {}, "beside": lesson.beside} | {
        f"figures.{n}": f.settings for n, f in lesson.figures.items()
    }
    for key, changes in variants.items():
        with _under(key):
            lesson.recipe(changes)
    for name in lesson.controls:  # every lesson has a control for the seed
        check_choice("A name in controls", name, [own for own in SETTINGS[lesson.model] if own != "seed"])
    if len(set(lesson.controls)) < len(lesson.controls):
        raise InputError("controls names a setting twice.")
    for term in lesson.terms:
        check_choice("A name in terms", term, TERMS)
    names = [*lesson.figures, *(n for n, own in lesson.recipe({}).values.items() if isinstance(own, int | float))]
    for key, texts in (("holds", lesson.holds), ("cases", [text for case in lesson.cases for text in case.when])):
        with _under(key):
            for side in (side for own in map(Comparison.of, texts) for side in (own.left, own.right)):
                check_choice("A name", side.word, [*names, *[side.word] * side.is_a_number])
    for case in lesson.cases:
        check_integer("answer in cases", case.answer, 0, len(lesson.guesses))
    if against_a_run:
        _check_against_a_run(lesson)


def _first_steps(lesson: Lesson, changes: Mapping[str, Any]) -> Any:
    run = lesson.recipe(changes).begin()
    return run.replanned(min(run.schedule.iterations, _TRIED), 0).advance(progress=False)


def _check_against_a_run(lesson: Lesson) -> None:
    """Each figure is measured and each chart drawn, on the first iterations of the lesson's own chain."""
    with _under("settings"):
        run = _first_steps(lesson, {})
    for name, own in lesson.figures.items():
        with _under(f"figures.{name}"):
            check_choice("of", own.of, FITS)
            if not _can_measure(lesson.model, own.measure, own.of):
                check_choice(
                    "measure", own.measure, [m for m in {**METRICS, **MEASURES} if _can_measure(lesson.model, m)]
                )
                check_choice("of", own.of, [of for of in FITS if _can_measure(lesson.model, own.measure, of)])
            with _as_complaint(f"{own.measure} cannot be measured with these settings"):
                own.value(_first_steps(lesson, own.settings))
    with _under("beside"):
        _first_steps(lesson, lesson.beside)
    with _under("charts"):
        for chart in lesson.charts if isinstance(lesson.charts, list) and lesson.charts else [[lesson.charts]]:
            _check_chart(chart, lesson, run)
    with _under("opening"):
        if lesson.opening != {}:
            _check_chart(lesson.opening, lesson, run.at(0))


def read_lesson(path: Path, against_a_run: bool = True) -> Lesson:
    try:
        entries = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        check_integer("version", entries.pop("version", None), 1, VERSION)
        parts = _parts(entries, True)
        with _under("cure"):
            if cure := dict(parts.get("cure", {})):
                button = {"button": str(cure.pop("button"))} if "button" in cure else {}
                parts["cure"] = _parts(cure, False) | button
        _check(lesson := Lesson(**parts), against_a_run)
        with _under("cure"):
            if lesson.cure:
                _check(lesson.cured(), against_a_run)
        return lesson
    except (OSError, ValueError) as error:
        raise InputError(f"The lesson {path.name} cannot be read. {error}") from error


@functools.lru_cache(200)
def _lesson_or_problem(path: Path, changed_at: int) -> Lesson | str:
    try:
        return read_lesson(path, path.parent != OURS)  # the tests have run ours
    except InputError as error:
        return str(error)


def all_lessons() -> tuple[dict[str, Lesson], list[str]]:
    """Ours and those in the folder IC_EXPLORE_LESSONS, by file name; and what is wrong with any that are left out."""
    folders = [OURS, *map(Path, filter(None, [os.environ.get("IC_EXPLORE_LESSONS")]))]
    lessons, problems = dict[str, Lesson](), list[str]()
    for folder in folders:
        if not (paths := [path for path in sorted(folder.glob("*.toml")) if path.exists()]):
            problems.append(f"IC_EXPLORE_LESSONS names {folder.name}, which is no folder or holds no .toml file.")
        for path in paths:
            if isinstance(own := _lesson_or_problem(path, path.stat().st_mtime_ns), str):
                problems.append(own)
                continue
            if path.stem in lessons:
                problems.append(f"The lesson {path.name} takes the place of a built-in one. Rename it to have both.")
            lessons[path.stem] = own
    return dict(sorted(lessons.items(), key=lambda entry: entry[1].order)), problems
