"""What a run says of itself is short, and fits what it found."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import ic_explore as ic
from ic_explore.cli import _application
from ic_explore.findings.related_rows import suggestion_for


def warnings_of(run):
    return [note for note in run.notes if note.severity == "warning"]


@pytest.mark.parametrize("name", ["bfi", "pbc", "boys", "cell-cycle"])
def test_a_bundled_table_has_a_short_summary_and_one_warning_at_most(name):
    run = ic.fit_graph(ic.load_dataset(name), iterations=3)
    assert len(run.summary().splitlines()) <= 10 and len(warnings_of(run)) <= 1


@pytest.mark.parametrize(("p", "skewed", "warned"), [(20, 1, True), (200, 3, False), (200, 30, True)])
def test_a_few_skewed_columns_of_an_assay_are_only_a_note(p, skewed, warned):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(150, p)))
    table.iloc[:, :skewed] = np.exp(1.5 * table.iloc[:, :skewed])
    run = ic.fit_graph(ic.Dataset(table, guess=False), iterations=1)
    (note,) = (note for note in run.notes if "trong skew" in note)
    assert (note.severity == "warning") == warned


def test_one_outlying_row_is_not_called_skew():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 40)))
    table.iloc[7] = 14
    notes = ic.fit_graph(ic.Dataset(table, guess=False), iterations=1).notes
    assert "A single outlying row makes 40 columns look skewed." in notes and "trong skew" not in " ".join(notes)


def test_groups_are_named_and_an_unsettled_verdict_is_provisional():
    summary = ic.fit_integrated_graph(ic.load_dataset("bfi").subset(n=600), by="gender", iterations=3).summary()
    assert "gender is 1 (men)" in summary and "gender is 2 (women)" in summary and "provisional" in summary


@pytest.mark.parametrize(("name", "role"), [("plate", "batch"), ("platelets", "replicates")])
def test_a_name_counts_only_as_a_whole_word(name, role):
    rng = np.random.default_rng(0)
    values = np.repeat(rng.normal(size=(40, 30)), 3, axis=0) + rng.normal(0, 0.3, (120, 30))
    labels = pd.DataFrame({name: np.repeat([f"s{k}" for k in range(40)], 3)})
    assert suggestion_for(ic.Dataset(pd.DataFrame(values), labels)).correction == {role: name}


def test_a_second_command_moves_the_first_ones_files_aside(tmp_path):
    for command in (["graph", "pbc"], ["regress", "pbc", "--response=bili"]):
        arguments = [*command, "--iterations=2", f"--out={tmp_path}"]
        assert CliRunner().invoke(_application(command[:1]), arguments).exit_code == 0
    assert (tmp_path / "earlier-1" / "edges.csv").exists() and not (tmp_path / "edges.csv").exists()
