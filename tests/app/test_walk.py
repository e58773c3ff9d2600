"""Every lesson and every stop of How it works, at both ends of each control: do the words fit the pictures?"""

import json

import pytest
from visiting import checked, numbers, opened

from ic_explore.app.capacity import settings_of
from ic_explore.app.how_it_works import STOPS
from ic_explore.studies.lesson import all_lessons

pytestmark = pytest.mark.long
LESSONS = all_lessons()[0]


def ends(model, names):
    for name in names:
        setting = settings_of(model)[name]
        for value in (
            list(setting.choices)[:: len(setting.choices) - 1] if setting.choices else (setting.low, setting.high)
        ):
            yield {name: type(setting.default)(value)}


def finished(app):
    while app.get("progress"):
        checked(app.run())
    return app


def assert_pictures_fit(app):
    assert not app.error and not app.warning, [own.value for own in (*app.error, *app.warning)]
    charts = [json.loads(chart.proto.spec) for chart in app.get("vega_lite_chart")]
    assert charts and "cannot be drawn" not in " ".join(own.value for own in (*app.info, *app.caption))
    for axis in (layer.get("encoding", {}).get("y", {}) for chart in charts for layer in chart["layer"]):
        if axis.get("type") == "quantitative" and axis.get("axis") and "domain" in axis["scale"]:
            (low, high), title = axis["scale"]["domain"], axis["axis"]["title"]
            assert high - low > 1e-3, f"rounding error fills the axis of {title}"
            assert "Accuracy" not in title or 0 <= low < high <= 1
            assert "Correlation" not in title or -1 <= low < high <= 1
    words = " ".join(own.value for own in (*app.caption, *app.markdown, *app.info, *app.success))
    assert not {"nan", "inf"} & set(words.replace("*", " ").replace(".", " ").split())
    if "".join(app.query_params.get("rate", "")) in ("0", "0.0"):
        assert not [text for text in ("ringed", "red bell", "their draws", "Off it") if text in words]


@pytest.mark.parametrize(
    ("name", "link"), [(name, link) for name, own in LESSONS.items() for link in ends(own.model, own.controls)], ids=str
)
def test_a_lesson_at_the_end_of_a_control(name, link):
    for stage, lesson in [
        ("reveal", LESSONS[name]),
        *([("cure", LESSONS[name].cured())] if LESSONS[name].cure else []),
    ]:
        app = finished(opened("Lessons", lesson=name, step="end", stage=stage, **link))
        assert_pictures_fit(app)
        verdict = " ".join(own.value.replace("\\", "") for own in (*app.success, *app.info))
        assert lesson.explanation.split(".")[0] in verdict or any(case.say in verdict for case in lesson.cases), verdict
        assert "there is nothing to" in verdict or "\u2013" not in numbers(app).values()


PAIR = ("rate", "mechanism", "correlation", "n")
CONTROLS = {
    "hole": [*ends("pair", PAIR)],
    "methods": [*ends("pair", PAIR), {"parameter": "spread", "rate": 0}, {"parameter": "mean", "rate": 0}],
    "mechanisms": [*ends("pair", ("rate", "correlation", "n"))],
    "blocks": [{"turn": 1}, {"turn": 48}],
}


@pytest.mark.parametrize(("stop", "link"), [(stop, link) for stop in CONTROLS for link in CONTROLS[stop]], ids=str)
def test_a_stop_at_the_end_of_a_setting(stop, link):
    assert_pictures_fit(app := finished(opened("How it works", stop=stop, step="end", **link)))
    assert app.title[0].value == STOPS[stop].heading


@pytest.mark.parametrize("stop", [stop for stop in STOPS if stop not in CONTROLS])
def test_a_stop_along_its_slider(stop):
    app = opened("How it works", stop=stop)
    for value in app.select_slider[0].options:
        assert_pictures_fit(checked(app.select_slider[0].set_value(value).run()))
