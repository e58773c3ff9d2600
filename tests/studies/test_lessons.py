import shutil
import tomllib
from pathlib import Path

import pytest
import tomli_w

import ic_explore as ic
from ic_explore.app.capacity import settings_of
from ic_explore.studies import lesson as lessons
from ic_explore.studies.consistency import estimates

LESSONS, PROBLEMS = lessons.all_lessons()


def test_all_ten_are_read():
    assert (len(LESSONS), PROBLEMS) == (10, [])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", LESSONS)
def test_the_claim_is_true(name, seed):
    evidence = LESSONS[name].evidence(seed)
    assert LESSONS[name].holds
    assert not LESSONS[name].failures(evidence), evidence


def test_the_first_lessons_figures_are_those_that_its_text_gives():
    evidence = LESSONS["filling-once"].evidence(0)
    assert evidence["filled"] < 0.7 < evidence["chain"]


def test_low_values_vanish_ends_with_a_cure_that_does_no_harm_otherwise():
    cured = LESSONS["not-at-random"].cured()
    evidence = cured.evidence(0)
    assert not cured.failures(evidence) and abs(evidence["fair"]) < 0.1


def test_only_the_consistent_c_step_closes_on_the_truth():
    errors = (estimates(0).groupby(["c_step", "n"])["estimate"].mean() - 0.8).abs()
    assert errors["Consistent", 3000] < 0.02 < 0.15 < errors["Inconsistent", 3000]
    assert errors["Consistent", 20] > 0.15


def test_a_false_claim_would_be_caught():
    assert LESSONS["averaging"].failures({"average": 0.8, "last": 0.9}) == ["average > last + 0.003"]


def test_a_teacher_can_add_one_and_a_broken_one_spoils_nothing(tmp_path, monkeypatch):
    shutil.copy(Path(lessons.__file__).parent / "lessons/averaging.toml", tmp_path / "mine.toml")
    (tmp_path / "slip.toml").write_text((tmp_path / "mine.toml").read_text().replace("rate = 0.2", "rat = 0.2"))
    monkeypatch.setenv("IC_EXPLORE_LESSONS", str(tmp_path))
    found, problems = lessons.all_lessons()
    assert set(found) == {*LESSONS, "mine"}
    assert "slip.toml" in problems[0] and "Did you mean 'rate'" in problems[0]


def ends_of_the_controls():
    for name, lesson in LESSONS.items():
        for control in lesson.controls:
            setting = settings_of(lesson.model)[control]
            within = [*([0.02, 0.4] if control == "rate" else []), min(setting.high, 300)]
            for value in setting.choices or [setting.low, *within]:
                yield name, control, type(setting.default)(value)


@pytest.mark.long
@pytest.mark.parametrize(("name", "control", "value"), list(ends_of_the_controls()))
def test_every_setting_gets_a_verdict_that_was_measured(name, control, value):
    for lesson in [LESSONS[name], *([LESSONS[name].cured()] if LESSONS[name].cure else [])]:
        figures = lesson.evidence(0, **{control: value})
        verdict = lesson.verdict(figures, {control: value})
        assert "nan" not in verdict.text.split() and "(nan)" not in verdict.text
        assert verdict.claim_holds or any(case.say in verdict.text for case in lesson.cases), (figures, verdict)


@pytest.mark.parametrize(
    ("name", "changes", "answer", "said"),
    [
        ("too-much", {"rate": 0.9}, 0, "neither method finds"),
        ("too-much", {"rate": 0.1}, 0, "Raise it"),
        ("filling-once", {"correlation": -0.8}, 2, "dilute the pattern"),
        ("filling-once", {"rate": 0.02}, 1, "about as it was"),
        ("not-at-random", {"rate": 0.0}, 0, "Nothing is missing"),
        ("not-at-random", {"mechanism": "mcar"}, 0, "about right"),
    ],
)
def test_verdicts_away_from_the_lessons_own_settings(name, changes, answer, said):
    verdict = LESSONS[name].verdict(LESSONS[name].evidence(0, **changes), changes)
    assert verdict.answer == answer and said in verdict.text


@pytest.mark.parametrize("name", LESSONS)
def test_our_own_files_pass_the_whole_check(name):
    assert lessons.read_lesson(lessons.OURS / f"{name}.toml") == LESSONS[name]


@pytest.mark.parametrize(
    ("change", "key", "choice"),
    [
        ({"charts": ["step"]}, "charts", "trace"),
        ({"charts": []}, "charts", "trace"),
        ({"charts": [{"name": "watch"}]}, "charts", "trace"),
        ({"charts": [{"name": "trace", "quantitty": "x"}]}, "charts", "quantity"),
        ({"charts": [{"name": "race", "axis": "r", "figures": ["chian"]}]}, "charts", "chain"),
        ({"charts": [{"name": "ring", "title": "r"}]}, "charts", "step"),
        ({"opening": "table"}, "opening", "step"),
        ({"controls": ["seed"]}, "controls", "rate"),
        ({"controls": "rate"}, "controls", "a list"),
        (
            {"figures": {"one": {"label": "A", "measure": "turnover"}}, "holds": [], "cases": []},
            "figures.one",
            "correlation",
        ),
        ({"figures": {"one": {"label": "A", "mesure": "area"}}}, "figures.one", "measure"),
        ({"figures": {}}, "figures", "correlation"),
        ({"holds": ["filed < chain"]}, "holds", "filled"),
        ({"qestion": "Why?"}, "qestion", "question"),
        ({"model": "pairs"}, "model", "graph"),
        ({"cure": {"setings": {}}}, "cure", "settings"),
    ],
)
def test_a_slip_is_named_with_its_file_its_key_and_the_choices(change, key, choice, tmp_path):
    entries = tomllib.loads((lessons.OURS / "filling-once.toml").read_text(encoding="utf-8"))
    (tmp_path / "mine.toml").write_text(tomli_w.dumps(entries | change), encoding="utf-8")
    with pytest.raises(ic.InputError) as refused:
        lessons.read_lesson(tmp_path / "mine.toml")
    assert all(word in str(refused.value) for word in ("mine.toml", key, choice)), refused.value


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"charts": [{"name": "trace", "quantity": "Mean of z"}]}, "The chart trace cannot be drawn"),
        ({"opening": {"name": "step", "hole": 999}}, "Under opening: The chart step cannot be drawn"),
        ({"charts": [{"name": "race", "figures": ["movement"], "axis": 3}]}, "axis in the chart race must be text"),
        ({"opening": {"name": "trace", "reading": ["a"]}}, "reading in the chart trace must be text"),
    ],
)
def test_a_lesson_that_would_fail_when_opened_fails_the_check(change, cause, tmp_path):
    entries = tomllib.loads((lessons.OURS / "never-stops.toml").read_text(encoding="utf-8"))
    (tmp_path / "mine.toml").write_text(tomli_w.dumps(entries | change), encoding="utf-8")
    with pytest.raises(ic.InputError, match=cause):
        lessons.read_lesson(tmp_path / "mine.toml")


def test_a_teachers_folder_says_what_it_replaces_and_when_it_is_empty(tmp_path, monkeypatch):
    monkeypatch.setenv("IC_EXPLORE_LESSONS", str(tmp_path / "lesons"))
    assert "lesons, which is no folder" in lessons.all_lessons()[1][0]
    monkeypatch.setenv("IC_EXPLORE_LESSONS", str(tmp_path))
    shutil.copy(lessons.OURS / "never-stops.toml", tmp_path)
    assert "takes the place of a built-in" in lessons.all_lessons()[1][0]
