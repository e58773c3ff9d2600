import shutil
from pathlib import Path

import pytest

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
    assert LESSONS["averaging"].failures({"average": 0.8, "last": 0.9}) == ["average > last"]


def test_a_teacher_can_add_one_and_a_broken_one_spoils_nothing(tmp_path, monkeypatch):
    shutil.copy(Path(lessons.__file__).parent / "lessons/averaging.toml", tmp_path / "mine.toml")
    (tmp_path / "slip.toml").write_text((tmp_path / "mine.toml").read_text().replace("rate = 0.2", "rat = 0.2"))
    monkeypatch.setenv("IC_EXPLORE_LESSONS", str(tmp_path))
    found, problems = lessons.all_lessons()
    assert set(found) == {*LESSONS, "mine"}
    assert "slip.toml" in problems[0] and "Did you mean 'rate'" in problems[0]
