"""Columns that are not normal: what is guessed, and that every fill is a value the column could hold."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ic_explore as ic
from ic_explore.estimators.truncated import truncated_quantile
from ic_explore.studies import exports

INPUTS = Path(__file__).parents[1] / "inputs"


@pytest.fixture(scope="module")
def mixed():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((240, 1)) + 0.7 * rng.standard_normal((240, 7))
    scale = ["Never", "Rarely", "Sometimes", "Often"]
    table = pd.DataFrame(
        {
            "normal": z[:, 0],
            "skewed": np.exp(z[:, 1]),
            "count": pd.array(rng.poisson(np.exp(2 + z[:, 2] / 2)), "Int64"),
            "two-valued": np.where(z[:, 3] > 0.5, "yes", "no"),
            "ordered": np.array(scale)[np.digitize(z[:, 4], [-1, 0, 1])],
            "category": pd.Categorical(np.array(["south", "north", "east"])[np.digitize(z[:, 5], [-0.5, 0.5])]),
            "text": [f"remark {k}" for k in range(240)],
        }
    )
    return table, table.mask((rng.random(table.shape) < 0.15) & (table.columns != "text"))


def completions(table, response):
    runs = [ic.fit_graph(table, iterations=8), ic.fit_regression(table, response, iterations=8)]
    return [found for run in runs for found in (run.imputed(), *run.draws(2))]


def test_the_kinds_are_guessed_and_can_be_changed(mixed):
    data = ic.Dataset(mixed[1])
    assert list(data.kinds) == list(data.kinds.index)
    assert data.with_kinds({"count": "normal"}).kinds["count"] == "normal"
    with pytest.raises(ic.InputError, match="holds words"):
        data.with_kinds({"category": "count"})


@pytest.mark.long
@pytest.mark.parametrize("response", ["normal", "two-valued", "ordered", "count"])
def test_fills_are_possible_values_with_the_tables_labels_and_types(mixed, response):
    whole, table = mixed
    for filled in [*completions(table, response), ic.ICImputer(iterations=5).fit_transform(table)]:
        assert filled.dtypes.equals(table.dtypes) and filled.notna().all(axis=None)
        assert filled.mask(table.isna()).equals(table) and filled["skewed"].min() > 0
        assert all(set(filled[name]) <= set(whole[name]) for name in ("two-valued", "ordered", "category"))


def test_labels_are_filled_better_than_by_the_commonest_and_charted_as_bars(mixed):
    whole, table = mixed
    run = ic.fit_graph(table, iterations=30)
    names = ["two-valued", "ordered", "category"]
    ours, commonest = (
        (fills == whole[names])[table[names].isna()].mean().mean()
        for fills in (run.imputed()[names], table[names].mode().iloc[0])
    )
    assert ours > commonest + 0.1
    for name in names:
        assert set(run.cells().query("variable == @name")["fill"]) <= set(whole[name])
        for chart in (run.plot.variable(name), run.plot.cell(name)):
            assert set(chart.layers[0].data["level"]) == set(whole[name])


def test_a_transform_of_a_skewed_column_changes_no_edge(mixed):
    table = mixed[1]
    first, second = (ic.fit_graph(t, iterations=10).edges() for t in (table, table.assign(skewed=table["skewed"] ** 2)))
    pd.testing.assert_frame_equal(first, second)


def test_cells_below_a_limit_stay_below_it():
    data = ic.read_table(INPUTS / "below_limit.csv")
    below = data.table["crp"].isna()
    for filled in [*completions(data, "il6"), *completions(pd.read_csv(INPUTS / "below_limit.csv"), "il6")]:
        assert below.sum() == 23 and filled["crp"][below].between(0, 0.5, inclusive="neither").all()
    assert (ic.fit_graph(data.log2(), iterations=5).imputed()["crp"][below] < -1).all()


@pytest.mark.parametrize("name", ["negative_fills.csv", "bounded_columns.csv"])
def test_bounded_columns_stay_within_their_values(name):
    data = ic.read_table(INPUTS / name)
    for filled in completions(data, "age"):
        assert (filled.min() >= data.table.min()).all() and (filled.max() <= data.table.max()).all()


@pytest.mark.parametrize(("name", "sex"), [("text_covariate.csv", "sex"), ("true_false_covariate.csv", "male")])
def test_a_worded_covariate_takes_its_part(name, sex):
    run = ic.fit_regression(ic.read_table(INPUTS / name), "hb")
    assert sex in run.selected and "height" not in run.selected and run.imputed()[sex].notna().all()


@pytest.mark.parametrize(("low", "high"), [(-np.inf, 0.3), (1, 2), (9, np.inf), (-30, -29)])
def test_truncated_draws_are_scipys(low, high):
    shares = np.linspace(0.01, 0.99, 9)
    ours = np.sort(truncated_quantile(shares, np.array(0.5), 2.0, low, high))
    np.testing.assert_allclose(ours, stats.truncnorm.ppf(shares, (low - 0.5) / 2, (high - 0.5) / 2, 0.5, 2))


def test_a_run_with_kinds_is_saved_and_goes_on(mixed):
    run = ic.fit_regression(mixed[1], "two-valued", always=["category"], dropout=True, iterations=4)
    again = ic.load_run(io.BytesIO(exports.run_bytes(run)))
    pd.testing.assert_frame_equal(again.advance(3).imputed(), run.advance(3).imputed())


def test_simulations_and_the_papers_data_stay_normal(downloaded):
    for data in (ic.simulate_graph(n=15), ic.simulate_regression(), downloaded("yeast"), downloaded("bardet-biedl")):
        assert set(data.kinds) == {"normal"}


def test_a_sum_score_is_left_out_and_filled_from_its_parts():
    whole = ic.read_table(INPUTS / "sum_score.csv")
    edges = ic.fit_graph(whole).edges()
    assert set(zip(edges["source"], edges["target"])) == {(f"Q{k}", f"Q{k + 1}") for k in range(1, 6)}
    assert (edges["score"] > 0).all()
    table = ic.delete_cells(whole, 0.05).table
    filled = ic.fit_graph(table, iterations=5).imputed()
    settled = table["total"].isna() | (table.isna().sum(axis=1) == 1)
    assert (filled["total"] == filled.drop(columns="total").sum(axis=1))[settled].all()


@pytest.mark.parametrize(
    "made",
    [
        lambda items: items[["a", "c", "e", "g"]].sum(axis=1),
        lambda items: items.mean(axis=1).round(1),
        lambda items: items.iloc[:, :5].mean(axis=1).round(),
        lambda items: items["a"] + items["b"] + 6 - items["c"],
        lambda items: items.iloc[:, 2:].sum(axis=1, skipna=False),
    ],
)
def test_totals_of_any_columns_are_found_rounded_or_not(made):
    rng = np.random.default_rng(1)
    items = pd.DataFrame(
        (3 + rng.standard_normal((150, 1)) / 2 + rng.standard_normal((150, 8))).round().clip(1, 5),
        columns=list("abcdefgh"),
    )
    items = items.mask(rng.random(items.shape) < 0.03)
    kinds = ic.Dataset(items.assign(z=made(items))).kinds
    assert list(kinds.index[kinds == "total"]) == ["z"]


def test_real_tables_without_totals_have_none():
    assert not any("total" in set(ic.load_dataset(name).kinds) for name in ("bfi", "pbc", "carrots"))


@pytest.mark.parametrize("steps", [(), ("log2",), ("log2", "standardised"), ("rank_normal",)])
def test_the_export_is_in_the_users_units_with_every_measured_value(steps):
    table = np.exp(ic.delete_cells(ic.simulate_graph(p=6), 0.1).table)
    data = ic.Dataset(table)
    for step in steps:
        data = getattr(data, step)()
    run = ic.fit_graph(ic.delete_cells(data, 0.1, seed=5), iterations=5)
    files = {file.file: file.make for file in exports.result_files(run, 0.05, True)}
    exported, mask = (pd.read_csv(io.BytesIO(files[name]())) for name in ("imputed.csv", "imputed-mask.csv"))
    np.testing.assert_allclose(exported.mask(table.isna()), table)
    assert mask.astype(bool).equals(table.isna()) and (exported > 0).all(axis=None)
    if steps == ("log2",):
        np.testing.assert_allclose(np.log2(exported)[table.isna()], run.imputed()[table.isna()])
