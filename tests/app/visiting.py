import re

from streamlit.testing.v1 import AppTest

from ic_explore._common.files import SITE
from ic_explore.app.frame import PAGES
from ic_explore.app.session import UNFORESEEN


def opened(page, state=(), **link):
    app = AppTest.from_file(str(SITE / "streamlit_app.py"), default_timeout=200).switch_page(PAGES[page])
    app.query_params.update({name: str(value) for name, value in link.items()})
    for key, value in dict(state).items():
        app.session_state[key] = value
    return checked(app.run())


def checked(app):
    assert not app.exception, app.exception[0].stack_trace
    assert not [error.value for error in app.error if UNFORESEEN in error.value]
    # Two controls under one name would renew each other in every run, and ignore the visitor.
    controls = (*app.selectbox, *app.multiselect, *app.slider, *app.select_slider, *app.number_input, *app.toggle)
    names = [control.key.rpartition("/")[0] for control in controls if re.search(r"/\d+$", control.key or "")]
    assert len(names) == len(set(names)), names
    return app


def labelled(widgets, label):
    return next(widget for widget in widgets if widget.label == label)


def numbers(app):
    return {metric.label.replace("\\", ""): metric.value.replace("\\", "") for metric in app.metric}


def moment(app):
    return next(text.value for text in app.markdown if ":gray[" in text.value)
