"""Tables that break other tools, in every fit: each is handled, named in the notes, and keeps its place."""

import datetime

import numpy as np
import pandas as pd
import pytest

import ic_explore as ic

N = 80
FITS = ["graph", "integration", "regression", "mixture", "mixed", "ratings"]
IDS = pd.DataFrame({"customer": np.arange(N) // 8, "item": np.arange(N) % 8})
every_fit = pytest.mark.parametrize("kind", FITS)


@pytest.fixture
def table():
    """The response comes first."""
    whole = ic.simulate_regression("ar2", n=N, p=6).table.rename(columns={"v6": "odd"})
    return ic.delete_cells(whole, 0.02, keep=["y", "odd"]).table


def fit(kind, table, response="y"):
    if kind == "graph":
        return ic.fit_graph(table, iterations=4)
    if kind == "integration":
        return ic.fit_integrated_graph([table, table[::-1]], iterations=4)
    if kind == "regression":
        return ic.fit_regression(table, response, iterations=4)
    if kind == "mixture":
        return ic.fit_mixture_regression(table, response, iterations=4)
    data = ic.Dataset(table, IDS[: len(table)].set_axis(table.index))
    if kind == "mixed":
        return ic.fit_mixed_regression(data, response, "customer", iterations=4)
    fixed = table.columns[~table.columns.duplicated(keep=False) & (table.columns != response)]
    return ic.fit_random_coefficients(data, response, fixed, iterations=4)


def result(run):
    return run.scores if hasattr(run, "scores") else pd.DataFrame(run.coefficients)


def handled(kind, table, *words, response="y"):
    """Fit, check what must hold of any table, and return the imputed one."""
    before = table.copy()
    run = fit(kind, table, response)
    assert np.isfinite(result(run).to_numpy()).all()
    assert not words or any(all(word in note for word in words) for note in run.notes), run.notes
    assert run.title in run.summary() and run.title in run._repr_html_()
    for filled in (run.draws(1)[0][:N], run.imputed()[:N]):
        if kind != "integration":  # whose rows are numbered by source, and whose names are made unique
            assert filled.index.equals(table.index) and filled.columns.equals(table.columns)
        kept = (table.notna() & ~table.isin([np.inf, -np.inf])).to_numpy(bool)
        assert (filled.to_numpy(object)[kept] == table.to_numpy(object)[kept]).all()
        numbers = filled.iloc[:, table.notna().any().to_numpy()].select_dtypes("number")
        assert np.isfinite(numbers.to_numpy(float)).all()
    pd.testing.assert_frame_equal(table, before)
    return filled


@pytest.mark.long
@every_fit
@pytest.mark.parametrize(
    ("column", "word"),
    [
        (np.nan, "empty"),
        (np.r_[1, 2, 4, [np.nan] * (N - 3)], "too few values"),
        (np.r_[np.nan, [0.1] * (N - 1)], "constant"),
        (np.r_[np.inf, -np.inf, np.sin(np.arange(N - 2))], "Infinite"),
    ],
    ids=["empty", "few", "constant", "infinite"],
)
def test_a_column_with_little_to_give(kind, table, column, word):
    handled(kind, table.assign(odd=column), "odd", word)


@pytest.mark.long
@every_fit
def test_a_text_column(kind, table):
    word = "categorical" if kind == "ratings" else "category"
    handled(kind, table.assign(odd=["a", "b", None, "c", "a"] * 16), "odd", word)
    if kind != "ratings":
        handled(kind, table.assign(odd=[f"remark {k}" for k in range(N)]), "odd", "text")


@every_fit
def test_a_duplicate_in_other_units(kind, table):
    filled = handled(kind, table.assign(odd=3 - 2 * table["v5"]), "odd", "duplicate")
    np.testing.assert_allclose(filled["odd"], 3 - 2 * filled["v5"])


@every_fit
def test_an_empty_row(kind, table):
    table.iloc[5] = np.nan
    handled(kind, table, "row", "empty" if kind in FITS[:2] else "lack of a response")


@every_fit
def test_repeated_names(kind, table):
    handled(kind, table.rename(columns={"odd": "v1"}), "Repeated", "v1")


@pytest.mark.long
@every_fit
@pytest.mark.parametrize(
    ("names", "words"),
    [
        ([3, 0, 1990, 2, 1, 7, 5], ["integers"]),
        (["y ~ x", "a+b", "<b>c</b>", "intercept", "=1/0", "C(d)", "é 'f\" \\{0}"], []),
        (["y", "2-Sep", "1-Mar", datetime.datetime(2020, 9, 7), "TP53", "MYC", "ACT1"], ["Excel", "2-Sep"]),
    ],
    ids=["integers", "punctuation", "dates"],
)
def test_names_do_not_matter(kind, table, names, words):
    renamed = table.set_axis(names, axis=1)
    handled(kind, renamed, *words, response=names[0])
    np.testing.assert_array_equal(result(fit(kind, renamed, names[0])), result(fit(kind, table)))


@every_fit
@pytest.mark.parametrize("extreme", [1e12, 1e100])
def test_units_do_not_matter(kind, table, extreme):
    units = np.array([extreme, 1 / extreme, 1, extreme, 3, 1 / extreme, 1])
    plain, scaled = fit(kind, table), fit(kind, (table + 5) * units)
    if kind in FITS[:2]:
        np.testing.assert_allclose(scaled.scores, plain.scores, atol=1e-6)
    else:
        np.testing.assert_allclose(result(scaled)[1:] * units[1:, None] / extreme, result(plain)[1:], atol=1e-6)
    np.testing.assert_allclose(scaled.imputed() / units - 5, plain.imputed(), atol=1e-5)


@every_fit
def test_other_number_types(kind, table):
    typed = table.astype({"v1": "Float64", "v2": "float32", "v3": object}).assign(odd=table["odd"] > 0)
    handled(kind, typed.assign(v4=table["v4"].round().astype("Int64")).set_axis(["same"] * N))


@every_fit
def test_two_variables_never_observed_together(kind, table):
    table.loc[: N // 2 - 1, "v1"] = table.loc[N // 2 :, "v2"] = np.nan
    if kind == "ratings":  # this model needs whole rows
        with pytest.raises(ic.InputError, match=r"missing in v1, v2.*leave those out"):
            fit(kind, table)
        return
    handled(kind, table, "Never observed together", "v1 with v2")
    if kind in ("graph", "integration"):
        assert fit(kind, table).scores.loc["v1", "v2"] == 0


@every_fit
def test_too_few_samples_are_refused(kind, table):
    with pytest.raises(ic.InputError, match="Too few samples"):
        fit(kind, table[:6])


@every_fit
@pytest.mark.parametrize("matrix", ["corr", "cov"])
def test_a_matrix_in_place_of_data_is_refused(kind, matrix):
    with pytest.raises(ic.InputError, match="square and symmetric"):
        fit(kind, getattr(ic.simulate_regression(p=29).table, matrix)())


@every_fit
def test_heavy_missingness_gets_a_warning(kind, table):
    if kind != "ratings":
        table = ic.delete_cells(table, 0.4, keep=["y"]).table
    else:
        table.loc[:24, "odd"] = np.nan
    handled(kind, table, "Warning", "missing")


@every_fit
def test_strong_skew_is_modelled_or_gets_a_warning(kind, table):
    words = ("Taken as skewed", "y") if kind in ("graph", "integration") else ("Warning", "skew")
    handled(kind, table.assign(y=np.exp(table["y"] / 3)), *words)


@pytest.mark.long
@pytest.mark.parametrize("estimator", ["stepwise", "psi", "glasso", "nodewise"])
@pytest.mark.parametrize("shape", [(10, 40), (30, 2)])
def test_the_smallest_and_most_collinear_tables_fit(estimator, shape):
    rng = np.random.default_rng(0)
    values = rng.standard_normal((shape[0], 1)) + 1e-3 * rng.standard_normal(shape)
    run = ic.fit_graph(ic.delete_cells(values, 0.05), estimator, iterations=6)
    assert np.isfinite(run.scores).all(axis=None) and np.isfinite(run.precision()).all(axis=None)
    assert np.abs(run.imputed() - values).max(axis=None) < 2


def test_a_duplicate_is_found_in_a_table_too_wide_for_all_pairs():
    table = ic.simulate_regression(n=20, p=2100).table
    run = ic.fit_regression(table.assign(v2100=1 - 3 * table["v7"]), "y", covariates="independent", iterations=1)
    assert "v2100 (a duplicate of v7)." in " ".join(run.notes)


@pytest.mark.parametrize("name", ["pbc", "boys"])
def test_a_summary_has_ten_lines_at_most_and_every_warning(name):
    run = ic.fit_graph(ic.load_dataset(name), iterations=4)
    assert len(run.summary().splitlines()) <= 10 < len(run.notes) + 5
    assert all(note in run.summary() for note in run.notes if note.severity == "warning")
