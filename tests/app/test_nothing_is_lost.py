"""What a visitor has loaded or picked stays until they remove it, and no longer."""

import numpy as np
import pytest
from visiting import checked, labelled, opened

import ic_explore as ic
from ic_explore.app.frame import PAGES
from ic_explore.app.session import OwnTable
from ic_explore.studies.pooled_model import pooled_model


def csv(name, seed, **columns):
    table = ic.simulate_graph(n=40, p=4, seed=seed).table.round(3).assign(**columns)
    return name, table.to_csv(index=False).encode(), "text/csv"


def uploaded(app, label, files):
    return checked(labelled(app.file_uploader, label).set_value(files).run())


@pytest.mark.parametrize("columns", [{}, {"study": ["pilot", "main"] * 20}], ids=["plain", "a column called study"])
def test_further_studies_outlast_a_visit_to_another_page(columns):
    app = uploaded(opened("Your data"), "Your table", csv("a.csv", 0, **columns))
    uploaded(app, "More tables", [csv("b.csv", 1, **columns)])
    for page in ("Lessons", "Your data"):
        checked(app.switch_page(PAGES[page]).run())
    uploaded(app, "More tables", [csv("c.csv", 2, **columns)])
    own = app.session_state["own table"]
    assert own.files.names == ("a.csv", "b.csv", "c.csv") and len(own.data.table) == 120


@pytest.mark.parametrize("left_the_page", [False, True])
def test_a_removed_upload_is_gone_and_no_earlier_one_comes_back(left_the_page):
    app = opened("Your data")
    for seed in (0, 1):
        uploaded(app, "Your table", csv("a.csv", seed))
    if left_the_page:
        for page in ("Lessons", "Your data"):
            checked(app.switch_page(PAGES[page]).run())
        next(button for button in app.button if button.label.startswith("Stop using")).click().run()
    else:
        uploaded(app, "Your table", None)
    for visit in (app, opened("Your data")):
        assert "own table" not in visit.session_state and "bundled bfi" in visit.info[0].value


def test_the_preview_keeps_long_ids():
    ids = 912345678901234567 + np.arange(40) * 7
    app = uploaded(opened("Your data"), "Your table", csv("a.csv", 0, patient_id=ids))
    assert app.dataframe[0].value.reset_index()["patient_id"].tolist() == list(map(str, ids))


def test_the_export_tab_warns_of_related_rows():
    own = {"own table": OwnTable(ic.Dataset(ic.simulate_graph("noise", p=20, memory=0.9).table)), "table token": "t"}
    app = opened("Gene network", own, data="own", iterations=4, step="end", tab="export")
    assert any("rows look related" in warning.value for warning in app.warning)


def test_the_pooled_model_outlasts_a_comparison_of_groups():
    app = opened("Gene network", data="bfi", iterations=2, tab="imputations", outcome=0, terms="1|2")
    groups = labelled(app.selectbox, "Compare groups by")
    checked(groups.select_index(groups.options.index("gender")).run())
    checked(labelled(app.selectbox, "Compare groups by").select_index(0).run())
    assert app.query_params["terms"] in ("1|2", ["1|2"]) and "by" not in app.query_params


def test_the_pickers_log_several_covariates_and_model_one_level():
    data = ic.load_dataset("pbc")
    code = {name: str(j) for j, name in enumerate(data.with_extra().columns)}
    responses = {label: own for own, label in pooled_model({}, data).pickers["outcome"].choices.items()}
    both = f"{code['bili']}|{code['copper']}"
    model = pooled_model({"outcome": responses["status is 2"], "terms": both, "logged": both}, data)
    assert model.arguments == {"formula": "I(status == 2) ~ log(bili) + log(copper)", "family": "logistic"}
