"""Each rule for finding a table in a file, by itself."""

import numpy as np
import pytest

from ic_explore.data.guess.layout import header, not_data
from ic_explore.data.guess.layout.grid import Grid, Row, usual_width
from ic_explore.data.reading_options import Reading

COMMAS = Reading(separator=",")


def rows(text):
    return [Row(k, line.split(",")) for k, line in enumerate(text.split("|"), 1)]


def grid(text):
    return Grid.of(rows(text), COMMAS)


def top(text):
    return header.Top(grid(text), COMMAS)


def marked(marks):
    return np.flatnonzero(marks).tolist()


def test_the_width_is_the_usual_one_or_the_headers():
    assert usual_width(rows("title|a,b|1,2|3,4"), COMMAS) == 2
    assert usual_width(rows("a,b,c|1,2|3,4|5,6"), COMMAS) == 3


def test_a_comment_is_not_a_row_called_12():
    assert marked(not_data.comments(grid("# made today|id,a|#12,5|#13,6"))) == [0]


def test_repeated_headers():
    assert marked(not_data.repeated_headers(grid("a,b|1,2|a,b|3,4"), 0)) == [0, 2]


def test_blank_units_have_no_name():
    assert marked(not_data.blank_units(grid("id,a|,-|r1,1|r2,2"), 0)) == [1]
    assert marked(not_data.blank_units(grid("id,a|r0,-|r1,1|r2,2"), 0)) == []
    assert marked(not_data.blank_units(grid("a,b|-,-|1,|2,3"), 0)) == [1]
    assert marked(not_data.blank_units(grid("a,b|-,-|1,-|2,3"), 0)) == []


@pytest.mark.parametrize(("last", "remarks"), [("Source: the lab", [3]), ("r3,,", []), ("r3,NA,NA", [])])
def test_a_closing_remark_is_not_an_empty_sample(last, remarks):
    assert marked(not_data.closing_remarks(grid(f"id,a,b|r1,1,2|r2,3,4|{last}"), np.arange(4) > 0)) == remarks


def test_closing_totals():
    assert marked(not_data.closing_totals(grid("id,a|mean,1|r2,3|Total,4|Mean,2"), 5)) == [3, 4]


def test_a_title_is_not_wide():
    assert top("A title|a,b,c|1,2,3|4,5,6").wide.tolist() == [1, 2, 3]


def test_a_word_for_missing_is_no_name():
    found = top("a,b|x,1|2,3|4,5|x,6|7,8|9,1")
    assert found.has_names(0) and not found.has_names(1)


def test_names_beat_units_and_a_title_with_gaps():
    found = top("id,a,b|,mg,mg|r1,1,2|r2,3,4|r3,5,6")
    assert found.heading_rows(np.zeros(5, bool)) == [0, 1] and found.likeness(0) > found.likeness(1)
    assert top("Batch,one,,|id,a,b,c|r1,1,2,3|r2,4,5,6").is_title(0, 1)


@pytest.mark.parametrize(("first", "names"), [("1990,1995,2000", True), ("1.5,0.5,2.5", False)])
def test_numbers_as_names(first, names):
    assert header.numbers_are_names(grid(f"{first}|3.5,1.5,2.5|4.5,1.25,3.5").cells, 3) == names


def test_without_a_header_a_row_of_holes_is_data():
    assert top("1.5,,,|2,3,4,5|6,7,8,9").first_row_of_numbers(1) == 0


def test_a_header_one_short():
    body = grid("r1,1,2|r2,3,4").cells
    assert header.is_one_short(["a", "b", ""], 2, body, COMMAS)
    assert not header.is_one_short(["id", "a", "b"], 3, body, COMMAS)
