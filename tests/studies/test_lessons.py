import shutil
from pathlib import Path

import pytest

from ic_explore.studies import lesson as lessons

LESSONS, PROBLEMS = lessons.all_lessons()


def test_all_eight_are_read():
    assert (len(LESSONS), PROBLEMS) == (8, [])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", LESSONS)
def test_the_claim_is_true(name, seed):
    evidence = LESSONS[name].evidence(seed)
    assert LESSONS[name].holds
    assert not LESSONS[name].failures(evidence), evidence


def test_a_false_claim_would_be_caught():
    assert LESSONS["averaging"].failures({"average": 0.8, "last": 0.9}) == ["average > last"]


def test_a_teacher_can_add_one_and_a_broken_one_spoils_nothing(tmp_path, monkeypatch):
    shutil.copy(Path(lessons.__file__).parent / "lessons/averaging.toml", tmp_path / "mine.toml")
    (tmp_path / "slip.toml").write_text((tmp_path / "mine.toml").read_text().replace("rate = 0.2", "rat = 0.2"))
    monkeypatch.setenv("IC_EXPLORE_LESSONS", str(tmp_path))
    found, problems = lessons.all_lessons()
    assert set(found) == {*LESSONS, "mine"}
    assert "slip.toml" in problems[0] and "Did you mean 'rate'" in problems[0]
