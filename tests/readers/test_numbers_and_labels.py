"""Tables saved again by people and spreadsheets give the clean table's values, or a message that names the cause."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from telemfate.errors import Findings, InputError
from telemfate.study.tables.samples import read_sample


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def table(text, **kinds):
        path.write_text(text + "\n", "utf-8")
        findings = Findings()
        rows = read_sample(path, findings, kinds or {"catch": "number"}).rows
        return rows.to_dict("list"), " ".join(map(str, findings.warnings))

    return table


@pytest.mark.parametrize("kind", ["number", "covariate"])
@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("catch;weight\n13.597;0,5\n372;1", [13_597, 372]),
        ("catch;weight\n13.597;0.5\n372;1", [13.597, 372]),
        ("catch;weight\n13.597;1\n1.372.000;1", [13_597, 1_372_000]),
        ("catch;weight\n13.597,5;1\n372;1", [13_597.5, 372]),
        ("catch;weight\n13,597;0,5\n372;1", [13.597, 372]),
        ('catch,weight\n"13,597.5",1\n"1,372",1', [13_597.5, 1372]),
        ("catch,codes\n13.597,a\n372,b", [13.597, 372]),
        ("catch;weight\n13 597;1\n3,5;1", [13_597, 3.5]),
    ],
)
def test_the_rest_of_the_file_shows_which_mark_is_decimal(read, kind, text, values):
    assert read(text, catch=kind) == ({"catch": values}, "")


@pytest.mark.parametrize("text", ["catch;n\n13.597;1\n372;1", "catch;n\n13,597;0.5\n372;1", 'catch,n\n"13,597",1'])
def test_a_mark_that_nothing_explains_is_refused_or_named(read, text):
    with pytest.raises(InputError, match=r"row 2.*decimal"):
        read(text)
    assert "thousands" in read(text, catch="covariate")[1]


@given(
    st.lists(st.integers(0, 10**10), min_size=1, max_size=5),
    st.integers(0, 3),
    st.sampled_from([(",", ".", ","), (";", ",", "."), (";", ",", " "), ("\t", ",", "."), (";", ".", "'")]),
)
def test_no_grouped_number_is_ever_misread(read, whole, digits, marks):
    (delimiter, decimal, thousands), values = marks, [number / 10**digits for number in whole]
    cells = [f"{value:,.{digits}f}".translate({ord(","): thousands, ord("."): decimal}) for value in values]
    lines = [f'"{cell}"{delimiter}"0{decimal}5"' for cell in cells]
    try:
        assert read("\n".join([f"catch{delimiter}weight", *lines]))[0]["catch"] == values
    except InputError as error:
        assert "thousands" in str(error) and delimiter == ","


def test_units_in_cells(read):
    depths = [1.5, 2.05, 3, 4, 5, 6]
    cells = "\n".join(f"{depth} m" for depth in depths)
    for kind in ("number", "covariate"):
        assert read(f"depth_m\n{cells}", depth_m=kind) == ({"depth_m": depths}, "")
    rows, said = read(f"depth\n{cells}", depth="covariate")
    assert rows == {"depth": depths} and "'m'" in said
    assert "categories" in read(f"depth\n{cells}\n7 ft", depth="covariate")[1]
    with pytest.raises(InputError, match="not a number"):
        read("depth_m\n3 ft", depth_m="number")


HAULS = pd.DataFrame({"site": list("abcabcab"), "catch": [3, 0, 7, 1, 9, 2, 2, 5], "depth": np.arange(8) + 0.5})


@pytest.mark.parametrize("last", ["Total,29,32", "Grand total:,29,", ",29,32", "Mean,3.6,4", "Summe,29,\nMean,3.6,4"])
def test_rows_of_totals_are_left_out_with_a_word(read, last):
    rows, said = read(HAULS.to_csv(index=False) + last)
    assert rows["catch"] == HAULS.catch.tolist() and "rows 10" in said


def test_subtotals_are_left_out_but_a_class_named_total_stays(read):
    table = "year,fleet,catch\n" + "\n".join(f"{year},nets,3\n{year},rods,4\n{year},Total,{{0}}" for year in (1, 2, 3))
    assert read(table.format(7))[0]["catch"] == [3, 4] * 3
    assert read(table.format(9)) == ({"catch": [3, 4, 9] * 3}, "")
    assert read("fleet,catch\ntotal,1\ntotal,2\ntotal,3") == ({"catch": [1, 2, 3]}, "")


@pytest.mark.parametrize("odd", ["Río Alto", "RÍO ALTO", "río  alto", unicodedata.normalize("NFD", "río alto")])
def test_labels_that_differ_in_case_spacing_or_accents_are_one(read, odd):
    rows, said = read(f"region\n{odd}\nrío alto\nrío alto\n1 12\n11 2", region="label")
    assert rows["region"] == ["río alto"] * 3 + ["1 12", "11 2"] and "taken as one" in said
