"""From the whole network to one variable, and the story of a selection."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import ic_explore as ic
from ic_explore.charts.figure import apart
from ic_explore.charts.placement import on_grid
from ic_explore.studies.lasting import stand_ins
from ic_explore.studies.report import report_html


@pytest.fixture(scope="module")
def bfi():
    return ic.fit_graph(ic.load_dataset("bfi"), iterations=12)


@pytest.fixture(scope="module")
def cycle():
    return ic.fit_graph(ic.load_dataset("cell-cycle").most_variable(300), iterations=8)


def test_the_modules_of_bfi_are_its_traits(bfi):
    assert adjusted_rand_score([name[0] for name in bfi.names()], bfi.modules()) >= 0.75
    assert set(bfi.enrichment()["term"]) >= {"Neuroticism", "Agreeableness", "Conscientiousness"}


def test_enrichment_is_the_hypergeometric_test(cycle):
    table = cycle.enrichment(level=1)
    expected = stats.hypergeom.sf(table["shared"] - 1, len(cycle.names()), table["term_size"], table["module_size"])
    np.testing.assert_allclose(table["p_value"], expected, rtol=1e-8)
    assert cycle.enrichment()["term"].str.startswith("peaks in").any()


def test_annotations_come_as_gmt_two_columns_or_a_dictionary(bfi, tmp_path):
    items = [f"N{k}" for k in range(1, 6)]
    (tmp_path / "a.gmt").write_text("\t".join(["worry", "about", *items]))
    (tmp_path / "b.csv").write_text("\n".join(f"worry,{item.lower()}" for item in items))
    for given in (tmp_path / "a.gmt", tmp_path / "b.csv", {"worry": items}):
        assert bfi.enrichment(given)[["term", "shared"]].to_numpy().tolist() == [["worry", 5]]
    with pytest.raises(ic.InputError, match="name none of the variables"):
        bfi.enrichment({"worry": ["nobody"]})


def test_neighbours_are_found_by_any_name(cycle):
    edges = cycle.edges()
    orf = next(name for name in edges["source"] if cycle.data.labels([name]) != [name])
    table = cycle.neighbours(cycle.data.labels([orf])[0].lower())
    assert set(table.index) == {*edges["target"][edges["source"] == orf], *edges["source"][edges["target"] == orf]}
    assert table["partial_correlation"].abs().is_monotonic_decreasing


@pytest.mark.parametrize(
    ("ending", "start"), [("svg", b"<svg"), ("png", b"\x89PNG"), ("pdf", b"%PDF"), ("html", b"<!DOC")]
)
def test_a_network_and_panels_save_as_what_the_ending_says(cycle, ending, start, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    for drawn in (cycle.plot.network(module=1), cycle.plot.live()):
        drawn.save(f"~/picture.{ending}")
        assert (tmp_path / f"picture.{ending}").read_bytes().startswith(start)


def test_the_pictures_hold_the_networks_own_numbers(cycle):
    degrees = pd.Series(dict(cycle.graph().degree)).loc[lambda d: d > 0]
    assert (
        next(own.data for own in cycle.plot.hubs().layers if len(own.data) > 1)["edges"].tolist()
        == degrees.nlargest(12).tolist()
    )
    counts = cycle.plot.degrees().layers[-1].data.set_index("edges")["variables"]
    assert counts.drop(0, errors="ignore").to_dict() == degrees.value_counts().to_dict()
    assert "alpha factor" in cycle.plot.profile().svg() and "modules" in cycle.plot.network()._repr_svg_()


def test_a_network_without_edges_says_so():
    run = ic.fit_graph(ic.simulate_graph("noise", p=250, n=30), iterations=1)
    assert "no edges" in run.plot.network(around="v3")._repr_svg_() and run.neighbours("v3").empty
    assert "0 edges" in run.plot.network()._repr_svg_() and "<h2>Methods" in report_html(run)
    for draw in (run.plot.hubs, run.plot.profile, lambda: run.plot.network(module=1)):
        with pytest.raises(ic.InputError, match="no edges"):
            draw()


@pytest.mark.parametrize("seed", range(5))
def test_names_are_placed_apart(seed):
    rng = np.random.default_rng(seed)
    assert len(np.unique(on_grid(rng.standard_normal((40, 2)).round(), 7, 6), axis=0)) == 40
    moved = apart(heights := rng.random(6).round(1), [0, 1], 0.1)
    assert np.diff(moved[np.argsort(heights, kind="stable")]).min() > 0.1 - 1e-9 and 0 < moved.min() < moved.max() < 1


def test_a_stand_in_resembles_the_covariate_that_it_replaces():
    correlations = pd.DataFrame([[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]], list("abc"), list("abc"))
    assert stand_ins([["a"]] * 6 + [["b"]] * 2 + [["c"]] * 2, correlations) == [("b", "a", 0.9)]
    assert stand_ins([["a"]] * 6 + [["a", "b"]] * 4, correlations) == []


def test_one_extreme_sample_is_named_and_no_log_is_advised_of_negative_values():
    table = ic.simulate_regression(p=6).table
    table.loc[7, "y"] = -200
    notes = " ".join(ic.fit_regression(table, "y", iterations=1).notes)
    assert "row 7 lies 9 standard deviations below" in notes and "log" not in notes
