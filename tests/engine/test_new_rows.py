"""Rows that the chain never saw: predictions, and the scikit-learn imputer."""

import io
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import ic_explore as ic

FORMATS = Path(__file__).parents[1] / "formats"


def error(found, wanted):
    return np.sqrt(np.mean((np.asarray(found) - np.asarray(wanted)) ** 2))


@pytest.fixture(scope="module")
def plates():
    rng, plate = np.random.default_rng(0), np.arange(400) % 5
    x = rng.standard_normal((400, 10))
    y = x[:, 0] - x[:, 1] + 3 * rng.standard_normal(5)[plate] + 0.5 * rng.standard_normal(400)
    table = pd.DataFrame(x + 2 * rng.standard_normal((5, 10))[plate]).add_prefix("x")
    return table.assign(y=y, plate=[f"p{k}" for k in plate])


def test_predictions_and_imputed_responses_have_their_batch(plates):
    run = ic.fit_regression(ic.Dataset(plates.assign(y=plates["y"][:300])).with_rows(batch="plate"), "y")
    assert error(run.predict(plates[300:]), plates["y"][300:]) < 0.6
    assert error(run.imputed()["y"][300:], plates["y"][300:]) < 0.6
    with pytest.warns(UserWarning, match="never saw these batches of plate: p9"):
        run.predict(plates[300:].assign(plate="p9"))
    with pytest.warns(UserWarning, match="name none"):
        run.predict(plates[300:].drop(columns="plate"))


def test_predictions_have_the_hidden_causes():
    rng = np.random.default_rng(0)
    cause, own = rng.standard_normal((500, 1)), rng.standard_normal((500, 60))
    table = pd.DataFrame(own + cause * rng.standard_normal(60)).add_prefix("x")
    table["y"] = own[:, 0] + 3 * cause[:, 0] + 0.5 * rng.standard_normal(500)
    run = ic.fit_regression(table[:400], "y", hidden=1, iterations=10)
    assert error(run.predict(table[400:]), table["y"][400:]) < 0.8  # 3 without the cause


def test_a_missing_response_follows_its_replicates():
    rng, sample = np.random.default_rng(0), np.arange(300) // 3
    x = rng.standard_normal((300, 5))
    y = x[:, 0] + 2 * rng.standard_normal(100)[sample] + 0.2 * rng.standard_normal(300)
    table = pd.DataFrame(x).add_prefix("x").assign(y=np.where(lost := np.arange(300) % 9 == 0, np.nan, y))
    run = ic.fit_regression(ic.Dataset(table).with_rows(replicates=sample), "y", always=["x0"])
    assert error(run.imputed()["y"][lost], y[lost]) < 0.8  # 2 without its siblings


@pytest.fixture(scope="module")
def clinic():
    rng = np.random.default_rng(0)
    table = ic.simulate_graph(n=200, p=5).table.round(2)
    crp = np.exp(table["v4"] / 2)
    table = table.assign(
        total=table["v1"] + table["v2"] + table["v3"],
        y=crp + 0.1 * rng.standard_normal(200),
        v4=crp.round(3).astype(object).mask(crp < 0.6, "<0.6"),
        arm=rng.choice(["a", "b", "c"], 200),
        remark=[f"note {k}" for k in range(200)],
        day=pd.date_range("2024-01-01", periods=200),
    )
    return table.mask((rng.random(table.shape) < 0.12) & (table.columns != "y"))


def test_a_value_below_a_limit_is_not_taken_for_a_blank(clinic):
    run, low = ic.fit_regression(clinic, "y", iterations=10), clinic[clinic["v4"] == "<0.6"]
    assert run.predict(low).max() < 0.7 and run.predict(low[:1]).iloc[0] == pytest.approx(run.predict(low).iloc[0])


def test_the_imputer_treats_a_row_alike_alone_and_among_others(clinic):
    imputer = ic.ICImputer(iterations=5).fit(clinic)
    together = imputer.transform(clinic)
    alone = pd.concat([imputer.transform(clinic[k : k + 1]) for k in range(40)])
    pd.testing.assert_frame_equal(alone, together[:40], check_dtype=False)
    assert together.notna().all(axis=None)
    np.testing.assert_allclose(together[["v1", "v2", "v3"]].sum(axis=1), together["total"], atol=1e-6)
    assert together["v4"][clinic["v4"] == "<0.6"].between(0.05, 0.55).all()
    assert imputer.transform(clinic[:3].assign(arm="new"))["arm"].tolist() == ["new"] * 3


def test_the_imputer_takes_a_dataset_with_its_batches(plates):
    whole = ic.Dataset(plates).with_rows(batch="plate")
    data = ic.delete_cells(whole, 0.1)
    holes, filled = data.table.isna().to_numpy(), ic.ICImputer(iterations=5).fit_transform(data)
    assert error(filled.to_numpy()[holes], whole.table.to_numpy()[holes]) < 1.1  # the batches alone differ by 2


def test_a_broken_estimator_is_not_scored_as_medians(plates):
    def broken(table):
        raise RuntimeError("no solver")

    search = GridSearchCV(
        make_pipeline(ic.ICImputer(), LinearRegression()), {"icimputer__estimator": [broken]}, error_score="raise"
    )
    with pytest.raises(ic.InputError, match="no solver"):
        search.fit(plates.iloc[:, :10], plates["y"])


def test_a_pickle_holds_no_inner_class_and_gives_the_same_rows(clinic):
    imputer = ic.ICImputer(iterations=3).fit(clinic)
    pickled = pickle.dumps(imputer)
    words = [word for _, word, _ in pickletools.genops(pickled) if isinstance(word, str)]
    assert [word for word in words if word.startswith(("ic_explore", "pandas"))] == ["ic_explore.runs.imputer"]
    pd.testing.assert_frame_equal(pickle.loads(pickled).transform(clinic), imputer.transform(clinic))


class WithoutOtherLibraries(pickle.Unpickler):
    """A pickle of format 3 holds DataFrames, which only a pandas at least as new can read."""

    def load(self):
        try:
            return super().load()
        except (TypeError, NotImplementedError):
            if int(pd.__version__.split(".")[0]) >= 3:
                raise
            pytest.skip("needs pandas 3, which wrote this pickle")


def stored(version, name="imputer"):
    return WithoutOtherLibraries(io.BytesIO((FORMATS / f"version-{version}" / f"{name}.pickle").read_bytes())).load()


@pytest.mark.filterwarnings("ignore:Trying to unpickle")
def test_imputers_of_format_3_load_and_earlier_ones_ask_to_be_refitted():
    rows, then = (pd.read_csv(FORMATS / "version-3" / f"imputer.{name}.csv") for name in ("rows", "imputed"))
    now = stored(3).transform(rows)
    # That release could impute a count that no row has. It is now the nearest one that occurs.
    unseen = ~then["count"].isin(rows["count"])
    assert now["count"].isin(rows["count"]).all() and (now["count"] - then["count"]).abs().max() <= 1
    pd.testing.assert_frame_equal(now[~unseen], then[~unseen], atol=0.02, check_dtype=False, check_column_type=False)
    assert stored(3, "imputer-medians").transform([[np.nan, np.nan]]).tolist() == [[2.5, 3.0]]
    for version in (1, 2):
        with pytest.warns(UserWarning, match="needs refitting"):
            imputer = stored(version)
        with pytest.raises(ValueError, match="needs refitting"):
            imputer.transform(rows)
        assert imputer.fit_transform(rows).notna().all(axis=None)
