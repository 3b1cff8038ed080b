import io

import pytest

from gridfall.errors import InputError
from gridfall.io.tables import decimal_mark, find_header, number, rows


def table(text):
    lines = io.StringIO(text)
    header = find_header(lines, lambda columns: "load_mw" in columns)
    return header.columns, list(rows(lines, header, "t.csv"))


@pytest.mark.parametrize("separator", ",;\t|")
def test_the_header_is_found_below_titles_with_any_separator(separator):
    text = 'sep=,\nLoads, by "hour\n\n Time , Load MW,,\n,,\n"a\nb", \'-1 ,,\nc\n'.replace(",", separator)
    assert table(text) == (["time", "load_mw"], [(6, ["a\nb", "-1"]), (8, ["c", ""])])


def test_a_quote_that_never_closes_does_not_swallow_the_rest():
    with pytest.raises(InputError, match=r"t\.csv, line 3: a quote opens here"):
        table('time,load_mw\na,1\n"b,2\nc,3\n')


def test_a_table_without_the_header_has_none():
    assert find_header(io.StringIO("a,b\n1,2\n"), lambda columns: "c" in columns) is None


@pytest.mark.parametrize(
    ("cells", "separator", "values"),
    [
        (["0,95", "1,050", "2"], ";", [0.95, 1.05, 2]),
        (["1,050"], ";", [1.05]),
        (["0,95", "1,050"], ",", [0.95, 1.05]),
        (["1.050", "-1e-2"], ";", [1.05, -0.01]),
        (["\u22120.042", "1e\u22122", "\u20133"], ",", [-0.042, 0.01, -3]),
        (["\uff11\uff0e\uff15"], ",", [1.5]),
        (["3,750.5", "1,050", "0.5", "1.050"], ",", [3750.5, 1050, 0.5, 1.05]),
        (["3.750,5", "1.050", "1,050"], ";", [3750.5, 1050, 1.05]),
        (["1,234,567", "1,050"], ";", [1234567, 1050]),
        (["3\u202f750,5", "1 050"], ";", [3750.5, 1050]),
        (["3'750.5", "1\u2019050"], ";", [3750.5, 1050]),
    ],
)
def test_the_decimal_mark_follows_the_table(cells, separator, values):
    assert [number(cell, decimal_mark(cells, separator)) for cell in cells] == values


@pytest.mark.parametrize(
    ("cells", "separator"),
    [(["1,050"], ","), (["0,95", "1.050"], ";"), (["0.95", "1,050"], ";"), (["0.95", "1.234,5"], ";")],
)
def test_what_may_be_a_group_of_thousands_is_refused(cells, separator):
    with pytest.raises(InputError, match="ambiguous"):
        number(cells[-1], decimal_mark(cells, separator))


@pytest.mark.parametrize("cell", ["", "nan", "1e999", "1_0", "1,23.5", "12 34", "1.2.3"])
def test_what_is_no_finite_number_is_refused(cell):
    with pytest.raises(InputError, match="number"):
        number(cell, ".")
